"""What each survey says about the cells of its year, as the classic upshift needs it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from alcmodel.data.errors import notify
from alcmodel.data.inputs import Data
from alcmodel.intake.answers import group_answers
from alcmodel.intake.fitting import MIN_SIZE, fit_answers

# The extra relative error of a mean that is borrowed from the other ages.
BORROWED_MEAN_ERROR = 0.5


class UnusableError(Exception):
    """Why a survey cannot be scaled to sales."""


@dataclass(frozen=True, eq=False)
class SurveyCells:
    """A survey that covers every adult. `cells` is indexed by sex and age, in the model's order.

    Its columns are `current, current_se, mean, mean_se`.
    """

    name: str
    year: int
    n_eff: float
    cells: pd.DataFrame


def survey_cells(data: Data, name: str, top_code: float | None, zero_below: float) -> SurveyCells:
    """One survey's prevalence and mean intake in every cell, or an `UnusableError`."""
    consumption = data.consumption[data.consumption["survey"] == name]
    if consumption.empty:
        raise UnusableError("it has no intake")
    year = int(consumption["year"].iloc[0])
    if year not in data.apc["year"].to_numpy():
        raise UnusableError(f"there is no sales figure for {year}")
    current = measured(data, name, "current")
    lacking = current["prevalence"].isna()
    if lacking.any():
        where = "" if lacking.all() else f" for {cell_names(current.index[lacking])}"
        raise UnusableError(f"it has no prevalence of drinking{where}")
    if not (current["prevalence"] > 0).any():
        raise UnusableError("it found no drinkers")

    def gamma_fits(*by: str) -> pd.DataFrame:
        answers = group_answers(consumption, by)
        return fit_answers(answers, ["gamma"], top_code, zero_below, MIN_SIZE).set_index(list(by))

    fits = gamma_fits("sex", "age").reindex(current.index)
    thin = fits["mean"].isna()
    if thin.any():
        pooled = gamma_fits("sex").reindex(fits.index.get_level_values(0))
        pooled = pooled.set_axis(fits.index)[thin]
        if pooled["mean"].isna().any():
            unknown = cell_names(pooled.index[pooled["mean"].isna()])
            raise UnusableError(f"it has too little intake data for {unknown}")
        fits.loc[thin, "mean"] = pooled["mean"]
        fits.loc[thin, "mean_se"] = np.hypot(
            pooled["mean_se"], BORROWED_MEAN_ERROR * pooled["mean"]
        )
        notify(
            f"{name} has too little intake data for {cell_names(pooled.index)}, so the upshift "
            f"uses the mean of that sex at all ages, with an extra error of "
            f"{BORROWED_MEAN_ERROR:.0%}."
        )
    cells = fits[["mean", "mean_se"]].assign(
        current=current["prevalence"], current_se=current["se"]
    )
    return SurveyCells(name, year, float(fits["n_eff"].sum()), cells)


def measured(data: Data, name: str, measure: str) -> pd.DataFrame:
    """A survey's `prevalence` and `se` in every cell, with NaN where it has none."""
    table = data.prevalence
    rows = table[(table["survey"] == name) & (table["measure"] == measure)]
    cells = pd.MultiIndex.from_product([data.population.indexes[dim] for dim in ("sex", "age")])
    return rows.set_index(["sex", "age"])[["prevalence", "se"]].reindex(cells).astype(float)


def cell_names(cells: pd.Index) -> str:
    return ", ".join(f"{sex} {age}" for sex, age in cells)
