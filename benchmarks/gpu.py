"""Sampling and fractions on a GPU against the CPU, on the simulated example.

python benchmarks/gpu.py [DEVICE ...]      (by default, gpu and cpu)
"""

import sys
import time
import warnings

import pandas as pd
from fits import timed_fit

import alcmodel as am
from alcmodel.fitting import library_versions
from alcmodel.sampling.devices import describe_devices, find_devices

CHAINS = {"cpu": [4], "gpu": [4, 32]}


def measure(data, device, chains):
    """Each step runs twice, and the second is timed, so that compiling is left out."""
    for draws in (4, 1000):
        fit, seconds = timed_fit(am.Model(), data, device=device, chains=chains, draws=draws)
    for _ in range(2):
        start = time.perf_counter()
        am.attributable_fractions(fit.exposure.isel(chain=slice(4)), device=device)
    return {
        "converged": fit.converged,
        "fit_s": seconds,
        "ess_per_s": fit.diagnostics["min_ess_bulk"] / seconds,
        "fractions_s": time.perf_counter() - start,
    }


def main():
    warnings.simplefilter("ignore", am.Notice)
    devices = sys.argv[1:] or ["gpu", "cpu"]
    try:
        for device in devices:
            find_devices(device)
    except am.InputError as error:
        sys.exit(f"Error: {error}")
    print(describe_devices() | library_versions())
    data = am.examples.south_africa()
    rows = {f"{d}, {n} chains": measure(data, d, n) for d in devices for n in CHAINS[d]}
    print(pd.DataFrame(rows).T.to_string(float_format="{:.3g}".format))


if __name__ == "__main__":
    main()
