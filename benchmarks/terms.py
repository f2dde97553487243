"""Whether each term recovers a simulated effect, and what it costs beside the demo.

usage: python benchmarks/terms.py [CASE ...]

Each study has the demo's surveys and sales. Every fit compiles afresh, and CPU time is compared.
"""

import sys
import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

import alcmodel as am
from alcmodel.data.labels import AgeBand
from alcmodel.errors import quietly
from alcmodel.examples.simulated import south_africa_surveys

TRUTH = am.examples.south_africa_truth()
YEAR = TRUTH["year"]
LOG_PRICE = YEAR.copy(data=np.random.default_rng(0).normal(0, 0.15, len(YEAR))).rename("log_price")
WAVE = 0.2 * np.sin((YEAR - 1998) / 2)
WALK = YEAR.copy(data=np.random.default_rng(1).normal(0, 1, len(YEAR)).cumsum())
WALK = WALK * WAVE.std() / WALK.std()
BORN = xr.DataArray(np.arange(1924, 2002), {"birth_year": np.arange(1924, 2002)})
COHORTS = 0.2 * np.cos((BORN - 1962.5) / 5)


class Case(NamedTuple):
    """`effect` is added to log intake. The posterior's `name` should then hold `value`."""

    model: am.Model
    effect: xr.DataArray
    name: str
    value: xr.DataArray | float


def in_bands(cohorts: xr.DataArray) -> xr.DataArray:
    means = [
        cohorts.sel(birth_year=YEAR - xr.DataArray(np.arange(10) + AgeBand.parse(age).first))
        for age in TRUTH.indexes["age"]
    ]
    return xr.concat([mean.mean("dim_0") for mean in means], TRUTH["age"])


def plus(term: am.Surface, model: am.Model | None = None, **spline: int) -> am.Model:
    model = model or am.Model()
    return model.with_settings(
        {"exposure.mean": model["exposure"].mean.with_settings(spline) + term}
    )


def curve(term: am.Surface, name: str, values: xr.DataArray) -> Case:
    # The spline is flat over the years, as it would otherwise share the curve.
    return Case(plus(term, year=1), values, name, values - values.mean())


PRICE = am.Covariate("log_price")
BY_COHORT = in_bands(COHORTS), "intake_cohort", COHORTS - COHORTS.mean()
ADDITIVE = am.Spline("age", by="sex") + am.Spline("year") + am.Cohort()
CASES = {
    "covariate": Case(plus(PRICE), -0.5 * LOG_PRICE, "intake_log_price", -0.5),
    "elasticity": Case(
        plus(PRICE, am.Model.recommended()), -0.5 * LOG_PRICE, "intake_log_price", -0.5
    ),
    "step": Case(plus(am.Step(2009)), -0.3 * (YEAR >= 2009), "intake_step_2009", -0.3),
    "spline": curve(am.Spline("year"), "intake_year_spline", WAVE),
    "walk": curve(am.RandomWalk("year"), "intake_year_walk", WALK),
    "process": curve(am.GaussianProcess("year"), "intake_year_process", WAVE),
    "cohort": Case(plus(am.Cohort()), *BY_COHORT),
    "additive_cohort": Case(am.Model().with_settings({"exposure.mean": ADDITIVE}), *BY_COHORT),
}


def study(effect: xr.DataArray) -> am.Data:
    steady = TRUTH["mean_intake"].mean("year")
    truth = TRUTH.assign(mean_intake=steady * np.exp(effect - effect.mean()))
    data = am.simulate(truth, south_africa_surveys(), seed=1)
    return replace(data, covariates=LOG_PRICE.to_dataframe().reset_index())


def recovery(case: Case, fit: am.Fit) -> dict[str, float]:
    """The share of true values in their 95% intervals, and the error beside the effect's size."""
    draws = fit.posterior[case.name]
    lower, median, upper = draws.quantile([0.025, 0.5, 0.975], ["chain", "draw"])
    return {
        "covered": float(((lower < case.value) & (case.value < upper)).mean()),
        "error": float(np.sqrt(((median - case.value) ** 2).mean() / np.mean(case.value**2))),
        "width": float((upper - lower).mean()),
    }


def timed(model: am.Model, data: am.Data) -> tuple[am.Fit, float]:
    import jax

    jax.clear_caches()
    start = time.process_time()
    with quietly():
        return am.fit(model, data, progress=False), time.process_time() - start


if __name__ == "__main__":
    import alcmodel.sampling.numpyro_nuts  # So that no fit is charged for imports.

    demo = timed(am.Model(), am.examples.south_africa())[1]
    print(f"demo: {demo:.0f} CPU seconds", flush=True)
    for name in sys.argv[1:] or CASES:
        fit, seconds = timed(CASES[name].model, study(CASES[name].effect))
        found = {"times_demo": seconds / demo, **recovery(CASES[name], fit)}
        found |= {"converged": fit.converged, "retries": len(fit.diagnostics["retries"])}
        print(name, pd.Series(found, dtype=float).round(2).to_dict(), flush=True)
