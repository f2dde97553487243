"""Write small simulated results, to keep as a format's fixtures: python write_formats.py DIR"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import alcmodel as am

LABELS = {"year": [2010, 2011, 2012], "sex": ["male", "female"], "age": ["15-44", "45+"]}
STUDY = """[data]
population = "population.csv"
apc = "apc.csv"
prevalence = "prevalence.csv"
consumption = "consumption.csv"
deaths = "deaths.csv"
simulated = true

[model]
prevalence.current = { year = 2, age = 2 }
exposure.mean = { year = 2, age = 2 }

[burden]
conditions = ["liver_cirrhosis"]

[sampling]
chains = 2
draws = 20
retries = 0

[sweep]
"sales.wastage" = [0.0]
"""


def simulated(labels, surveys):
    cells = xr.DataArray(np.ones([len(each) for each in labels.values()]), labels)
    by_sex = xr.DataArray([1, 0.6], {"sex": labels["sex"]})
    truth = {"population": 1e6, "prevalence": 0.6 * by_sex, "mean_intake": 25 * by_sex}
    truth["gamma_shape"] = 0.7
    return am.simulate(xr.Dataset({name: cells * value for name, value in truth.items()}), surveys)


def surveys(**more):
    return [
        am.SurveyDesign(name="A", year=2010, people=4000, coverage=0.5),
        am.SurveyDesign(name="B", year=2012, people=4000, coverage=0.4, **more),
    ]


def main(out):
    data = simulated(LABELS | {"region": ["East", "West"]}, surveys(by_region=True))
    fit = am.fit(
        am.Model.from_section({"preset": "recommended"}), data, chains=2, draws=20, retries=0
    )
    fit.save(out / "regions" / "fit.nc")
    estimates = fit.estimates().query("year == 2011 and measure in ['prevalence', 'mean_intake']")
    estimates.to_csv(out / "regions" / "expected_estimates.csv", index=False)
    terms = am.for_loo(fit)["log_likelihood/surveys"].isel(chain=0, draw=0)
    terms.to_series().to_csv(out / "regions" / "expected_log_likelihood.csv")

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        simulated(LABELS, surveys()).write(folder)
        deaths = pd.MultiIndex.from_product(LABELS.values(), names=list(LABELS)).to_frame()
        deaths.assign(icd10="K74", deaths=100).to_csv(folder / "deaths.csv", index=False)
        (folder / "study.toml").write_text(STUDY)
        for command in ("sweep", "run"):
            arguments = [command, folder, "--out", out / command]
            subprocess.run([sys.executable, "-m", "alcmodel", *arguments], check=False)
            for rebuilt in ("report.html", "results.xlsx"):
                (out / command / rebuilt).unlink()


if __name__ == "__main__":
    main(Path(sys.argv[1]))
