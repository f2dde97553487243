"""Invented files in the WHO Mortality Database's layout, and its real population file."""

import io
import zipfile

import pandas as pd
import pytest

from alcmodel.data.deaths.counts import read_deaths
from alcmodel.data.population import read_all_ages, read_population
from alcmodel.data.sources.recognition import recognise
from alcmodel.errors import InputError, Notice

HEADER = "Country,Admin1,SubDiv,Year,List,Cause,Sex,Frmat,IM_Frmat," + ",".join(
    [*(f"Deaths{at}" for at in range(1, 27)), *(f"IM_Deaths{at}" for at in range(1, 5))]
)
MERGED = {"00": (), "02": (4, 5, 6, 24, 25), "09": range(2, 27)}


def line(cause, deaths, start="9001,,,2010,104", form="02", merged=""):
    """`deaths` are by the number of their column."""
    cells = [merged if at in MERGED[form] else deaths.get(at, 0) for at in range(2, 27)]
    total = deaths.get(1, sum(deaths.values()))
    return ",".join(map(str, [start, cause, 1, form, "08", total, *cells, 0, "", "", ""]))


@pytest.fixture
def zipped(save):
    def zipped(*lines):
        content = io.BytesIO()
        with zipfile.ZipFile(content, "w") as archive:
            archive.writestr("Morticd10_part1", "\r\n".join([HEADER, *lines, ""]))
        return save(content.getvalue(), "morticd10_part1.zip")

    return zipped


def deaths_of(path, country="9001", **options):
    rows = read_deaths(path, country=country, **options).query("deaths > 0").fillna("none")
    return rows[["icd10", "age", "deaths", "row"]].values.tolist()


@pytest.mark.parametrize("merged", ["", 0], ids=["blank", "zero"])
def test_one_countrys_national_deaths(zipped, merged):
    path = zipped(
        line("K703", {15: 99}, "9000,,,2010,104"),
        line("AAA", {3: 1, 15: 20, 23: 2, 26: 1}, merged=merged),
        line("K70", {3: 1, 15: 8}, merged=merged),
        line("K703", {15: 5, 23: 2, 26: 1}, merged=merged),
        line("K703", {15: 4}, "9001,901,,2010,104"),
        line("K703", {15: 4}, "9001,,A30,2010,104"),
    )
    assert deaths_of(path, all_causes=True) == [
        ["K70", "1-4", 1, 4],
        ["K70", "45-49", 8, 4],
        ["K703", "45-49", 5, 5],
        ["K703", "85+", 2, 5],
        ["K703", "none", 1, 5],
        ["none", "45-49", 7, 3],
    ]


def test_the_oldest_ages_and_a_format_without_ages(zipped):
    path = zipped(
        line("K703", {24: 1, 25: 2}, form="00"), line("K703", {1: 6}, "9001,,,2011,103", "09")
    )
    assert [row[1:3] for row in deaths_of(path)] == [["90-94", 1], ["95+", 2], ["none", 6]]


@pytest.mark.parametrize(
    ("code", "options"),
    [("9001.0", {}), ("9001", {"country": (), "keep": {"deaths": {"country": 9001}}})],
)
def test_no_way_of_choosing_the_country_loses_lines(zipped, code, options):
    own = [line(cause, {15: 5}, f"{code},,,2010,104") for cause in ("K703", "F102")]
    assert len(deaths_of(zipped(line("K703", {15: 9}, "9000,,,2010,104"), *own), **options)) == 2


def test_files_joined_end_to_end(zipped):
    path = zipped(line("K703", {15: 5}), HEADER, line("K703", {15: 6}, "9001,,,2011,104"))
    assert [row[2] for row in deaths_of(path, ())] == [5, 6]


def test_years_in_other_lists_are_left_out_and_named(zipped):
    path = zipped(line("1080", {15: 9}, "9001,,,2009,101"), line("K703", {15: 5}))
    with pytest.warns(Notice, match="2009, whose list 101"):
        assert deaths_of(path) == [["K703", "45-49", 5, 3]]


@pytest.mark.parametrize(
    ("lines", "country", "message"),
    [
        ([line("1080", {15: 9}, "9001,,,2009,101")], "9001", "condensed"),
        ([line("B347", {15: 9}, "9001,,,1995,09B")], "9001", "before ICD-10"),
        ([line("K703", {15: 9}, "9001,901,,2010,104")], "9001", "no national rows"),
        ([line("K703", {15: 9})], "PER", "country_codes"),
        ([line("K703", {15: 9}), line("K703", {15: 9}, "9,,,2010,104")], (), "2 countries"),
        ([line("K703", {15: 9})] * 2, "9001", "row 3.*duplicate"),
        ([line("K703", {1: 2, 15: 9})], "9001", "fewer than"),
        ([line("K703", {15: 9})[:50]], "9001", "row 2.*cells"),
    ],
)
def test_refusals(zipped, lines, country, message):
    with pytest.raises(InputError, match=message):
        read_deaths(zipped(*lines), country=country)


@pytest.mark.parametrize("country", ["Peru", "PER", ["PER", 9001]])
def test_the_list_of_codes_beside_the_file_gives_names(zipped, save, country):
    save("country,name\n9000,Chile\n9001,Peru\n", "country_codes")
    path = zipped(
        line("K703", {15: 9}, "9000,,,2010,104"), line("F102", {15: 1}), line("K703", {15: 5})
    )
    assert [row[2] for row in deaths_of(path, country)] == [1, 5]
    assert recognise(path)[::2][:2] == ("deaths", [("9000", "Chile"), ("9001", "Peru")])


def test_the_real_population_file(reference_data):
    path = reference_data / "downloads/who_mortality_db_pop.gz"
    options = {"country": "USA", "years": [2002, 2007], "ages": ["15-64", "65+"]}
    census = read_population(reference_data / "usa/population.csv", **options)
    assert read_population(path, **options).values == pytest.approx(census.values, rel=0.03)
    raw = pd.read_csv(path).query("Country == 2450 and 2002 <= Year <= 2007")
    everyone = read_all_ages(path, **options)["population"].sum()
    assert everyone == pytest.approx(raw["Pop1"].sum(), rel=1e-5)
    with pytest.raises(InputError, match="only in 1950-2007"):
        read_population(path, **options | {"years": [2010, 2018]})
    with pytest.raises(InputError, match="file of population, not of deaths"):
        read_deaths(path, country="USA")


def test_real_deaths_rewritten_in_the_layout_read_the_same(reference_data, zipped):
    path = reference_data / "usa/deaths_1999-2020.csv.gz"
    rows = read_deaths(path, year=2010).query("sex == 'male' and 'K70' <= icd10 < 'K77'")
    first = rows["age"].str.extract(r"(\d+)", expand=False).astype(float)
    column = (first // 5 + 6).clip(upper=25).mask(first < 5, first + 2).fillna(26).astype(int)
    counts = (rows["deaths"] * 22).round().astype(int).groupby([rows["icd10"], column]).sum()
    lines = [
        line(code.replace(".", ""), counts[code].to_dict(), form="00")
        for code in rows["icd10"].unique()
    ]
    again = read_deaths(zipped(*lines), year=2010, pooled_years=22)
    assert again["deaths"].sum() == pytest.approx(rows["deaths"].sum())
    one, other = (own["deaths"][own["age"] == "50-54"].sum() for own in (rows, again))
    assert one == pytest.approx(other)
    assert one > 1000
