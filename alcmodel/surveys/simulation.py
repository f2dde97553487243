"""Simulated surveys and sales from a known truth, for trying out a design."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field, PositiveFloat

from alcmodel.data.errors import InputError, suggest
from alcmodel.data.inputs import Data
from alcmodel.data.labels import GRAMS_A_DAY_PER_LITRE_A_YEAR
from alcmodel.data.loading import load_data
from alcmodel.data.settings import Settings
from alcmodel.intake.families import FAMILIES

_REQUIRED = ("population", "prevalence", "mean_intake", "gamma_shape")
_DAYS_A_WEEK = np.array([1.0, 2.0, 3.0, 5.0, 7.0])
_DRINKS_A_DAY = np.array([0, 0.5, 2.5, 4.5, 6.5, 9.5, 12.5, np.inf])
_TOP_WEEKLY_COUNT = 100


class SurveyDesign(Settings):
    """One simulated survey: a simple random sample of adults.

    Attributes
    ----------
    coverage
        The share of true intake that it finds. Without one, it asks only who drinks.
    questions
        Drinks on a drinking day in categories, or the count of drinks in a week.
    """

    name: str
    year: int
    people: int = Field(ge=10, le=10_000_000)
    coverage: PositiveFloat | None = None
    questions: Literal["frequency_quantity", "past_week"] = "frequency_quantity"
    grams_per_drink: PositiveFloat = 12.0


def simulate(
    truth: xr.Dataset,
    surveys: Sequence[SurveyDesign],
    *,
    wastage: float = 0.2,
    sales_error: float = 0.06,
    seed: int = 0,
) -> Data:
    """Draw a study's tables, which are marked as simulated.

    Parameters
    ----------
    truth
        `population`, `prevalence`, `mean_intake` and `gamma_shape` by year, sex and age, or by
        some of them. Optionally `former_prevalence`, `binge_prevalence`, `relative_coverage`
        and the coordinate `family`. One draw of a fit's posterior, with a population, will do.
    sales_error
        The standard error of each year's sales, as a share of them.
    """
    cells = _cells(truth)
    family = FAMILIES[str(truth["family"].item()) if "family" in truth.coords else "gamma"]
    rng = np.random.default_rng(seed)
    prevalence, consumption = [], []
    for survey in surveys:
        own = cells[cells["year"] == survey.year]
        if own.empty:
            raise InputError(f"the truth has no year {survey.year}.", f"Redate '{survey.name}'.")
        sizes = rng.multinomial(survey.people, own["population"] / own["population"].sum())
        centre = np.average(own["relative_coverage"], weights=own["volume"])
        for cell, size in zip(own.to_dict("records"), sizes, strict=True):
            labels = {"survey": survey.name, **{dim: cell[dim] for dim in truth["population"].dims}}
            counts = _statuses(cell, size, rng)
            prevalence += [
                labels | {"measure": name, "prevalence": n / size, "se": _se(n / size, size)}
                for name, n in counts.items()
                if size
            ]
            if survey.coverage and counts["current"]:
                mean = cell["mean_intake"] * survey.coverage * cell["relative_coverage"] / centre
                sd = mean / cell["gamma_shape"] ** 0.5
                grams = family.quantile(rng.uniform(size=counts["current"]), mean, sd)
                consumption.append(_answers(grams, survey, rng).assign(**labels))

    yearly = cells.groupby("year")[["volume", "population"]].sum()
    litres = yearly["volume"] / yearly["population"] / GRAMS_A_DAY_PER_LITRE_A_YEAR / (1 - wastage)
    se = sales_error * litres
    apc = pd.DataFrame({"litres": rng.normal(litres, se), "se": se}).reset_index()
    population = cells[[*truth["population"].dims, "population"]]
    intake = pd.concat(consumption, ignore_index=True) if consumption else None
    return load_data(population, apc, pd.DataFrame(prevalence), intake, simulated=True)


def _cells(truth: xr.Dataset) -> pd.DataFrame:
    for name in _REQUIRED:
        if name not in truth:
            raise InputError(f"the truth has no '{name}'.", suggest(name, map(str, truth)))
    optional = ("former_prevalence", "binge_prevalence", "relative_coverage")
    known = truth[[name for name in (*_REQUIRED, *optional) if name in truth]]
    cells = known.to_dataframe(dim_order=truth["population"].dims).reset_index()
    cells["volume"] = cells["population"] * cells["prevalence"] * cells["mean_intake"]
    return cells if "relative_coverage" in cells else cells.assign(relative_coverage=1.0)


def _statuses(cell: dict[Any, Any], size: int, rng: np.random.Generator) -> dict[str, int]:
    share = cell["prevalence"]
    counts = {"current": int(rng.binomial(size, share))}
    for name, people, parent in (
        ("former", size - counts["current"], 1 - share),
        ("binge", counts["current"], share),
    ):
        if f"{name}_prevalence" in cell:
            counts[name] = int(rng.binomial(people, cell[f"{name}_prevalence"] / parent))
    return counts


def _se(share: float, size: int) -> float:
    return (share * (1 - share) / size) ** 0.5


def _answers(grams: np.ndarray, survey: SurveyDesign, rng: np.random.Generator) -> pd.DataFrame:
    """The share of drinkers in each interval that the questions can tell apart."""
    edges, per_drink = _DRINKS_A_DAY, np.full(len(grams), survey.grams_per_drink / 7)
    if survey.questions == "past_week":
        edges = np.r_[0, np.arange(0.5, _TOP_WEEKLY_COUNT), np.inf]
    else:
        # Frequency is drawn apart from intake, so an interval says nothing beyond its bounds.
        per_drink *= rng.choice(_DAYS_A_WEEK, len(grams))
    answer = np.digitize(grams / per_drink, edges)
    bounds = pd.DataFrame(
        {"lower": edges[answer - 1] * per_drink, "upper": edges[answer] * per_drink}
    )
    shares = bounds.round(6).value_counts(normalize=True, sort=False)
    return shares.rename("proportion").reset_index().assign(n_eff=len(grams))
