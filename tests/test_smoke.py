"""One pass through every library that we use, for `scripts/test-lowest`."""

import importlib
import json
import pkgutil
import subprocess
import sys

import pandas as pd
import pytest

import alcmodel as am

pytestmark = [pytest.mark.slow, pytest.mark.smoke]
STUDY = """
[data]
population = "population.csv"
apc = "apc.csv"
prevalence = "prevalence.csv"
consumption = "consumption.csv"
deaths = "deaths.csv"
simulated = true

[model]
preset = "recommended"
"""


def test_every_module_imports():
    names = [module.name for module in pkgutil.walk_packages(am.__path__, "alcmodel.")]
    assert len(names) > 100
    for name in set(names) - {"alcmodel.__main__"}:
        importlib.import_module(name)


def test_a_study_runs_from_its_files_to_its_report(small_data, tmp_path):
    small_data.write(tmp_path)
    cells = pd.read_csv(tmp_path / "population.csv")[["year", "sex", "age"]]
    cells.assign(icd10="K74", deaths=100).to_csv(tmp_path / "deaths.csv", index=False)
    (tmp_path / "study.toml").write_text(STUDY)
    command = [sys.executable, "-m", "alcmodel", "run", "study.toml", "--out", "out"]
    subprocess.run(command, cwd=tmp_path, check=True)
    assert json.loads((tmp_path / "out" / "diagnostics.json").read_text())["converged"]
    assert (tmp_path / "out" / "report.html").exists()
    assert (tmp_path / "out" / "results.xlsx").exists()
    fit = am.open_fit(tmp_path / "out" / "fit.nc")
    assert am.for_loo(fit)["log_likelihood/surveys"].notnull().all()


def test_nutpie_samples():
    import pymc as pm

    from alcmodel.sampling.options import Sampling
    from alcmodel.sampling.run import sample

    with pm.Model() as model:
        pm.Normal("x", 3, 1, shape=2)
    draws = sample(model, Sampling(sampler="nutpie", chains=2), progress=False).posterior["x"]
    assert draws.mean() == pytest.approx(3, abs=0.2)
