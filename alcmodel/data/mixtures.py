"""Which of the model's cells a survey's row is about: several, one, or a part of one."""

from functools import cache

import numpy as np
import pandas as pd
import xarray as xr

from alcmodel.data.labels import TOTAL, AgeBand

# Within a band, each age up to 65 is taken to hold as many people, and fewer from there to 95.
_PEOPLE_AT_AGE = np.clip((95 - np.arange(131.0)) / 30, 1e-3, 1)


@cache
def share_within(band: str, *groups: str) -> float:
    """The share of the people in the age band `band` who are also in any of these age groups."""
    ages, bands = np.arange(len(_PEOPLE_AT_AGE)), map(AgeBand.parse, (band, *groups))
    own, *others = ((ages >= each.first) & (ages <= each.last) for each in bands)
    return float(_PEOPLE_AT_AGE[own & np.any(others, axis=0)].sum() / _PEOPLE_AT_AGE[own].sum())


def overlaps(population: xr.DataArray, rows: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """By (row, overlap): positions in the flattened population, and the share of each cell's people
    that the row is about. Rows with fewer overlaps than others are padded with shares of 0.
    """
    cells, shares = np.zeros((len(rows), 1), int), np.ones((len(rows), 1))
    for dim in population.dims:
        labels, (codes, written) = population.indexes[dim], pd.factorize(rows[dim])
        held = np.array([[_share(dim, own, label) for own in labels] for label in written])
        held = held.reshape(len(written), len(labels))
        at = np.argsort(held == 0, axis=1, kind="stable")[
            :, : (held > 0).sum(axis=1).max(initial=1)
        ]
        size = len(rows), cells.shape[1] * at.shape[1]
        cells = (cells[:, :, None] * len(labels) + at[codes, None]).reshape(size)
        shares = (shares[:, :, None] * np.take_along_axis(held, at, 1)[codes, None]).reshape(size)
    return cells, shares


def seen_by(population: xr.DataArray, rows: pd.DataFrame) -> xr.DataArray:
    """By sex and age: whether any of these rows is about some of the cell's people."""
    cells, shares = overlaps(population, rows)
    seen = np.isin(np.arange(population.size), cells[shares > 0]).reshape(population.shape)
    return population.copy(data=seen).any([d for d in population.dims if d not in ("sex", "age")])


def _share(dim: object, own: object, label: object) -> float:
    if label in (own, TOTAL):
        return 1.0
    return share_within(str(own), str(label)) if dim == "age" else 0.0
