import pandas as pd
import pytest

from alcmodel.data.dates import nearest_mid_year, year_of
from alcmodel.data.deaths.counts import read_deaths
from alcmodel.data.loading import load_data, read_population
from alcmodel.errors import InputError, Notice

# Men, then women; each 15-39, then 40+.
PEOPLE = [[[11, 12], [13, 14]], [[21, 22], [23, 24]]]
LAYOUTS = {
    "years": "People,,,\nSex,Age,2019,2020*\nMale,15-39,11,21\n,40+,12,22\n"
    "Female,15-39,13,23\n,40+,14,24\nTotal,,50,90",
    "headed blocks": "sex,age,X2019,X2020\nHombres,,,\n,De 15 a 39 años,11,21\n,40 y más,12,22\n"
    "Mujeres,,,\n,De 15 a 39 años,13,23\n,40 y más,14,24",
    "ages": "year;sex;Total;15-39;40 and over\n2019;M;23;11;12\n;F;27;13;14\n"
    "2020;M;43;21;22\n;F;47;23;24",
    "sexes": "year,age,Males,Females,Both sexes\n2019,15-39,11,13,24\n2019,40+,12,14,26\n"
    "2020,15-39,21,23,44\n2020,40+,22,24,46",
    "both in a name": "year,male_15_39,male_40+,female_15_39,female_40+\n"
    "2019,11,12,13,14\n2020,21,22,23,24",
    "a row above": ",2019,,,2020,,\nage,Men,Women,Total,Men,Women,Total\n"
    "15-39,11,13,24,21,23,44\n40+,12,14,26,22,24,46",
    "a row below": "Age,Men,,Women,\n,2019,2020,2019,2020\n15-39,11,21,13,23\n40+,12,22,14,24",
    "dates": "sex,age,1/1/2019,30/6/2019,1/7/2020\nmale,15-39,1,11,21\nmale,40+,1,12,22\n"
    "female,15-39,1,13,23\nfemale,40+,1,14,24",
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_population(save, layout):
    population = read_population(save(LAYOUTS[layout]))
    assert population.values.tolist() == PEOPLE
    assert list(population.indexes["year"]) == [2019, 2020]


def test_regions_down_the_side_and_years_across(save):
    rows = (
        "region,sex,age,2019,2020\nN,male,15+,1,2\n,female,15+,3,4\nS,male,15+,5,6\n,female,15+,7,8"
    )
    assert read_population(save(rows)).sel(region="S", sex="male").values.tolist() == [[5], [6]]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (";22", ";lots", "row 4, column '40 and over', value 'lots'"),
        ("Total", ">99", "column '>99'.*not an age band"),
    ],
)
def test_a_fault_across_the_top_is_located(save, old, new, message):
    with pytest.raises(InputError, match=message):
        read_population(save(LAYOUTS["ages"].replace(old, new)))


def test_a_point_that_may_group_thousands_is_questioned_across_the_top(save):
    with pytest.raises(InputError, match="decimal"):
        read_population(save("sex,age,2020\nmale,15+,99.000\nfemale,15+,98.500"))


def test_sales_with_years_across(files, save):
    sales = save("Country Name,Country Code,2008,2009\nChile,CHL,7,\nPeru,PER,5,6")
    data = load_data(**files | {"apc": sales}, country="Peru", apc_relative_se=0.1)
    assert data.apc["litres"].tolist() == [5, 6]
    assert (data.place, data.title) == ("Peru", "Alcohol in Peru")


def test_no_death_is_lost_from_ages_across_the_top(save):
    rows = "year,sex,icd10,All ages,15-39,40+,Unknown\n2020,male,K70,10,3,6,1\n,,C50,2,0,2,0"
    deaths = read_deaths(save(rows))
    assert deaths["deaths"].sum() == 12
    assert deaths.loc[deaths["age"].isna(), "deaths"].sum() == 1


def test_an_unknown_age_is_not_taken_for_the_one_above(save):
    rows = "year,sex,age,icd10,deaths\n2020,male,40+,K70,5\n2020,male,,C50,1"
    assert read_deaths(save(rows))["age"].isna().sum() == 1


@pytest.mark.parametrize(
    ("text", "year"),
    [
        *(
            (text, 2020)
            for text in ("2020-06-30", "30/6/2020", "6/30/2020", "1.7.2020", "20200701")
        ),
        *((text, 2020) for text in ("1 July 2020", "July 1, 2020", "30 de junio de 2020")),
        *((text, None) for text in ("2011-12", "2019/20", "2019-2020", "1/7/20", "31/31/2020")),
        ("Jan 2019 - Dec 2020", None),
    ],
)
def test_the_year_of_a_date(text, year):
    assert year_of(text) == year


@pytest.mark.parametrize(
    ("texts", "nearest"),
    [
        (["1/1/2020", "30/6/2020", "31/12/2020"], {"30/6/2020"}),
        (["1/1/2020", "4/1/2020", "7/1/2020", "10/1/2020"], {"7/1/2020"}),
        (["1/1/2020", "1/4/2020", "1/7/2020", "1/10/2020"], {"1/7/2020"}),
        (["2/7/2020", "7/2/2020"], None),
    ],
)
def test_the_date_nearest_mid_year(texts, nearest):
    assert nearest_mid_year(texts) == nearest


def test_of_several_dates_the_middle_is_used_unless_one_is_kept():
    frame = pd.DataFrame({"date": ["1/1/2020", "30/6/2020"], "population": [1, 2]})
    frame = frame.assign(sex="male", age="15+")
    with pytest.warns(Notice, match="nearest to mid-year is used: 30/6/2020"):
        assert read_population(frame).item() == 2
    assert read_population(frame, keep={"population": {"Date": "1/1/*"}}).item() == 1


def test_a_date_of_publication_chooses_no_rows():
    frame = pd.DataFrame({"year": [2019, 2020], "date": ["2022-01-05", "2022-06-20"]})
    assert read_population(frame.assign(sex="male", age="15+", population=1)).size == 2


def test_a_row_takes_the_first_of_its_columns_that_is_filled(save):
    rows = "year,sex,age,external,nature,deaths\n2020,male,40+,V89,S06,1\n2020,male,40+,,K70,2"
    deaths = read_deaths(save(rows), columns={"deaths": {"icd10": ["external", "nature"]}})
    assert dict(zip(deaths["icd10"], deaths["deaths"], strict=True)) == {"V89": 1, "K70": 2}
