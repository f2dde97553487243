"""What a check says, and how rarely it may say so by chance."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from scipy import special

# Five checks are statistical tests, so a correct model is flagged at most 5% of the time.
FALSE_ALARMS_PER_CHECK = 0.01
LEVELS = ("fault", "warning", "note", "ok")
_MOST_NAMED = 3
_SMALLEST_SPREAD = 1.5


@dataclass(frozen=True)
class Finding:
    """One result of `check`.

    Attributes
    ----------
    topic
        The check that it comes from; docs/checks.md lists them.
    level
        `ok`, `note`, `warning`, or `fault` if the fit must not be used.
    summary, detail, next_step
        A sentence for anyone, the figures behind it, and what the analyst can do.
    """

    topic: str
    level: Literal["fault", "warning", "note", "ok"]
    summary: str
    detail: str = ""
    next_step: str = ""

    def __str__(self) -> str:
        step = f"Next step: {self.next_step}" if self.next_step else ""
        return " ".join(filter(None, (f"[{self.level}]", self.summary, self.detail, step)))


def critical_z(tests: int) -> float:
    """Bonferroni's two-sided limit, which holds however the tests are correlated."""
    return float(-special.ndtri(FALSE_ALARMS_PER_CHECK / (2 * max(tests, 1))))


def worst_few(items: Sequence[str]) -> str:
    """The first of a list that is sorted worst first, and a count of the rest."""
    rest = len(items) - _MOST_NAMED
    return "; ".join(items[:_MOST_NAMED]) + (f"; and {rest} more" if rest > 0 else "")


def scatter_by(residuals: pd.DataFrame, by: list[str], tests: int) -> pd.Series:
    """The SD of each group that fails a chi-squared test, worst first.

    It is taken about the group's own mean, because a shift of all its cells is another finding.
    """
    groups = residuals.groupby(by)["residual"]
    freedom, variance = groups.size() - 1, groups.var()
    chance, spread = special.chdtrc(freedom, freedom * variance), np.sqrt(variance)
    failed = (chance < FALSE_ALARMS_PER_CHECK / tests) & (spread >= _SMALLEST_SPREAD)
    return spread[failed].sort_values(ascending=False)
