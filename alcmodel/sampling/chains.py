"""What every sampler is given, and what it gives back."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from alcmodel.sampling.geometry import Tuning
from alcmodel.sampling.graph import Graph
from alcmodel.sampling.options import Sampling
from alcmodel.sampling.pace import Pace
from alcmodel.sampling.whitening import Target


@dataclass(frozen=True)
class Job:
    """A density in the sampler's coordinates, a start and seed for each chain, and the settings.

    `tuning` is one that suited a similar posterior in lockstep.
    """

    graph: Graph
    target: Target
    starts: np.ndarray
    seeds: np.ndarray
    options: Sampling
    devices: list[Any]
    progress: bool
    pace: Pace | None = None
    tuning: Tuning | None = None


class Chains(NamedTuple):
    """Draws by (chain, draw, coordinate), and ArviZ's sample statistics by (chain, draw).

    `tuning` is what warm-up found, if the chains ran in lockstep.
    """

    draws: np.ndarray
    stats: dict[str, np.ndarray]
    tuning: Tuning | None = None

    def thinned(self, step: int) -> "Chains":
        """Every `step`th draw. A divergence among those dropped still counts."""
        stats = {name: values[:, step - 1 :: step] for name, values in self.stats.items()}
        stats["diverging"] = self.stats["diverging"].reshape(len(self.draws), -1, step).any(axis=2)
        return Chains(self.draws[:, step - 1 :: step], stats, self.tuning)


def chains_from_trace(trace: Any) -> Chains:
    """From ArviZ's InferenceData or an xarray DataTree, whichever the library gave."""
    names = ("diverging", "energy", "n_steps", "step_size")
    stats = {name: trace.sample_stats[name].to_numpy() for name in names}
    return Chains(trace.posterior["z"].to_numpy(), stats)
