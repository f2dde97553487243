from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from alcmodel.model.likelihood.reported_means import cell_means
from alcmodel.model.likelihood.survey_cells import SurveyCells


def cells_of(data, rows):
    labels = {"year": 2010, "sex": "male", "age": "15-24"}
    return SurveyCells.of(replace(data, consumption=pd.DataFrame(rows).assign(**labels)))


def test_coarse_answers_give_the_true_mean_with_the_error_that_they_have(small_data):
    rng, edges = np.random.default_rng(0), np.array([0, 10, 30, np.inf])
    rows = [
        {"survey": f"S{survey}", "lower": low, "upper": high, "proportion": n / 500, "n_eff": 500}
        for survey in range(300)
        for low, high, n in zip(
            edges, edges[1:], np.histogram(rng.gamma(0.6, 20 / 0.6, 500), edges)[0], strict=False
        )
    ]
    means, people = cell_means(cells_of(small_data, rows), "gamma")
    assert means.mean() == pytest.approx(20, rel=0.02)
    assert means.std() == pytest.approx(20 / (0.6 * np.median(people)) ** 0.5, rel=0.12)
    assert np.median(people) < 450


@pytest.mark.parametrize("family", ["gamma", "weibull", "lognormal"])
def test_a_cell_with_one_answer_has_a_mean_within_it(small_data, family):
    lower, upper = np.array([[0, 5], [7, 7], [60, np.inf]]).T
    rows = {"survey": list("ABC"), "lower": lower, "upper": upper, "proportion": 1.0, "n_eff": 3}
    means, people = cell_means(cells_of(small_data, rows), family)
    assert ((lower <= means) & (means <= upper) & (means > 0) & np.isfinite(means)).all()
    assert np.allclose(people, 3)
