"""Whether the chains can be trusted, and what to try if not."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import xarray as xr

from alcmodel.results.rank_statistics import rhat_and_ess
from alcmodel.sampling.devices import usable_cores
from alcmodel.sampling.options import Sampling
from alcmodel.sampling.place import Place

MAX_RHAT = 1.01
MIN_ESS = 400
_HOPELESS_RHAT = 1.1
# JSON has no infinity, so this stands for an R-hat that cannot be computed.
_FAILED = 1e9
# Few enough values at a time to stay in the processor's cache.
_BATCH = 16
_APPROXIMATE = (
    "This is a quick approximation, and its intervals may be too narrow. "
    "Fit with the sampler numpyro before you report anything."
)


def diagnose(posterior: xr.Dataset, stats: xr.Dataset, options: Sampling) -> dict[str, Any]:
    """R-hat and bulk ESS over every value in the posterior. `faults` is empty if all is well."""
    if options.sampler == "laplace":
        return {"max_rhat": None, "min_ess_bulk": None, "divergences": 0, "faults": [_APPROXIMATE]}
    with ThreadPoolExecutor(usable_cores()) as pool:
        found = dict(zip(posterior, pool.map(_worst, posterior.values()), strict=True))
    by_variable = {str(name): worst[0] for name, worst in found.items() if worst}
    divergences = int(stats["diverging"].sum())
    if not by_variable:
        fault = "No chain moved from its start. Check the priors and any component of your own."
        return {"max_rhat": None, "min_ess_bulk": 0, "divergences": divergences, "faults": [fault]}
    rhat, slowest = max((worst["rhat"], name) for name, worst in by_variable.items())
    ess, scarcest = min((worst["ess_bulk"], name) for name, worst in by_variable.items())
    place = Place.of(posterior[slowest], found[slowest][1])  # type: ignore[index]

    longer = f"Raise sampling.draws from {options.draws}"
    faults = []
    if rhat > MAX_RHAT:
        faults.append(
            f"The chains disagree: R-hat is {rhat:.3f} for {place}, above {MAX_RHAT}. {longer}. "
            "If that does not help, use fewer terms, or firmer priors where data are thin."
        )
    if ess < MIN_ESS:
        faults.append(f"Bulk ESS is {ess:.0f} for {scarcest}, below {MIN_ESS}. {longer}.")
    if divergences:
        faults.append(
            f"{divergences} transitions diverged, so the draws may be biased. Raise "
            f"sampling.target_accept from {options.target_accept:g}, such as to "
            f"{_more_careful(options.target_accept):.4g}."
        )
    return {
        "max_rhat": rhat,
        "min_ess_bulk": ess,
        "divergences": divergences,
        "by_variable": by_variable,
        "worst": place._asdict(),
        "faults": faults,
    }


def remedy(diagnostics: dict[str, Any], options: Sampling) -> dict[str, Any]:
    """The changes of settings that should cure a near miss; none if all is well, or hopeless."""
    rhat = diagnostics["max_rhat"]
    if rhat is None or not long_enough(options) or rhat > _HOPELESS_RHAT:
        return {}
    changes: dict[str, Any] = {}
    if diagnostics["divergences"]:
        changes["target_accept"] = _more_careful(options.target_accept)
    if rhat > MAX_RHAT or diagnostics["min_ess_bulk"] < MIN_ESS:
        changes["thin"] = 2 * options.thin
    return changes


def long_enough(options: Sampling) -> bool:
    """Whether chains that mix well would have converged."""
    return options.chains * options.draws >= 2 * MIN_ESS


def hopeless(diagnostics: dict[str, Any], options: Sampling) -> bool:
    """Whether chains that were long enough to agree are far from it."""
    if options.sampler == "laplace" or not long_enough(options):
        return False
    return (diagnostics["max_rhat"] or _FAILED) > _HOPELESS_RHAT


def _more_careful(target_accept: float) -> float:
    return round(1 - (1 - target_accept) / 3, 6)


def _worst(variable: xr.DataArray) -> tuple[dict[str, float], int] | None:
    """A variable's worst figures, and the flat index of the value with the highest R-hat."""
    draws = variable.to_numpy().reshape(*variable.shape[:2], -1)
    if not np.isfinite(draws).all():
        return {"rhat": _FAILED, "ess_bulk": 0.0}, int(np.isfinite(draws).all(axis=(0, 1)).argmin())
    # A value that the model holds fixed has no R-hat.
    moving = np.flatnonzero(np.ptp(draws, axis=(0, 1)) > 1e-12 * np.abs(draws[0, 0]))
    if not moving.size:
        return None
    by_value = draws.transpose(2, 0, 1)
    with np.errstate(all="ignore"):
        batches = np.array_split(moving, -(-len(moving) // _BATCH))
        rhat, ess = np.hstack([rhat_and_ess(by_value[at].astype(float, "C")) for at in batches])
    rhat = np.nan_to_num(rhat, nan=_FAILED, posinf=_FAILED)
    figures = {"rhat": float(rhat.max()), "ess_bulk": float(np.nan_to_num(ess).min())}
    return figures, int(moving[rhat.argmax()])
