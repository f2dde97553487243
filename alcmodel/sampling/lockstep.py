"""Hamiltonian Monte Carlo in which every chain takes the same number of steps.

A whitened posterior is nearly a standard Normal, whose paths are circles. So a quarter turn gives
a nearly independent draw, with no tree to build and none to wait for. Each step follows the circle
exactly, and only the rest of the density needs the gradient (split HMC), so a few long steps do.
A Metropolis test makes the draws exact however poor the whitening is.

One program advances any number of chains, of any number of posteriors that share a graph.
"""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from alcmodel.progress import progress_bar
from alcmodel.sampling.chains import Chains, Job
from alcmodel.sampling.compiling import compiled
from alcmodel.sampling.devices import usable_cores
from alcmodel.sampling.geometry import Tuning
from alcmodel.sampling.graph import Graph
from alcmodel.sampling.whitening import Target, log_density

BATCH = 25
# Paths vary in length about a quarter turn, so that no direction comes back to where it began.
_PATHS = (0.4 * np.pi, 0.7 * np.pi)
_FIRST_STEP, _LONGEST_STEP, _SHORTEST_STEP = 0.4, 0.8, 0.01
# With steps shorter than this, the posterior is far from Normal, and NUTS does better.
_WORTHWHILE_STEP = 0.15
# Paths are too short for an error in energy to grow as it does in NUTS, where the limit is 1,000.
_DIVERGENT_ENERGY = 100.0


def sample_lockstep(jobs: Sequence[Job]) -> list[Chains | None]:
    """The chains of jobs that share a graph and options, each as if it had run alone.

    Unless the options insist, a job whose warm-up shows that it needs NUTS gets None.
    """
    job, options = jobs[0], jobs[0].options
    # A tuning that is handed on needs only a check.
    warmup = options.warmup / 3 if job.tuning else options.warmup
    warm, kept = math.ceil(warmup / BATCH), math.ceil(options.draws / BATCH)
    first = Tuning(_FIRST_STEP, np.zeros(job.graph.size), np.ones(job.graph.size))
    tunings = [each.tuning or first for each in jobs]
    lengths = [np.random.default_rng(each.seeds) for each in jobs]
    suited, batches = np.ones(len(jobs), bool), []
    bar = progress_bar("Sampling", warm + kept, job.progress)
    with bar as advance, ThreadPoolExecutor(max(usable_cores(), len(job.devices))) as pool:
        groups = _Groups(jobs, pool)
        for number in range(warm + kept):
            paths = np.array([rng.uniform(*_PATHS, BATCH) for rng in lengths])
            counts = np.ceil(paths / np.array([[each.step] for each in tunings])).astype(int)
            counts[~suited] = 0
            if number >= warm:
                counts[:, options.draws - (number - warm) * BATCH :] = 0
            sizes = paths / np.maximum(counts, 1)
            if number == 0:
                # One step of length zero finds the first gradient without compiling it twice.
                counts[:, 0], sizes[:, 0] = 1, 0.0
            batch = groups.advance(number, _stacked(tunings), counts, sizes, number < warm)
            advance(1)
            if job.pace:
                for chain in range(options.chains):
                    job.pace.record(chain, counts.max(axis=0).tolist())
            if number >= warm:
                batches.append(batch)
                continue
            tunings = [
                _tuned(
                    tuning,
                    {name: rows[at] for name, rows in batch.items()},
                    options.target_accept,
                    number,
                    warm,
                )
                for at, tuning in enumerate(tunings)
            ]
            if not options.insists_on_lockstep and number >= min(2, warm - 1):
                suited &= np.array([each.step >= _WORTHWHILE_STEP for each in tunings])
                if not suited.any():
                    return [None] * len(jobs)
    found: list[Chains | None] = []
    for at, tuning in enumerate(tunings):
        stats = {
            name: np.concatenate([batch[name][at] for batch in batches], axis=1)[:, : options.draws]
            for name in ("z", "diverging", "energy", "n_steps", "step_size")
        }
        found.append(Chains(stats.pop("z"), stats, tuning) if suited[at] else None)
    return found


def _tuned(
    old: Tuning, batch: dict[str, np.ndarray], accept: float, number: int, of: int
) -> Tuning:
    """Pool what a posterior's chains have just found."""
    # The harmonic mean shortens the steps until the worst chain moves too.
    accepted = 1 / np.mean(1 / np.maximum(batch["acceptance"][:, 1:].mean(axis=1), 0.02))
    # Rejections grow with the square of the step.
    factor = np.sqrt((1 - accept) / max(1 - accepted, 1e-3)) if accepted > 0.2 else 0.0
    factor = np.clip(factor, 0.4, 1.4) ** (0.5 if number == of - 1 else 1)
    step = np.clip(old.step * factor, _SHORTEST_STEP, _LONGEST_STEP)
    if number == of - 1 or accepted < 0.4:
        return old._replace(step=step)
    # For a Normal, draws and their gradients give its centre and SD exactly, however few they are.
    z, gradient = (batch[name][:, 5:].reshape(-1, len(old.sd)) for name in ("z", "gradient"))
    sd = np.sqrt(z.std(axis=0) / np.maximum(gradient.std(axis=0), 1e-8))
    centre = z.mean(axis=0) + sd**2 * gradient.mean(axis=0)
    return Tuning(step, (old.centre + centre) / 2, np.sqrt(old.sd * sd))


def _stacked(trees: Sequence[Any]) -> Any:
    return jax.tree.map(lambda *leaves: np.stack(leaves), *trees)


class _Groups:
    """The chains, in a vectorised group on each device, or on a CPU each in a thread."""

    def __init__(self, jobs: Sequence[Job], pool: ThreadPoolExecutor) -> None:
        job, chains = jobs[0], np.arange(jobs[0].options.chains)
        count = min(len(job.devices), len(chains)) if job.options.vectorised else len(chains)
        self._graph, self._pool = job.graph, pool
        self._devices = [job.devices[number % len(job.devices)] for number in range(count)]
        targets, starts, seeds = _stacked([(each.target, each.starts, each.seeds) for each in jobs])
        on_device = {device: jax.device_put(targets, device) for device in set(self._devices)}
        self._fixed, self._states = [], []
        for members, device in zip(np.array_split(chains, count), self._devices, strict=True):
            z = starts[:, members]
            self._fixed.append((on_device[device], jax.device_put(seeds[:, members], device)))
            state = z, np.full(z.shape[:2], -np.inf), np.zeros_like(z)
            self._states.append(jax.device_put(state, device))

    def advance(
        self, number: int, tunings: Tuning, counts: np.ndarray, sizes: np.ndarray, warming: bool
    ) -> dict[str, np.ndarray]:
        """One batch, by (posterior, chain, iteration, ...)."""

        def run(group: int) -> dict[str, np.ndarray]:
            device = self._devices[group]
            with jax.default_device(device):
                self._states[group], batch = compiled(run_batch, 1, device.platform)(
                    self._graph,
                    number,
                    *self._fixed[group],
                    self._states[group],
                    tunings,
                    counts,
                    sizes,
                )
            return jax.device_get({k: v for k, v in batch.items() if warming or k != "gradient"})

        # The first call compiles, for all.
        first = [run(0)] if number == 0 else []
        parts = [*first, *self._pool.map(run, range(len(first), len(self._states)))]
        return {name: np.concatenate([part[name] for part in parts], axis=1) for name in parts[0]}


def run_batch(
    graph: Graph,
    number: int,
    targets: Target,
    seeds: Any,
    states: Any,
    tunings: Tuning,
    counts: Any,
    sizes: Any,
) -> tuple[Any, dict[str, jax.Array]]:
    """Advance by one batch. Seeds and states are by (posterior, chain), the rest by posterior."""

    def posterior(target: Target, seeds: Any, states: Any, *schedule: Any) -> Any:
        density = jax.value_and_grad(partial(log_density, graph, target))
        return _for_each(
            lambda seed, state: _chain(density, number, seed, state, *schedule), seeds, states
        )

    return _for_each(posterior, targets, seeds, states, tunings, counts, sizes)


def _for_each(function: Callable[..., Any], *arguments: Any) -> Any:
    if len(jax.tree.leaves(arguments)[0]) > 1:
        return jax.vmap(function)(*arguments)
    # Vectorising over one would turn each loop into a slower masked one.
    found = function(*jax.tree.map(lambda leaf: leaf[0], arguments))
    return jax.tree.map(lambda leaf: leaf[None], found)


def _chain(
    density: Callable[..., Any],
    number: int,
    seed: Any,
    state: Any,
    tuning: Tuning,
    counts: Any,
    sizes: Any,
) -> tuple[Any, dict[str, jax.Array]]:
    _, centre, sd = tuning
    key = jax.random.fold_in(jax.random.key(seed), number)
    noise = jax.random.normal(key, (BATCH, len(sd) + 2))

    def iterate(state: Any, given: Any) -> tuple[Any, dict[str, jax.Array]]:
        count, size, noise = given

        def step(_: Any, carry: Any) -> Any:
            (z, _, gradient), momentum = carry
            x = (z - centre) / sd
            momentum += size / 2 * (sd * gradient + x)
            x, momentum = (
                jnp.cos(size) * x + jnp.sin(size) * momentum,
                jnp.cos(size) * momentum - jnp.sin(size) * x,
            )
            z = centre + sd * x
            value, gradient = density(z)
            return (z, value, gradient), momentum + size / 2 * (sd * gradient + x)

        # Half the sum of two squared Normals is Exponential, as is minus the log of a Uniform.
        momentum, allowed = noise[2:], (noise[:2] ** 2).sum() / 2
        end, last = jax.lax.fori_loop(0, count, step, (state, momentum))
        before, after = momentum @ momentum / 2 - state[1], last @ last / 2 - end[1]
        error = jnp.where(jnp.isfinite(after), after - before, jnp.inf)
        state = jax.tree.map(partial(jnp.where, error < allowed), end, state)
        return state, {
            "z": state[0],
            "gradient": state[2],
            "acceptance": jnp.exp(-jnp.maximum(error, 0)),
            "diverging": error > _DIVERGENT_ENERGY,
            "energy": jnp.where(error < allowed, after, before),
            "n_steps": count,
            "step_size": size,
        }

    return jax.lax.scan(iterate, state, (counts, sizes, noise))
