"""Each survey's share of drinkers against the surveys before and after it.

A flexible spline can bend to a biased survey and leave no residual. So each survey's level is also
predicted from the others' alone, as a straight line plus a random walk in the log odds.
"""

import numpy as np
import pandas as pd
from scipy import special

from alcmodel.results.checks.evidence import Evidence
from alcmodel.results.checks.finding import critical_z

# SDs in log odds. At a prevalence of a half, 0.05 is 1.25 percentage points.
_YEARLY_STEP = 0.05
_YEARLY_TREND = 0.1
_LEVEL = 10.0
_FEWEST_SURVEYS = 3


def out_of_line(evidence: Evidence, residuals: pd.DataFrame, tests: int) -> dict[str, float]:
    """The surveys that the others cannot explain, worst first, each with its odds ratio to them."""
    levels, found = _levels(evidence, residuals[residuals["measure"] == "current"]), {}
    while len(levels) >= _FEWEST_SURVEYS:
        time = (levels["year"] - levels["year"].min()).to_numpy(float)
        covariance = (
            _LEVEL**2
            + _YEARLY_TREND**2 * np.outer(time, time)
            + _YEARLY_STEP**2 * np.minimum.outer(time, time)
            + np.diag(levels["variance"])
        )
        precision = np.linalg.inv(covariance)
        gaps = precision @ levels["level"].to_numpy() / precision.diagonal()
        z = np.abs(gaps) * np.sqrt(precision.diagonal())
        if not z.max() > critical_z(tests):
            break
        # One at a time, as a biased survey puts its neighbours out of line too.
        survey = levels.index[z.argmax()]
        found[survey] = float(np.exp(gaps[z.argmax()]))
        levels = levels.drop(survey)
    return found


def _levels(evidence: Evidence, rows: pd.DataFrame) -> pd.DataFrame:
    """The model's level in each survey's year, plus the survey's gap in the cells it has."""
    years = evidence.posterior.indexes["year"]
    fitted = special.logit(evidence.draws("prevalence").mean(axis=0)).reshape(len(years), -1)
    slope = rows["expected"] * (1 - rows["expected"]) / rows["se"]
    terms = rows.assign(score=slope * rows["residual"], information=slope**2)
    sums = terms.groupby(["survey", "year"])[["score", "information"]].sum().reset_index("year")
    level = fitted.mean(axis=1)[years.get_indexer(sums["year"])]
    return sums.assign(
        level=level + sums["score"] / sums["information"], variance=1 / sums["information"]
    )
