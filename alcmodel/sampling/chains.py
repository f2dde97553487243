"""What every sampler is given, and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from alcmodel.sampling.graph import Graph
from alcmodel.sampling.options import Sampling
from alcmodel.sampling.whitening import Target


@dataclass(frozen=True)
class Job:
    """A density in the sampler's coordinates, a start and seed for each chain, and the settings.

    `advance` is told how many more iterations have been done.
    """

    graph: Graph
    target: Target
    starts: np.ndarray
    seeds: np.ndarray
    options: Sampling
    devices: list[Any]
    advance: Callable[[int], None]


class Chains(NamedTuple):
    """Draws by (chain, draw, coordinate), and ArviZ's sample statistics by (chain, draw)."""

    draws: np.ndarray
    stats: dict[str, np.ndarray]
