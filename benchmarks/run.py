"""The main job from cold caches: time, memory, convergence and accuracy, for three seeds.

python benchmarks/run.py [south-africa] [usa]      (usa needs ALCMODEL_REFERENCE_DATA)
"""

import json
import os
import sys
import tempfile
from importlib import resources
from pathlib import Path

import pandas as pd
from commands import cost

SEEDS = (0, 1, 2)
TABLES = ("population", "apc", "prevalence", "consumption")
# From an independent implementation, without the soft cap.
USA_2010_GRAMS = {"male": 29.5, "female": 12.5}
# Table 2 of Cois et al. (2021), in percent.
COVERAGE = {
    "SADHS": {1998: 70.3, 2003: 54.0, 2016: 72.7},
    "NIDS": {2008: 35.8, 2010: 27.9, 2012: 35.8, 2014: 31.2},
    "SABSSM": {2005: 48.7, 2008: 27.0, 2012: 25.6},
    "SANHANES": {2012: 33.6},
    "WHS": {2003: 52.6},
}


def timed(arguments, folder):
    """Run a command with empty caches; give its cost and its diagnostics."""
    figures = cost([*arguments, "--out", folder], folder, succeed=(0, 3))
    found = json.loads((Path(folder) / "diagnostics.json").read_text())
    return {
        **figures,
        **{key: found[key] for key in ("max_rhat", "min_ess_bulk", "divergences")},
        "retries": len(found["retries"]),
        "likelihood_error": found["likelihood_error"],
    }


def yearly_by_sex(folder):
    rows = pd.read_csv(Path(folder) / "estimates.csv").query("age == 'all' and sex != 'all'")
    return rows.pivot(index=["year", "sex"], columns="measure", values="median")


def south_africa(seed, folder):
    cost(["example", "south-africa", f"{folder}/study", "--seed", seed], folder)
    row = timed(["run", f"{folder}/study/study.toml", "--seed", seed], folder)
    with (resources.files("alcmodel.examples") / "cois_2021_table1.csv").open() as stream:
        table = pd.read_csv(stream, index_col=["year", "sex"])
    found = yearly_by_sex(folder)
    coverage = pd.read_csv(Path(folder) / "coverage.csv", index_col="survey")["median"]
    published = pd.Series({f"{s} {y}": c for s, by in COVERAGE.items() for y, c in by.items()})
    return row | {
        "intake_error_%": 100 * abs(found["mean_intake"] / table["mean_intake"] - 1).median(),
        "prevalence_points": abs(100 * found["prevalence"] - table["prevalence_percent"]).median(),
        "coverage_error_%": 100 * abs(100 * coverage / published - 1).median(),
    }


def usa(seed, folder):
    tables = Path(os.environ["ALCMODEL_REFERENCE_DATA"]).resolve() / "usa" / "tables"
    study = Path(folder) / "study.toml"
    study.write_text("[data]\n" + "".join(f"{name} = '{tables / name}.csv'\n" for name in TABLES))
    row = timed(["run", study, "--seed", seed], folder)
    grams = yearly_by_sex(folder)["mean_intake"][2010]
    return row | {
        f"{sex}_2010_vs_%": 100 * (grams[sex] / g - 1) for sex, g in USA_2010_GRAMS.items()
    }


def main():
    for name in sys.argv[1:] or ["south-africa", "usa"]:
        rows = {}
        for seed in SEEDS:
            with tempfile.TemporaryDirectory() as folder:
                rows[f"seed {seed}"] = {"south-africa": south_africa, "usa": usa}[name](
                    seed, folder
                )
        print(name, pd.DataFrame(rows).to_string(float_format="{:.4g}".format), sep="\n")


if __name__ == "__main__":
    main()
