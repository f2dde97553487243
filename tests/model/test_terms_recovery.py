"""Each term finds a simulated effect. The studies are those of benchmarks/terms.py."""

import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import alcmodel as am

NAMES = ["covariate", "elasticity", "step", "spline", "walk", "process", "additive_cohort"]


@pytest.fixture(scope="module")
def benchmark():
    return runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "terms.py"))


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_a_simulated_effect_is_recovered(benchmark, name, tmp_path):
    case = benchmark["CASES"][name]
    am.fit(case.model, benchmark["study"](case.effect), progress=False).save(tmp_path / "fit.nc")
    fit = am.open_fit(tmp_path / "fit.nc")
    found = benchmark["recovery"](case, fit)
    assert fit.converged
    assert fit.model == case.model
    assert found["covered"] >= 0.8
    assert found["error"] < 0.5
    assert am.plots.term(fit, case.name).collections
    plt.close("all")
