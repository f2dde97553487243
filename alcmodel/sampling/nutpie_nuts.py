"""nutpie's NUTS on the whitened density."""

from typing import Any

import numpy as np
import nutpie
from nutpie.compiled_pyfunc import from_pyfunc

from alcmodel.sampling.chains import Chains, Job, chains_from_trace
from alcmodel.sampling.devices import usable_cores
from alcmodel.sampling.whitening import density_function


def sample_nutpie(job: Job) -> Chains:
    size = job.graph.size
    density = density_function(job.graph, job.target)
    # Compile before the chains' threads all try to.
    density(job.starts[0])

    def start(seed: Any) -> np.ndarray:
        # nutpie does not say which chain is starting, so each draws its own start.
        spread = job.starts.std(axis=0).mean()
        return job.starts.mean(axis=0) + np.random.default_rng(seed).normal(0, spread, size)

    model = from_pyfunc(
        size,
        lambda: density,
        lambda *_: lambda z: {"z": z.copy()},
        [np.dtype("float64")],
        [(size,)],
        ["z"],
        make_initial_point_fn=start,
    )
    options = job.options
    trace = nutpie.sample(
        model,
        draws=options.draws,
        tune=options.warmup,
        chains=options.chains,
        cores=usable_cores(),
        seed=int(job.seeds[0]),
        target_accept=options.target_accept,
        save_warmup=False,
        progress_bar=job.progress,
    )
    return chains_from_trace(trace)
