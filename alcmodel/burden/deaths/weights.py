"""The step from cells' fractions to rows' cases, which is a matrix but for certified deaths."""

from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from alcmodel.burden.deaths.allocation import Allocation
from alcmodel.burden.deaths.certified import fraction_of_the_rest
from alcmodel.burden.fractions.block import Shares


class _Rows(NamedTuple):
    """The rows of a matrix that are not empty."""

    rows: np.ndarray
    weights: sparse.csr_array

    @classmethod
    def of(cls, matrix: sparse.csc_array) -> "_Rows":
        rows = np.unique(matrix.indices)
        return cls(rows, matrix.tocsr()[rows])

    def add(self, values: np.ndarray, into: np.ndarray) -> None:
        into[self.rows] += self.weights @ values


class Weights:
    """Each of the allocation's entries goes into a `row`, and counts for an `amount` there."""

    def __init__(
        self, allocation: Allocation, row: np.ndarray, rows: int, amount: np.ndarray, cells: int
    ) -> None:
        self.allocation, self._shape = allocation, (rows, cells)
        slots = allocation.slots
        stratum = slots.groupby(allocation.strata, sort=False).ngroup().to_numpy()
        slot = allocation.entries["slot"].to_numpy()
        entries = allocation.entries.assign(
            row=row, amount=amount, cell=slots["cell"].to_numpy()[slot], stratum=stratum[slot]
        )
        self._entries = dict(iter(entries.groupby("condition")))
        self._matrix, self._floor = cache(self._linear), cache(self._certified)
        self.counts = cache(self._counts)
        self._by_block: dict[tuple[int, bytes], _Rows] = {}

    def conditions(self, shares: Shares) -> list[int]:
        """The positions of the conditions that these shares are of."""
        names, outcome = self.allocation.conditions, self.allocation.outcome
        return [names.index(name) for name, own in shares.keys if own == outcome and name in names]

    def _counts(self, condition: int) -> np.ndarray:
        """All the cases in each row, or NaN where the table gave none."""
        sums = self._entries[condition].groupby("row")["amount"].sum()
        return sums.reindex(range(self._shape[0])).to_numpy(dtype=float)

    def add(self, condition: int, shares: Shares, into: np.ndarray) -> None:
        """Add these shares of the cases to an array (row, draw)."""
        key = condition, shares.at.tobytes()
        if key not in self._by_block:
            self._by_block[key] = _Rows.of(self._matrix(condition)[:, shares.at])
        self._by_block[key].add(shares.values, into)
        if self._floor(condition) is not None:
            self._add_certified(condition, shares, into)

    def _linear(self, condition: int) -> sparse.csc_array:
        entries = self._entries[condition]
        strata = entries["stratum"].max() + 1
        drivers = entries["deaths"] * (1 - entries["others"].fillna(1))
        driven = drivers.groupby(entries["stratum"]).transform("sum")
        # Where no driver died there is no fraction to pass on, and everyone keeps their own.
        others = entries["others"].fillna(0) * (driven > 0)
        own = entries["amount"] * entries["exposed"] * (1 - others)
        matrix = _matrix(own, entries["row"], entries["cell"], self._shape)
        if others.any():
            rows, cells = self._shape
            victims = entries["amount"] * others, entries["row"], entries["stratum"]
            mix = (drivers / driven).fillna(0), entries["stratum"], entries["cell"]
            matrix += _matrix(*victims, (rows, strata)) @ _matrix(*mix, (strata, cells))
        return sparse.csc_array(matrix)

    def _certified(
        self, condition: int
    ) -> tuple[pd.DataFrame, sparse.csc_array, sparse.csc_array] | None:
        """The slots that have certified cases; and the rows of those cases, and of the rest."""
        entries = self._entries[condition]
        entries = entries[entries["slot"].isin(entries["slot"][entries["certified"]])]
        if entries.empty:
            return None
        place, certified = pd.factorize(entries["slot"])[0], entries["certified"]
        counts = entries.assign(
            certified=entries["deaths"] * certified, rest=entries["deaths"] * ~certified
        )
        slots = counts.groupby(place).agg(
            {"cell": "first", "exposed": "first", "certified": "sum", "rest": "sum"}
        )
        shape = self._shape[0], len(slots)
        named, rest = (
            _matrix(entries["amount"] * own, entries["row"], place, shape)
            for own in (certified, ~certified)
        )
        return slots, named, rest

    def _add_certified(self, condition: int, shares: Shares, into: np.ndarray) -> None:
        """What counting every certified case adds to the fraction's own result."""
        slots, named, rest = self._floor(condition) or ()
        place = pd.Index(shares.at).get_indexer(slots["cell"])
        here = np.flatnonzero(place >= 0)
        exposed, certified, others = (
            slots[name].to_numpy()[here, None] for name in ("exposed", "certified", "rest")
        )
        fraction = shares.fraction[place[here]] * exposed
        part = shares.of_certified[place[here] % len(shares.of_certified)]
        _Rows.of(named[:, here]).add((1 - fraction) * part, into)
        lowered = fraction_of_the_rest(fraction, certified, others) - fraction
        _Rows.of(rest[:, here]).add(lowered * part, into)
        # The terms cancel only to rounding, which must not leave a count just below the certified.
        rows = np.unique(named[:, here].indices)
        into[rows] = into[rows].round(9)


def _matrix(values: pd.Series, rows: object, columns: object, shape: tuple) -> sparse.csc_array:
    places = np.asarray(rows), np.asarray(columns)
    matrix = sparse.csc_array((values.to_numpy(dtype=float), places), shape=shape)
    # A cell with no fraction holds NaN, which even a weight of 0 would spread.
    matrix.eliminate_zeros()
    return matrix
