"""From a sampler's flat draws to labelled variables."""

from collections.abc import Mapping

import jax
import numpy as np
import pymc as pm
import xarray as xr
from threadpoolctl import threadpool_limits

from alcmodel.sampling.compiling import compiled
from alcmodel.sampling.graph import Graph
from alcmodel.sampling.whitening import Target, to_model

# Batches of one size share a compilation whatever the number of draws, and bound the memory.
_BATCH = 250


def derive_group(
    model: pm.Model, graph: Graph, target: Target, draws: np.ndarray, group: str
) -> xr.Dataset:
    """`posterior`, `log_prior` or `log_likelihood`, for draws by (chain, draw, coordinate)."""
    points, values = draws.reshape(-1, draws.shape[2]), {}
    on_device, derive = jax.device_put(target), compiled(_derive, 2)
    with threadpool_limits(1):
        for start in range(0, len(points), _BATCH):
            batch = points[start : start + _BATCH]
            padded = np.resize(batch, (_BATCH, batch.shape[1]))
            for name, value in derive(graph, group, on_device, padded).items():
                if name not in values:
                    values[name] = np.empty((len(points), *value.shape[1:]), value.dtype)
                values[name][start : start + len(batch)] = np.asarray(value)[: len(batch)]
    by_chain = {name: v.reshape(*draws.shape[:2], *v.shape[1:]) for name, v in values.items()}
    return label(model, by_chain)


def label(model: pm.Model, values: Mapping[str, np.ndarray]) -> xr.Dataset:
    """Arrays by (chain, draw, ...) with the model's dims and coords."""
    group = xr.Dataset({name: (_dims(model, name, v.ndim - 2), v) for name, v in values.items()})
    known = {dim: range(group.sizes.get(dim, 0)) for dim in ("chain", "draw")} | model.coords
    return group.assign_coords({dim: list(known[dim]) for dim in group.dims if known.get(dim)})


def _dims(model: pm.Model, name: str, count: int) -> list[str]:
    named = model.named_vars_to_dims.get(name, ())
    if len(named) != count or None in named:
        named = [f"{name}_dim_{axis}" for axis in range(count)]
    return ["chain", "draw", *named]


def _derive(graph: Graph, group: str, target: Target, points: jax.Array) -> dict[str, jax.Array]:
    def one(z: jax.Array) -> dict[str, jax.Array]:
        return graph.evaluate(group, to_model(graph, target, z)[0], target.numbers)

    return jax.lax.map(one, points)
