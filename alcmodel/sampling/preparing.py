"""A model made ready for any sampler: translated, and whitened if that suits it."""

import time
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import jax
import numpy as np
from threadpoolctl import threadpool_limits

from alcmodel.errors import InputError
from alcmodel.sampling.devices import find_devices
from alcmodel.sampling.geometry import Geometry, Tuning
from alcmodel.sampling.graph import Density, Translated
from alcmodel.sampling.groups import derive_group
from alcmodel.sampling.laplace import find_whitening
from alcmodel.sampling.options import Sampling
from alcmodel.sampling.place import Place
from alcmodel.sampling.suitability import Verdict, judge, most_strained, probes
from alcmodel.sampling.whitening import Target, Whitening

if TYPE_CHECKING:
    import pymc as pm

# Without a whitening, warm-up must also learn each variable's spread.
_PLAIN_WARMUP = 500
_STRAIN_PROBES = 100


@dataclass(frozen=True)
class Prepared:
    """A model in the sampler's coordinates. If the verdict objects, they are the model's own."""

    model: Translated
    target: Target
    verdict: Verdict
    tuning: Tuning | None
    device: Any
    seconds: float

    @property
    def density(self) -> Density:
        return self.model.density

    def unwhitened(self) -> "Prepared":
        return replace(self, target=self.target._replace(whitening=None), tuning=None)

    def strained(self) -> Place | None:
        """The observation that bends the posterior most, if any bends it much."""
        if self.target.whitening is None:
            return None
        graph = self.density.graph
        points = np.vstack([np.zeros(graph.size), probes(graph, _STRAIN_PROBES)])[None]
        with jax.default_device(self.device):
            terms = derive_group(self.model, graph, self.target, points, "log_likelihood")
        return most_strained(terms)


def prepare(
    model: "pm.Model | Translated", options: Sampling, start: Geometry | None = None
) -> Prepared:
    """Find a model's whitening, in float64, if the options ask for one."""
    jax.config.update("jax_enable_x64", True)
    device, began = find_devices(options.device)[0], time.perf_counter()
    whitening, verdict, tuning = None, Verdict(), None
    # Threaded BLAS is several times slower on matrices this small.
    with threadpool_limits(1), jax.default_device(device):
        model = model if isinstance(model, Translated) else Translated.of(model)
        density = model.density
        if options.precondition and start and start.covers(density.graph):
            with suppress(InputError):
                whitening, verdict = _whiten(density, start)
            tuning = start.tuning if whitening else None
        if options.precondition and whitening is None:
            whitening, verdict = _whiten(density, None)
    seconds = time.perf_counter() - began
    return Prepared(model, Target(density.numbers, whitening), verdict, tuning, device, seconds)


def _whiten(density: Density, start: Geometry | None) -> tuple[Whitening | None, Verdict]:
    try:
        whitening = find_whitening(density, start)
    except np.linalg.LinAlgError:
        return None, Verdict("the posterior's curvature cannot be found")
    verdict = judge(density, whitening)
    return None if verdict.objection else whitening, verdict


def without_whitening(options: Sampling) -> Sampling:
    """The options to fall back on. The quick fit is the whitening alone, so it cannot stay."""
    sampler = "numpyro" if options.sampler == "laplace" else options.sampler
    warmup = max(options.warmup, _PLAIN_WARMUP)
    return options.model_copy(update={"precondition": False, "sampler": sampler, "warmup": warmup})
