import warnings
from pathlib import Path

import pandas as pd
import pytest

from alcmodel.errors import Notice
from alcmodel.surveys.description import Survey
from alcmodel.surveys.preparation import prepare_surveys
from alcmodel.surveys.questionnaire import read_survey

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


@pytest.fixture
def describe(tmp_path):
    """Write simulated answers, by default of men aged 30, and describe them as a survey."""

    def write(answers, **settings):
        table = pd.DataFrame({"sex": "M", "age": 30, "drinks": 1} | answers)
        table.to_csv(tmp_path / "s.csv", index=False)
        base = {"name": "S", "year": 2010, "files": "s.csv", "sex": "sex", "age": "age"}
        return Survey.parse(base | settings)

    return write


@pytest.fixture
def read(describe, tmp_path):
    return lambda answers, **settings: read_survey(describe(answers, **settings), tmp_path, None)


@pytest.fixture
def estimate(prepare, describe, tmp_path):
    """Prepare described answers. `arguments` are those of `prepare_surveys`."""

    def run(answers, arguments=None, **settings):
        survey = describe(answers, **settings)
        return prepare(surveys=[survey], folder=tmp_path, **(arguments or {}))

    return run
