"""Drinkers' answers in groups, weighted so that each group counts as its effective sample."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from alcmodel.data.reading import Source, Table, read_table
from alcmodel.errors import InputError, notify
from alcmodel.files.layout import column_name
from alcmodel.intake.families import Pair

MIN_SIZE = 10.0
ZERO_BELOW = 1.0


@dataclass(frozen=True, eq=False)
class Answers:
    """Distinct intervals of intake, sorted by group. Equal bounds are an exact value.

    Attributes
    ----------
    labels
        One row for each group, even if it has no answers.
    weight
        Sums to the group's effective sample size.
    squared_weight
        The sum of the squared weights of the people who gave the answer.
    """

    labels: pd.DataFrame
    group: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    weight: np.ndarray
    squared_weight: np.ndarray

    @property
    def n_eff(self) -> np.ndarray:
        return self.total(1.0)

    @property
    def typical(self) -> np.ndarray:
        """Each interval's midpoint, or its lower bound if it is open."""
        return np.where(np.isinf(self.upper), self.lower, (self.lower + self.upper) / 2)

    @property
    def varied(self) -> np.ndarray:
        """Whether no single intake explains all of a group's answers, so that it has a spread."""
        highest, lowest = np.zeros(len(self.labels)), np.full(len(self.labels), np.inf)
        np.maximum.at(highest, self.group, self.lower)
        np.minimum.at(lowest, self.group, self.upper)
        return highest > lowest

    def total(self, values: np.ndarray | float) -> np.ndarray:
        """Each group's weighted sum."""
        return np.bincount(self.group, self.weight * values, len(self.labels)).astype(float)

    def mean_and_sd(self, values: np.ndarray) -> Pair:
        n_eff = self.n_eff
        with np.errstate(divide="ignore", invalid="ignore"):
            mean = self.total(values) / n_eff
            variance = self.total((values - mean[self.group]) ** 2) / (n_eff - 1)
        return mean, np.sqrt(np.where(n_eff > 1, variance, np.nan))

    def with_zeros_below(self, grams: float) -> "Answers":
        """The answers with an exact 0, which no family allows, as the interval up to `grams`."""
        if not grams > 0:
            raise InputError(f"zero_below cannot be {grams}.", "Give grams a day above 0.")
        return replace(self, upper=np.where(self.upper == 0, grams, self.upper))

    def top_coded(self, grams: float | None) -> "Answers":
        """The answers with any intake above `grams` set to `grams`."""
        if grams is None:
            return self
        if not grams > 0:
            raise InputError(f"the top code cannot be {grams}.", "Give grams a day above 0.")
        lower, upper = np.minimum(self.lower, grams), np.minimum(self.upper, grams)
        return replace(self, lower=lower, upper=upper)


def group_answers(source: Source, by: Sequence[str] | str | None) -> Answers:
    """Validate and group a consumption table or respondents; see `fit_families`."""
    table = read_table(source, expect=("lower", "upper", "intake"), name="consumption")
    if by is None:
        by = [name for name in ("survey", "year", "sex", "age") if table.has(name)]
        # Shares sum to 1 within each region, whereas respondents can be pooled over them.
        by += ["region"] if table.has("region", "proportion") else []
    keys = [column_name(name) for name in ([by] if isinstance(by, str) else by)]
    frame = table.frame
    if frame.empty:
        raise InputError("there is no intake to fit.", "Give consumption shares or respondents.")
    table.require(*keys)
    group = np.zeros(len(frame), dtype=int)
    if keys:
        group = frame.groupby(keys, dropna=False, observed=True).ngroup().to_numpy()
    labels = frame[keys].iloc[np.unique(group, return_index=True)[1]].reset_index(drop=True)

    lower, upper, weight = _intervals_and_weights(table)
    kept = weight > 0
    group, lower, upper, weight = group[kept], lower[kept], upper[kept], weight[kept]
    squared = weight
    if not table.has("proportion"):
        # Kish: rescaled weights sum to (Σw)² / Σw², whatever population they stood for.
        weight = weight * np.bincount(group, weight)[group] / np.bincount(group, weight**2)[group]
        squared = weight**2

    order = np.lexsort((upper, lower, group))
    columns = [column[order] for column in (group, lower, upper)]
    distinct = np.ones(len(order), dtype=bool)
    distinct[1:] = np.any([column[1:] != column[:-1] for column in columns], axis=0)
    answer = np.cumsum(distinct) - 1
    sums = (np.bincount(answer, values[order]) for values in (weight, squared))
    return Answers(labels, *(column[distinct] for column in columns), *sums)


def _intervals_and_weights(table: Table) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The bounds and weight of every row; those who are set aside get no weight."""
    exact = table.has("intake") and not table.has("lower")
    low_name, high_name = ("intake", "intake") if exact else ("lower", "upper")
    lower = table.numbers(low_name, allow_missing=True).to_numpy()
    upper = table.numbers(high_name, allow_missing=True, allow_infinite=True).to_numpy()
    used = ~(np.isnan(lower) & np.isnan(upper))
    if table.has("status"):
        status = table.text("status", allow_missing=True).astype("string").str.lower()
        used &= ~status.isin(["former", "never"]).to_numpy(dtype=bool)
    upper = np.where(np.isnan(upper), np.inf, upper)
    table.refuse(used & ~(lower >= 0), low_name, "this is not an intake.", "Give 0 or more.")
    table.refuse(used & (upper < lower), high_name, "this is below the lower bound.", "Swap them.")
    factors = ["proportion", "n_eff"] if table.has("proportion") else ["weight"]
    weight = used.astype(float)
    if factors != ["weight"] or table.has("weight"):
        drinkers = table.where(used)
        for name in factors:
            values = drinkers.numbers(name).to_numpy()
            drinkers.refuse(values < 0, name, "this is negative.", "Give 0 or more.")
            weight[used] *= values
    if not used.all():
        notify(
            f"{(~used).sum():,} of {len(used):,} rows are non-drinkers or give no intake, "
            "so they are not fitted."
        )
    return lower, upper, weight
