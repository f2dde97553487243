"""Smooth surfaces over year and age, one for each sex."""

import numpy as np
from pydantic import Field, PositiveFloat

from alcmodel.data.inputs import Data
from alcmodel.data.labels import AgeBand
from alcmodel.model.part import Part, Tensor, adjustable
from alcmodel.model.priors import LogNormal, Prior
from alcmodel.model.thin_plate import thin_plate_basis


class Surface(Part):
    """A value for every cell on a log or logit scale, centred on zero before the data."""

    def build(self, name: str, data: Data) -> Tensor:
        """Add variables whose names start with `name`; return a (year, sex, age) tensor."""
        raise NotImplementedError


class TensorSpline(Surface):
    """A tensor product of thin-plate splines, with its smoothing estimated from the data.

    Attributes
    ----------
    year, age
        Basis functions in each direction: 1 is flat, 2 a straight line.
    year_scale, age_scale
        Priors on the typical size of the gentlest curve. Sharper curves are smaller.
    level_sd, trend_sd
        Prior SDs of the overall level, and of the straight-line terms per SD of year or age.
    """

    year: int = Field(default=5, ge=1, le=20)
    age: int = Field(default=5, ge=1, le=20)
    year_scale: Prior = LogNormal(median=0.1, sd=1.0)
    age_scale: Prior = LogNormal(median=0.1, sd=1.0)
    level_sd: PositiveFloat = 1.5
    trend_sd: PositiveFloat = 0.5

    def build(self, name: str, data: Data) -> Tensor:
        import pymc as pm

        labels = data.population.indexes
        years = thin_plate_basis(labels["year"].to_numpy(float), self.year)
        midpoints = np.array([AgeBand.parse(band).midpoint for band in labels["age"]])
        ages = thin_plate_basis(midpoints, self.age)
        by_year, by_age = (
            grid.ravel() for grid in np.meshgrid(years.roughness, ages.roughness, indexing="ij")
        )

        unpenalised = np.where(by_year + by_age == 0, self.trend_sd**-2, 0.0)
        unpenalised[0] = self.level_sd**-2
        precision = adjustable(unpenalised)
        for direction, roughness, prior in (
            ("year", by_year, self.year_scale),
            ("age", by_age, self.age_scale),
        ):
            if roughness.any():
                scale = prior.variable(f"{name}_{direction}_scale", ("sex",))
                precision = precision + roughness / scale[:, None] ** 2

        pm.modelcontext(None).add_coord(f"{name}_basis", np.arange(by_year.size))
        coefficients = pm.Normal(
            f"{name}_coefficients", 0, precision**-0.5, dims=("sex", f"{name}_basis")
        )
        surface = coefficients @ np.kron(years.columns, ages.columns).T
        shape = (len(labels["sex"]), len(labels["year"]), len(labels["age"]))
        return surface.reshape(shape).transpose(1, 0, 2)
