"""Time and memory to prepare simulated respondents, from files to cell estimates.

Run `python benchmarks/prepare.py`. Each measurement is a fresh process, imports included.
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

SIZES = (250_000, 500_000, 1_000_000)
TARGET_SECONDS, TARGET_GIGABYTES = 15.0, 1.5
# Time per respondent may grow by this factor over SIZES; quadratic time would make it 4.
TARGET_GROWTH = 1.5
YEARS = range(2010, 2020)
BANDS = ["15-24", "25-34", "35-44", "45-54", "55-64", "65+"]
CASES = {
    "table": "a respondents table of ten clustered surveys",
    "unclustered": "a respondents table of one survey with no clusters",
    "coded": "one survey in two joined files of coded answers",
}
CODED = {
    "name": "Simulated",
    "year": 2010,
    "files": ["people.csv", "answers.csv"],
    "id": "id",
    "sex": "sex",
    "age": "age",
    "weight": "weight",
    "stratum": "stratum",
    "psu": "psu",
    "grams_per_drink": 14,
    "status": {"column": "status", "current": "current", "former": "former", "never": "never"},
    "frequency": {"column": "days", "counts": "0..365", "per": "year"},
    "quantity": {"column": "drinks", "counts": "1..30"},
    "binge": {"column": "binge", "yes": 1, "no": 0},
}


def simulate(case: str, size: int, folder: Path) -> None:
    import numpy as np
    import pandas as pd

    random = np.random.default_rng(0)
    people = pd.DataFrame(
        {
            "sex": random.choice(["male", "female"], size),
            "age": random.integers(15, 90, size),
            "weight": random.lognormal(8, 0.7, size).round(4),
            "stratum": random.integers(100, size=size),
            "psu": random.integers(20, size=size),
        }
    )
    answers = pd.DataFrame(
        {
            "status": random.choice(["current", "former", "never"], size, p=[0.7, 0.15, 0.15]),
            "binge": random.binomial(1, 0.2, size),
            "days": random.integers(1, 366, size),
            "drinks": random.geometric(0.4, size).clip(max=30),
        }
    )
    answers[["binge", "days"]] = answers[["binge", "days"]].mul(answers["status"] == "current", 0)
    if case == "coded":
        people.to_csv(folder / "people.csv", index_label="id")
        answers.sample(frac=1, random_state=0).to_csv(folder / "answers.csv", index_label="id")
        return
    a_drink = (answers["days"] * 14 / 365).where(answers["days"] > 0)
    table = people.assign(
        survey="Simulated",
        year=random.choice(YEARS, size),
        status=answers["status"],
        binge=answers["binge"],
        lower=(a_drink * (answers["drinks"] - 0.5)).round(5),
        upper=(a_drink * (answers["drinks"] + 0.5)).round(5),
    )
    if case == "unclustered":
        table = table.assign(year=YEARS[0]).drop(columns=["stratum", "psu"])
    table.to_csv(folder / "people.csv", index=False)


def prepare(case: str, folder: Path) -> dict[str, float]:
    start = time.perf_counter()
    import xarray as xr

    from alcmodel.errors import Notice
    from alcmodel.surveys.description import Survey
    from alcmodel.surveys.preparation import prepare_surveys

    importing = time.process_time()
    warnings.simplefilter("ignore", Notice)
    cells = {"year": list(YEARS), "sex": ["male", "female"], "age": BANDS}
    population = xr.DataArray(1e6, coords=cells, dims=list(cells))
    if case == "coded":
        prepare_surveys(population, surveys=[Survey.parse(CODED)], folder=folder)
    else:
        prepare_surveys(population, respondents="people.csv", folder=folder)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return {
        "seconds": time.perf_counter() - start,
        "cpu": time.process_time() - importing,
        "gigabytes": peak / 1e9 * (1 if sys.platform == "darwin" else 1024),
    }


def in_own_process(*arguments: object) -> str:
    # -P keeps the scripts beside this one from hiding modules of the same name.
    command = [sys.executable, "-P", __file__, *map(str, arguments)]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def main() -> int:
    missed = 0
    for case, description in CASES.items():
        print(f"Simulated: {description}")
        runs = []
        for size in SIZES:
            with tempfile.TemporaryDirectory() as folder:
                # A child inherits its parent's peak memory, so this process stays small.
                in_own_process("simulate", case, folder, size)
                runs.append(json.loads(in_own_process("prepare", case, folder)))
            figures = (
                "{seconds:5.2f} s, {cpu:5.2f} s of CPU after imports, {gigabytes:.2f} GB".format(
                    **runs[-1]
                )
            )
            print(f"  {size:>9,} respondents: {figures}", flush=True)
        growth = (runs[-1]["cpu"] / SIZES[-1]) / (runs[0]["cpu"] / SIZES[0])
        for name, value, target in [
            ("seconds for a million", runs[-1]["seconds"], TARGET_SECONDS),
            ("GB for a million", runs[-1]["gigabytes"], TARGET_GIGABYTES),
            ("CPU per respondent, largest over smallest", growth, TARGET_GROWTH),
        ]:
            missed += value > target
            print(
                f"  {name}: {value:.2f}, target {target}: {'MISSED' if value > target else 'met'}"
            )
    return int(missed > 0)


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["simulate", case, folder, size]:
            simulate(case, int(size), Path(folder))
        case ["prepare", case, folder]:
            print(json.dumps(prepare(case, Path(folder))))
        case _:
            sys.exit(main())
