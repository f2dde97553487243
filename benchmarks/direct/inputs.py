"""The arrays that both direct programs take, and two points at which to check their density."""

from typing import NamedTuple

import numpy as np

import alcmodel as am
from alcmodel.model.likelihood.places import Places
from alcmodel.model.likelihood.survey_cells import SurveyCells
from alcmodel.model.surfaces.bases import age_basis, thin_plate_basis
from alcmodel.sampling.terms import log_terms

INDICES = ("sex_age", "year", "share_cell", "group_cell", "group_survey", "group", "low", "high")


class Problem(NamedTuple):
    """`density_change` is alcmodel's, non-centred, from the first of the `points` to the second."""

    inputs: dict
    points: list[dict]
    density_change: float


def problem(fit: am.Fit) -> Problem:
    inputs, draws = arrays(fit.data), fit.posterior.isel(chain=[0], draw=[0, -1])
    terms = log_terms(fit.model.build(fit.data), draws, ("log_prior", "log_likelihood"))
    points, densities = [], []
    for at in range(2):
        draw = draws.isel(chain=0, draw=at)
        year_scale, age_scale, coefficients = (
            np.concatenate([draw[f"prevalence_{name}"], draw[f"intake_{name}"]]).T
            for name in ("year_scale", "age_scale", "coefficients")
        )
        sd = prior_sd(inputs, year_scale, age_scale)
        points.append(
            {
                "year_scale": year_scale,
                "age_scale": age_scale,
                "z": coefficients / sd,
                "gamma_shape": draw["gamma_shape"].transpose("sex", ...).to_numpy().ravel(),
                "coverage": draw["coverage"].to_numpy(),
                "deviation": draw["coverage_deviation"].to_numpy().ravel() / 0.025,
            }
        )
        centred = sum(float(term[0, at].sum()) for group in terms for term in group.values())
        densities.append(centred + np.log(sd).sum())
    return Problem(inputs, points, densities[1] - densities[0])


def prior_sd(inputs, year_scale, age_scale):
    fixed, by_year, by_age = (inputs[k][:, None] for k in ("unpenalised", "by_year", "by_age"))
    return (fixed + by_year / year_scale**2 + by_age / age_scale**2) ** -0.5


def arrays(data: am.Data) -> dict:
    """Cells run by sex, year and age, and indices start at 0."""
    years, _, ages = data.population.shape
    sex, year, age = np.indices((2, years, ages)).reshape(3, -1)
    renumbered = np.arange(len(sex)).reshape(2, years, ages).transpose(1, 0, 2).ravel()
    in_year, in_age = thin_plate_basis(np.arange(float(years)), 5), age_basis(data, 5)
    by_year, by_age = np.repeat(in_year.roughness, 5), np.tile(in_age.roughness, 5)
    cells, model = SurveyCells.of(data), am.Model()
    shapes = [model["exposure"].shape.male, model["exposure"].shape.female]
    return {
        "years": years,
        "ages": ages,
        "terms": len(by_year),
        "surveys": len(cells.surveys),
        "basis": np.kron(in_year.columns, in_age.columns),
        "unpenalised": np.r_[1.5**-2, np.where(by_year + by_age == 0, 0.5**-2, 0)[1:]],
        "by_year": by_year,
        "by_age": by_age,
        "adults": data.population.transpose("sex", ...).to_numpy().ravel().astype(float),
        "shape_mean": np.array([prior.mean for prior in shapes])[sex],
        "shape_sd": np.array([prior.sd for prior in shapes])[sex],
        "sex_age": sex * ages + age,
        "year": year,
        "in_year": np.eye(years)[year].T,
        "litres": data.apc["litres"].to_numpy(),
        "litres_se": data.apc["se"].to_numpy(),
        "shares": len(data.prevalence),
        "share_cell": renumbered[Places.of(data, data.prevalence).cell],
        "share": data.prevalence["prevalence"].to_numpy(),
        "share_se": data.prevalence["se"].to_numpy(),
        "groups": len(cells.labels),
        "group_cell": renumbered[cells.model_cell],
        "group_survey": cells.survey,
        "intervals": len(cells.cell),
        **bounds(cells),
        "weight": cells.weight,
        "log_quantile": model["soft_cap"]._log_quantile_per_mean(),
    }


def bounds(cells: SurveyCells) -> dict:
    """Neighbouring intervals share a bound, so each is listed once.

    `low` and `high` point into the cumulative probabilities: 0, 1, then one for each bound.
    """
    ends = np.r_[cells.lower, cells.upper]
    inner = (ends > 0) & np.isfinite(ends)
    pairs = np.c_[np.tile(cells.cell, 2), ends][inner]
    distinct, place = np.unique(pairs, axis=0, return_inverse=True)
    at = np.isinf(ends).astype(int)
    at[inner] = 2 + place.ravel()
    low, high = np.split(at, 2)
    group, bound = distinct.T
    return {
        "bounds": len(bound),
        "group": group.astype(int),
        "bound": bound,
        "low": low,
        "high": high,
    }
