import json

import numpy as np
import pytest
import xarray as xr

from alcmodel.sensitivity.ranking import rank_assumptions


def result_of(medians, status="converged", **settings):
    """Intervals of width 2. Men's median moves three times as far as the total in 2000."""
    median = np.array(medians, float)[:, None, None] * np.ones((2, 2))
    median[:, 0, 0] *= 3
    coords = {name: ("scenario", values) for name, values in settings.items()} | {
        "scenario": list("ABCDE"[: len(medians)]),
        "status": ("scenario", np.broadcast_to(status, len(medians))),
        "year": [2000, 2001],
        "sex": ["male", "all"],
        "statistic": ["median", "lower", "upper"],
    }
    values = (("scenario", "year", "sex", "statistic"), median[..., None] + [0, -1, 1])
    return xr.Dataset({"mean_intake": values}, coords, {"settings": json.dumps(list(settings))})


def test_settings_are_ranked_by_their_range_over_the_baselines_width():
    result = result_of([10, 10.5, 7, 12], a=[1, 2, 1, 1], b=["x", "x", "y", "z"])
    first, second = rank_assumptions(result).to_dict("records")
    assert first == {
        **{"quantity": "mean_intake", "year": 2001, "rank": 1, "setting": "b"},
        **{"baseline": 10, "baseline_lower": 9, "baseline_upper": 11},
        **{"low": 7, "high": 12, "low_scenario": "C", "high_scenario": "D"},
        **{"ratio": 2.5, "max_ratio": 7.5, "max_at": "2000, male", "converged": True},
    }
    assert (second["setting"], second["rank"], second["ratio"]) == ("a", 2, 0.25)


def test_a_grid_is_ranked_along_the_row_nearest_the_baseline():
    result = result_of([10, 0, 8, 10, 11], a=[5, 0, 0, 4, 4], b=[0, 1, 2, 1, 2])
    ranking = rank_assumptions(result).set_index("setting")
    assert ranking["ratio"].to_dict() == {"a": 5, "b": 0.5}


def test_a_failed_scenario_does_not_pass_for_no_effect():
    result = result_of([10, np.nan], ["converged", "failed"], a=[1, 2])
    (row,) = rank_assumptions(result).itertuples()
    assert np.isnan(row.ratio)
    assert not row.converged
    with pytest.raises(ValueError, match="no year 1999"):
        rank_assumptions(result, 1999)
