"""Each mistake is made in a sound invented study, which itself gives no notice."""

import itertools
from dataclasses import replace

import pandas as pd
import pytest

from alcmodel.data.deaths.counts import read_deaths
from alcmodel.data.loading import load_data
from alcmodel.data.plausibility import check_data, check_deaths
from alcmodel.errors import InputError, collect_notices

YEARS, AGES = [2018, 2019, 2020], ["15-39", "40-64", "65+"]
SWAP = {"male": "female", "female": "male"}


@pytest.fixture(scope="module")
def sound():
    cells = pd.DataFrame(itertools.product(YEARS, SWAP, AGES), columns=["year", "sex", "age"])
    men, age = cells["sex"] == "male", cells["age"].map(dict(zip(AGES, [0, 1, 2], strict=True)))
    surveys = cells.assign(survey="S")
    intervals = [(0, 10, 0.8 - 0.3 * men), (10, 40, 0.17 + 0.2 * men), (40, None, 0.03 + 0.1 * men)]
    return load_data(
        cells.assign(population=100_000 + men * (3000 - 15_000 * age)),
        pd.DataFrame({"year": YEARS, "litres": 7.5, "se": 0.5}),
        surveys.assign(prevalence=0.4 + 0.2 * men, se=0.02),
        pd.concat(
            surveys.assign(lower=lower, upper=upper or float("inf"), proportion=share, n_eff=300)
            for lower, upper, share in intervals
        ),
    )


def notices_of(check, *arguments):
    with collect_notices() as notices:
        check(*arguments)
    return "\n".join(notices)


def scaled(data, table, columns, factor, years=YEARS):
    rows = getattr(data, table)
    factors = rows["year"].isin(years) * (factor - 1) + 1
    return replace(data, **{table: rows.assign(**{c: rows[c] * factors for c in columns})})


def swapped(data, table):
    rows = getattr(data, table)
    return replace(data, **{table: rows.assign(sex=rows["sex"].map(SWAP))})


def test_a_sound_study_and_a_year_with_a_ban_give_no_notice(sound):
    assert not notices_of(check_data, sound)
    assert not notices_of(check_data, scaled(sound, "apc", ["litres"], 0.7, [2020]))


@pytest.mark.parametrize(
    ("table", "columns", "factor", "years", "cause"),
    [
        ("apc", ["litres"], 4.5, YEARS, "litres of beverage"),
        ("apc", ["litres"], 0.1, [2019], "decimal mark"),
        ("apc", ["litres"], 0.264, YEARS, "gallons"),
        ("consumption", ["lower", "upper"], 7, YEARS, "per week"),
        ("consumption", ["lower", "upper"], 1 / 14, YEARS, "in drinks"),
        ("consumption", ["lower", "upper"], 7, [2019], "g a day in S 2019.*per week"),
        ("prevalence", ["prevalence", "se"], 0.01, YEARS, "`percent`"),
        ("prevalence", ["prevalence", "se"], 0.01, [2020], "in S 2020.*in percent"),
        ("prevalence", ["prevalence"], 1.6, [2019], "in S 2019.*skip"),
    ],
)
def test_a_wrong_scale_names_its_likely_cause(sound, table, columns, factor, years, cause):
    with pytest.warns(match=cause):
        check_data(scaled(sound, table, columns, factor, years))


def test_only_the_odd_wave_is_named(sound):
    found = notices_of(check_data, scaled(sound, "prevalence", ["prevalence"], 1.6, [2019]))
    assert "The like holds" not in found


def test_a_survey_of_drinkers_only(sound):
    everyone = replace(sound, prevalence=sound.prevalence.assign(prevalence=1.0))
    assert "skipped" in notices_of(check_data, everyone)


@pytest.mark.parametrize("table", ["prevalence", "consumption"])
def test_swapped_sexes_in_a_survey(sound, table):
    assert "sexes swapped" in notices_of(check_data, swapped(sound, table))


def test_surveys_with_their_own_ages_and_both_sexes_together(sound):
    def own(rows):
        rows = rows[(rows["sex"] == "male") & (rows["age"] != "65+")]
        return rows.assign(sex="all", age=rows["age"].map({"15-39": "18-29", "40-64": "30-69"}))

    data = replace(sound, prevalence=own(sound.prevalence), consumption=own(sound.consumption))
    assert not notices_of(check_data, data)
    assert "per week" in notices_of(check_data, scaled(data, "consumption", ["lower", "upper"], 7))


def test_mistakes_in_the_population(sound):
    people = sound.population
    thousands = people.where(people["year"] < 2020, people / 1000)
    assert "in thousands" in notices_of(check_data, replace(sound, population=thousands))
    flipped = people.copy(data=people.values[:, ::-1])
    assert "sexes swapped" in notices_of(check_data, replace(sound, population=flipped))


def deaths(*rows):
    return read_deaths(
        pd.DataFrame(rows, columns=["year", "sex", "age", "icd10", "deaths"]), all_causes=True
    )


def test_more_deaths_than_people_are_refused(sound):
    rows = deaths((2020, "male", "65+", "I259", 900), (2020, "male", "40-64", "K703", 90))
    assert not notices_of(check_deaths, rows, sound.population, "deaths.csv")
    with pytest.raises(InputError, match=r"900 deaths in 2020 among 73 people.*in thousands"):
        check_deaths(rows, sound.population / 1000, "deaths.csv")


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([(2020, "male", "45-49", "K703", 12_000)], "deaths_pooled_years"),
        ([(2019, "male", "65+", "I259", 900), (2020, "male", "65+", "I259", 400)], "incomplete"),
        ([(2020, "male", "65+", "I259", 9), (2020, "male", "65+", "All causes", 20)], "a sample"),
        ([(2020, "male", "40-64", "C509", 40)], "sexes swapped"),
    ],
)
def test_odd_deaths(sound, rows, cause):
    assert cause in notices_of(check_deaths, deaths(*rows), sound.population, "deaths.csv")


def test_prostate_cancer_in_women_is_refused(sound):
    with pytest.raises(InputError, match="sexes swapped"):
        check_deaths(deaths((2020, "female", "65+", "C61", 80)), sound.population, "deaths.csv")


def test_the_real_us_study_raises_no_alarm(reference_data):
    names = ("population", "apc", "prevalence", "consumption")
    data = load_data(*(reference_data / f"usa/tables/{name}.csv" for name in names))
    rows = read_deaths(reference_data / "usa/deaths_1999-2020.csv.gz", year=2010)
    assert not notices_of(check_data, data)
    assert not notices_of(check_deaths, rows, data.population, "deaths.csv")
