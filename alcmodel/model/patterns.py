"""Smooth patterns over the cells, each with a root mean square of 1."""

import numpy as np

from alcmodel.data.inputs import Data
from alcmodel.data.labels import AgeBand
from alcmodel.model.thin_plate import Basis, thin_plate_basis

_AGE_TERMS = 3


def age_basis(data: Data, size: int) -> Basis:
    midpoints = [AgeBand.parse(band).midpoint for band in data.population.indexes["age"]]
    return thin_plate_basis(np.array(midpoints), size)


def sex_age_patterns(data: Data, age_terms: int = _AGE_TERMS) -> np.ndarray:
    """By (pattern, sex and age): a slope and a curve in age, and how the sexes differ in each.

    The constant is left out. They are scaled so that coefficients of SD 1 give cells an SD of 1.
    """
    count = data.population.sizes["sex"]
    sexes = thin_plate_basis(np.arange(count, dtype=float), count).columns
    patterns = np.kron(sexes, age_basis(data, age_terms).columns).T[1:]
    return patterns / max(len(patterns), 1) ** 0.5
