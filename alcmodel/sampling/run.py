"""Sampling a PyMC model with any of the three samplers."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import jax
import numpy as np
import pymc as pm
import xarray as xr
from threadpoolctl import threadpool_limits

from alcmodel.data.errors import InputError
from alcmodel.sampling.chains import Chains, Job
from alcmodel.sampling.compiling import compiled
from alcmodel.sampling.devices import find_devices
from alcmodel.sampling.graph import Density, Graph, density_of
from alcmodel.sampling.laplace import find_whitening
from alcmodel.sampling.options import Sampling
from alcmodel.sampling.whitening import Target, to_model

_DERIVED_BATCH = 250


@dataclass(frozen=True)
class Draws:
    """A sampler's output, from which labelled groups are derived."""

    model: pm.Model
    density: Density
    target: Target
    chains: Chains
    seconds: dict[str, float]

    def group(self, name: str) -> xr.Dataset:
        """`posterior`, `log_prior`, `log_likelihood` or `sample_stats`."""
        count, length, size = self.chains.draws.shape
        values = self.chains.stats
        if name != "sample_stats":
            with threadpool_limits(1):
                values = self._derive(name, self.chains.draws.reshape(-1, size))
            values = {key: v.reshape(count, length, *v.shape[1:]) for key, v in values.items()}
        group = xr.Dataset(
            {key: (self._dims(key, value.ndim - 2), value) for key, value in values.items()},
            coords={"chain": np.arange(count), "draw": np.arange(length)},
        )
        labels = {dim: self.model.coords.get(dim) for dim in group.dims}
        return group.assign_coords({dim: list(v) for dim, v in labels.items() if v is not None})

    def _derive(self, name: str, points: np.ndarray) -> dict[str, np.ndarray]:
        values: dict[str, np.ndarray] = {}
        target = jax.device_put(self.target)
        for start in range(0, len(points), _DERIVED_BATCH):
            batch = points[start : start + _DERIVED_BATCH]
            padded = np.resize(batch, (_DERIVED_BATCH, batch.shape[1]))
            for key, value in compiled(_derive, 2)(
                self.density.graph, name, target, padded
            ).items():
                if key not in values:
                    values[key] = np.empty((len(points), *value.shape[1:]), value.dtype)
                values[key][start : start + len(batch)] = np.asarray(value)[: len(batch)]
        return values

    def _dims(self, name: str, count: int) -> list[str]:
        named = self.model.named_vars_to_dims.get(name, ())
        if len(named) != count or None in named:
            named = [f"{name}_dim_{axis}" for axis in range(count)]
        return ["chain", "draw", *named]


def _derive(graph: Graph, group: str, target: Target, points: jax.Array) -> dict[str, jax.Array]:
    def one(z: jax.Array) -> dict[str, jax.Array]:
        return graph.evaluate(group, to_model(graph, target, z)[0], target.numbers)

    return jax.lax.map(one, points)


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
        chains = sampler(Job(density.graph, target, starts, seeds, options, devices, progress))
        clock.append(time.perf_counter())
    seconds = dict(zip(("preparing", "sampling"), np.diff(clock).tolist(), strict=True))
    return Draws(model, density, target, chains, seconds)


def _sampler(options: Sampling) -> Callable[[Job], Chains]:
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
