"""Sampling a PyMC model with any of the samplers."""

import time
from collections.abc import Callable
from typing import NamedTuple

import jax
import numpy as np
import pymc as pm
import xarray as xr
from threadpoolctl import threadpool_limits

from alcmodel.errors import InputError
from alcmodel.sampling.chains import Chains, Job
from alcmodel.sampling.devices import find_devices
from alcmodel.sampling.graph import density_of
from alcmodel.sampling.groups import derive_group, label
from alcmodel.sampling.laplace import find_whitening
from alcmodel.sampling.options import Sampling
from alcmodel.sampling.whitening import Target


class Draws(NamedTuple):
    """A sampler's output, labelled, and the seconds that each step took."""

    posterior: xr.Dataset
    stats: xr.Dataset
    seconds: dict[str, float]


def sample(model: pm.Model, options: Sampling, progress: bool = True) -> Draws:
    """Precondition a model and draw from its posterior, in float64."""
    jax.config.update("jax_enable_x64", True)
    sampler, devices = _sampler(options), find_devices(options.device)
    clock = [time.perf_counter()]
    # Threaded BLAS is several times slower on matrices this small.
    with threadpool_limits(1), jax.default_device(devices[0]):
        density = density_of(model)
        whitening = find_whitening(density) if options.precondition else None
        target = Target(density.numbers, whitening)
        clock.append(time.perf_counter())

        rng = np.random.default_rng(options.seed)
        noise = rng.uniform(-2, 2, (options.chains, density.graph.size))
        starts = noise if whitening else density.start + noise / 20
        seeds = rng.integers(2**31, size=options.chains)
        unthinned = options.model_copy(update={"draws": options.draws * options.thin})
        chains = sampler(Job(density.graph, target, starts, seeds, unthinned, devices, progress))
        chains = chains.thinned(options.thin)
        clock.append(time.perf_counter())
        posterior = derive_group(model, density.graph, target, chains.draws, "posterior")
        clock.append(time.perf_counter())
    seconds = dict(zip(("preparing", "sampling", "deriving"), np.diff(clock).tolist(), strict=True))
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
