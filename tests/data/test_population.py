import pandas as pd
import pytest

from alcmodel.data.loading import load_data, read_population
from alcmodel.data.population import read_all_ages
from alcmodel.errors import InputError, Notice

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
    with pytest.warns(Notice, match=r'ages = \["15-24", "25\+"\]'):
        load_data(**frames)


def test_too_many_cells(single_years):
    adults = single_years[~single_years["age"].isin(range(15))]
    with pytest.raises(InputError, match="model cells"):
        read_population(pd.concat(adults.assign(year=year) for year in range(1900, 2020)))


def test_five_year_ages_give_the_reference_table(reference_data):
    tidy = read_population(reference_data / "usa/tables/population.csv")
    options = {"years": (2002, 2018), "ages": tidy["age"].values.tolist()}
    assert read_population(reference_data / "usa/population.csv", **options).identical(tidy)


def ending_at(last, heap=1):
    cells = pd.MultiIndex.from_product(
        [[2008], ["M"], range(last + 1)], names=["year", "sex", "age"]
    )
    return cells.to_frame(index=False).assign(population=[1] * last + [heap])


@pytest.mark.parametrize(("last", "heap"), [(100, 1), (90, 1), (99, 3), (70, 9), (107, 1)])
def test_a_last_single_age_is_open(last, heap):
    with pytest.warns(Notice, match=f"taken to mean {last}\\+"):
        people = read_population(ending_at(last, heap), ages=BANDS)
    assert people.values.ravel().tolist() == [10, last - 25 + heap]


@pytest.mark.parametrize("last", [64, 70, 84])
def test_a_table_that_was_cut_short_is_not_open(last):
    with pytest.raises(InputError, match="some ages"):
        read_population(ending_at(last), ages=BANDS)


def test_ages_past_100_may_be_absent():
    table = ending_at(109).query("age not in (105, 107)")
    assert read_population(table, ages=BANDS).values.ravel().tolist() == [10, 83]


def test_people_of_unknown_age_are_left_out_with_their_share(single_years):
    unknown = pd.DataFrame({"year": 2008, "sex": ["M"], "age": "Unknown", "population": 101})
    with pytest.warns(Notice, match="age is not stated, with 25.0%"):
        assert read_population(pd.concat([single_years, unknown]), ages=BANDS).sum() == 258


def test_all_ages_keep_the_children_and_the_files_own_bands():
    rows = read_all_ages(ending_at(90), ages=BANDS)
    assert rows["age"].tolist() == [*map(str, range(90)), "90+"]


def test_a_title_that_speaks_of_thousands(save, texts):
    with pytest.warns(Notice, match="thousands"):
        read_population(save("Population (in thousands)\n" + texts["population"]))
