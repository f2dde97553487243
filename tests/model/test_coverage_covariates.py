from dataclasses import replace

import numpy as np
import pandas as pd
import pymc as pm
import pytest

import alcmodel as am

MODEL = am.Model().with_settings({"coverage.covariates": "mode"})


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"survey": ["A", "C"], "mode": ["web", "phone"]}, "no value for B"),
        ({"survey": ["A", "B", "C"], "mode": ["web", "web", "phone"]}, "same for every survey"),
        ({"year": [2010, 2013], "mode": ["web", "phone"]}, "says nothing of a survey"),
    ],
)
def test_a_covariate_must_describe_every_survey_of_intake(small_data, columns, message):
    with pytest.raises(am.InputError, match=message):
        MODEL.check(replace(small_data, covariates=pd.DataFrame(columns)))


def test_too_few_surveys_get_a_notice(small_data):
    modes = pd.DataFrame({"survey": ["A", "B"], "mode": ["web", "phone"]})
    with pytest.warns(am.Notice, match="2 surveys are too few"):
        MODEL.check(replace(small_data, covariates=modes))


@pytest.mark.slow
@pytest.mark.parametrize("base", [am.Model(), am.Model.recommended()], ids=["paper", "ours"])
def test_the_effects_of_mode_and_recall_are_recovered(small_truth, base):
    table = pd.DataFrame({"survey": [f"S{n}" for n in range(12)], "mode": ["face", "phone"] * 6})
    table["days"] = np.repeat([7.0, 14.0, 30.0], 4)
    logs = -0.4 * (table["mode"] == "phone") - 0.01 * table["days"]
    levels = 0.6 * np.exp(logs + np.random.default_rng(0).normal(0, 0.05, 12))
    surveys = [
        am.SurveyDesign(name=name, year=2010 + n // 3, people=4000, coverage=levels[n])
        for n, name in enumerate(table["survey"])
    ]
    data = replace(am.simulate(small_truth, surveys, sales_error=0.02), covariates=table)
    model = base.with_settings({"coverage.covariates": ["mode", "days"]})
    fit = am.fit(model, data, progress=False)
    assert fit.converged
    assert not fit.diagnostics["retries"]
    phone = fit.posterior["coverage_mode"].sel(coverage_mode_category="phone")
    for draws, true in ((phone, -0.4), (fit.posterior["coverage_days"], -0.01)):
        assert draws.quantile(0.005) < true < draws.quantile(0.995) < 0


def test_surveys_differ_by_their_covariates_and_their_own_errors(small_data):
    table = pd.DataFrame({"survey": ["B", "A"], "mode": ["phone", "web"], "days": [30.0, 7.0]})
    settings = {"covariates": ["mode", "days"], "residual_sd": am.Fixed(1e-9)}
    built = MODEL.with_settings({"coverage": settings}).build(replace(small_data, covariates=table))
    names = "coverage", "coverage_mode", "coverage_days"
    level, mode, days = pm.draw([built[name] for name in names], random_seed=1, mode="FAST_COMPILE")
    assert built.coords["coverage_mode_category"] == ("web", "phone")
    assert np.log(level[1] / level[0]) == pytest.approx(mode[1] + 23 * days)
