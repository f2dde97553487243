"""From a survey's coded answers to drinking status and intervals of intake."""

from pathlib import Path

import numpy as np

from alcmodel.data.labels import AgeBand
from alcmodel.data.options import DataOptions
from alcmodel.errors import InputError
from alcmodel.surveys.columns import completed_years, weights
from alcmodel.surveys.description import Survey
from alcmodel.surveys.joining import BLANK, MISSING, JoinedFiles
from alcmodel.surveys.questions import (
    PERIODS_A_YEAR,
    Age,
    Amount,
    Beverage,
    Drinks,
    Frequency,
    StatusQuestion,
)
from alcmodel.surveys.sample import Sample, Status

MONTHLY = 12.0

# An array of two rows: each person's lower and upper bound, NaN if unknown.
Bounds = np.ndarray


def read_survey(survey: Survey, folder: Path, options: DataOptions | None) -> Sample:
    """The people in a survey whose description is complete."""
    files = JoinedFiles(survey, folder, options)
    if survey.audit_c:
        often, many, six_or_more = survey.audit_c.questions()
        binge = {} if survey.binge or survey.binge_frequency else {"binge": six_or_more}
        survey = survey.model_copy(update={"frequency": often, "quantity": many, **binge})
    assert survey.sex
    assert survey.age
    weight = files.numbers(survey.weight, weights) if survey.weight else None
    weighted = np.ones(files.people, dtype=bool) if weight is None else weight > 0
    youngest, oldest = _ages(files, survey.age)
    lower, upper = _intake(files, survey)
    return Sample(
        name=survey.name,
        year=survey.year,
        sex=files.choices(survey.sex).clip(min=-1),
        youngest=youngest,
        oldest=oldest,
        weight=weight,
        stratum=files.design(survey.stratum, weighted) if survey.stratum else None,
        psu=files.design(survey.psu, weighted) if survey.psu else None,
        status=_status(files, survey),
        binge=_binge(files, survey),
        lower=lower,
        upper=upper,
        ages=AgeBand.parse(survey.ages) if survey.ages else None,
        unmatched=files.unmatched,
    )


def _look_up(meanings: list, choices: np.ndarray) -> np.ndarray:
    """Each choice's number or pair of numbers, with NaN for no answer."""
    values = np.array(meanings, dtype=float)
    return np.where(choices >= 0, values[choices.clip(min=0)].T, np.nan)


def _ages(files: JoinedFiles, age: Age) -> Bounds:
    if age.codes:
        return _look_up([AgeBand.parse(band) for band in age.codes.values()], files.choices(age))
    return np.tile(files.numbers(age, completed_years), (2, 1))


def _status(files: JoinedFiles, survey: Survey) -> np.ndarray:
    if not survey.status:
        assert survey.frequency
        most = _amount(files, survey.frequency)[1]
        # A positive count shows drinking even where its period is unknown.
        counted = files.among(survey.frequency.column, survey.frequency.counts)
        drinks = (most > 0) | counted
        return np.select([most == 0, drinks], [Status.ABSTAINER, Status.CURRENT], Status.UNKNOWN)
    status = np.full(files.people, Status.UNKNOWN)
    settled = np.zeros(files.people, dtype=bool)
    meanings = [Status.__members__.get(name.upper(), np.nan) for name in StatusQuestion.options]
    for question in survey.status:
        choices = files.choices(question)
        answer = _look_up(meanings, choices)
        contradicts = (status == Status.ABSTAINER) & (answer == Status.CURRENT)
        takes = ~settled & ~np.isnan(answer) & ~contradicts
        status[takes] = answer[takes]
        settled |= (takes & (answer != Status.ABSTAINER)) | (choices == MISSING)
    return status


def _amount(files: JoinedFiles, question: Amount) -> Bounds:
    """Drinks as reported, or for a frequency, times a year."""
    choices = files.choices(question)
    coded = [question.bounds(meaning) for meaning in question.codes.values()]
    bounds = _look_up([(np.nan, np.nan), *coded], choices)
    counts = files.values(question.column)
    if isinstance(question, Frequency) and question.counts:
        # A count of zero needs no period, and is seldom asked for one.
        counts = np.where(counts == 0, 0, counts * _periods_a_year(files, question))
    bounds = np.where(choices == 0, counts, bounds)
    for column, codes in question.skip.items():
        bounds[:, files.among(column, codes) & np.isin(choices, [BLANK, MISSING])] = 0
    return bounds


def _periods_a_year(files: JoinedFiles, question: Frequency) -> float | np.ndarray:
    if question.per_column:
        return _look_up(list(PERIODS_A_YEAR.values()), files.choices(question.per_column))
    return PERIODS_A_YEAR[str(question.per)]


def _unround(drinks: Bounds, question: Drinks) -> Bounds:
    return (drinks + np.array([[-question.rounding], [question.rounding]])).clip(min=0)


def _drinks_a_year(files: JoinedFiles, beverage: Beverage) -> Bounds:
    if beverage.frequency and beverage.quantity:
        often = _amount(files, beverage.frequency)
        many = _unround(_amount(files, beverage.quantity), beverage.quantity)
        # Those who never drink it are not asked how much, and still drink none.
        return often * np.where(often[1] == 0, 0, many)
    week = np.zeros((2, files.people))
    for question in beverage.last_week:
        drinks = _amount(files, question)
        week += np.where(drinks[1] == 0, 0, _unround(drinks, question))
    return week * PERIODS_A_YEAR["week"]


def _intake(files: JoinedFiles, survey: Survey) -> Bounds:
    """Grams a day, summed over beverages."""
    beverages = survey.beverages
    if survey.quantity:
        beverages = (Beverage(frequency=survey.frequency, quantity=survey.quantity),)
    elif survey.last_week:
        beverages = (Beverage(last_week=survey.last_week),)
    if not beverages or not survey.grams_per_drink:
        return np.full((2, files.people), np.nan)
    grams = np.zeros((2, files.people))
    for beverage in beverages:
        serving = beverage.grams_per_drink or survey.grams_per_drink
        grams += _drinks_a_year(files, beverage) * serving / PERIODS_A_YEAR["day"]
    # A drinker who reports none drinks too little to count, which is not the same as nothing.
    grams[1, grams[1] == 0] = survey.grams_per_drink / 2 / 7
    # Equal answers reached by different sums should fall in the same interval.
    return grams.round(8)


def _binge(files: JoinedFiles, survey: Survey) -> np.ndarray:
    if survey.binge:
        return _look_up([0, 1], files.choices(survey.binge))
    if not survey.binge_frequency:
        return np.full(files.people, np.nan)
    days = survey.binge_days or MONTHLY
    fewest, most = _amount(files, survey.binge_frequency)
    straddles = (fewest < days) & (days <= most)
    if straddles.any():
        person = straddles.argmax()
        raise InputError(
            f"in '{survey.name}', an answer to {survey.binge_frequency.column} means "
            f"{fewest[person]:g} to {most[person]:g} days a year, which straddles "
            f"binge_days = {days:g}.",
            "Set binge_days to where a category starts, or list the codes under 'binge'.",
        )
    return np.where(np.isnan(fewest), np.nan, fewest >= days)
