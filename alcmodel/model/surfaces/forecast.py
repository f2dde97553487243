"""Carrying a surface to years before the first survey and after the last."""

import numpy as np

from alcmodel.data.inputs import Data
from alcmodel.model.part import Tensor, adjustable
from alcmodel.model.surfaces.bases import Basis, sex_age_patterns, thin_plate_basis


def surveyed_span(name: str, data: Data) -> tuple[int, int]:
    """The first and last year in which a survey informs the surface called `name`."""
    rows = data.consumption
    if name != "intake":
        measure = name if name in ("former", "binge") else "current"
        rows = data.prevalence[data.prevalence["measure"] == measure]
    return int(rows["year"].min()), int(rows["year"].max())


def extended_basis(years: np.ndarray, span: tuple[int, int], size: int) -> Basis:
    """The basis of the years in `span` alone. Outside, its line goes on and its curves hold."""
    inside = years[(years >= span[0]) & (years <= span[1])]
    basis = thin_plate_basis(inside, size)
    columns = basis.columns[np.searchsorted(inside, np.clip(years, *span))]
    if columns.shape[1] > 1:
        columns[:, 1] = (years - inside.mean()) / inside.std()
    return Basis(columns, basis.roughness)


def random_walk(name: str, data: Data, span: tuple[int, int], sd: float) -> Tensor:
    """A (year, sex, age) walk that is 0 within `span`, and gains `sd`² of variance a year outside.

    Half of that variance is common to all cells, so that it does not average out of totals.
    """
    import pymc as pm

    years = data.population.indexes["year"].to_numpy()
    before, after = years < span[0], years > span[1]
    if not (before | after).any():
        return 0.0
    forwards = (after & (years <= years[:, None])) * np.diff(years, prepend=years[0])
    backwards = (before & (years >= years[:, None])) * np.diff(years, append=years[-1])
    reach = np.sqrt(forwards + backwards)[:, before | after]
    patterns = sex_age_patterns(data, age_terms=2)
    patterns = np.vstack([np.ones(patterns.shape[1]), patterns]) / (2**0.5 if len(patterns) else 1)

    model = pm.modelcontext(None)
    dims = f"{name}_unsurveyed_year", f"{name}_step_pattern"
    model.add_coord(dims[0], years[before | after].tolist())
    model.add_coord(dims[1], np.arange(len(patterns)))
    steps = pm.Normal(f"{name}_steps", 0, 1, dims=dims)
    return (adjustable(sd * reach) @ steps @ patterns).reshape(data.population.shape[:3])
