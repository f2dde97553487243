import numpy as np
import pandas as pd
import pytest

from alcmodel.burden.deaths.all_causes import life_expectancy
from alcmodel.burden.settings import BurdenSettings
from alcmodel.errors import InputError, Notice

# US men in 2015-2020 at ages 0, 1-4, 5-9, ..., 100+, from the UN's World Population Prospects 2019.
UN_RATES = (
    *(0.006342, 0.000282, 0.00013, 0.000171, 0.000732, 0.001464, 0.001759, 0.001981),
    *(0.002298, 0.002736, 0.003827, 0.006076, 0.009252, 0.013435, 0.018324, 0.027169),
    *(0.042168, 0.0685, 0.114693, 0.182996, 0.286485, 0.424076),
)
UN_AGES = ["0", "1-4", *(f"{age}-{age + 4}" for age in range(5, 100, 5)), "100+"]


@pytest.mark.parametrize(("name", "years"), [("gbd2019", 42.0340), ("who2050", 44.815)])
@pytest.mark.parametrize("age", ["45-49", "47"])
def test_a_death_at_47_and_a_half(table, rows_of, tables_of, pick, name, years, age):
    found = tables_of(table(), rows_of(("male", age, "F10", 1)), life_table=name)["years_lost.csv"]
    assert pick(found, ["years", "attributable"]) == pytest.approx([years] * 2, abs=5e-5)


def test_years_come_from_each_deaths_own_age(table, rows_of, tables_of, pick):
    deaths = rows_of(("male", "65-69", "K74", 10), ("male", "85+", "K74", 30))
    tables = tables_of(table(age="65+"), deaths, open_band_age=92.5)
    years = 10 * (25.68089534 + 21.28820012) / 2 + 30 * (7.617724915 + 5.922359078) / 2
    share = pick(tables["deaths.csv"], "attributable") / 40
    assert pick(tables["years_lost.csv"], "attributable") == pytest.approx(share * years)
    assert list(tables["years_lost.csv"]) == list(
        tables["deaths.csv"].rename(columns={"deaths": "years"})
    )
    with pytest.warns(Notice, match=r"rough.* 78 in 65\+"):
        tables_of(table(age="65+"), rows_of(("male", "65+", "K74", 1)))


def test_a_life_table_of_ones_own_travels_with_the_settings(
    table, rows_of, tables_of, pick, tmp_path
):
    text = "sex,age,years\nmale,45-49,30\nmale,50+,26\nfemale,45-49,35\nfemale,50+,31\n"
    (tmp_path / "life.csv").write_text(text)
    own = BurdenSettings(life_table="life.csv").with_files_read(tmp_path).life_table
    deaths = rows_of(("male", "45-49", "F10", 1), ("female", "45-49", "F10", 10))
    found = tables_of(table(sex=["male", "female"]), deaths, life_table=own)["years_lost.csv"]
    assert pick(found, "attributable") == pytest.approx(28 + 330)
    (tmp_path / "life.csv").write_text("age,years\n0,80\n60,84\n")
    with pytest.raises(InputError, match=r"life\.csv.*not years that remain"):
        BurdenSettings(life_table="life.csv").with_files_read(tmp_path)


def test_dalys_add_years_lost_and_years_with_disability(table, rows_of, tables_of, pick):
    deaths = rows_of(("male", "45-49", "K74", 10), ("male", "45-49", "F10", 1))
    disability = rows_of(("male", "45-54", "F10", 500), ("male", "45-54", "C15", 20), count="yld")
    tables = tables_of(
        table(), deaths, {"disability": disability}, scenarios={"a": {"intake": 0.8}}
    )
    for ending, column in (("", "attributable"), ("_averted", "averted")):
        parts = [
            pick(tables[f"{stem}{ending}.csv"], column) for stem in ("years_lost", "years_disabled")
        ]
        assert pick(tables[f"dalys{ending}.csv"], column) == pytest.approx(sum(parts))
    found = pick(tables["dalys.csv"], "attributable", condition="alcohol_use_disorders")
    assert found == pytest.approx(542.034, abs=1e-3)


def test_life_expectancy_matches_the_lifetables_package():
    """Its version 0.0.12, given these rates and 1/m years in the last band."""
    ages = np.arange(15, 111)
    rates = np.outer(5e-4 + 4e-5 * np.exp(0.092 * ages), [1, 0.93])
    np.testing.assert_allclose(
        life_expectancy(ages, rates), [62.44292081763759, 63.273568621709344]
    )


def test_life_expectancy_lost_to_7_percent_of_adults_deaths(table, rows_of, tables_of, pick):
    rows = [
        ("male", age, code, 1e6 * rate * share)
        for at, (age, rate) in enumerate(zip(UN_AGES, UN_RATES, strict=True))
        for code, share in ({"F10": 0.07, "C34": 0.93} if at > 3 else {"C34": 1}).items()
    ]
    people = {
        "population": pd.DataFrame({"year": 2010, "sex": "male", "age": UN_AGES, "population": 1e6})
    }
    exposure = table(age=["15-64", "65+"], year="2010", population=1e7)
    tables = tables_of(exposure, rows_of(*rows), people, all_causes=True)
    found = pick(tables["life_expectancy.csv"], ["at_age", "life_expectancy", "lost"])
    starts = np.r_[0, 1, 5:105:5]
    now, without = (
        life_expectancy(starts, np.where(starts < 15, 1, left) * UN_RATES) for left in (1, 0.93)
    )
    assert found == pytest.approx([0, now, without - now])
    # The UN's own figure, from a fuller life table.
    assert now == pytest.approx(76.31, abs=0.05)
    assert pick(tables["deaths_share.csv"], "share", age="65+") == pytest.approx(0.07)
    with pytest.warns(Notice, match="no life expectancy"):
        assert "life_expectancy.csv" not in tables_of(exposure, rows_of(*rows), all_causes=True)
    assert "deaths_share.csv" not in tables_of(exposure, rows_of(*rows), people)


def test_a_total_of_all_causes_is_the_denominator(table, rows_of, tables_of, pick):
    deaths = rows_of(("male", "45-54", "F10", 5), ("male", "45-54", "All causes", 200))
    assert pick(tables_of(table(), deaths)["deaths_share.csv"], "share") == pytest.approx(0.025)
