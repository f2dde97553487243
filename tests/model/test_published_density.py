"""The published model's density, term by term, against its equations in NumPy and SciPy."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import alcmodel as am
from alcmodel.model.likelihood.nested_shares import nested_observations
from alcmodel.results.log_terms import with_log_terms


@pytest.fixture(scope="module")
def draw(small_fit):
    return with_log_terms(small_fit).isel(chain=1, draw=7)


def at_rows(variable, table):
    return variable.to_series().loc[pd.MultiIndex.from_frame(table[["year", "sex", "age"]])].values


def test_intake_is_the_weighted_gamma_probability_at_the_covered_mean(draw, small_data):
    rows, p = small_data.consumption, draw["posterior"]
    coverage = p["coverage"].to_series()[rows["survey"]].values * at_rows(
        p["relative_coverage"], rows
    )
    shape = at_rows(p["gamma_shape"], rows)
    gamma = stats.gamma(shape, scale=at_rows(p["mean_intake"], rows) * coverage / shape)
    terms = np.log(gamma.sf(rows["lower"]) - gamma.sf(rows["upper"]))
    expected = (rows["proportion"] * rows["n_eff"] * terms).sum()
    assert draw["log_likelihood/reported_intake"].sum() == pytest.approx(expected, abs=1e-3)


def test_prevalence_is_normal(draw, small_data):
    rows = small_data.prevalence
    modelled = at_rows(draw["posterior/prevalence"], rows)
    expected = stats.norm.logpdf(rows["prevalence"], modelled, rows["se"])
    np.testing.assert_allclose(draw["log_likelihood/reported_current"], expected)


def test_sales_follow_equation_10_in_grams(draw, small_data):
    p, adults, apc = draw["posterior"], small_data.population, small_data.apc
    grams = (p["prevalence"] * p["mean_intake"]).weighted(adults).mean(["sex", "age"])
    expected = stats.norm.logpdf(grams * 365 / 789, 0.8 * apc["litres"], apc["se"])
    np.testing.assert_allclose(draw["log_likelihood/sales"], expected + np.log(0.8))


def test_the_soft_cap_is_one_sided_in_the_95th_percentile(draw):
    shape, mean = draw["posterior/gamma_shape"], draw["posterior/mean_intake"]
    excess = np.log(stats.gamma.ppf(0.95, shape, scale=mean / shape) / 150)
    assert (excess > 0).any()
    assert (excess < 0).any()
    expected = -0.5 * np.maximum(excess, 0) ** 2
    np.testing.assert_allclose(draw["log_likelihood/soft_cap"], expected, atol=1e-4)


def test_priors(draw):
    p, prior = draw["posterior"], draw["log_prior"]
    expected = stats.norm.logpdf(p["female_shape"], 1.258**-2, 0.036)
    np.testing.assert_allclose(prior["female_shape"], expected, rtol=1e-7)
    np.testing.assert_allclose(prior["coverage"], stats.lognorm.logpdf(p["coverage"], 1, scale=0.5))


def test_relative_coverage_averages_to_one_over_the_volume(small_fit):
    np.testing.assert_allclose(small_fit.draws("relative_coverage", by="year"), 1)


def cell(**shares):
    rows = [("S", 2010, "male", "15-24", name, *share) for name, share in shares.items()]
    return pd.DataFrame(
        rows, columns=["survey", "year", "sex", "age", "measure", "prevalence", "se"]
    )


def test_nested_errors_are_those_of_the_binomial_within_the_parent():
    shares = {"current": 0.6, "former": 0.1, "binge": 0.3}
    table = cell(**{name: (p, (p * (1 - p) / 1000) ** 0.5) for name, p in shares.items()})
    found = nested_observations(table).set_index("measure")["se"]
    assert found["former"] == pytest.approx(stats.binom.std(400, 0.25) / 1000, rel=0.01)
    assert found["binge"] == pytest.approx(stats.binom.std(600, 0.5) / 1000, rel=0.01)


def test_a_share_without_an_error_borrows_its_cells_sample_size():
    with pytest.warns(am.Notice, match="standard error of 0"):
        found = nested_observations(cell(current=(0.5, 0.05), binge=(0, 0)))
    assert 0.005 < found["se"].iloc[1] < 0.02
    with pytest.raises(am.InputError, match="every standard error of 'S' is 0"):
        nested_observations(cell(current=(1, 0)))


def test_data_that_cannot_identify_the_model_are_refused(small_data):
    with pytest.raises(am.InputError, match="no sales"):
        am.Model().check(replace(small_data, apc=small_data.apc[:0]))
    with pytest.raises(am.InputError, match="intake of male drinkers"):
        am.Model().check(replace(small_data, consumption=small_data.consumption[:0]))
