"""Time and memory of reading simulated deaths: records in CSV, and a file in WHO's raw layout.

    python benchmarks/deaths.py [--records 1000000]

Each file is read in a new process, so its peak is its own. Times leave out the imports.
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd

MOST_SECONDS, MOST_GB = 10.0, 1.5
# Four times the records may take this many times as long, and still count as linear.
MOST_SLOWDOWN = 5.0
CODES = [f"{a}{n:02}{d}" for a in "ACEFGIJKRVWX" for n in range(100) for d in "0189X"]
COUNTRIES, WHO_YEARS = 15, 8


def write_records(path: Path, count: int) -> None:
    """Ten years of records with dates, 6,000 codes, and a few unknown sexes and ages."""
    rng = np.random.default_rng(0)
    popularity = rng.permutation(1 / np.arange(1, len(CODES) + 1))
    days = pd.date_range("2011-01-01", "2020-12-31").strftime("%Y-%m-%d").to_numpy()
    ages = np.clip(105 - rng.gamma(3, 11, count), 0, None).astype(int)
    columns = {
        "certificate": np.arange(count),
        "year": rng.choice(days, count),
        "sex": rng.choice(["M", "F", "unknown"], count, p=[0.52, 0.479, 0.001]),
        "age": np.where(rng.random(count) < 0.002, 999, ages),
        "icd10": rng.choice(CODES, count, p=popularity / popularity.sum()),
        "district": rng.integers(1, 400, count),
        "died_in": rng.choice(["home", "hospital", "street"], count),
    }
    pd.DataFrame(columns).to_csv(path, index=False)


def write_who_file(path: Path) -> None:
    """1.4 million lines, zipped, of which a fifteenth are the chosen country's."""
    rng = np.random.default_rng(0)
    counts = rng.poisson(rng.gamma(0.2, 5, (len(CODES), 1)), (len(CODES), 25))
    figures = [",".join(map(str, [own.sum(), *own])) for own in counts]
    names = ",".join(f"Deaths{at}" for at in range(1, 27))
    infants = ",".join(f"IM_Deaths{at}" for at in range(1, 5))
    with (
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("Morticd10_part1", "w") as file,
    ):
        header = f"Country,Admin1,SubDiv,Year,List,Cause,Sex,Frmat,IM_Frmat,{names},{infants}\n"
        file.write(header.encode())
        for country, year, sex in np.ndindex(COUNTRIES, WHO_YEARS, 2):
            lines = (
                f"{9000 + country},,,{2010 + year},104,{code},{sex + 1},00,01,{own},0,0,0,0\n"
                for code, own in zip(CODES, figures, strict=True)
            )
            file.write("".join(lines).encode())


def measure(path: str) -> dict[str, float]:
    from alcmodel.data.deaths.counts import read_deaths

    warnings.simplefilter("ignore")
    options = {"country": "9007"} if path.endswith(".zip") else {"deaths_by_record": True}
    wall, cpu = time.perf_counter(), time.process_time()
    rows = read_deaths(path, all_causes=True, **options)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return {
        "seconds": time.perf_counter() - wall,
        "cpu": time.process_time() - cpu,
        "gb": peak / (1e9 if sys.platform == "darwin" else 1e6),
        "deaths": rows["deaths"].sum(),
    }


def report(name: str, path: Path) -> dict[str, float]:
    command = [sys.executable, __file__, "--measure", str(path)]
    found = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
    print(
        f"{name}: {found['seconds']:.1f} s ({found['cpu']:.1f} s of CPU), {found['gb']:.2f} GB, "
        f"{found['deaths']:,.0f} deaths"
    )
    return found


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--records", type=int, default=1_000_000)
    parser.add_argument("--measure", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.measure:
        print(json.dumps(measure(arguments.measure)))
        return 0
    with tempfile.TemporaryDirectory() as folder:
        sizes, found = (arguments.records // 4, arguments.records), []
        for count in sizes:
            write_records(path := Path(folder) / "records.csv", count)
            found.append(report(f"{count:,} records", path))
        write_who_file(path := Path(folder) / "morticd10_part1.zip")
        report("One country from WHO's layout", path)
    small, large = found
    targets = {
        "every record is counted": [own["deaths"] for own in found] == list(sizes),
        f"under {MOST_SECONDS:g} s": large["seconds"] < MOST_SECONDS,
        f"under {MOST_GB:g} GB": large["gb"] < MOST_GB,
        "time grows linearly": large["cpu"] < MOST_SLOWDOWN * small["cpu"],
    }
    for target, met in targets.items():
        print(f"{'met' if met else 'MISSED'}: {target}")
    return 0 if all(targets.values()) else 1


if __name__ == "__main__":
    sys.exit(main())
