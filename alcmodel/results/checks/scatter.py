"""Whether groups of standardised residuals are more spread out than chance allows."""

import numpy as np
import pandas as pd
from scipy import special

from alcmodel.results.checks.finding import FALSE_ALARMS_PER_CHECK

_SMALLEST_SPREAD = 1.5


def scatter_by(residuals: pd.DataFrame, by: list[str], tests: int) -> pd.Series:
    """The SD of each group that fails a chi-squared test, worst first.

    It is taken about the group's own mean, because a shift of all its cells is another finding.
    """
    groups = residuals.groupby(by)["residual"]
    freedom, variance = groups.size() - 1, groups.var()
    chance, spread = special.chdtrc(freedom, freedom * variance), np.sqrt(variance)
    failed = (chance < FALSE_ALARMS_PER_CHECK / tests) & (spread >= _SMALLEST_SPREAD)
    return spread[failed].sort_values(ascending=False)
