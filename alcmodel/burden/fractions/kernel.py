"""The heavy step, on bare arrays: weights (cell × dose) times risks (dose × curve), per draw.

Work that does not grow with the doses is left to NumPy, where it needs no compiling.
"""

from functools import partial
from typing import TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from scipy import special

from alcmodel.errors import InputError
from alcmodel.intake.families import FAMILIES

Device: TypeAlias = str | jax.Device | None


@partial(jax.jit, static_argnames="family")
def risk_integrals(grid: jax.Array, terms: jax.Array, risks: jax.Array, family: str) -> jax.Array:
    """Each row of risks integrated over each cell's density: (draw, row, cell).

    Parameters
    ----------
    grid
        The doses, their logarithms, and their weights in log x: (3, dose).
    terms
        What `density_terms` returns: (3, draw or 1, cell).
    risks
        (draw or 1, row, dose).
    """
    x, log_x, weights = grid
    first, second, constant = terms[..., None]
    if family == "gamma":
        exponent = first * log_x - second * x
    elif family == "weibull":
        exponent = first * (log_x - second) - jnp.exp(first * (log_x - second))
    else:
        exponent = -second * (log_x - first) ** 2
    mass = weights * jnp.exp(exponent + constant)
    if len(mass) == 1:
        return jnp.einsum("dkn,cn->dkc", risks, mass[0])
    if len(risks) == 1:
        return jnp.einsum("kn,dcn->dkc", risks[0], mass)
    return jnp.einsum("dkn,dcn->dkc", risks, mass)


def density_terms(family: str, mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
    """Two parameters of the density of log x, and the log of its constant factor."""
    first, second = FAMILIES[family].parameters(mean, sd)
    if family == "gamma":
        return np.stack([first, 1 / second, -first * np.log(second) - special.gammaln(first)])
    if family == "weibull":
        return np.stack([first, np.log(second), np.log(first)])
    return np.stack([first, 0.5 / second**2, -np.log(second * np.sqrt(2 * np.pi))])


def find_device(device: Device) -> jax.Device:
    """The CPU unless another is asked for, whatever JAX's own default is."""
    device = "cpu" if device is None else device
    if not isinstance(device, str):
        return device
    try:
        return jax.devices(device)[0]
    except RuntimeError:
        remedy = "Use the device 'cpu', or install JAX with CUDA on a machine that has a GPU."
        raise InputError(f"JAX finds no '{device}' device.", remedy) from None
