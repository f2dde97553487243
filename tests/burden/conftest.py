import numpy as np
import pandas as pd
import pytest
import xarray as xr

from alcmodel.burden.assessment import assess_burden
from alcmodel.burden.risks.catalogue import load_risks
from alcmodel.burden.settings import BurdenSettings
from alcmodel.study.burden_files import read_exposure

FEW = ("liver_cirrhosis", "road_injuries", "oesophageal_cancer", "alcohol_use_disorders")


def pytest_collection_modifyitems(items):
    for item in items:
        if "burden" in item.path.parts[-3:]:
            item.add_marker(pytest.mark.filterwarnings("ignore::alcmodel.Notice"))


@pytest.fixture
def table():
    """Make an exposure from columns; those not given are a typical man's, and None drops one."""

    def make(**columns):
        usual = {"sex": "male", "age": "45-54", "p_current": 0.8, "p_former": 0.1, "p_binge": 0.32}
        given = {k: v for k, v in ({**usual, "mean": 25.0} | columns).items() if v is not None}
        rows = max(np.size(values) for values in given.values())
        return read_exposure(pd.DataFrame(given, index=range(rows)))

    return make


@pytest.fixture
def posterior():
    """An exposure shaped like a fit's, in which every cell is different."""
    rng = np.random.default_rng(1)
    cells = (2, 2, 3)

    def draws(low, high):
        return rng.uniform(low, high, cells) * rng.lognormal(0, 0.05, (2, 100, *cells))

    current, mean = draws(0.3, 0.7), draws(8, 50)
    variables = {
        "p_current": current,
        "p_former": (1 - current) * draws(0.1, 0.4),
        "p_binge": current * draws(0.3, 0.6),
        "mean_intake": mean,
        "sd_intake": mean * draws(1.1, 1.4),
    }
    dims = ("chain", "draw", "year", "sex", "age")
    return xr.Dataset(
        {name: (dims, values) for name, values in variables.items()}
        | {"population": (dims[2:], rng.uniform(1e5, 9e5, cells))},
        coords={
            "year": [2010, 2011],
            "sex": ["male", "female"],
            "age": ["15-34", "35-64", "65+"],
            "family": "gamma",
        },
    )


@pytest.fixture
def rows_of():
    """Make deaths from (sex, age, code, count), in 2010 unless another year is given."""

    def make(*rows, year=2010, count="deaths"):
        return pd.DataFrame(rows, columns=["sex", "age", "icd10", count]).assign(year=year)

    return make


@pytest.fixture
def pick():
    """The values in one row of a table of results: the grand total, but for the labels given."""

    def values(table, column, **labels):
        wanted = {"condition": "all", "sex": "all", "age": "all"} | labels
        chosen = [table[name] == value for name, value in wanted.items() if name in table]
        [found] = table[np.all(chosen, axis=0)][column].to_numpy()
        return found

    return values


@pytest.fixture
def tables_of():
    """Assess a few of WHO's conditions at their point estimates."""
    who = load_risks("who")

    def assess(exposure, deaths=None, others=None, only=FEW, **settings):
        risks = who.model_copy(update={"conditions": {name: who.conditions[name] for name in only}})
        options = BurdenSettings.parse({"risks": risks, "risk_uncertainty": False} | settings)
        return assess_burden(exposure, options, deaths, **(others or {})).tables

    return assess
