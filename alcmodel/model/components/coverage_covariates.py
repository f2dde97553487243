"""What is known of each survey, such as its mode, as columns that explain its coverage."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from alcmodel.data.inputs import Data
from alcmodel.errors import InputError, notify
from alcmodel.files.text import in_short
from alcmodel.model.part import Tensor, adjustable
from alcmodel.model.surfaces.confounding import MOSTLY, explained


def check_covariates(names: Sequence[str], data: Data) -> None:
    years = data.consumption.groupby("survey")["year"].first()
    columns = {name: _design(_values(name, data, list(years.index))) for name in names}
    if len(columns) < len(names):
        raise InputError("coverage.covariates names a column twice.", "Name each once.")
    count = sum(len(own) - (len(own) > 1) for own in columns.values())
    if len(years) <= count + 1:
        notify(
            f"{len(years)} surveys are too few to tell the effects of coverage.covariates from "
            "each survey's own coverage, so the split rests on the priors."
        )
        return
    for name, own in columns.items():
        others = [column for key, each in columns.items() if key != name for column in each]
        if others and max(explained(column, others) for column in own) >= MOSTLY:
            notify(
                f"The data can hardly tell 'coverage_{name}' from the other covariates of "
                "coverage, so its estimate leans on the priors."
            )
        sold = years.isin(data.apc["year"]).to_numpy()
        if not sold.any() or (np.ptp(own[:, sold], axis=1) == 0).any():
            notify(
                f"The surveys in years with sales do not cover the values of '{name}', so the data "
                f"cannot tell 'coverage_{name}' from a change in drinking."
            )


def log_effects(names: Sequence[str], sd: float, data: Data, surveys: list[str]) -> Tensor:
    """Each survey's effect on log coverage. They average zero over the surveys."""
    import pymc as pm

    total = 0.0
    for name in names:
        values, label = _values(name, data, surveys), f"coverage_{name}".replace("/", "_")
        design = _design(values)
        design = design - design.mean(axis=1, keepdims=True)
        if pd.api.types.is_numeric_dtype(values):
            per_sd = pm.Normal(f"{label}_per_sd", 0, adjustable(sd))
            coefficient = pm.Deterministic(label, per_sd / adjustable(design.std()))
            total = total + coefficient * adjustable(design[0])
        else:
            dim = f"{label}_category"
            pm.modelcontext(None).add_coord(dim, list(values.unique()))
            # So any two categories differ by `sd`, whichever is the first.
            effects = pm.Normal(f"{label}_effects", 0, adjustable(sd / 2**0.5), dims=dim)
            pm.Deterministic(label, effects - effects[0], dims=dim)
            total = total + effects @ adjustable(design)
    return total


def _values(name: str, data: Data, surveys: list[str]) -> pd.Series:
    values, about = data.covariate(name), f"the covariate '{name}'"
    if list(values.index.names) != ["survey"]:
        raise InputError(
            f"{about} is by {' and '.join(map(str, values.index.names))}, so it says nothing of "
            "a survey.",
            "Give it by survey, or add it to a surface as a Covariate.",
        )
    if missing := [survey for survey in surveys if survey not in values.index]:
        raise InputError(
            f"{about} has no value for {in_short(missing)}.",
            "Give one for every survey that asks about intake.",
        )
    if values[surveys].nunique() < 2:
        raise InputError(f"{about} is the same for every survey of intake.", "Leave it out.")
    return values[surveys]


def _design(values: pd.Series) -> np.ndarray:
    """By (column, survey): the numbers, or a 0 or 1 for each category."""
    if pd.api.types.is_numeric_dtype(values):
        return values.to_numpy(float)[None]
    return np.array([values == category for category in values.unique()], float)
