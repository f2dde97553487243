"""A one-sided prior against implausibly heavy long-term drinking."""

import numpy as np
import xarray as xr
from numpy.polynomial import Polynomial
from pydantic import Field, PositiveFloat

from alcmodel.data.inputs import Data
from alcmodel.intake.families import FAMILIES
from alcmodel.model.component import Component, Quantities, Review
from alcmodel.model.intake_table import LOG_SHAPE_RANGE
from alcmodel.model.part import Tensor, adjustable

_DEGREE = 10


class SoftCap(Component):
    """Discourage cells whose `quantile` of intake among drinkers is above `grams` a day.

    The log of the ratio by which a cell exceeds the cap has a half-Normal prior of SD `scale`.
    """

    name = "soft_cap"
    needs = ("mean_intake", "gamma_shape")

    grams: PositiveFloat = 150.0
    scale: PositiveFloat = 1.0
    quantile: float = Field(default=0.95, ge=0.75, le=0.999)

    def observe(self, data: Data, given: Quantities) -> None:
        import pymc as pm
        import pytensor.tensor as pt

        log_shape = pt.clip(pt.log(given["gamma_shape"]), *LOG_SHAPE_RANGE)
        log_ratio = _horner(adjustable(self._log_quantile_per_mean()), log_shape)
        excess = log_ratio + pt.log(given["mean_intake"]) - adjustable(np.log(self.grams))
        penalty = -0.5 * (pt.maximum(excess, 0) / adjustable(self.scale)) ** 2
        pm.Potential("soft_cap", penalty, dims=data.population.dims)

    def review(self, data: Data, posterior: xr.Dataset) -> Review:
        log_shape = np.clip(np.log(posterior["gamma_shape"]), *LOG_SHAPE_RANGE)
        grams = posterior["mean_intake"] * np.exp(_horner(self._log_quantile_per_mean(), log_shape))
        typical = grams.median(["chain", "draw"]).to_series()
        binding = typical[typical > self.grams]
        figures = {"soft_cap_binds": [" ".join(map(str, cell)) for cell in binding.index]}
        if binding.empty:
            return Review(figures)
        note = (
            f"The soft cap binds in {len(binding)} of {len(typical)} cells, most of all in "
            f"{' '.join(map(str, binding.idxmax()))}, where the {self.quantile:.0%} point of "
            f"intake is {binding.max():.0f} g a day against a cap of {self.grams:g}. "
            "Fit again with soft_cap.enabled = false to see how much it matters."
        )
        return Review(figures, notes=(note,))

    def _log_quantile_per_mean(self) -> np.ndarray:
        """A polynomial in log shape, because the Gamma's quantile has no usable gradient."""
        log_shape = np.linspace(*LOG_SHAPE_RANGE, 60)
        ratio = FAMILIES["gamma"].quantile(self.quantile, 1.0, np.exp(-log_shape / 2))
        return Polynomial.fit(log_shape, np.log(ratio), _DEGREE).convert().coef


def _horner(coefficients: Tensor, x: Tensor) -> Tensor:
    value = coefficients[_DEGREE]
    for power in reversed(range(_DEGREE)):
        value = value * x + coefficients[power]
    return value
