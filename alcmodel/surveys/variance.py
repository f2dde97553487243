"""Shares within cells, with standard errors linearised over strata and clusters."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd


@dataclass(frozen=True, eq=False)
class Design:
    """Each person's cluster and each cluster's stratum, numbered from zero.

    Clusters count as drawn with replacement, as in the survey packages of R and Stata.
    """

    cluster: np.ndarray
    stratum_of_cluster: np.ndarray

    @classmethod
    def nest(cls, stratum: np.ndarray, psu: np.ndarray) -> Self:
        """From whole-number labels, where a cluster's label need be unique only in its stratum.

        People with a label of -1 are in no cell. They are kept in a stratum of their own.
        """
        labelled = (stratum >= 0) & (psu >= 0)
        cluster, stratum_of_cluster, _ = number_pairs((stratum + 1) * labelled, psu * labelled)
        return cls(cluster, stratum_of_cluster)

    @property
    def clusters_in_stratum(self) -> np.ndarray:
        return np.bincount(self.stratum_of_cluster)

    def variance(
        self, influence: np.ndarray, cell: np.ndarray, cells: int, *, count_single: bool
    ) -> np.ndarray:
        """The variance of each cell's total of `influence`. A person in no cell has cell -1.

        A cluster with nobody in a cell still counts, with a total of zero: that is domain
        estimation. With `count_single`, a stratum's only cluster is compared with the overall
        mean, which is zero; without, it adds nothing.
        """
        inside = cell >= 0
        pair, pair_cell, pair_cluster = number_pairs(cell[inside], self.cluster[inside])
        totals = np.bincount(pair, influence[inside])
        group, group_cell, stratum = number_pairs(pair_cell, self.stratum_of_cluster[pair_cluster])
        clusters = self.clusters_in_stratum[stratum]
        sums, squares = np.bincount(group, totals), np.bincount(group, totals**2)
        between = (clusters * squares - sums**2) / np.maximum(clusters - 1, 1)
        parts = np.where(clusters > 1, np.maximum(between, 0), squares * count_single)
        return np.bincount(group_cell, parts, cells)


def number_pairs(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, ...]:
    """Number the distinct pairs of non-negative integers: each row's number, then their halves.

    Hashing keeps this linear in the rows, where sorting would not.
    """
    width = int(second.max(initial=0)) + 1
    numbers, keys = pd.factorize(first.astype(np.int64) * width + second)
    return numbers, keys // width, keys % width


def kish_size(weight: np.ndarray, cell: np.ndarray, cells: int) -> np.ndarray:
    """Per cell, the size of an equally weighted sample that would be as precise."""
    return ratio(np.bincount(cell, weight, cells) ** 2, np.bincount(cell, weight**2, cells))


def ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """`top / bottom`, and zero for an empty group."""
    return np.divide(top, bottom, out=np.zeros(len(top)), where=bottom > 0)
