"""Simulated surveys that would give a wrong number which looks right, if nothing were said."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from numpy import nan
from numpy.testing import assert_allclose

from alcmodel.errors import InputError
from alcmodel.surveys.description import Prepare, Survey
from alcmodel.surveys.sample import Status

AUDIT = {"columns": ["a1", "a2", "a3"], "first_code": 0}
GRAMS = {"grams_per_drink": 14}
DRINKS = {"column": "drinks", "current": 1, "abstainer": 2}
# Four are skipped past the questions, one never drinks, and five drink.
SKIPPED = {
    "a1": [nan] * 4 + [0, 1, 1, 2, 3, 3],
    "a2": [nan] * 4 + [0, 0, 1, 1, 0, 1],
    "a3": [nan] * 4 + [0] * 6,
}


def share(prepared, measure="current"):
    return prepared.prevalence.set_index("measure").loc[measure, "prevalence"]


@pytest.mark.parametrize(
    ("more", "advice", "skip"),
    [
        ({}, 'a blank in a1.*skip = { a1 = "" }', {"a1": ""}),
        ({"ever": [2] * 4 + [1] * 6}, "answered 2 to ever.*skip = { ever = 2 }", {"ever": 2}),
        ({"q 7": ["No"] * 4 + ["Yes"] * 6}, 'skip = { "q 7" = "No" }', {"q 7": "No"}),
    ],
)
def test_a_likely_skip_is_named_and_can_be_described(estimate, prepare, more, advice, skip):
    assert share(estimate(SKIPPED | more, audit_c=AUDIT, **GRAMS)) == pytest.approx(5 / 6)
    assert "40% of people have no drinking status" in prepare.notices
    assert pd.Series([prepare.notices]).str.contains(advice).all()
    assert share(estimate(SKIPPED | more, audit_c=AUDIT | {"skip": skip}, **GRAMS)) == 0.5
    assert "skip" not in prepare.notices


def test_a_skip_listed_as_missing_is_named(estimate, prepare):
    estimate({"drinks": [-1] * 4 + [1] * 5 + [2]}, status=DRINKS | {"missing": -1})
    assert "list -1 under `abstainer`" in prepare.notices


def test_a_skip_past_one_beverage_is_named(estimate, prepare):
    beer = {"last_week": {"column": "beer", "counts": "0..50"}}
    answers = {"anybeer": [1, 1, 1, 2, 2], "beer": [1, 2, 3, nan, nan]}
    estimate(answers, status=DRINKS, beverages=[beer], **GRAMS)
    assert "40% of drinkers have no answer to beer" in prepare.notices
    assert "skip = { anybeer = 2 }" in prepare.notices


def test_ordinary_refusals_and_unasked_ages_are_no_skip(estimate, prepare):
    answers = {"drinks": [1] * 13 + [2] * 6 + [nan] * 11, "age": [30] * 20 + [16] * 10}
    estimate(answers, status=DRINKS)
    assert "skip" not in prepare.notices


def test_many_unknown_in_the_respondents_table_get_a_notice(prepare):
    people = pd.DataFrame({"status": ["current"] * 5 + ["never"] + [None] * 4})
    prepare(people.assign(survey="S", year=2010, sex="male", age=30))
    assert "40% of people have no drinking status" in prepare.notices


WEEKLY_BINGES = {"a1": [0, 2], "a2": [0, 0], "a3": [0, 3]}


def test_uncounted_binges_get_a_notice(estimate, prepare):
    assert estimate(WEEKLY_BINGES, audit_c=AUDIT, **GRAMS).consumption["upper"].max() < 4.7
    assert "count_binges = true" in prepare.notices
    estimate(WEEKLY_BINGES, audit_c=AUDIT, count_binges=False, **GRAMS)
    assert "count_binges" not in prepare.notices


def test_six_drinks_every_week_are_twelve_grams_a_day(estimate):
    found = estimate(WEEKLY_BINGES, audit_c=AUDIT, count_binges=True, **GRAMS).consumption
    assert_allclose(found[["lower", "upper"]], [[12, 48]])


def test_a_binge_takes_the_place_of_a_smaller_usual_day(read):
    days = {"counts": "0..7", "per": "week"}
    answers = {"sex": list("MFMMMM"), "f": 3, "q": [2, 2, 8, 2, 2, nan], "b": [1, 1, 1, 0, nan, 1]}
    sample = read(
        answers,
        frequency={"column": "f", **days},
        quantity={"column": "q", "counts": "1..20", "rounding": 0},
        binge_frequency={"column": "b", **days},
        binge_drinks={"male": "5..7", "female": 4},
        count_binges=True,
        grams_per_drink=7,
    )
    assert_allclose(sample.lower, [9, 8, 24, 6, 6, nan])
    assert_allclose(sample.upper, [11, 8, 24, 6, 6, nan])


def test_binges_are_a_floor_under_beverages(read):
    days = {"counts": "0..7", "per": "week"}
    beer = {"frequency": {"column": "f", **days}, "quantity": {"column": "q", "counts": "1..9"}}
    settings = {"binge_frequency": {"column": "b", **days}, "binge_drinks": 5, "count_binges": True}
    answers = {"f": [1, 7], "q": 2, "b": 1}
    sample = read(answers, status=DRINKS, beverages=[beer], grams_per_drink=7, **settings)
    assert_allclose([sample.lower, sample.upper], [[5, 10.5], [5, 17.5]])
    week = {"column": "q", "counts": "0..9"}
    with pytest.raises(InputError, match="binges already"):
        read(answers, status=DRINKS, last_week=week, grams_per_drink=7, **settings)


@pytest.fixture
def stata(prepare, tmp_path):
    """Four drink, one has stopped, three never drank, and two refuse the first question."""
    answers = {"now": [1] * 4 + [2] * 4 + ["r"] * 2, "ever": [1] * 5 + [2] * 3 + [1] * 2}
    table = pd.DataFrame(answers | {"sex": "M", "age": 30})
    labels = {"now": {1: "Yes", 2: "No", "r": "Refused"}}
    path = tmp_path / "s.dta"
    pyreadstat.write_dta(
        table, path, missing_user_values={"now": ["r"]}, variable_value_labels=labels
    )

    def run(**first):
        status = [
            {"column": "now", "current": 1, "abstainer": 2} | first,
            {"column": "ever", "former": 1, "never": 2},
        ]
        survey = Survey(name="S", year=2010, files=path, sex="sex", age="age", status=status)
        prepared = prepare(surveys=[survey])
        return share(prepared), share(prepared, "former")

    return run


def test_statas_missing_codes_are_refusals(stata, prepare):
    assert stata() == (0.5, 0.125)
    assert ".r (Refused) in now" in prepare.notices
    assert stata(abstainer=[2, ""]) == (0.5, 0.125)
    assert stata(missing=".r") == (0.5, 0.125)
    assert "own missing codes" not in prepare.notices
    assert stata(next=".R") == pytest.approx((0.4, 0.3))


def test_spss_missing_values_are_not_counts_or_ages(read, tmp_path):
    table = pd.DataFrame({"sex": "M", "age": [30, 99, 30], "n": [2, 99, 98], "drinks": [1, 1, 8]})
    missing = {"age": [99], "n": [{"lo": 97, "hi": 99}], "drinks": [8]}
    pyreadstat.write_sav(table, tmp_path / "s.sav", missing_ranges=missing)
    week = {"column": "n", "counts": "0..200"}
    sample = read({"n": [0]}, files="s.sav", status=DRINKS, last_week=week, grams_per_drink=7)
    assert_allclose([sample.youngest, sample.lower], [[30, nan, 30], [1.5, nan, nan]])
    assert sample.status[2] == Status.UNKNOWN


def test_spss_missing_values_are_unknown_in_the_respondents_table(prepare, tmp_path):
    table = pd.DataFrame({"age": [30, 99, 30], "status": ["current", "current", "never"]})
    table = table.assign(survey="S", year=2010, sex="male")
    pyreadstat.write_sav(table, tmp_path / "s.sav", missing_ranges={"age": [99]})
    assert share(prepare(tmp_path / "s.sav")) == 0.5
    assert "1 age unknown" in prepare.notices


def test_an_accent_matches_however_it_is_stored(read):
    sample = read(
        {"drinks": ["Si\u0301", "no"]}, status=DRINKS | {"current": "s\u00ed", "abstainer": "No"}
    )
    assert list(sample.status) == [Status.CURRENT, Status.ABSTAINER]


def test_codes_that_match_nothing_get_a_notice(estimate, prepare):
    week = {"column": "n", "counts": "0..50", "skip": {"drinks": "no"}}
    age = {"column": "age", "missing": 999}
    estimate({"drinks": [1, 2], "n": [1, nan]}, status=DRINKS, last_week=week, age=age, **GRAMS)
    assert "match no answer" in prepare.notices
    assert "\n  999 in age (S 2010).\n  no in drinks (S 2010)." in prepare.notices
    estimate({"drinks": [1, 2]}, status=DRINKS)
    assert "match no answer" not in prepare.notices


def test_a_refusal_code_that_some_wave_uses_gets_no_notice(prepare, describe, tmp_path):
    first = describe({"drinks": [1, 2, 9]}, status=DRINKS | {"missing": [7, 9]})
    (tmp_path / "t.csv").write_text("sex,age,drinks\nM,30,1\nM,30,2\n")
    later = Survey(name="T", year=2011, files="t.csv", like="S")
    prepare(surveys=[first, later], folder=tmp_path)
    assert "\n  7 in drinks (S 2010, T 2011)." in prepare.notices


def test_audit_answers_that_start_at_another_code_get_a_notice(estimate, prepare):
    estimate({"a1": [1, 2, 4], "a2": [1, 1, 2], "a3": [1, 1, 2]}, audit_c=AUDIT, **GRAMS)
    assert "correct `first_code`" in prepare.notices


@pytest.mark.parametrize(
    "setting",
    [
        GRAMS,
        {"binge_days": 52},
        {"binge_drinks": 5},
        {"frequency": {"column": "drinks", "counts": "0..7", "per": "week"}},
        {"region": "drinks"},
        {"in_region": "North"},
    ],
)
def test_a_setting_without_effect_gets_a_notice(estimate, prepare, setting):
    estimate({"drinks": [1, 2]}, status=DRINKS, **setting)
    assert f"'{next(iter(setting))}' has no effect" in prepare.notices


def test_settings_under_prepare_without_effect_get_a_notice(estimate, prepare):
    settings = Prepare(scores={"S": 3}, replicates={"columns": "r*", "method": "brr"})
    estimate({"drinks": [1, 2]}, {"settings": settings}, status=DRINKS, score=5)
    assert "'score' has no effect" in prepare.notices
    assert "'replicates' under [prepare] has no effect" in prepare.notices


def test_clusters_and_strata_may_be_named_by_several_columns(estimate):
    random = np.random.default_rng(0)
    parts = {name: random.integers(1, 13, 600) for name in ("state", "urban", "district", "block")}
    parts["state"], parts["urban"] = parts["state"] % 3, parts["urban"] % 2
    answers = parts | {"drinks": 1 + (random.random(600) < parts["block"] / 13)}
    answers["s"] = parts["state"] * 100 + parts["urban"]
    answers["p"] = parts["district"] * 100 + parts["block"]

    def error(**design):
        return estimate(answers, status=DRINKS, **design).prevalence["se"].item()

    joined = error(stratum=["state", "urban"], psu=["district", "block"])
    assert joined == pytest.approx(error(stratum="s", psu="p"))
    assert joined != pytest.approx(error(stratum="s", psu="block"), rel=0.1)
    answers["block"] = np.where(np.arange(600) == 3, nan, parts["block"])
    with pytest.raises(InputError, match="row 5, column 'block'"):
        error(psu=["district", "block"])


def test_r_factors_are_read_by_their_text(read):
    answers = [
        ["Never", "Monthly or less", "2-4 times a month", "2-3 times a week", "4+ times a week"],
        ["1 or 2", "3 or 4", "5 or 6", "7 to 9", "10 or more"],
        ["Never", "Less than monthly", "Monthly", "Weekly", "Daily or almost daily"],
    ]
    survey = {"files": Path(__file__).with_name("factors.rds"), "grams_per_drink": 7}
    audit = {"columns": AUDIT["columns"], "answers": answers}
    sample = read({"n": [0]}, audit_c=audit, **survey)
    assert_allclose([sample.sex, sample.youngest], [[0, 1, 0, 1], [30, 41, 52, 63]])
    assert_allclose([sample.lower, sample.binge], [[0, 5, 38, nan], [nan, 0, 1, nan]])
    assert_allclose(read({"n": [0]}, audit_c=audit, age="group", **survey).oldest[:2], [34, 44])
    with pytest.raises(InputError, match="does not mention these codes: Never"):
        read({"n": [0]}, audit_c=AUDIT | {"first_code": 1}, **survey)
