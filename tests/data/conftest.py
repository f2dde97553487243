import io

import pandas as pd
import pytest

TABLES = {
    "population": """year,sex,age,population
2008,male,15-24,500
2008,male,25+,1100
2008,female,15-24,490
2008,female,25+,1300
2009,male,15-24,510
2009,male,25+,1150
2009,female,15-24,505
2009,female,25+,1340
""",
    "apc": "year,litres,se\n2008,9.5,0.5\n2009,9.25,0.75\n",
    "prevalence": """survey,year,sex,age,measure,prevalence,se
Santé,2008,male,15-24,current,0.41,0.021
Santé,2008,male,15-24,former,0.1,0.01
Santé,2008,male,15-24,binge,0.2,0.02
Santé,2008,female,25+,current,0.155,0.012
""",
    "consumption": """survey,year,sex,age,lower,upper,proportion,n_eff
Santé,2008,male,15-24,0,12.5,0.85,120.5
Santé,2008,male,15-24,12.5,,0.15,120.5
Santé,2008,female,25+,0,6,0.7,88
Santé,2008,female,25+,6,6,0.1,88
Santé,2008,female,25+,6,inf,0.2,88
""",
}


def pytest_collection_modifyitems(items):
    for item in items:
        if "data" in item.path.parts[-3:]:
            item.add_marker(pytest.mark.filterwarnings("ignore::alcmodel.Notice"))


@pytest.fixture
def save(tmp_path):
    def save(content, name="table.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.fixture
def texts():
    return dict(TABLES)


@pytest.fixture
def files(save):
    return {role: save(text, f"{role}.csv") for role, text in TABLES.items()}


@pytest.fixture
def frames():
    return {role: pd.read_csv(io.StringIO(text)) for role, text in TABLES.items()}


@pytest.fixture
def assert_same_data():
    def check(one, other):
        assert one.population.identical(other.population)
        for role in ("apc", "prevalence", "consumption"):
            pd.testing.assert_frame_equal(
                getattr(one, role), getattr(other, role), check_exact=True
            )

    return check
