import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from alcmodel.classic.shape import distribution_from_mean
from alcmodel.errors import InputError


@pytest.mark.parametrize(
    ("sex", "slopes"), [("male", [1.171, 1.144, 1.197]), ("female", [1.258, 1.223, 1.293])]
)
def test_a_mean_alone_gives_kehoes_slope_and_interval(sex, slopes):
    table = distribution_from_mean(20, sex).set_index("quantity")
    assert_allclose(table.loc["sd"] / 20, slopes, atol=0.002)
    gamma = stats.gamma(slopes[0] ** -2, scale=20 * slopes[0] ** 2)
    assert table.loc["percentile_95", "estimate"] == pytest.approx(gamma.ppf(0.95))
    assert table.loc["share_above_60", "estimate"] == pytest.approx(gamma.sf(60))


def test_the_error_of_the_mean_and_a_regions_own_relation_are_used():
    relation = pd.DataFrame({"sex": ["male"], "shape_mean": [0.25], "shape_sd": [0.0]})
    table = distribution_from_mean(20, "male", se=0.5, relation=relation).set_index("quantity")
    assert_allclose(table.loc["sd"], 2 * (20 + 0.5 * np.array([0, -1.96, 1.96])), atol=0.1)
    with pytest.raises(InputError, match="one row for 'female'"):
        distribution_from_mean(20, "female", relation=relation)


@pytest.mark.parametrize(
    ("mean", "sex", "se"), [(0, "male", 0), (np.nan, "male", 0), (9, "man", 0), (9, "male", -1)]
)
def test_impossible_inputs_are_refused(mean, sex, se):
    with pytest.raises(InputError):
        distribution_from_mean(mean, sex, se=se)
