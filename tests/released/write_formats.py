"""Write small simulated results, to keep as a format's fixtures: python write_formats.py DIR"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import alcmodel as am
from alcmodel.results.log_terms import with_log_terms

LABELS = {"year": [2010, 2011, 2012], "sex": ["male", "female"], "age": ["15-44", "45+"]}
BOTH = """[sampling]
chains = 2
draws = 20
retries = 0

[data]
population = "population.csv"
apc = "apc.csv"
prevalence = "prevalence.csv"
consumption = "consumption.csv"
deaths = "deaths.csv"
simulated = true
"""
PUBLISHED = """
[model]
prevalence.current = { year = 2, age = 2 }
exposure.mean = { year = 2, age = 2 }

[burden]
conditions = ["liver_cirrhosis"]

[sweep]
"sales.wastage" = [0.0]
"""
RECOMMENDED = """covariates = "covariates.csv"

[model]
preset = "recommended"
exposure.mean.log_price = { term = "covariate" }
prevalence.current = [{ term = "spline", along = "age", by = "sex" }, { term = "random_walk" }]

[burden]
preset = "recommended"
conditions = ["liver_cirrhosis"]
scenarios = { dearer = { price = 1.2, elasticity = -0.5 } }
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
        (folder / "covariates.csv").write_text("year,log_price\n2010,0\n2011,0.2\n2012,0.1\n")
        for result, command, study in (
            ("sweep", "sweep", PUBLISHED),
            ("run", "run", PUBLISHED),
            ("recommended", "run", RECOMMENDED),
        ):
            (folder / "study.toml").write_text(BOTH + study)
            arguments = [command, folder, "--out", out / result]
            subprocess.run([sys.executable, "-m", "alcmodel", *arguments], check=False)
            for rebuilt in ("report.html", "results.xlsx"):
                (out / result / rebuilt).unlink()
    terms = with_log_terms(am.open_fit(out / "recommended" / "fit.nc"))
    densities = {
        f"{group}/{name}": float(term[0, 0].sum())
        for group in ("log_prior", "log_likelihood")
        for name, term in terms[group].items()
    }
    pd.Series(densities, name="value").to_csv(out / "recommended" / "expected_densities.csv")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
