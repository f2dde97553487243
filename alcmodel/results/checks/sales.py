"""Modelled against recorded sales."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from alcmodel.data.labels import GRAMS_A_DAY_PER_LITRE_A_YEAR, TOTAL
from alcmodel.results.checks.evidence import Evidence
from alcmodel.results.checks.finding import Finding, critical_z, worst_few

_SMALLEST_GAP = 0.02


def has_sales(evidence: Evidence) -> bool:
    return "litres_drunk" in evidence.posterior and bool(evidence.component("Sales"))


def modelled_sales(evidence: Evidence, region: str = TOTAL) -> np.ndarray:
    """Draws, as (draw, year), of the litres sold for each adult in the population table."""
    counted = evidence.data.population.to_numpy()
    grams = evidence.draws("prevalence") * evidence.draws("mean_intake")
    uncertain = "population" in evidence.posterior
    grams = grams * (evidence.draws("population") if uncertain else counted.ravel())
    grams = grams.reshape(-1, *counted.shape)
    if region != TOTAL:
        at = evidence.data.regions.index(region)
        grams, counted = grams[..., at], counted[..., at]
    years = len(counted)
    per_adult = grams.reshape(len(grams), years, -1).sum(-1) / counted.reshape(years, -1).sum(-1)
    learned = "wastage" in evidence.posterior
    wastage = evidence.draws("wastage") if learned else _typical_wastage(evidence)
    return per_adult / GRAMS_A_DAY_PER_LITRE_A_YEAR / (1 - wastage)


def sales_residuals(evidence: Evidence) -> pd.DataFrame:
    """Each figure against its whole error, including any part that the years share."""
    sales = evidence.data.apc
    regions = sales.get("region", pd.Series(TOTAL, sales.index))
    years, expected = evidence.posterior.indexes["year"], np.empty(len(sales))
    for region in regions.unique():
        at = (regions == region).to_numpy()
        modelled = modelled_sales(evidence, region).mean(axis=0)
        expected[at] = modelled[years.get_indexer(sales["year"][at])]
    se = sales["se"]
    if not evidence.component("Sales").get("scale_error"):
        se = se / (1 - _typical_wastage(evidence))
    return sales.assign(
        measure="sales",
        observed=sales["litres"],
        expected=expected,
        se=se,
        residual=(sales["litres"] - expected) / se,
    )


def _typical_wastage(evidence: Evidence) -> float:
    wastage = evidence.component("Sales")["wastage"]
    return wastage["mean"] if isinstance(wastage, dict) else wastage


def sales_findings(evidence: Evidence, residuals: pd.DataFrame) -> Iterator[Finding]:
    gap = residuals["expected"] / residuals["observed"] - 1
    failed = (residuals["residual"].abs() > critical_z(len(gap))) & (gap.abs() >= _SMALLEST_GAP)
    if not failed.any():
        yield Finding(
            "sales",
            "ok",
            "The model agrees with recorded sales.",
            f"The largest gap in any year is {gap.abs().max():.1%}.",
        )
        return
    worst = residuals[failed].sort_values("residual", key=abs, ascending=False)
    named = [
        ("" if row.get("region", TOTAL) == TOTAL else f"{row['region']} in ")
        + f"{row['year']} ({row['expected']:.2f} litres per adult against {row['observed']:.2f})"
        for row in worst.to_dict("records")
    ]
    remedy = (
        "a smooth surface cannot follow them. Set exposure.yearly_level.enabled = true, as the "
        "recommended preset does"
    )
    if evidence.exposure_settings.get("yearly_level", {}).get("enabled"):
        remedy = "name the years of sudden change in exposure.yearly_level.breaks"
    yield Finding(
        "sales",
        "warning",
        "The model does not match recorded sales in every year.",
        f"It is further from them than their error allows in {worst_few(named)}.",
        f"Check those years' sales. If they are right, {remedy}.",
    )
