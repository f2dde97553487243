"""A reported share as a binomial one, at a survey's effective sample size."""

from typing import Any

import numpy as np

from alcmodel.model.part import Tensor


def observe_shares(name: str, observed: Tensor, dim: str, *parameters: Tensor) -> None:
    """Add the shares to the PyMC model being built.

    The parameters are the share of all adults that the row is a part of, the chance within that
    part, the effective sample of all adults, and the SD of a cell's own error in log odds.
    """
    import pymc as pm

    functions = {"logp": _logp, "random": _draws, "class_name": "BinomialShare"}
    pm.CustomDist(name, *parameters, **functions, observed=observed, dims=dim)


def _logp(value: Tensor, whole: Tensor, chance: Tensor, size: Tensor, extra: Tensor) -> Tensor:
    """The extended quasi-likelihood of Nelder and Pregibon (1987), which takes any sample size.

    A cell's own error lowers the sample size. It is negligible where few or nearly all drink, and
    there this is the binomial likelihood. With many on either side it tends to a Normal.
    """
    import pytensor.tensor as pt

    share, size = pt.clip(value / whole, 1e-12, 1 - 1e-12), size * whole
    spread = (share * size + 1 / 6) * ((1 - share) * size + 1 / 6) / (size + 1 / 6) ** 2
    size = size / (1 + size * spread * extra**2)
    distance = share * pt.log(share / chance) + (1 - share) * pt.log((1 - share) / (1 - chance))
    return -size * distance - pt.log(2 * np.pi * spread * whole**2 / size) / 2


def _draws(whole: Any, chance: Any, people: Any, extra: Any, rng: Any, size: Any = None) -> Any:
    shape = size or np.broadcast(whole, chance, people, extra).shape
    odds = chance * np.exp(extra * rng.standard_normal(shape))
    count = np.maximum(np.round(people * whole), 1).astype(int)
    return whole * rng.binomial(count, odds / (1 - chance + odds)) / count
