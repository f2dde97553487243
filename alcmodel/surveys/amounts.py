"""From answers on how often and how much to intervals of intake."""

import numpy as np

from alcmodel.surveys.description import Survey
from alcmodel.surveys.joining import BLANK, MISSING, JoinedFiles
from alcmodel.surveys.questions import (
    PERIODS_A_YEAR,
    Amount,
    Beverage,
    BingeSize,
    Drinks,
    Frequency,
)

# An array of two rows: each person's lower and upper bound, NaN if unknown.
Bounds = np.ndarray


def look_up(meanings: list, choices: np.ndarray) -> np.ndarray:
    """Each choice's number or pair of numbers, with NaN for no answer."""
    values = np.array(meanings, dtype=float)
    return np.where(choices >= 0, values[choices.clip(min=0)].T, np.nan)


def amount(files: JoinedFiles, question: Amount) -> Bounds:
    """Drinks as reported, or for a frequency, times a year."""
    choices = files.choices(question)
    coded = [question.bounds(meaning) for meaning in question.codes.values()]
    bounds = look_up([(np.nan, np.nan), *coded], choices)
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
        return look_up(list(PERIODS_A_YEAR.values()), files.choices(question.per_column))
    return PERIODS_A_YEAR[str(question.per)]


def _unround(drinks: Bounds, question: Drinks) -> Bounds:
    return (drinks + np.array([[-question.rounding], [question.rounding]])).clip(min=0)


def _drinks_a_year(files: JoinedFiles, beverage: Beverage) -> Bounds:
    if beverage.frequency and beverage.quantity:
        often = amount(files, beverage.frequency)
        many = _unround(amount(files, beverage.quantity), beverage.quantity)
        # Those who never drink it are not asked how much, and still drink none.
        return often * np.where(often[1] == 0, 0, many)
    week = np.zeros((2, files.people))
    for question in beverage.last_week:
        drinks = amount(files, question)
        week += np.where(drinks[1] == 0, 0, _unround(drinks, question))
    return week * PERIODS_A_YEAR["week"]


def intake(
    files: JoinedFiles, survey: Survey, sex: np.ndarray, binge_size: BingeSize | None = None
) -> Bounds:
    """Grams a day, summed over beverages. With `binge_size`, binges count too."""
    beverages = survey.all_beverages()
    if not beverages or not survey.grams_per_drink:
        return np.full((2, files.people), np.nan)
    grams = np.zeros((2, files.people))
    for beverage in beverages:
        serving = beverage.grams_per_drink or survey.grams_per_drink
        grams += _drinks_a_year(files, beverage) * serving / PERIODS_A_YEAR["day"]
    if binge_size and survey.binge_frequency:
        drinks = _drinks_with_binges(files, survey, look_up(binge_size.bounds(), sex))
        counted = drinks * survey.grams_per_drink / PERIODS_A_YEAR["day"]
        grams = np.where(np.isnan(counted), grams, np.maximum(grams, counted))
    # A drinker who reports none drinks too little to count, which is not the same as nothing.
    grams[1, grams[1] == 0] = survey.grams_per_drink / 2 / 7
    # Equal answers reached by different sums should fall in the same interval.
    return grams.round(8)


def _drinks_with_binges(files: JoinedFiles, survey: Survey, size: Bounds) -> Bounds:
    """Drinks a year, where each binge takes the place of a usual day unless that is larger.

    This rises with every answer, so bounds give bounds. By beverage there is no usual day, and
    the binges alone are returned, as a floor.
    """
    assert survey.binge_frequency
    binges = amount(files, survey.binge_frequency)
    if not (survey.frequency and survey.quantity):
        return _product(binges, size)
    often = amount(files, survey.frequency)
    usual = _unround(amount(files, survey.quantity), survey.quantity)
    return _product((often - binges).clip(min=0), usual) + _product(binges, np.fmax(usual, size))


def _product(days: Bounds, drinks: Bounds) -> Bounds:
    return days * np.where(days == 0, 0, drinks)
