"""Nodes and weights for integrating a risk over a distribution of intake."""

from collections.abc import Iterable
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

# Drinkers below this share of a gram, or of the lowest mean, are taken as one lump.
_LOWEST = 1e-10
# Node counts are padded to a multiple of this, so that similar exposures share a compilation.
_NODE_MULTIPLE = 16


class Rule(NamedTuple):
    """Doses with weights in log x. The first and last doses are the ends, and weigh nothing."""

    doses: np.ndarray
    weights: np.ndarray


def log_rule(
    limits: tuple[float, float], breaks: Iterable[float], mean: np.ndarray, sd: np.ndarray
) -> Rule:
    """Gauss-Legendre panels in log x, where a density with a pole at zero is smooth.

    Panels end at the `breaks`, and are narrow enough for the narrowest distribution.
    """
    lowest_mean = np.floor(np.log(mean.min()))
    start = np.log(limits[0]) if limits[0] else np.log(_LOWEST) + min(lowest_mean, 0)
    end = np.log(limits[1])
    spread = np.sqrt(np.log1p(np.min(sd / mean) ** 2))
    width = min(1.0, 2 ** (np.floor(2 * np.log2(1.5 * spread)) / 2))
    # Far below every mean the integrand is nearly exponential, so panels can double in width.
    bulk = min(lowest_mean, 2) - 2
    far = bulk - np.cumsum(width * 2.0 ** np.arange(1, 12))
    inner = {bulk, *far, *np.log([dose for dose in breaks if dose > 0])}
    edges = sorted({start, end, *(edge for edge in inner if start < edge < end)})
    nodes, weights = [], []
    for low, high in pairwise(edges):
        panels = 1 if high <= bulk else int(np.ceil((high - low) / width))
        step = (high - low) / panels
        points, point_weights = _gauss(min(8, int(np.ceil(4.5 + 4 * step / width))))
        nodes.append((low + step * (np.arange(panels)[:, None] + (points + 1) / 2)).ravel())
        weights.append(np.tile(point_weights * step / 2, panels))
    doses = np.exp(np.concatenate([[start], *nodes]))
    padding = -len(doses) % _NODE_MULTIPLE or _NODE_MULTIPLE
    return Rule(
        np.pad(doses, (0, padding), constant_values=limits[1]),
        np.pad(np.concatenate(weights), (1, padding)),
    )


@cache
def _gauss(order: int) -> tuple[np.ndarray, np.ndarray]:
    return np.polynomial.legendre.leggauss(order)
