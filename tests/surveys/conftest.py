import warnings
from pathlib import Path

import pandas as pd
import pytest

from alcmodel.errors import Notice
from alcmodel.surveys.preparation import prepare_surveys

HERE = Path(__file__).parent


@pytest.fixture
def people():
    """A simulated clustered survey, made by reference.R."""
    return pd.read_csv(HERE / "simulated_people.csv")


@pytest.fixture
def totals():
    return pd.read_csv(HERE / "simulated_totals.csv").assign(year=2010)


@pytest.fixture
def population():
    cells = pd.MultiIndex.from_product(
        [[2010, 2011], ["male", "female"], ["15-44", "45+"]], names=["year", "sex", "age"]
    )
    return pd.Series(range(100_000, 900_000, 100_000), cells, dtype=float).to_xarray()


@pytest.fixture
def prepare(population):
    """`prepare_surveys` on the small population, keeping its notices in `prepare.notices`."""

    def run(respondents=None, population=population, **arguments):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("error")
            warnings.simplefilter("always", Notice)
            warnings.simplefilter("ignore", DeprecationWarning)
            prepared = prepare_surveys(population, respondents=respondents, **arguments)
        run.notices = "\n".join(str(notice.message) for notice in caught)
        return prepared

    return run
