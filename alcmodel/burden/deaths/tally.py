"""Fractions times counts, summed draw by draw."""

from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from alcmodel.burden.deaths.allocation import Allocation
from alcmodel.burden.fractions.calculation import Calculation
from alcmodel.burden.fractions.intervals import summarise
from alcmodel.burden.fractions.selection import Key
from alcmodel.data.labels import SEXES, TOTAL


class Tally:
    """Cases by condition, row and draw. A row is a stratum, a sex and, `by_age`, an age band."""

    def __init__(self, allocation: Allocation, calculation: Calculation, by_age: bool) -> None:
        self.allocation, self._calculation = allocation, calculation
        self._summed = ["sex", "age"] if by_age else ["sex"]
        slots = allocation.slots.sort_values("sex", key=lambda s: s.map(SEXES.index), kind="stable")
        self.rows, row = _distinct(slots[[*allocation.strata, *self._summed]])
        self.row_of_slot = row[np.argsort(slots.index)]
        self.values = np.zeros((len(allocation.conditions), len(self.rows), calculation.draws))

    def add(self, keys: list[Key], at: np.ndarray, fractions: np.ndarray) -> None:
        allocation = self.allocation
        place = pd.Index(at).get_indexer(allocation.slots["cell"])
        for name, outcome in keys:
            if outcome == allocation.outcome and name in allocation.conditions:
                condition = allocation.conditions.index(name)
                exposed = allocation.exposed[condition]
                slots = np.flatnonzero((place >= 0) & (exposed > 0))
                rows, row = np.unique(self.row_of_slot[slots], return_inverse=True)
                weights = sparse.csr_array(
                    (exposed[slots], (row, place[slots])), shape=(len(rows), len(at))
                )
                self.values[condition, rows] += weights @ fractions

    def table(self, name: str, count: str, *, signs: bool = False) -> pd.DataFrame:
        """Summaries with totals. `signs` adds the cases caused and prevented, apart."""
        labels, total = self._totals()
        slots = total[:, self.row_of_slot]
        counts = self.allocation.counts
        counts = np.vstack(
            [counts, np.where(np.isnan(counts).all(0), np.nan, np.nansum(counts, 0))]
        )
        tables = []
        for (condition, net, caused), cases in zip(self._by_condition(signs), counts, strict=True):
            sums = total @ net
            columns = {count: slots @ np.nan_to_num(cases)}
            columns |= zip((name, "lower", "upper"), self.summarise(sums), strict=True)
            if signs:
                harm = total @ caused
                for sign, values in (("caused", harm), ("prevented", np.maximum(harm - sums, 0))):
                    names = sign, f"{sign}_lower", f"{sign}_upper"
                    columns |= zip(names, self.summarise(values), strict=True)
            table = labels.assign(**columns)[slots @ ~np.isnan(cases) > 0]
            tables.append(pd.DataFrame({"condition": condition, **table}))
        return pd.concat(tables, ignore_index=True)

    def conditions(self) -> Iterator[tuple[str, np.ndarray]]:
        """Each condition's (row, draw), and then their sum."""
        yield from zip(self.allocation.conditions, self.values, strict=True)
        yield TOTAL, self.values.sum(axis=0)

    def summarise(self, values: np.ndarray) -> np.ndarray:
        return summarise(values, self._calculation.point_first).T

    def array(self) -> xr.DataArray:
        """Every condition, stratum, sex and age; 0 where a cell has no such cases."""
        array = self._labelled(self.values, self.rows, ["condition"])
        return array.assign_coords(condition=self.allocation.conditions)

    def total(self) -> xr.DataArray:
        strata, stratum = _distinct(self.rows[self.allocation.strata])
        return self._labelled(_adder(stratum) @ self.values.sum(axis=0), strata, [])

    def _by_condition(self, signs: bool) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
        all_caused = np.zeros(self.values.shape[1:])
        for condition, net in self.conditions():
            caused = all_caused if condition == TOTAL or not signs else np.maximum(net, 0)
            yield condition, net, caused
            all_caused += caused

    def _totals(self) -> tuple[pd.DataFrame, sparse.csr_array]:
        """The rows and their totals, and the matrix that makes them from the rows."""
        regional = "region" in self.rows and self.rows["region"].nunique() > 1
        summed = ["region"] * regional + self._summed
        copies = [
            self.rows.assign(**{name: TOTAL for name in chosen if name})
            for chosen in product(*((None, name) for name in summed))
        ]
        stacked = pd.concat(copies).sort_values(
            self.allocation.strata, kind="stable", key=lambda own: own.where(own != TOTAL)
        )
        labels, group = _distinct(stacked)
        return labels, sparse.csr_array((np.ones(len(group)), (group, stacked.index)))

    def _labelled(
        self, values: np.ndarray, rows: pd.DataFrame, leading: Sequence[str]
    ) -> xr.DataArray:
        """Spread the rows over one dimension for each label, with NaN where there is no row."""
        dated = "survey" in rows and (rows.groupby("survey")["year"].nunique() == 1).all()
        dims = [str(name) for name in rows if not (dated and name == "year")]
        codes, labels = zip(*(pd.factorize(rows[dim]) for dim in dims), strict=True)
        dense = np.full((*values.shape[:-2], *map(len, labels), values.shape[-1]), np.nan)
        dense[(..., *codes, slice(None))] = values
        calculation = self._calculation
        array = calculation.cells.with_draws(dense, [*leading, *dims], calculation.point_first)
        array = array.assign_coords({dim: list(own) for dim, own in zip(dims, labels, strict=True)})
        if dated:
            array.coords["year"] = "survey", rows.drop_duplicates("survey")["year"].to_numpy()
        return array


def _distinct(labels: pd.DataFrame) -> tuple[pd.DataFrame, np.ndarray]:
    group = labels.groupby(list(labels.columns), sort=False).ngroup().to_numpy()
    return labels.drop_duplicates(ignore_index=True), group


def _adder(group: np.ndarray) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(group)), (group, np.arange(len(group)))))
