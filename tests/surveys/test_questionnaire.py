"""Small simulated surveys whose intervals can be worked out on paper."""

import gzip
import pickle

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from numpy import inf, nan
from numpy.testing import assert_allclose

from alcmodel.errors import InputError
from alcmodel.surveys.description import Survey, resolve
from alcmodel.surveys.sample import Status

BASE = {"name": "S", "year": 2010, "files": "s.csv", "sex": "sex", "age": "age"}
DRINKS = {"column": "drinks", "current": 1, "abstainer": 2}
# At seven grams a drink, drinks a week are grams a day.
WEEKLY = {"status": DRINKS, "grams_per_drink": 7}
COUNT = {"counts": "0..50", "missing": 99}


def assert_intervals(sample, expected):
    assert_allclose(np.column_stack([sample.lower, sample.upper]), expected, atol=1e-8)


def test_frequency_and_quantity_in_categories(read):
    often = {0: 0, 1: "2..3", 2: "1 per day"}
    sample = read(
        {"f": [1, 2, 1, 9, 0], "q": [1, 2, 9, 1, None]},
        frequency={"column": "F", "per": "week", "codes": often, "missing": 9},
        quantity={"column": "Q", "codes": {1: "3..4", 2: "10.."}, "missing": 9},
        **WEEKLY,
    )
    assert_intervals(sample, [[5, 13.5], [66.5, inf], [nan, nan], [nan, nan], [0, 0.5]])


def test_counts_with_their_period_in_another_column(read):
    unit = {"column": "unit", "week": "W", "month": "M", "missing": "?"}
    sample = read(
        {"f": [2, 3, 0, 2, 99], "unit": ["w", "m", None, "?", None], "q": [1, 2, None, 1, 1]},
        frequency={"column": "f", "per_column": unit, **COUNT},
        quantity={"column": "q", **COUNT},
        grams_per_drink=7,
    )
    monthly = np.array([1.5, 2.5]) * 36 * 7 / 365
    assert_intervals(sample, [[1, 3], monthly, [0, 0.5], [nan, nan], [nan, nan]])
    assert list(sample.status) == [0, 0, Status.ABSTAINER, 0, Status.UNKNOWN]


@pytest.mark.parametrize(("rounding", "four"), [(0.5, [3.5, 4.5]), (0, [4, 4])])
def test_last_week_is_never_an_exact_zero(read, rounding, four):
    question = {"column": "n", "rounding": rounding, **COUNT}
    sample = read({"n": [0, 4, 99]}, last_week=question, **WEEKLY)
    assert_intervals(sample, [[0, 0.5], four, [nan, nan]])


def test_beverages_add_up_and_skips_mean_none(read):
    beer = {"column": "beer", "skip": {"anybeer": 2}, **COUNT}
    wine = {
        "frequency": {"column": "f", "per": "week", **COUNT},
        "quantity": {"column": "q", **COUNT},
        "grams_per_drink": 14,
    }
    sample = read(
        {
            "anybeer": [1, 2, 1, 1],
            "beer": [3, None, 3, None],
            "f": [1, 1, 0, 1],
            "q": [2, 2, 99, 2],
        },
        beverages=[{"last_week": beer}, wine],
        **WEEKLY,
    )
    assert_intervals(sample, [[5.5, 8.5], [3, 5], [2.5, 3.5], [nan, nan]])


@pytest.mark.parametrize("first", [0, 1])
def test_audit_c(read, first):
    answers = {"a": [0, 3, 4, 1], "b": [nan, 1, 4, 0], "c": [nan, 1, 2, nan]}
    sample = read(
        {column: np.array(codes) + first for column, codes in answers.items()},
        audit_c={"columns": ["a", "b", "c"], "first_code": first},
        grams_per_drink=7,
    )
    assert list(sample.status) == [Status.ABSTAINER, 0, 0, 0]
    assert_intervals(sample, [[0, 0.5], [5, 13.5], [38, inf], [3.5 / 365, 210 / 365]])
    assert_allclose(sample.binge, [nan, 0, 1, nan])


def test_status_follows_the_questions_in_order(read):
    ever = {"column": "ever", "former": 1, "never": 2, "missing": 9}
    sample = read(
        {"drinks": [1, 2, 2, 2, 9, None], "ever": [1, 1, 2, 9, 1, 2]},
        status=[DRINKS | {"missing": 9}, ever],
    )
    names = ["CURRENT", "FORMER", "NEVER", "ABSTAINER", "UNKNOWN", "NEVER"]
    assert [Status(status).name for status in sample.status] == names
    assert np.isnan(sample.lower).all()


def test_binge_from_a_frequency(read):
    question = {"column": "b", "per": "year", "codes": {1: "1..11", 2: "12..52"}}
    answers = {"b": [1, 2, None]}
    assert_allclose(read(answers, status=DRINKS, binge_frequency=question).binge, [0, 1, nan])
    with pytest.raises(InputError, match="straddles"):
        read(answers, status=DRINKS, binge_frequency=question, binge_days=24)


def test_unmentioned_codes_are_listed(read):
    with pytest.raises(InputError, match=r"s\.csv, row 3, column 'n'.*codes: 77, 888\."):
        read({"n": [1, 77, 888, 99]}, last_week={"column": "n", **COUNT}, **WEEKLY)


def test_missing_codes_of_age_and_weight(read):
    sample = read(
        {"age": [30.9, 999, 50], "w": ["2.5", "3", "none"]},
        age={"column": "age", "missing": 999},
        weight={"column": "w", "missing": "None"},
        status=DRINKS,
    )
    assert_allclose([sample.youngest, sample.weight], [[30, nan, 50], [2.5, 3, nan]])


def test_age_groups_must_fit_the_bands(prepare, describe, tmp_path):
    def run(groups):
        age = {"column": "age", "codes": dict(enumerate(groups))}
        survey = describe({"age": [0, 1, 2], "drinks": [1, 2, 1]}, age=age, status=DRINKS)
        return prepare(surveys=[survey], folder=tmp_path).prevalence

    assert list(run(["15-24", "25-44", "45+"])["prevalence"]) == [0.5, 1]
    with pytest.raises(InputError, match="35-54 does not fit"):
        run(["15-34", "35-54", "55+"])


@pytest.mark.parametrize(
    ("settings", "problem"),
    [
        ({}, "needs the setting 'status'"),
        ({"status": DRINKS, "wieght": "w"}, "Did you mean 'weight'"),
        ({"status": DRINKS, "files": ["a", "b"]}, "needs the setting 'id'"),
        ({"status": DRINKS, "last_week": {"column": "n", **COUNT}}, "'grams_per_drink'"),
        ({"status": DRINKS | {"missing": "0..1"}}, "two meanings"),
        ({"frequency": {"column": "f", "counts": "0..365", "missing": 99}}, "two meanings"),
        ({"frequency": {"column": "f", **COUNT}}, "period"),
        ({"frequency": {"column": "f", "codes": {1: "2..3"}}}, "per day"),
        ({"frequency": {"column": "f", "codes": {1: "3..2 per week"}}}, "not an amount"),
        ({"status": DRINKS, "ages": "adults"}, "18-64"),
    ],
)
def test_a_bad_description_is_explained(settings, problem):
    with pytest.raises(InputError, match=problem):
        Survey.parse(BASE | settings)


def test_like_takes_over_what_is_not_restated():
    first = Survey.parse(BASE | WEEKLY | {"last_week": {"column": "n", **COUNT}, "score": 9})
    audit = {"columns": ["a", "b", "c"], "first_code": 0}
    second = Survey(name="T", year=2011, files="t.csv", like="S", audit_c=audit)
    _, complete = resolve([first, second])
    assert (complete.year, complete.score, complete.status) == (2011, 9, first.status)
    assert complete.last_week is None
    with pytest.raises(InputError, match="no survey above it"):
        resolve([second, first])
    for survey in (first, second):
        assert Survey.model_validate_json(survey.model_dump_json()) == survey
        assert pickle.loads(pickle.dumps(survey)) == survey


@pytest.fixture
def join(describe, tmp_path):
    def run(second):
        pd.DataFrame(second).to_csv(tmp_path / "t.csv", index=False)
        status = {"column": "now", "current": 1, "never": [2, ""]}
        return describe({"id": [1, 2, 3]}, files=["s.csv", "t.csv"], id="ID", status=status)

    return run


def test_people_in_only_one_file_are_reported(prepare, join, tmp_path):
    prepared = prepare(surveys=[join({"id": [9, 3, 1], "now": [1, None, 1]})], folder=tmp_path)
    assert list(prepared.prevalence["prevalence"]) == [0.5]
    assert "1 not in every file" in prepare.notices
    assert "1 people in t.csv are not in s.csv" in prepare.notices
    assert prepared.sources == (tmp_path / "s.csv", tmp_path / "t.csv")


@pytest.mark.parametrize(
    ("second", "problem"),
    [
        ({"id": [1, 1], "now": 1}, "row 3.*same id"),
        ({"id": [7, 8], "now": 1}, "no id here"),
        ({"id": [1, 2], "now": 1, "age": [30, 31]}, "row 3.*another value"),
        ({"id": [1, 2], "then": 1}, "no column 'now'"),
    ],
)
def test_a_bad_join_is_refused(prepare, join, tmp_path, second, problem):
    with pytest.raises(InputError, match=problem):
        prepare(surveys=[join(second)], folder=tmp_path)


def test_a_survey_given_twice_is_refused(prepare, describe, tmp_path):
    survey = describe({"age": [30, 40]}, status=DRINKS)
    with pytest.raises(InputError, match="given twice"):
        prepare(surveys=[survey, survey], folder=tmp_path)


WRITERS = {
    "csv": lambda table, path: table.to_csv(path, index=False),
    "xlsx": lambda table, path: table.to_excel(path, index=False),
    "parquet": lambda table, path: table.to_parquet(path),
    "dta": lambda table, path: table.to_stata(
        path, write_index=False, value_labels={"SEX": {1: "Homme", 2: "Femme"}}
    ),
    "sav": lambda table, path: pyreadstat.write_sav(table, path, missing_ranges={"N": [99]}),
    "xpt": lambda table, path: pyreadstat.write_xport(table, path, file_format_version=5),
}


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize("kind", WRITERS)
def test_every_format_gives_the_same_tables(prepare, people, tmp_path, kind, packed):
    people = people[:200]
    drinks = people["lower"].fillna(99).where(people["status"] == "current")
    coded = people[["age", "weight", "stratum", "psu", "binge"]].assign(
        sex=people["sex"].map({"male": 1, "female": 2}),
        status=people["status"].fillna(""),
        n=drinks,
    )
    path = tmp_path / f"s.{kind}"
    WRITERS[kind](coded.rename(columns=str.upper), path)
    if packed:
        content, path = path.read_bytes(), tmp_path / f"s.{kind}.gz"
        path.write_bytes(gzip.compress(content))
    survey = Survey(
        name="Simulated",
        year=2010,
        files=path,
        sex={"column": "sex", "male": 1, "female": 2},
        status={"column": "status", **{name: name for name in ("current", "former", "never")}},
        last_week={"column": "n", **COUNT},
        grams_per_drink=7,
        binge={"column": "binge", "yes": 1, "no": 0},
        **{column: column for column in ("age", "weight", "stratum", "psu")},
    )
    found = prepare(surveys=[survey])
    expected = prepare(
        people.assign(lower=(people["lower"] - 0.5).clip(lower=0), upper=people["lower"] + 0.5)
    )
    pd.testing.assert_frame_equal(found.prevalence, expected.prevalence, rtol=1e-12)
    pd.testing.assert_frame_equal(found.consumption, expected.consumption, rtol=1e-12)
