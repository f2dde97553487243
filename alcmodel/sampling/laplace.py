"""Finding the centre and curvature of a posterior, from which its whitening is made."""

from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np
from scipy import linalg, optimize

from alcmodel.errors import InputError
from alcmodel.sampling.compiling import compiled
from alcmodel.sampling.graph import Density, Graph, Numbers
from alcmodel.sampling.whitening import DensityFunction, Target, Whitening, density_function

# Minus a log density, and its gradient.
Objective = DensityFunction

_ROUNDS = 3
_STEP = 1e-6
# A larger variable, such as a shape for every cell, gets an SD for each value but no covariance.
_COUPLED_TABLE = 64
# A vector may be longer, since surveys' coverage levels all move against the level of intake.
_COUPLED_VECTOR = 1000
# Scales move this far in a round at most, since the curvature holds only nearby.
_SCALE_REACH = 3.0
# A wide step gives the spread of a skewed scale better than its curvature at the mode does.
_SCALE_STEP = 0.7


class _Curvature(NamedTuple):
    """Minus the Hessian at fixed scales: whole for the `core`, and a diagonal for the rest."""

    core: np.ndarray
    matrix: np.ndarray
    rest: np.ndarray
    diagonal: np.ndarray


def find_whitening(density: Density) -> Whitening:
    """Alternate between the mode at fixed scales, and the scales' own marginal mode."""
    graph, numbers, x = density
    raw = partial(_negative, density_function(graph, Target(numbers, None)))
    if not np.isfinite(raw(x)[0]):
        raise InputError(
            "the model's density is not finite where sampling starts.",
            "Check the priors, and any component of your own, with model.build(data).debug().",
        )
    curvature = _curvature(graph, raw, x)
    for round_number in range(1, _ROUNDS + 1):
        x = _conditional_mode(raw, x, curvature)
        curvature = _curvature(graph, raw, x)
        whitening = _whiten(density, x, curvature)
        count = len(whitening.scale_factor)
        if not count:
            continue
        marginal = partial(_scales_marginal, density, raw, whitening)
        if round_number == _ROUNDS:
            return whitening._replace(scale_factor=_scale_factor(marginal, count))
        bounds = [(-_SCALE_REACH, _SCALE_REACH)] * count
        x = np.r_[x[:count] + _minimise(marginal, count, bounds), x[count:]]
    return whitening


def _negative(density: DensityFunction, x: np.ndarray) -> tuple[float, np.ndarray]:
    value, gradient = density(x)
    if not (np.isfinite(value) and np.isfinite(gradient).all()):
        return np.inf, np.zeros_like(x)
    return -value, -gradient


def _scales_marginal(
    density: Density, objective: Objective, whitening: Whitening, shift: np.ndarray
) -> tuple[float, np.ndarray]:
    """Minus the log marginal of the scales, with the latents integrated out as Gaussian."""
    x, count = np.array(whitening.centre), len(shift)
    x[:count] += shift
    value, gradient = objective(x)
    gradient = gradient[:count]
    for latent, curvature, before, precision, slopes in zip(
        density.graph.with_role("latent"),
        whitening.curvatures,
        whitening.precisions,
        *_precisions_and_slopes(density, x[:count]),
        strict=True,
    ):
        totals = _plus_diagonal(curvature, precision)
        covariance = np.linalg.inv(totals)
        pull = (before - precision) * x[latent.span]
        move = (covariance @ pull.reshape(len(totals), -1, 1)).ravel()
        variance = np.diagonal(covariance, axis1=1, axis2=2).ravel()
        value += (np.linalg.slogdet(totals)[1].sum() - pull @ move) / 2
        gradient = gradient + (variance / 2 + move * (x[latent.span] + move / 2)) @ slopes
    return value, gradient


def _precisions_and_slopes(density: Density, scales: np.ndarray) -> Any:
    return jax.device_get(compiled(_with_slopes)(density.graph, scales, density.numbers))


def _with_slopes(graph: Graph, scales: jax.Array, numbers: Numbers) -> Any:
    return graph.precisions(scales, numbers), jax.jacfwd(graph.precisions)(scales, numbers)


def _plus_diagonal(blocks: Any, diagonal: Any) -> np.ndarray:
    return blocks + np.eye(blocks.shape[1]) * diagonal.reshape(len(blocks), 1, -1)


def _minimise(
    objective: Objective, size: int, bounds: list[tuple[float, float]] | None = None
) -> np.ndarray:
    options = {"maxiter": 200, "gtol": 1e-2, "ftol": 0.0}
    start = np.zeros(size)
    return optimize.minimize(
        objective, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options
    ).x


def _curvature(graph: Graph, objective: Objective, x: np.ndarray) -> _Curvature:
    """By differences of the compiled gradient, which is quicker than compiling a Hessian."""
    gradient = objective(x)[1]

    def column(where: np.integer | slice) -> np.ndarray:
        moved = x.copy()
        moved[where] += _STEP
        return (objective(moved)[1] - gradient) / _STEP

    large = [
        variable
        for variable in graph.with_role("other")
        if variable.size > (_COUPLED_VECTOR if len(variable.shape) == 1 else _COUPLED_TABLE)
    ]
    in_core, diagonal = np.zeros(len(x), bool), np.zeros(len(x))
    for variable in graph.variables:
        in_core[variable.span] = variable.role != "scale" and variable not in large
    for variable in large:
        diagonal[variable.span] = np.maximum(np.abs(column(variable.span)[variable.span]), 1e-2)
    core, rest = np.flatnonzero(in_core), np.flatnonzero(diagonal)
    matrix = np.array([column(index)[core] for index in core]).reshape(len(core), len(core))
    return _Curvature(core, (matrix + matrix.T) / 2, rest, diagonal[rest])


def _conditional_mode(objective: Objective, x: np.ndarray, curvature: _Curvature) -> np.ndarray:
    core, matrix, rest, diagonal = curvature
    root, sd = _inverse_root(matrix), diagonal**-0.5

    def point(z: np.ndarray) -> np.ndarray:
        moved = x.copy()
        moved[core] += root @ z[: len(core)]
        moved[rest] += sd * z[len(core) :]
        return moved

    def whitened(z: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = objective(point(z))
        return value, np.r_[gradient[core] @ root, gradient[rest] * sd]

    return point(_minimise(whitened, len(core) + len(rest)))


def _whiten(density: Density, x: np.ndarray, curvature: _Curvature) -> Whitening:
    graph = density.graph
    core, matrix, rest, diagonal = curvature
    scale_count = sum(variable.size for variable in graph.with_role("scale"))
    latents = graph.with_role("latent")
    count = sum(variable.size for variable in latents)
    precisions = tuple(_precisions_and_slopes(density, x[:scale_count])[0])

    coupled_factor = _inverse_root(matrix[count:, count:])
    regression = -coupled_factor @ coupled_factor.T @ matrix[count:, :count]
    marginal = matrix[:count, :count] + matrix[:count, count:] @ regression

    curvatures, roots = [], [np.zeros((0, 0))]
    for latent, precision in zip(latents, precisions, strict=True):
        span = slice(latent.start - scale_count, latent.span.stop - scale_count)
        blocks = _independent_blocks(marginal[span, span] - np.diag(precision))
        # Without negative curvature, the sum with any prior precision has a Cholesky factor.
        values, vectors = np.linalg.eigh(blocks)
        blocks = vectors * np.maximum(values, 0)[:, None] @ vectors.mT
        curvatures.append(blocks)
        roots += list(np.linalg.inv(np.linalg.cholesky(_plus_diagonal(blocks, precision))).mT)
    root = linalg.block_diag(*roots)

    other_sd = np.zeros(len(x))
    other_sd[rest] = diagonal**-0.5
    return Whitening(
        centre=x,
        scale_factor=np.eye(scale_count),
        curvatures=tuple(curvatures),
        precisions=precisions,
        mixing=_inverse_root(root.T @ marginal @ root),
        coupled=core[count:] - scale_count - count,
        regression=regression,
        coupled_factor=coupled_factor,
        other_sd=other_sd[scale_count + count :],
    )


def _independent_blocks(matrix: np.ndarray) -> np.ndarray:
    """The smallest equal diagonal blocks that hold every non-zero, such as one for each sex."""
    rows, columns = np.nonzero(matrix)
    count = len(matrix)
    size = next(
        size
        for size in range(1, count + 1)
        if count % size == 0 and (rows // size == columns // size).all()
    )
    return np.array([matrix[i : i + size, i : i + size] for i in range(0, count, size)])


def _scale_factor(marginal: Objective, count: int) -> np.ndarray:
    steps = _SCALE_STEP * np.eye(count)
    matrix = np.array([marginal(step)[1] - marginal(-step)[1] for step in steps])
    return _inverse_root((matrix + matrix.T) / (4 * _SCALE_STEP))


def _inverse_root(matrix: np.ndarray) -> np.ndarray:
    """R with R Rᵀ = matrix⁻¹, taking negative curvature as positive."""
    sd = np.maximum(np.abs(np.diag(matrix)), 1e-2) ** -0.5
    values, vectors = np.linalg.eigh(matrix * sd * sd[:, None])
    return sd[:, None] * (vectors * np.maximum(np.abs(values), 1e-8) ** -0.5) @ vectors.T
