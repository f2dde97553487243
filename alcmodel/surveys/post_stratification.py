"""Post-stratification: scaling weights to the population by sex and age."""

import numpy as np

from alcmodel.surveys.variance import ratio

# Smaller groups get erratic weights, and a group of one would seem to have no sampling error.
SMALLEST_GROUP = 20


def merge_small_groups(people: np.ndarray, cell_of_group: np.ndarray) -> np.ndarray:
    """Number the post-strata: runs of neighbouring groups in one cell, each with enough people.

    Ages that a survey left out or top-coded thereby join their nearest neighbours.
    """
    merged = np.empty(len(people), dtype=np.intp)
    number = -1
    for cell in np.unique(cell_of_group):
        groups = np.flatnonzero(cell_of_group == cell)
        number, gathered, remaining = number + 1, 0, people[groups].sum()
        for group in groups:
            if min(gathered, remaining) >= SMALLEST_GROUP:
                number, gathered = number + 1, 0
            merged[group] = number
            gathered += people[group]
            remaining -= people[group]
    return merged


def post_stratify(weight: np.ndarray, group: np.ndarray, totals: np.ndarray) -> np.ndarray:
    """Weights that sum to `totals` in each group."""
    return weight * ratio(totals, np.bincount(group, weight, len(totals)))[group]


def residuals(influence: np.ndarray, weight: np.ndarray, group: np.ndarray) -> np.ndarray:
    """Influences less their groups' means, because calibrated totals have no sampling error."""
    means = ratio(np.bincount(group, influence), np.bincount(group, weight))
    return influence - weight * means[group]
