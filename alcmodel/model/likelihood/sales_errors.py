"""Wastage and the errors of sales on the log scale, where they add to the log level of intake."""

from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from alcmodel.data.labels import TOTAL
from alcmodel.model.part import Tensor, adjustable
from alcmodel.model.unknowns import Share

# The share of each figure's error variance that is its own, however much the years share.
_ALWAYS_OWN = 0.05


def log_errors(apc: pd.DataFrame, se: np.ndarray, shared: Share) -> tuple[Tensor, Tensor]:
    """The part of each figure's log error that has variables, and the SD of the rest."""
    sd = np.sqrt(np.log1p((se / apc["litres"].to_numpy()) ** 2))
    if not shared:
        return 0.0, adjustable(sd)
    place, places = pd.factorize(apc.get("region", pd.Series(TOTAL, apc.index)))
    # The shared factor is the same in every year, or the figures' own scatter would inform it.
    usual = pd.Series(sd).groupby(place).transform("median").to_numpy()
    # A year that is less sure than usual keeps all of the excess as its own.
    typical = np.minimum(sd, usual)
    loadings = np.eye(len(places))[place]
    if len(places) > 1:
        # Places share half of it, so that it does not average out of the national total.
        loadings = np.column_stack([loadings, np.ones(len(sd))]) / 2**0.5
    count = loadings.shape[1]
    if isinstance(shared, float):
        errors = pm.Normal("sales_errors", 0, adjustable(shared**0.5), shape=count)
        left = np.sqrt(sd**2 - shared * typical**2)
        return adjustable(usual[:, None] * loadings) @ errors, adjustable(left)

    # As variables, the years' own errors are whitened along with the level's steps.
    share = shared.variable("sales_shared_error")
    sds = pt.stack([share, 1 - share])[np.repeat([0, 1], [count, len(sd)])] ** 0.5
    errors = pm.Normal("sales_errors", 0, sds, shape=count + len(sd))
    typical = typical * (1 - _ALWAYS_OWN) ** 0.5
    design = np.column_stack([usual[:, None] * loadings, np.diag(typical)])
    return adjustable(design) @ errors, adjustable(np.sqrt(sd**2 - typical**2))


def log_share_drunk(wastage: Share, relative_error: float) -> Tensor:
    """`relative_error` is that of the level of sales."""
    if isinstance(wastage, float):
        return adjustable(np.log1p(-wastage))
    size = wastage.mean * (1 - wastage.mean) / wastage.sd**2 - 1
    alpha, beta = adjustable(wastage.mean * size), adjustable((1 - wastage.mean) * size)
    # A shorter stretch makes a steeper wall at 0, so it is only as short as the sales need.
    # It is a power of two, so that similar studies share a compiled graph.
    transform = _LogLoss(2.0 ** np.clip(np.round(1 + np.log2(relative_error) / 2), -3, 0))
    return pt.log1p(-pm.Beta("wastage", alpha, beta, default_transform=transform))


class _LogLoss(Transform):
    """Samples a share w as -log(1 - w), but for a last stretch before 0, this `part` of its mean.

    Exact sales tie that to the log level of intake. In log odds, the tie would be a curved ridge.
    """

    name = "log_loss"

    def __init__(self, part: float) -> None:
        self.part = part

    def forward(self, value: Tensor, *inputs: Any) -> Tensor:
        return pt.log(pt.expm1(-pt.log1p(-value) / self._stretch(*inputs)))

    def backward(self, value: Tensor, *inputs: Any) -> Tensor:
        return -pt.expm1(-self._stretch(*inputs) * pt.softplus(value))

    def log_jac_det(self, value: Tensor, *inputs: Any) -> Tensor:
        stretch = self._stretch(*inputs)
        return pt.log(stretch) - stretch * pt.softplus(value) - pt.softplus(-value)

    def _stretch(self, *inputs: Any) -> Tensor:
        alpha, beta = inputs[-2:]
        return self.part * alpha / (alpha + beta)
