"""NumPyro's NUTS, with chains in threads on a CPU and vectorised on each GPU.

JAX releases Python's lock while it computes, so threads run in parallel without the extra CPU
devices that must be asked for before JAX starts.
"""

import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from numpyro.infer.hmc import HMCState, hmc
from numpyro.infer.util import ParamInfo

from alcmodel.sampling.chains import Chains, Job
from alcmodel.sampling.devices import usable_cores
from alcmodel.sampling.graph import Graph
from alcmodel.sampling.whitening import Target, density_and_gradient, log_density

# Between batches the progress bar moves, and an interrupt is noticed.
_BATCH = 50


def sample_numpyro(job: Job, vectorise: bool | None = None) -> Chains:
    """Run the chains; `vectorise` defaults to whether the devices are GPUs."""
    if vectorise is None:
        vectorise = job.options.device == "gpu"
    chains = np.arange(job.options.chains)
    groups = np.array_split(chains, min(len(job.devices), len(chains)) if vectorise else len(chains))
    stop = threading.Event()

    def run(number: int) -> Any:
        device = job.devices[number % len(job.devices)]
        return _run_group(job, groups[number], device, stop)

    with ThreadPoolExecutor(len(groups) if vectorise else usable_cores()) as pool:
        try:
            results = list(pool.map(run, range(len(groups))))
        finally:
            stop.set()
    stats = jax.tree.map(lambda *parts: np.concatenate(parts), *results)
    return Chains(stats.pop("z"), stats)


_compiling = threading.Lock()


def _run_group(job: Job, chains: np.ndarray, device: Any, stop: threading.Event) -> Any:
    options = job.options
    target = jax.device_put(job.target, device)
    starts = job.starts[chains]
    with _compiling, jax.default_device(device):
        densities, gradients = zip(
            *(density_and_gradient(job.graph, jax.device_put(job.target), z) for z in starts),
            strict=True,
        )
        first = ParamInfo(starts, -np.array(densities), -np.array(gradients))
        settings = (job.graph, options.warmup, options.target_accept, target)
        state = _start(*settings, first, job.seeds[chains])
        step = run_batch.lower(*settings, state).compile()

    batches, total = [], options.warmup + options.draws
    for done in range(0, total, _BATCH):
        if stop.is_set():
            return None
        state, batch = step(options.target_accept, target, state)
        batches.append(jax.device_get(batch))
        job.advance(min(_BATCH, total - done) * len(chains))
    return jax.tree.map(
        lambda *parts: np.concatenate(parts, axis=1)[:, options.warmup : total], *batches
    )


def _kernel(
    graph: Graph, warmup: int, accept: float, target: Target, first: ParamInfo, key: jax.Array
) -> tuple[HMCState, Any]:
    start, step = hmc(lambda z: -log_density(graph, target, z), algo="NUTS")
    state = start(
        first,
        warmup,
        step_size=0.25,
        target_accept_prob=accept,
        trajectory_length=None,
        adapt_mass_matrix=target.whitening is None,
        rng_key=key,
    )
    return state, step


@partial(jax.jit, static_argnums=(0, 1))
def _start(
    graph: Graph, warmup: int, accept: float, target: Target, first: ParamInfo, seeds: jax.Array
) -> HMCState:
    def one(first: ParamInfo, seed: jax.Array) -> HMCState:
        return _kernel(graph, warmup, accept, target, first, jax.random.key(seed))[0]

    return jax.vmap(one)(first, seeds)


@partial(jax.jit, static_argnums=(0, 1))
def run_batch(
    graph: Graph, warmup: int, accept: float, target: Target, states: HMCState
) -> tuple[HMCState, dict[str, jax.Array]]:
    """Advance a group of chains by one batch of iterations."""

    def one(state: HMCState) -> tuple[HMCState, dict[str, jax.Array]]:
        first = ParamInfo(state.z, state.potential_energy, state.z_grad)
        _, step = _kernel(graph, warmup, accept, target, first, state.rng_key)

        def iterate(state: HMCState, _: None) -> tuple[HMCState, dict[str, jax.Array]]:
            state = step(state)
            return state, {
                "z": state.z,
                "diverging": state.diverging,
                "energy": state.energy,
                "n_steps": state.num_steps,
                "step_size": state.adapt_state.step_size,
            }

        return jax.lax.scan(iterate, state, length=_BATCH)

    if len(states.z) > 1:
        return jax.vmap(one)(states)
    # Vectorising a single chain would turn each branch into a slower masked update.
    result = one(jax.tree.map(lambda leaf: leaf[0], states))
    return jax.tree.map(lambda leaf: jnp.expand_dims(leaf, 0), result)
