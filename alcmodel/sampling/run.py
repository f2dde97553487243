"""Sampling a PyMC model with any of the samplers."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax
import numpy as np
import pymc as pm
import xarray as xr
from threadpoolctl import threadpool_limits

from alcmodel.errors import InputError
from alcmodel.sampling.chains import Chains, Job
from alcmodel.sampling.devices import find_devices
from alcmodel.sampling.graph import Density, density_of
from alcmodel.sampling.groups import derive_group, label
from alcmodel.sampling.interrupts import never_swallowed
from alcmodel.sampling.laplace import find_whitening
from alcmodel.sampling.options import Sampling
from alcmodel.sampling.pace import Pace
from alcmodel.sampling.place import Place
from alcmodel.sampling.suitability import most_strained, objection, probes
from alcmodel.sampling.whitening import Target

# Without a whitening, warm-up must also learn each variable's spread.
_PLAIN_WARMUP = 500
_STRAIN_PROBES = 100


class Draws(NamedTuple):
    """A sampler's output, labelled, and the seconds that each step took."""

    posterior: xr.Dataset
    stats: xr.Dataset
    seconds: dict[str, float]


@dataclass(frozen=True)
class Prepared:
    """A model in the sampler's coordinates. With an `objection`, they are the model's own."""

    model: pm.Model
    density: Density
    target: Target
    device: Any
    seconds: float
    objection: str | None = None

    def unwhitened(self) -> "Prepared":
        return replace(self, target=self.target._replace(whitening=None))

    def strained(self) -> Place | None:
        """The observation that bends the posterior most, if any bends it much."""
        if self.target.whitening is None:
            return None
        graph = self.density.graph
        points = np.vstack([np.zeros(graph.size), probes(graph, _STRAIN_PROBES)])[None]
        with jax.default_device(self.device):
            terms = derive_group(self.model, graph, self.target, points, "log_likelihood")
        return most_strained(terms)


def sample(model: pm.Model, options: Sampling, progress: bool = True) -> Draws:
    """Precondition a model and draw from its posterior, in float64."""
    prepared = prepare(model, options)
    return draw(prepared, without_whitening(options) if prepared.objection else options, progress)


def prepare(model: pm.Model, options: Sampling) -> Prepared:
    """Translate a model, and find its whitening if the options ask for one and it suits."""
    jax.config.update("jax_enable_x64", True)
    _sampler(options)
    device, began = find_devices(options.device)[0], time.perf_counter()
    whitening, problem = None, None
    # Threaded BLAS is several times slower on matrices this small.
    with threadpool_limits(1), jax.default_device(device):
        density = density_of(model)
        if options.precondition:
            try:
                whitening = find_whitening(density)
                problem = objection(density, whitening)
            except np.linalg.LinAlgError:
                problem = "the posterior's curvature cannot be found"
    target = Target(density.numbers, None if problem else whitening)
    return Prepared(model, density, target, device, time.perf_counter() - began, problem)


def without_whitening(options: Sampling) -> Sampling:
    """The options to fall back on. The quick fit is the whitening alone, so it cannot stay."""
    sampler = "numpyro" if options.sampler == "laplace" else options.sampler
    warmup = max(options.warmup, _PLAIN_WARMUP)
    return options.model_copy(update={"precondition": False, "sampler": sampler, "warmup": warmup})


def draw(
    prepared: Prepared, options: Sampling, progress: bool, cause: Callable[[], str] = str
) -> Draws:
    """Run the chains. If they are slow, `cause` is asked why, for the user."""
    model, density, target = prepared.model, prepared.density, prepared.target
    sampler, devices = _sampler(options), find_devices(options.device)
    began = time.perf_counter()
    with threadpool_limits(1), jax.default_device(devices[0]):
        rng = np.random.default_rng(options.seed)
        noise = rng.uniform(-2, 2, (options.chains, density.graph.size))
        starts = noise if target.whitening else density.start + noise / 20
        seeds = rng.integers(2**31, size=options.chains)
        unthinned = options.model_copy(update={"draws": options.draws * options.thin})
        pace = Pace(options.chains * (options.warmup + unthinned.draws), cause)
        with never_swallowed():
            chains = sampler(
                Job(density.graph, target, starts, seeds, unthinned, devices, progress, pace)
            )
        if chains.draws.shape[:2] != (options.chains, unthinned.draws):
            # Something else had the signal, and the sampler kept what it had drawn by then.
            raise KeyboardInterrupt
        chains = chains.thinned(options.thin)
        sampled = time.perf_counter()
        posterior = derive_group(model, density.graph, target, chains.draws, "posterior")
    seconds = {"preparing": prepared.seconds, "sampling": sampled - began}
    seconds["deriving"] = time.perf_counter() - sampled
    return Draws(posterior, label(model, chains.stats), seconds)


def _approximate(job: Job) -> Chains:
    """Take the whitened posterior to be the standard Normal that it is close to."""
    shape = (job.options.chains, job.options.draws)
    draws = np.random.default_rng(job.seeds).standard_normal((*shape, job.graph.size))
    return Chains(draws, {"diverging": np.zeros(shape, bool)})


def _sampler(options: Sampling) -> Callable[[Job], Chains]:
    if options.sampler == "laplace":
        if not options.precondition:
            raise InputError("the quick fit is the preconditioner alone.", "Leave it switched on.")
        return _approximate
    if options.sampler == "numpyro":
        from alcmodel.sampling.numpyro_nuts import sample_numpyro

        return sample_numpyro
    if options.device != "cpu":
        raise InputError(f"{options.sampler} cannot run on a GPU.", "Use the sampler numpyro.")
    if options.sampler == "pymc":
        from alcmodel.sampling.pymc_nuts import sample_pymc

        return sample_pymc
    try:
        from alcmodel.sampling.nutpie_nuts import sample_nutpie
    except ModuleNotFoundError:
        raise InputError(
            "the sampler nutpie is not installed.", 'Install the "nutpie" extra, or use numpyro.'
        ) from None
    return sample_nutpie
