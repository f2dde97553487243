"""A shape of intake that is learned for the country: by sex, smooth in age, constant in time."""

import numpy as np
from pydantic import Field, PositiveFloat

from alcmodel.data.inputs import Data
from alcmodel.model.part import Part, Tensor, adjustable
from alcmodel.model.surfaces.bases import age_basis

# The mean and SD of log (mean / sd)² over the fits to 41 surveys of men and 43 of women in
# Kehoe et al. 2012, Population Health Metrics 10:6.
KEHOE_LOG_SHAPE = {
    "gamma": {"male": (-0.362, 0.293), "female": (-0.524, 0.352)},
    "weibull": {"male": (-0.551, 0.420), "female": (-0.816, 0.502)},
    "lognormal": {"male": (-2.346, 1.077), "female": (-2.559, 1.234)},
}


class LearnedShape(Part):
    """A log shape for each sex, with the spread between Kehoe's countries as its prior.

    Attributes
    ----------
    age
        Basis functions in age: 1 is flat, 2 a straight line.
    age_spread
        The prior SD of the line and of the gentlest curve, as a share of that between countries.
    """

    enabled: bool = True
    age: int = Field(default=4, ge=1, le=20)
    age_spread: PositiveFloat = 0.4

    def build(self, data: Data, family: str) -> Tensor:
        """The shape by (year, sex, age)."""
        import pymc as pm
        import pytensor.tensor as pt

        sexes = data.population.indexes["sex"]
        centre, spread = np.array([KEHOE_LOG_SHAPE[family][sex] for sex in sexes]).T[..., None]
        basis = age_basis(data, self.age)
        relative = np.r_[1, self.age_spread * np.maximum(basis.roughness[1:], 1) ** -0.5]
        pm.modelcontext(None).add_coord("shape_basis", np.arange(len(relative)))
        sd = adjustable(spread * relative)
        coefficients = pm.Normal("shape_coefficients", 0, sd, dims=("sex", "shape_basis"))
        shape = pt.exp(adjustable(centre) + coefficients @ basis.columns.T)
        return pt.broadcast_to(shape, data.population.shape[:3])
