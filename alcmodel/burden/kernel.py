"""The heavy step, on bare arrays: weights (cell × dose) times risks (dose × curve), per draw."""

from functools import partial

import jax
import jax.numpy as jnp
from jax.scipy import special

from alcmodel.data.errors import InputError

Device = str | jax.Device | None


@partial(jax.jit, static_argnames=("family", "binge_curves"))
def excess_kernel(
    doses: jax.Array,
    weights: jax.Array,
    ends: jax.Array,
    parameters: jax.Array,
    shares: jax.Array,
    risks: jax.Array,
    *,
    family: str,
    binge_curves: int,
) -> tuple[jax.Array, jax.Array]:
    """The excess risk of current drinkers (curve, cell, draw), and their mass within the limits.

    Parameters
    ----------
    doses, weights
        A rule in log x.
    ends
        Whether the drinkers below the first dose, and above the last, count as drinking that dose.
    parameters, shares
        The family's two parameters, and p_current with p_binge: (2, draw or 1, cell).
    risks
        (draw or 1, row, dose). Row 0 is ones, and row 1 marks the doses above the binge level.
        Each curve's RR - 1 follows, then what binge drinking adds to the first `binge_curves`.
    """
    first, second = parameters[0][..., None], parameters[1][..., None]
    density, below = _DENSITIES[family](doses, first, second)
    mass = density * weights
    if len(mass) == 1:
        sums = jnp.einsum("cn,dkn->dck", mass[0], risks)
    elif len(risks) == 1:
        sums = jnp.einsum("dcn,kn->dck", mass, risks[0])
    else:
        sums = jnp.einsum("dcn,dkn->dck", mass, risks)
    sums += ends[0] * below * risks[:, None, :, 0]
    sums += ends[1] * jnp.maximum(1 - sums[..., :1], 0) * risks[:, None, :, -1]
    within = sums[..., :1]
    means = sums[..., 1:] / within

    current, binge = shares[0][..., None], shares[1][..., None]
    heavy = current * means[..., :1]
    # Everyone above the binge level binges; the other binge drinkers are spread evenly below it.
    spread = jnp.clip((binge - heavy) / jnp.maximum(current - heavy, 1e-300), 0, 1)
    curves = risks.shape[1] - 2 - binge_curves
    added = jnp.pad(means[..., 1 + curves :], ((0, 0), (0, 0), (0, curves - binge_curves)))
    excess = current * (means[..., 1 : 1 + curves] + spread * added)
    return excess.transpose(2, 1, 0), within[..., 0].T


def find_device(device: Device) -> jax.Device | None:
    if not isinstance(device, str):
        return device
    try:
        return jax.devices(device)[0]
    except RuntimeError:
        remedy = "Use the device 'cpu', or install JAX with CUDA on a machine that has a GPU."
        raise InputError(f"JAX finds no '{device}' device.", remedy) from None


# Each gives the density of log x, and the mass below the first dose.


def _gamma(x: jax.Array, shape: jax.Array, scale: jax.Array) -> tuple[jax.Array, jax.Array]:
    # The barrier keeps XLA from repeating the logarithms for every dose and cell.
    log_x, rate, constant = jax.lax.optimization_barrier(
        (jnp.log(x), 1 / scale, shape * jnp.log(scale) + special.gammaln(shape))
    )
    # The first term of the series is enough: this mass is used only where x[0] is nearly 0.
    below = jnp.exp(jnp.minimum(shape * log_x[0] - constant, 0)) / shape
    return jnp.exp(shape * log_x - x * rate - constant), below


def _weibull(x: jax.Array, shape: jax.Array, scale: jax.Array) -> tuple[jax.Array, jax.Array]:
    log_x, log_scale = jax.lax.optimization_barrier((jnp.log(x), jnp.log(scale)))
    log_hazard = shape * (log_x - log_scale)
    below = -jnp.expm1(-jnp.exp(log_hazard[..., :1]))
    return shape * jnp.exp(log_hazard - jnp.exp(log_hazard)), below


def _lognormal(x: jax.Array, mu: jax.Array, sigma: jax.Array) -> tuple[jax.Array, jax.Array]:
    z = (jax.lax.optimization_barrier(jnp.log(x)) - mu) / sigma
    return jnp.exp(-z * z / 2) / (sigma * jnp.sqrt(2 * jnp.pi)), special.ndtr(z[..., :1])


_DENSITIES = {"gamma": _gamma, "weibull": _weibull, "lognormal": _lognormal}
