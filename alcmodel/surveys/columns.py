"""Checks on the columns that describe people and the sample, in any survey table."""

import numpy as np
import pandas as pd

from alcmodel.data.spellings import OLDEST_AGE
from alcmodel.data.table import Table


def completed_years(table: Table, column: str) -> np.ndarray:
    age = table.numbers(column, allow_missing=True).to_numpy()
    table.refuse(
        (age < 0) | (age > OLDEST_AGE),
        column,
        "this is not an age in years.",
        "Correct it. If it means no answer, empty it or list it under 'missing'.",
    )
    return np.floor(age)


def weights(table: Table, column: str) -> np.ndarray:
    weight = table.numbers(column, allow_missing=True).to_numpy()
    table.refuse(
        weight < 0,
        column,
        "a weight cannot be negative.",
        "Correct it. If it means no weight, empty it or list it under 'missing'.",
    )
    return weight


def design_labels(table: Table, column: str, weighted: np.ndarray) -> np.ndarray:
    """Strata or clusters as whole numbers. Only people without a weight may lack one (-1)."""
    table.require(column)
    labels, _ = pd.factorize(identifiers(table, column))
    table.refuse(
        weighted & (labels < 0),
        column,
        "this person has a weight but no stratum or cluster.",
        "Fill it in for everyone in the survey, or for no one.",
    )
    return labels


def identifiers(table: Table, column: str) -> pd.Series:
    """A column of labels. Numbers stay numbers, which is much faster when all are distinct."""
    cells = table.frame[column]
    return cells if pd.api.types.is_numeric_dtype(cells) else table.text(column, allow_missing=True)
