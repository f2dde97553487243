"""One survey's prevalences and interval shares, cell by cell."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from alcmodel.surveys.post_stratification import post_stratify, residuals
from alcmodel.surveys.replicates import ReplicateDesign
from alcmodel.surveys.sample import Sample, Status
from alcmodel.surveys.variance import Design, kish_size, ratio


@dataclass(frozen=True, eq=False, repr=False)
class Estimator:
    """A survey's design and final weights. People in no cell have cell -1 and weight zero."""

    design: Design | ReplicateDesign
    weight: np.ndarray
    cell: np.ndarray
    cells: int
    post_stratum: np.ndarray | None
    count_single: bool

    def shares(self, answer: np.ndarray) -> pd.DataFrame:
        """Per cell, the weighted share of ones among answers that are not NaN.

        `size` is the simple random sample that would give the same standard error. Where the
        design gives none, `binomial` is set and both come from Kish's effective size.
        """
        known = (self.cell >= 0) & ~np.isnan(answer)
        cell, weight, value = self.cell[known], self.weight[known], answer[known]
        total = np.bincount(cell, weight, self.cells)
        share = ratio(np.bincount(cell, weight * value, self.cells), total)
        if isinstance(self.design, ReplicateDesign):
            estimates = [self._replicated(each, known, value) for each in self.design.weights]
            variance = self.design.variance(np.array(estimates), share)
        else:
            influence = np.zeros(len(answer))
            influence[known] = weight * (value - share[cell]) / total[cell]
            if self.post_stratum is not None:
                influence = residuals(influence, self.weight, self.post_stratum)
            variance = self.design.variance(
                influence, self.cell, self.cells, count_single=self.count_single
            )
        kish = kish_size(weight, cell, self.cells)
        fallback = _agresti_coull_variance(share, kish)
        # Equal answers, or a cell inside one cluster, give zero but for rounding.
        binomial = variance < 1e-12 * fallback
        table = pd.DataFrame(
            {
                "cell": np.arange(self.cells),
                "prevalence": share,
                "se": np.sqrt(np.where(binomial, fallback, variance)),
                "size": np.where(binomial, kish, ratio(share * (1 - share), variance)),
                "binomial": binomial,
            }
        )
        return table[total > 0]

    def _replicated(self, weight: np.ndarray, known: np.ndarray, value: np.ndarray) -> np.ndarray:
        """Each cell's share under one replicate, calibrated as the full sample was."""
        weight = np.where(self.cell >= 0, weight, 0.0)
        if self.post_stratum is not None:
            totals = np.bincount(self.post_stratum, self.weight)
            weight = post_stratify(weight, self.post_stratum, totals)
        cell, weight = self.cell[known], weight[known]
        total = np.bincount(cell, weight, self.cells)
        share = ratio(np.bincount(cell, weight * value, self.cells), total)
        return np.where(total > 0, share, np.nan)

    def intervals(self, lower: np.ndarray, upper: np.ndarray) -> pd.DataFrame:
        """Per cell, the weighted share in each interval among those whose bounds are not NaN."""
        known = (self.cell >= 0) & ~np.isnan(lower)
        cell, weight = self.cell[known], self.weight[known]
        people = pd.DataFrame(
            {"cell": cell, "lower": lower[known], "upper": upper[known], "proportion": weight}
        )
        table = people.groupby(["cell", "lower", "upper"], as_index=False).sum()
        table["proportion"] /= np.bincount(cell, weight, self.cells)[table["cell"]]
        return table.assign(n_eff=kish_size(weight, cell, self.cells)[table["cell"]])


def _agresti_coull_variance(share: np.ndarray, size: np.ndarray) -> np.ndarray:
    """A binomial variance with two of each answer added, so that it is positive at 0 and 1."""
    centre = (size * share + 2) / (size + 4)
    return centre * (1 - centre) / (size + 4)


def measures(sample: Sample, placed: np.ndarray) -> dict[str, np.ndarray]:
    """Each person's 1, 0 or NaN for the measures that the survey can estimate."""
    status = np.where(placed, sample.status, Status.UNKNOWN)
    current = np.where(status == Status.UNKNOWN, np.nan, status == Status.CURRENT)
    answers = {"current": current}
    # With one kind of non-drinker only, the survey did not tell the two apart.
    if (status == Status.FORMER).any() and (status == Status.NEVER).any():
        unknown = np.isin(status, [Status.UNKNOWN, Status.ABSTAINER])
        answers["former"] = np.where(unknown, np.nan, status == Status.FORMER)
    if not np.isnan(sample.binge[current == 1]).all():
        answers["binge"] = np.where(current == 1, sample.binge, current)
    return answers
