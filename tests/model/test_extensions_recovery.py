"""The extensions recover simulated truths. Each fit serves several components."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import special

import alcmodel as am

SAMPLES = ["chain", "draw"]


def truth_of(years, family="gamma"):
    labels = {"year": list(years), "sex": ["male", "female"], "age": ["15-34", "35-54", "55+"]}
    cells = xr.DataArray(np.ones((len(years), 2, 3)), labels)
    time = cells["year"] - years[0]
    return xr.Dataset(
        {
            "population": 2e6 * cells,
            "prevalence": special.expit(cells * [[1, 0.8, 0.4], [0.2, 0, -0.4]] - 0.02 * time),
            "mean_intake": cells * [[30, 26, 22], [14, 13, 11]] * np.exp(0.01 * time),
            "gamma_shape": cells * [[0.40, 0.45, 0.52], [0.30, 0.33, 0.36]],
        },
        {"family": family},
    )


def errors_in_sds(draws, truth):
    return float(abs((draws.mean(SAMPLES) - truth) / draws.std(SAMPLES)).max())


def assert_recovers(draws, truth, sd_below):
    """The truth is within four posterior SDs everywhere, and not because those are wide."""
    assert errors_in_sds(draws, truth) < 4
    assert float(draws.std(SAMPLES).max()) < sd_below


@pytest.mark.slow
def test_wastage_a_weibulls_shape_and_later_years_are_recovered():
    truth = truth_of(range(2000, 2011), "weibull")
    surveys = [
        am.SurveyDesign(name="Census", year=year, people=20_000, coverage=1)
        for year in (2000, 2002, 2004)
    ]
    data = am.simulate(truth, surveys, wastage=0.35, sales_error=0.02)
    data = dataclasses.replace(data, apc=data.apc.query("year <= 2004"))
    spline = am.TensorSpline(2, 3, forecast_sd=0.05)
    model = am.Model(
        am.Prevalence(spline),
        am.GammaExposure(spline, family="weibull"),
        # Wastage can be learned only because these surveys are known to miss nothing.
        am.Sales(wastage=am.Beta(0.2, 0.1)),
    ).with_settings({"exposure.learned_shape.enabled": True, "population.sd": 0.03})
    fit = am.fit(model, data, chains=2, progress=False)
    assert fit.converged
    assert fit.exposure["family"] == "weibull"
    posterior = fit.posterior
    assert_recovers(posterior["wastage"], 0.35, sd_below=0.025)
    assert_recovers(posterior["gamma_shape"], truth["gamma_shape"], sd_below=0.02)
    for name in ("prevalence", "mean_intake"):
        assert errors_in_sds(posterior[name], truth[name]) < 4
        spread = fit.draws(name, by="year").std(SAMPLES)
        assert (spread.sel(year=slice(2004, None)).diff("year") > 0).all()
        assert spread[-1] > 3 * spread.sel(year=2004)

    # Nothing measures the population, so its prior must pass through to the totals.
    people = fit.exposure["population"]
    assert np.log(people).std(SAMPLES).to_numpy() == pytest.approx(0.03, rel=0.1)
    assert errors_in_sds(people, truth["population"]) < 0.5
    drinkers = (people * posterior["prevalence"]).sum(["sex", "age"])
    total = drinkers / people.sum(["sex", "age"])
    assert fit.draws("prevalence", by="year").to_numpy() == pytest.approx(total.to_numpy())


@pytest.mark.slow
def test_the_recommended_model_recovers_surveys_that_disagree_and_sales_that_are_all_too_high():
    truth, rng = truth_of(range(2000, 2012)), np.random.default_rng(0)
    logit = special.logit(truth["prevalence"])
    shifts, contrasts, parts = {}, {}, []
    for seed, (series, year) in enumerate((s, y) for y in range(2000, 2012, 2) for s in "AB"):
        name = f"{series} {year}"
        shifts[name] = {"A": 0.2, "B": -0.2}[series] + rng.normal(0, 0.1)
        contrasts[name] = {"A": 0.1, "B": -0.1}[series] + rng.normal(0, 0.15)
        seen = truth.assign(
            prevalence=special.expit(logit + shifts[name] + rng.normal(0, 0.12, logit.shape)),
            relative_coverage=("sex", [1, np.exp(contrasts[name])]),
        )
        survey = am.SurveyDesign(name=name, year=year, people=20_000, coverage=0.4)
        parts.append(am.simulate(seen, [survey], seed=seed))
    sales = am.simulate(truth, [survey], sales_error=0.01).apc
    sales = sales.assign(litres=1.2 * sales["litres"], se=0.15 * 1.2 * sales["litres"])
    prevalence, consumption = (
        pd.concat([getattr(part, table) for part in parts], ignore_index=True)
        for table in ("prevalence", "consumption")
    )
    data = am.load_data(truth["population"], sales, prevalence, consumption, simulated=True)
    fit = am.fit(am.Model.recommended(), data, progress=False)
    assert fit.converged
    posterior = fit.posterior

    assert_recovers(posterior["prevalence_cell_sd"], 0.12, sd_below=0.03)
    assert_recovers(posterior["prevalence_survey_sd"], 0.1, sd_below=0.06)
    series = posterior["prevalence_series_effect"].to_numpy()[..., [0, 1] * 6]
    effects = posterior["prevalence_survey_effect"] + series
    true = np.array([shifts[name] for name in effects.indexes["prevalence_survey"]])
    assert_recovers(effects[..., 0::2] - effects[..., 1::2].values, true[0::2] - true[1::2], 0.1)
    assert errors_in_sds(posterior["prevalence"], truth["prevalence"]) < 4

    # Only differences between surveys are identified.
    by_sex = np.log(posterior["survey_relative_coverage"]).mean("age").diff("sex").squeeze("sex")
    true = np.array([contrasts[name] for name in by_sex.indexes["survey"]])
    assert_recovers(by_sex[..., 0::2] - by_sex[..., 1::2].values, true[0::2] - true[1::2], 0.06)
    assert_recovers(posterior["gamma_shape"], truth["gamma_shape"], sd_below=0.02)

    # Twelve independent figures would have given the level an SD of 4%, and excluded the truth.
    level = np.log(posterior["mean_intake"] / truth["mean_intake"]).mean(["year", "sex", "age"])
    assert level.quantile(0.025) < 0 < level.quantile(0.975)
    assert 0.14 < level.std() < 0.2
