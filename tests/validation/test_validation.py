from dataclasses import replace

import arviz_stats
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import alcmodel as am
from alcmodel.results.log_terms import with_log_terms
from alcmodel.validation.prior_studies import prior_studies
from alcmodel.validation.scoring import score

UNCAPPED = am.Model().without("soft_cap")


@pytest.mark.parametrize(("spread", "honest"), [(1.0, True), (0.6, False)])
def test_the_summary_tells_honest_intervals_from_narrow_ones(spread, honest):
    rng = np.random.default_rng(0)
    truth = xr.DataArray(rng.normal(size=300), {"study": range(300)})
    draws = spread * xr.DataArray(rng.normal(size=(1, 500, 300)), dims=("chain", "draw", "study"))
    rows = score(draws.assign_coords(truth.coords), truth).assign(quantity="x", converged=True)
    summary = am.calibration_summary(rows).iloc[0]
    assert (abs(summary["z"]) < 3) == (summary["uniform_p"] > 0.001) == honest


def test_studies_from_the_prior_scatter_around_their_truth(small_data):
    errors, log_ratios = [], []
    for truth, data in prior_studies(UNCAPPED, small_data, 10, seed=0):
        true = truth["prevalence"].to_numpy().ravel()[data.cell_index(data.prevalence)]
        errors += list((data.prevalence["prevalence"] - true) / data.prevalence["se"])
        fits = am.fit_families(data.consumption, families=["gamma"])
        cells = list(fits["survey"] + " | " + fits["sex"] + " | " + fits["age"])
        log_ratios += list(np.log(fits["mean"] / truth["reported_mean"].loc[cells]))
    assert stats.kstest(errors, "norm").pvalue > 0.001
    assert abs(np.mean(log_ratios)) < 0.05
    assert np.std(log_ratios) < 0.25


def test_a_constraint_that_cannot_be_drawn_is_refused(small_data):
    with pytest.raises(am.InputError, match="soft_cap"):
        am.calibrate(am.Model(), small_data)


@pytest.mark.slow
def test_calibration_scores_four_quantities_in_every_study(small_data):
    rows = am.calibrate(UNCAPPED, small_data, studies=4, draws=100)
    assert {"prevalence", "mean_intake", "coverage", "cirrhosis_fraction"} <= set(rows["quantity"])
    assert (am.calibration_summary(rows)["unconverged"] == 4).all()
    assert rows["covered"].mean() > 0.7


def test_recovery_shows_the_upshift_failing_when_coverage_varies(small_truth):
    surveys = [am.SurveyDesign(name="A", year=2010, people=100_000, coverage=0.5)]
    errors = {}
    for ratio in (1.0, 0.5):
        truth = small_truth.assign(relative_coverage=("sex", [1.0, ratio]))
        rows = am.recover({"classic": "upshift"}, truth, surveys, studies=3)
        women = rows.query("quantity == 'mean_intake' and sex == 'female'")
        errors[ratio] = np.log(women["median"] / women["truth"]).mean()
    assert errors[0.5] - errors[1.0] == pytest.approx(np.log(0.55), abs=0.1)


def test_a_held_out_survey_is_predicted_from_the_others_with_its_own_error(small_data):
    rows = am.hold_out({"classic": "upshift"}, small_data, ["B"])
    first, held = (small_data.prevalence.query(f"survey == '{name}'") for name in "AB")
    np.testing.assert_allclose(rows["truth"], held["prevalence"])
    np.testing.assert_allclose(rows["median"], first["prevalence"], atol=0.005)
    width = 3.92 * np.hypot(first["se"].to_numpy(), held["se"].to_numpy())
    np.testing.assert_allclose(rows["upper"] - rows["lower"], width, rtol=0.06)


def test_held_out_intake_is_scored_given_the_surveys_coverage(small_data, small_truth):
    def scores(data):
        return am.hold_out({"classic": "upshift"}, data, ["B"])["intake_log_score"].to_numpy()

    rows = small_data.consumption
    held, doubled = rows["survey"] == "B", rows.copy()
    doubled.loc[held, ["lower", "upper"]] *= 2
    found = scores(small_data)
    np.testing.assert_allclose(scores(replace(small_data, consumption=doubled)), found, atol=1e-3)

    best = []
    for (sex, age), own in rows[held].groupby(["sex", "age"], sort=False):
        true = small_truth.sel(year=2013, sex=sex).sel(age=age)
        shape = true["gamma_shape"].item()
        gamma = stats.gamma(shape, scale=0.3 * true["mean_intake"].item() / shape)
        best.append(own["proportion"] @ np.log(gamma.cdf(own["upper"]) - gamma.cdf(own["lower"])))
    assert found.mean() == pytest.approx(np.mean(best), abs=0.03)


def test_loo_has_one_term_for_each_survey_cell(small_fit):
    tree = am.for_loo(small_fit)
    pointwise = tree["log_likelihood/surveys"]
    assert pointwise.sizes["survey_cell"] == len(small_fit.data.prevalence)
    terms = with_log_terms(small_fit)["log_likelihood"]
    parts = terms["reported_current"].sum("current_cell") + terms["reported_intake"].sum(
        "intake_cell"
    )
    np.testing.assert_allclose(pointwise.sum("survey_cell"), parts)
    worse = tree.copy()
    worse["log_likelihood"] = xr.DataTree((pointwise - 1).to_dataset())
    ranking = pd.DataFrame(arviz_stats.compare({"worse": worse, "fit": tree}))
    assert list(ranking.index) == ["fit", "worse"]
