from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import integrate, stats

from alcmodel.classic.family_comparison import compare_families
from alcmodel.data.inputs import Data
from alcmodel.data.loading import load_data
from alcmodel.errors import InputError, Notice

CURRENT, FORMER = 0.6, 0.15
SETTINGS = {"conditions": ["breast_cancer"], "categories": {"limits": [20], "doses": [8, 40]}}


def simulated_study(lower, upper, proportion):
    cells = pd.DataFrame({"survey": "A", "year": 2000, "sex": ["male", "female"], "age": "15+"})
    shares = {"measure": ["current", "former"], "prevalence": [CURRENT, FORMER], "se": 0.01}
    intake = {"lower": lower, "upper": upper, "proportion": proportion, "n_eff": 200.0}
    labels = {"year": [2000], "sex": ["male", "female"], "age": ["15+"]}
    return Data(
        xr.DataArray(np.ones((1, 2, 1)), labels),
        pd.DataFrame({"year": [2000], "litres": 8.0, "se": 0.5}),
        cells.merge(pd.DataFrame(shares), "cross"),
        cells.merge(pd.DataFrame(intake), "cross"),
    )


@pytest.fixture
def intake():
    return np.random.default_rng(0).gamma(0.7, 20, 200)


def breast_cancer_risk(grams):
    return np.exp(0.00879 * np.asarray(grams))


def fraction(mean_risk):
    excess = FORMER * 0.44 + CURRENT * (mean_risk - 1)
    return excess / (1 + excess)


def test_each_column_matches_scipys_fit_and_quadrature(intake):
    table = compare_families(simulated_study(intake, intake, 1 / 200), **SETTINGS)
    assert set(table["sex"]) == {"female"}
    twins = {"gamma": stats.gamma, "weibull": stats.weibull_min, "lognormal": stats.lognorm}
    for name, twin in twins.items():
        fit = twin(*twin.fit(intake, floc=0))
        risk = integrate.quad(lambda x, fit=fit: fit.pdf(x) * breast_cancer_risk(x), 0, 300)[0]
        assert_allclose(table[name], fraction(risk / fit.cdf(300)), atol=1e-5)
    observed = breast_cancer_risk(np.where(intake < 20, 8, 40)).mean()
    assert_allclose(table["categorical"], fraction(observed))
    assert_allclose(table["categorical_minus_gamma"], fraction(observed) - table["gamma"])


def test_an_answer_that_spans_a_limit_is_split():
    edges, truth = np.array([0, 5, 12, 36, np.inf]), stats.gamma(0.7, scale=20)
    data = simulated_study(edges[:-1], edges[1:], np.diff(truth.cdf(edges)))
    risk = breast_cancer_risk([8, 40]) @ [truth.cdf(20), truth.sf(20)]
    assert_allclose(compare_families(data, **SETTINGS)["categorical"], fraction(risk), atol=1e-6)


@pytest.mark.parametrize("lacking", ["prevalence", "drinkers"])
def test_a_cell_without_fractions_keeps_its_rows(intake, lacking):
    data = simulated_study(intake, intake, 1 / 200)
    other = data.consumption.assign(survey="B", n_eff=4.0 if lacking == "drinkers" else 200.0)
    data = replace(data, consumption=pd.concat([data.consumption, other]))
    with pytest.warns(Notice) as notices:
        table = compare_families(data, **SETTINGS)
    assert any(lacking in str(notice.message) for notice in notices)
    assert table.groupby("survey")["gamma"].count().to_dict() == {"A": 2, "B": 0}


def test_rows_for_both_sexes_are_left_out(intake):
    data = simulated_study(intake, intake, 1 / len(intake))
    tables = {
        name: pd.concat([rows, rows.query("sex == 'male'").assign(survey="B", sex="all")])
        for name, rows in (("prevalence", data.prevalence), ("consumption", data.consumption))
    }
    with pytest.warns(Notice, match="rows for both sexes in B"):
        table = compare_families(replace(data, **tables), **SETTINGS)
    assert set(table["survey"]) == {"A"}


def test_conditions_that_cannot_be_compared_are_refused(intake):
    data = simulated_study(intake, intake, 1 / 200)
    with pytest.warns(Notice, match="p_binge"), pytest.raises(InputError, match="none of these"):
        compare_families(data, "who", conditions=["road_injuries"])


@pytest.mark.filterwarnings("ignore::alcmodel.Notice")
def test_nhanes_has_every_fraction_and_the_log_normal_stands_apart(reference_data):
    names = ("population", "apc", "prevalence", "consumption")
    data = load_data(**{name: reference_data / f"usa/tables/{name}.csv" for name in names})
    table = compare_families(data, conditions=["pancreatitis"])
    assert len(table) == 9 * 12 * 2
    assert table.notna().all(axis=None)
    gaps = table.filter(like="_minus_gamma").abs().median()
    assert gaps["lognormal_minus_gamma"] > 2 * gaps["weibull_minus_gamma"]
