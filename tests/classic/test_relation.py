import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from alcmodel.classic.family_fits import fit_families
from alcmodel.classic.relation import regress_sd, sd_residuals
from alcmodel.errors import InputError, Notice


def simulated_groups(size=30):
    rng = np.random.default_rng(0)
    mean = rng.uniform(3, 40, 2 * size)
    shape = np.repeat([0.8, 0.5], size) + rng.normal(0, 0.06, 2 * size)
    sex = np.repeat(["male", "female"], size)
    return pd.DataFrame({"sex": sex, "mean": mean, "sd": mean / np.sqrt(shape)})


def test_groups_of_both_sexes_are_left_out():
    groups = simulated_groups()
    with pytest.warns(Notice, match="for both sexes together are left out"):
        found = regress_sd(pd.concat([groups, groups[:4].assign(sex="all")], ignore_index=True))
    pd.testing.assert_frame_equal(found, regress_sd(groups))


def assert_matches_scipy(relation, groups, mean, sd):
    assert list(relation["sex"]) == ["male", "female"]
    for row in relation.itertuples():
        x, y = groups.loc[groups["sex"] == row.sex, [mean, sd]].to_numpy().T
        (slope,), ((variance,),) = optimize.curve_fit(lambda x, slope: slope * x, x, y)
        interval = stats.t.interval(0.95, len(x) - 1, slope, np.sqrt(variance))
        assert_allclose([row.slope, row.lower, row.upper], [slope, *interval], rtol=1e-6)
        assert row.r_squared == pytest.approx((x @ y) ** 2 / (x @ x) / (y @ y))
        line = stats.linregress(x, y)
        assert_allclose(
            [row.line_intercept, row.line_slope, row.line_slope_se, row.line_r_squared],
            [line.intercept, line.slope, line.stderr, line.rvalue**2],
        )


def test_regression_matches_scipy():
    assert_matches_scipy(regress_sd(simulated_groups()), simulated_groups(), "mean", "sd")


def test_regression_on_kehoes_tables_matches_scipy(reference_data):
    path = reference_data / "kehoe/parameters.csv"
    relation = regress_sd(path, mean="gamma_mean", sd="gamma_sd")
    assert list(relation["groups"]) == [41, 43]
    assert_matches_scipy(relation, pd.read_csv(path), "gamma_mean", "gamma_sd")


def test_the_shape_prior_recovers_how_shapes_vary():
    relation = regress_sd(simulated_groups(2000))
    assert_allclose(relation["shape_mean"], [0.8, 0.5], rtol=0.02)
    assert_allclose(relation["shape_sd"], 0.06, rtol=0.06)
    assert (relation["shape_se"] < 0.003).all()


def test_cooks_distance_is_the_effect_of_leaving_a_group_out():
    groups = simulated_groups()
    full, without = regress_sd(groups).iloc[0], regress_sd(groups.drop(index=7)).iloc[0]
    row = sd_residuals(groups).iloc[7]
    assert row["residual"] == pytest.approx(row["sd"] - full["slope"] * row["mean"])
    assert row["cooks_distance"] == pytest.approx(((full.slope - without.slope) / full.se) ** 2)


def test_a_family_table_gives_its_fitted_gamma_rows():
    rng = np.random.default_rng(1)
    survey = np.repeat(np.arange(6), [3, *[4000] * 5])
    people = pd.DataFrame({"survey": survey, "sex": "male", "intake": rng.gamma(0.5, 9 + survey)})
    with pytest.warns(Notice):
        fits = fit_families(people)
    with pytest.warns(Notice, match="1 of 6 groups"):
        relation = regress_sd(fits)
    assert relation["groups"].item() == 5
    assert relation["shape_mean"].item() == pytest.approx(0.5, rel=0.03)


def test_too_few_groups_are_refused():
    with pytest.raises(InputError, match="2 female"):
        regress_sd(simulated_groups().head(32))
