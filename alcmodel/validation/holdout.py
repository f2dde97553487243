"""Predicting whole surveys from the others."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from alcmodel.data.inputs import Data
from alcmodel.errors import InputError, quietly, suggest
from alcmodel.model.description import Model
from alcmodel.model.likelihood.nested_shares import nested_observations
from alcmodel.results.fit import Fit
from alcmodel.validation.recovery import Method, fit_by
from alcmodel.validation.scoring import score


def hold_out(
    methods: Mapping[str, Method],
    data: Data,
    surveys: Sequence[str] | None = None,
    *,
    seed: int = 0,
    **sampling: Any,
) -> pd.DataFrame:
    """Refit without each survey in turn, and predict the shares of drinkers that it reported.

    `truth` is the reported share, and the intervals include its sampling error. The upshift
    carries over the nearest other year, the earlier if there are two.
    """
    if data.regions:
        raise InputError("surveys cannot be held out by region.", "Use national tables.")
    with quietly():
        reported = nested_observations(data.prevalence).query("measure == 'current'")
    known = list(reported["survey"].unique())
    for survey in set(surveys or ()) - set(known):
        raise InputError(f"no survey '{survey}' gives prevalences.", suggest(survey, known))
    rows = []
    for survey in surveys or known:
        own = reported[reported["survey"] == survey].reset_index(drop=True).rename_axis("cell")
        cells = own.to_xarray()
        rest = replace(
            data,
            prevalence=data.prevalence[data.prevalence["survey"] != survey],
            consumption=data.consumption[data.consumption["survey"] != survey],
        )
        for name, method in methods.items():
            fitted, rng = fit_by(method, rest, seed, sampling), np.random.default_rng(seed)
            shares = _expected(method, fitted, survey, own["year"][0], rng)
            shares = shares.sel(sex=cells["sex"], age=cells["age"]).reset_coords(drop=True)
            predicted = shares + cells["se"] * shares.copy(data=rng.standard_normal(shares.shape))
            scores = score(predicted, cells["prevalence"]).drop(columns="cell")
            labels = own[["survey", "year", "sex", "age"]].assign(method=name)
            rows.append(labels.join(scores).assign(converged=fitted.converged))
    return pd.concat(rows, ignore_index=True)


def _expected(
    method: Method, fitted: Fit, survey: str, year: int, rng: np.random.Generator
) -> xr.DataArray:
    if isinstance(method, Model):
        return method["prevalence"].new_survey_draws(fitted.posterior, rng, survey).sel(year=year)
    shares = fitted.posterior["prevalence"]
    return shares.isel(year=np.abs(shares["year"].to_numpy() - year).argmin())
