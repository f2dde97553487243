"""Death records, and deaths whose labels are unknown or oddly written."""

import pandas as pd
import pytest

from alcmodel.data.deaths.counts import read_deaths
from alcmodel.data.deaths.coverage import coverage, note_coverage
from alcmodel.data.deaths.injuries import nature_of_injury
from alcmodel.errors import InputError, Notice, collect_notices

BANDS = ["15-39", "40-64", "65+"]


def table(**columns):
    size = max(len(own) for own in columns.values() if isinstance(own, list))
    usual = {"year": 2020, "sex": "male", "age": "40-64", "icd10": "K703"}
    return pd.DataFrame(usual | columns, index=range(size))


def records(**columns):
    return read_deaths(table(**columns), deaths_by_record=True)


def by(rows, column):
    return rows.groupby(rows[column].fillna("none"))["deaths"].sum().to_dict()


def test_records_are_counted_once_the_setting_says_so(save):
    path = save("year,sex,age,icd10\n" + "2020,male,50,K703\n" * 3 + "2020,female,7,V892\n")
    with pytest.raises(InputError, match="deaths_by_record = true"):
        read_deaths(path)
    rows = read_deaths(path, deaths_by_record=True)
    assert rows[["age", "deaths", "row"]].values.tolist() == [["50", 3, 2], ["7", 1, 5]]


def test_counts_are_not_taken_for_records():
    with pytest.warns(Notice, match="does not apply"):
        assert records(deaths=[90])["deaths"].tolist() == [90]
    assert records(deaths=[1, 1])["deaths"].tolist() == [2]


def test_ages_in_other_units_and_unknown_ages():
    ages = [50.9, 50, 20, 18, 400, 999, None, 30]
    units = ["Y", "years", "D", "M", "d", "Y", "Y", None]
    assert by(records(age=ages, age_unit=units), "age") == {"50": 2, "0": 1, "1": 2, "none": 3}


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"age": [450, 472, 30]}, "not an age in years"),
        ({"age": [50], "age_unit": 4}, "not a unit of age"),
        ({"age": ["7-27"], "age_unit": "D"}, "not in years"),
        ({"icd10": ["5712", "4109", "K703"]}, "ICD-9"),
        ({"sex": [1, 2, 2]}, "sex_codes"),
        ({"sex": ["male", "female"] * 50 + ["femael"]}, "not a sex"),
    ],
)
def test_refusals(columns, message):
    with pytest.raises(InputError, match=message):
        records(**columns)


def test_faulty_records_are_set_aside_and_counted():
    frame = table(sex=[1, 2] * 50, age=50, year="2020-03-01").astype(object)
    frame.loc[0, "sex"], frame.loc[1, "sex"], frame.loc[2, "year"] = 9, None, None
    frame.loc[3, "icd10"], frame.loc[4, "icd10"] = None, "K7O3"
    rows = read_deaths(frame, deaths_by_record=True, sex_codes={"male": 1, "female": 2})
    assert by(rows, "aside") == {
        "": 95,
        "sex not stated": 2,
        "year not stated": 1,
        "cause not stated": 1,
        "not an ICD-10 code": 1,
    }


def test_a_heap_at_99_may_be_unknown_ages():
    with pytest.warns(Notice, match="age 99"):
        records(age=[70, 98] + [99] * 30)


def test_an_unknown_sex_is_set_aside_and_counted():
    frame = table(sex=["male", "Indeterminado", "unknown"], deaths=[90, 1, 2])
    with pytest.warns(Notice, match=r"3 \(sex not stated"):
        assert by(read_deaths(frame), "sex") == {"male": 90, "none": 3}


def test_codes_meant_for_another_table_give_one_notice():
    frame = table(sex=["M", "F"], deaths=[90, 40])
    with collect_notices() as notices:
        rows = read_deaths(frame, sex_codes={"male": "H", "female": "M"})
    assert (by(rows, "sex"), len(notices)) == ({"male": 90, "female": 40}, 1)


def test_a_third_code_that_holds_half_the_deaths_is_no_unknown_sex():
    with pytest.raises(InputError, match="value '3'"):
        read_deaths(table(sex=[1, 2, 3], deaths=[5, 5, 10]), sex_codes={"male": 1, "female": 2})


@pytest.mark.parametrize("padded", ["L89X", "l89x", "L89.X", "L89-", "L89.", "L89X†", "L89A"])
def test_a_padded_code_is_no_group(padded):
    rows = read_deaths(table(icd10=["I10X", "L899", padded], deaths=[100, 1, 1]))
    assert rows["deaths"].tolist() == [100, 1, 1]


def test_a_group_with_no_code_left_keeps_its_deaths():
    rows = read_deaths(table(icd10=["K73-K74", "K73", "K74"], deaths=[10, 3, 4]))
    assert by(rows, "icd10") == {"K73-K74": 3, "K73": 3, "K74": 4}


def test_a_total_shows_that_a_category_is_no_subtotal():
    rows = read_deaths(table(icd10=["K85", "K85.2", "Total"], deaths=[9, 4, 13]))
    assert by(rows, "icd10") == {"K85": 9, "K85.2": 4}


@pytest.mark.parametrize(
    ("label", "total", "others"),
    [("All causes", 100, [10]), ("All causes", 90, [0]), ("Total", 100, [10]), ("Total", 90, [])],
)
def test_a_total_of_all_causes_gives_the_deaths_not_listed(label, total, others):
    rows = read_deaths(table(icd10=["K703", label], deaths=[90, total]), all_causes=True)
    assert rows["deaths"][rows["condition"] == "all other causes"].tolist() == others


def test_totals_in_other_bands_than_their_causes_add_nothing():
    frame = table(icd10=["K703", "All causes"], age=["40-64", "40-49"], deaths=[90, 200])
    assert read_deaths(frame, all_causes=True)["deaths"].tolist() == [90]


def test_deaths_that_only_a_total_of_ages_has():
    frame = table(icd10=["K703", "K703", "F10"], age=["40-64", "Total", "Total"], deaths=[9, 10, 5])
    rows = read_deaths(frame, all_causes=True)
    assert by(rows, "aside") == {"": 9, "only in a total of ages or sexes": 6}


def test_injuries_listed_twice_count_once():
    frame = table(icd10=["S069", "V892", "K703", "All causes"], deaths=[7, 7, 3, 12])
    assert by(read_deaths(frame, all_causes=True), "icd10") == {"V892": 7, "K703": 3, "none": 2}


def test_the_nature_of_an_injury_is_no_underlying_cause():
    rows = read_deaths(table(icd10=["S069", "T71X", "F102"], deaths=[600, 600, 5]))
    with pytest.warns(Notice, match="1,200 deaths.*not underlying causes.*V-Y"):
        assert nature_of_injury(rows, [True] * 3).tolist() == [True, True, False]


@pytest.mark.parametrize(
    ("ages", "deaths", "covered", "gap"),
    [
        (["15-39", "40-64"], 50, "15-64", "65+"),
        (["0-14", "40-64", "65-74"], 50, "15-74", "75+"),
        (["20-24", "85+"], 50, "20+", "15-19"),
        (["15", "74"], 50, "15-74", "75+"),
        (["17", "74"], 1, "15+", None),
        (["15", "90"], 50, "15+", None),
    ],
)
def test_the_ages_that_deaths_cover(ages, deaths, covered, gap):
    rows = read_deaths(table(age=ages, deaths=deaths))
    assert str(coverage(rows, BANDS).ages) == covered
    with collect_notices() as notices:
        note_coverage(rows, BANDS, ["male"], "deaths.csv")
    assert [f"ages {gap}," in notice for notice in notices] == [True] * bool(gap)


def test_whos_sample_of_records(reference_data):
    path = reference_data / "downloads/who_codedit_death_records.xlsx"
    raw, rows = pd.read_excel(path, engine="openpyxl"), read_deaths(path)
    assert rows["deaths"].sum() == len(raw)
    assert by(rows, "sex")["none"] == (~raw["Sex"].isin([1, 2])).sum()
    infants = raw["Age Type"].isin(["D", "M"]) | (raw["Age Value"] == 0)
    assert by(rows, "age")["0"] == infants.sum()
