import pandas as pd
import pytest

from alcmodel.data.loading import load_data, read_population
from alcmodel.errors import InputError

BANDS = ["15-24", "25+"]


@pytest.fixture
def single_years():
    ages = [*range(100), "100+"]
    cells = pd.MultiIndex.from_product([[2008], ["F", "M"], ages], names=["year", "sex", "age"])
    return cells.to_frame(index=False).assign(population=[2] * 101 + [1] * 101)


def test_single_years_are_summed_without_totals(single_years):
    totals = pd.DataFrame({"year": 2008, "sex": ["Both sexes", "M"], "age": [20, "Total"]})
    table = pd.concat([single_years, totals.assign(population=999)])
    assert read_population(table, ages=BANDS).values.tolist() == [[[10, 76], [20, 152]]]


@pytest.mark.parametrize("age", [17, "100+"])
def test_a_hole_in_a_band_is_refused(single_years, age):
    with pytest.raises(InputError, match="some ages of 2008, male"):
        read_population(single_years[single_years["age"] != age], ages=BANDS)


def test_a_band_cannot_be_split(frames):
    with pytest.raises(InputError, match=r"'15-24'.*split"):
        read_population(frames["population"], ages=["18-24", "25+"])


def test_a_finer_population_gets_the_setting_spelled_out(single_years, frames):
    frames["population"] = single_years[~single_years["age"].isin(range(15))]
    with pytest.raises(InputError, match=r'ages = \["15-24", "25\+"\]'):
        load_data(**frames)


def test_too_many_cells(single_years):
    adults = single_years[~single_years["age"].isin(range(15))]
    with pytest.raises(InputError, match="model cells"):
        read_population(pd.concat(adults.assign(year=year) for year in range(1900, 2020)))


def test_five_year_ages_give_the_reference_table(reference_data):
    tidy = read_population(reference_data / "usa/tables/population.csv")
    options = {"years": (2002, 2018), "ages": tidy["age"].values.tolist()}
    assert read_population(reference_data / "usa/population.csv", **options).identical(tidy)
