import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from alcmodel.data.loading import read_population
from alcmodel.errors import InputError, Notice
from alcmodel.surveys.description import Prepare
from alcmodel.surveys.post_stratification import merge_small_groups


def men(status, **columns):
    """Simulated men of 30, who all fall in one cell."""
    return pd.DataFrame(
        {"survey": "S", "year": 2010, "sex": "male", "age": 30, "status": status} | columns
    )


@pytest.mark.parametrize(("status", "share"), [("current", 1), ("never", 0)])
def test_a_cell_of_all_or_no_drinkers_gets_a_binomial_error(prepare, status, share):
    row = prepare(men([status] * 16)).prevalence.squeeze()
    assert row["prevalence"] == share
    assert row["se"] == pytest.approx((0.1 * 0.9 / 20) ** 0.5)
    assert "binomial" in prepare.notices
    assert ("has no non-drinkers" in prepare.notices) == (status == "current")


def test_a_cell_inside_one_cluster_is_not_taken_as_exact(prepare):
    inside = men(["current", "never"] * 8, psu=1, weight=0.1)
    found = prepare(pd.concat([inside, inside.assign(sex="female", psu=2)])).prevalence
    assert_allclose(found["se"], (0.25 / 20) ** 0.5)


def test_single_clusters_are_reported_or_refused(prepare, people):
    prepare(people)
    assert "2 of 8 strata have only one cluster" in prepare.notices
    with pytest.raises(InputError, match="only one cluster"):
        prepare(people, settings=Prepare(single_cluster="fail"))


def test_each_survey_has_its_own_design(prepare, people):
    plain = people.assign(year=2011, weight=np.nan, stratum=np.nan, psu=np.nan)
    together = prepare(pd.concat([people, plain]).sample(frac=1, random_state=0)).prevalence
    assert "Simulated 2011: has no clusters" in prepare.notices
    assert "Simulated 2011: has no weights" in prepare.notices
    for alone in (people, plain):
        found = together[together["year"] == alone["year"][0]]
        assert_allclose(found["se"], prepare(alone).prevalence["se"])


def test_everyone_left_out_is_counted_once(prepare):
    table = men(["current"] * 9 + [None], weight=1.0, lower=1.0, upper=2.0)
    table.loc[0, "age"] = np.nan
    table.loc[1, ["age", "weight"]] = 14, 0
    table.loc[2, "weight"] = 0
    table.loc[3, "sex"] = None
    table.loc[4, ["lower", "upper"]] = np.nan
    table.loc[5, "year"] = 1999
    left_out = prepare(table).left_out
    assert left_out.set_index("reason")["people"].to_dict() == {
        "age unknown": 1,
        "outside the study's ages": 1,
        "weight zero or empty": 1,
        "sex unknown": 1,
        "drinking status unknown": 1,
        "intake unknown (kept for prevalence)": 1,
        "outside the study's years": 1,
    }
    assert "S 1999: 1 outside the study's years" in prepare.notices
    assert "fewer than 5 people" in prepare.notices


def test_partly_covered_bands_get_a_notice(prepare, people):
    prepare(people)
    assert "covers only" not in prepare.notices
    prepare(people[people["age"].between(18, 49)])
    assert "ages 18-44 of the band 15-44 and only ages 45-49 of the band 45+" in prepare.notices


def test_questions_not_asked_give_no_estimate(prepare):
    prepared = prepare(men(["current", "never"] * 5, binge=[None, 0] * 5))
    assert list(prepared.prevalence["measure"]) == ["current"]
    assert prepared.consumption.empty
    assert "no former share" in prepare.notices
    assert "prevalence only" in prepare.notices


def test_binge_is_a_share_of_all_adults_though_only_drinkers_are_asked(prepare):
    found = prepare(men(["current", "current", "never", "former"], binge=[1, 0, None, None]))
    assert found.prevalence.set_index("measure").loc["binge", "prevalence"] == 0.25


def test_many_missing_binge_answers_get_a_notice(prepare):
    prepare(men(["current", "current", "current", "never"], binge=[1, 0, None, None]))
    assert "binge share too low" in prepare.notices


def test_intervals_and_their_effective_size(prepare):
    table = men("current", weight=[1, 1, 2, 4], lower=[0, 5, 5, 60], upper=[0, 5, 5, None])
    found = prepare(table).consumption
    assert_allclose(
        found[["lower", "upper", "proportion"]], [[0, 1, 1 / 8], [5, 5, 3 / 8], [60, np.inf, 0.5]]
    )
    assert_allclose(found["n_eff"], 64 / 22)
    assert "exactly 0" in prepare.notices


@pytest.mark.parametrize(
    ("column", "value", "problem"),
    [
        ("status", "sometimes", "not a known answer"),
        ("weight", -9, "negative"),
        ("age", 999, "not an age"),
        ("psu", None, "no stratum or cluster"),
        ("binge", 2, "1 or 0"),
        ("lower", -1, "negative"),
        ("lower", None, "no lower one"),
        ("upper", 0.5, "below the lower"),
    ],
)
def test_a_bad_value_is_located(prepare, tmp_path, column, value, problem):
    table = men(["current"] * 3, weight=1, psu=[1, 2, 3], binge=0, lower=1, upper=2).astype(object)
    table.loc[1, column] = value
    table.to_csv(tmp_path / "people.csv", index=False)
    with pytest.raises(InputError, match=problem) as error:
        prepare(tmp_path / "people.csv")
    assert (error.value.file, error.value.row, error.value.column) == ("people.csv", 3, column)


def test_a_non_drinker_who_drinks_is_refused(prepare):
    with pytest.raises(InputError, match="status is not current"):
        prepare(men(["current", "never"], lower=1, upper=2))


def test_a_survey_with_nobody_usable_says_why(prepare):
    with pytest.raises(InputError, match="2 weight zero"):
        prepare(men(["current", "never"], weight=0))


def test_a_study_of_one_sex(prepare, people, population):
    both = prepare(people).prevalence
    women = prepare(people, population.sel(sex=["female"])).prevalence
    assert_allclose(women["se"], both.loc[both["sex"] == "female", "se"])
    assert "of a sex outside the study" in prepare.notices


def test_single_years_of_population_calibrate_as_five_year_groups(prepare):
    cells = pd.MultiIndex.from_product([[2010], ["male", "female"], range(30)])
    table = pd.DataFrame(list(cells), columns=["year", "sex", "age"])
    table["population"] = np.where(table["age"] < 25, 300, 100)
    with pytest.warns(Notice, match="outside the study's ages"):
        population = read_population(table, ages=["20-29"])
    people = men(["current"] * 20 + ["never"] * 20, age=[21] * 20 + [28] * 20)
    for calibrate, share in [(True, 0.75), (False, 0.5)]:
        settings = Prepare(calibrate=calibrate)
        found = prepare(people, population, population_table=table, settings=settings)
        assert_allclose(found.prevalence["prevalence"], share)


def test_empty_and_small_age_groups_join_their_neighbours_within_a_cell():
    people = np.array([0, 30, 25, 3, 5, 16, 40, 0])
    merged = merge_small_groups(people, np.array([0, 0, 0, 0, 1, 1, 1, 1]))
    assert list(merged) == [0, 0, 1, 1, 2, 2, 3, 3]


@pytest.fixture
def three_surveys():
    return pd.concat(
        men(["current", "never"] * drinkers, survey=name, year=year, lower=[1, None] * drinkers)
        for name, year, drinkers in [("A", 2010, 100), ("A", 2011, 200), ("B", 2010, 50)]
    ).assign(upper=np.inf)


def test_quality_moves_sample_to_better_surveys(prepare, three_surveys):
    plain = prepare(three_surveys)
    scored = prepare(three_surveys, settings=Prepare(scores={"A": 20, "A 2011": 10, "B": 10}))
    # Q is 1, 1/2, 1/2. The last two give up 100 + 25, which is shared as 2:1:1.
    assert_allclose(scored.consumption["n_eff"], [162.5, 131.25, 56.25])
    # Without clusters, p(1 - p) / se² is one less than the number of people.
    given_up = (399 + 99) / 2
    sizes = np.array([199 + given_up / 2, 399 / 2 + given_up / 4, 99 / 2 + given_up / 4])
    assert_allclose(scored.prevalence["se"], np.sqrt(0.25 / sizes))
    assert_allclose(scored.prevalence["prevalence"], plain.prevalence["prevalence"])


def test_equal_scores_change_nothing(prepare, people):
    both = pd.concat([people, people[:300].assign(year=2011)])
    plain, scored = prepare(both), prepare(both, settings=Prepare(scores={"Simulated": 7}))
    pd.testing.assert_frame_equal(scored.prevalence, plain.prevalence)
    pd.testing.assert_frame_equal(scored.consumption, plain.consumption)


@pytest.mark.parametrize(
    ("scores", "problem"), [({"A": 9}, "but not B 2010"), ({"A": 9, "B": 9, "C": 9}, "'C' has")]
)
def test_scores_must_match_the_surveys(prepare, three_surveys, scores, problem):
    with pytest.raises(InputError, match=problem):
        prepare(three_surveys, settings=Prepare(scores=scores))
