"""Whether the chains can be trusted, and what to try if not."""

import os
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import xarray as xr

from alcmodel.sampling.options import Sampling

MAX_RHAT = 1.01
MIN_ESS = 400


def diagnose(posterior: xr.Dataset, stats: xr.Dataset, options: Sampling) -> dict[str, Any]:
    """R-hat and bulk ESS over every value in the posterior. `faults` is empty if all is well."""
    with ThreadPoolExecutor(min(os.cpu_count() or 1, 8)) as pool:
        found = dict(zip(posterior, pool.map(_worst, posterior.values()), strict=True))
    by_variable = {str(name): worst for name, worst in found.items() if worst}
    divergences = int(stats["diverging"].sum())
    if not by_variable:
        fault = "No chain moved from its start. Check the priors and any component of your own."
        return {"max_rhat": None, "min_ess_bulk": 0, "divergences": divergences, "faults": [fault]}
    rhat, slowest = max((worst["rhat"], name) for name, worst in by_variable.items())
    ess, scarcest = min((worst["ess_bulk"], name) for name, worst in by_variable.items())

    longer = f"Raise sampling.draws from {options.draws}"
    faults = []
    if rhat > MAX_RHAT:
        faults.append(
            f"The chains disagree: R-hat is {rhat:.3f} for {slowest}, above {MAX_RHAT}. {longer}. "
            "If that does not help, use fewer spline terms, or firmer priors where data are thin."
        )
    if ess < MIN_ESS:
        faults.append(f"Bulk ESS is {ess:.0f} for {scarcest}, below {MIN_ESS}. {longer}.")
    if divergences:
        faults.append(
            f"{divergences} transitions diverged, so the draws may be biased. Raise "
            f"sampling.target_accept from {options.target_accept:g}, such as to "
            f"{1 - (1 - options.target_accept) / 4:.3g}."
        )
    return {
        "max_rhat": rhat,
        "min_ess_bulk": ess,
        "divergences": divergences,
        "by_variable": by_variable,
        "faults": faults,
    }


def _worst(variable: xr.DataArray) -> dict[str, float]:
    from arviz_stats.base import array_stats

    draws = variable.to_numpy().reshape(*variable.shape[:2], -1)
    # A value that the model holds fixed has no R-hat; one that is not finite fails.
    draws = draws[..., ~(np.ptp(draws, axis=(0, 1)) <= 1e-12 * np.abs(draws[0, 0]))]
    if not draws.size:
        return {}
    with np.errstate(all="ignore"):
        rhat = array_stats.rhat(draws, chain_axis=0, draw_axis=1, method="rank")
        ess = array_stats.ess(draws, chain_axis=0, draw_axis=1, method="bulk")
    failed = np.finfo("float32").max
    return {
        "rhat": float(np.nan_to_num(rhat, nan=failed, posinf=failed).max()),
        "ess_bulk": float(np.nan_to_num(ess).min()),
    }
