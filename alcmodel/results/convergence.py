"""Whether the chains can be trusted, and what to try if not."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from alcmodel.cores import in_threads
from alcmodel.results.rank_statistics import nested_rhat_and_ess, rhat_and_ess
from alcmodel.sampling.options import SUPERCHAINS, Sampling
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
    nested = options.many_short_chains
    found = _worst_values(
        posterior, partial(nested_rhat_and_ess, groups=SUPERCHAINS) if nested else rhat_and_ess
    )
    by_variable = {name: figures for name, (figures, _) in found.items()}
    divergences = int(stats["diverging"].sum())
    if not by_variable:
        fault = "No chain moved from its start. Check the priors and any component of your own."
        return {"max_rhat": None, "min_ess_bulk": 0, "divergences": divergences, "faults": [fault]}
    rhat, slowest = max((worst["rhat"], name) for name, worst in by_variable.items())
    ess, scarcest = min((worst["ess_bulk"], name) for name, worst in by_variable.items())
    place = Place.of(posterior[slowest], found[slowest][1])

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
        "nested_rhat": nested,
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
        if options.many_short_chains:
            changes["warmup"] = 2 * options.warmup
    return changes


def long_enough(options: Sampling) -> bool:
    """Whether chains that mix well would have converged."""
    return options.chains * options.draws >= 2 * MIN_ESS


def hopeless(diagnostics: dict[str, Any], options: Sampling) -> bool:
    """Whether chains that were long enough to agree are far from it."""
    if options.sampler == "laplace" or not long_enough(options):
        return False
    return (diagnostics["max_rhat"] or _FAILED) > _HOPELESS_RHAT


def mixed_well(diagnostics: dict[str, Any], options: Sampling) -> bool:
    """Whether to keep paths of fixed length: they converged, or are too few for NUTS to."""
    if diagnostics["divergences"] or diagnostics["max_rhat"] is None:
        return False
    return not diagnostics["faults"] or not long_enough(options)


def _more_careful(target_accept: float) -> float:
    return round(1 - (1 - target_accept) / 3, 6)


def _worst_values(
    posterior: xr.Dataset, statistics: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
) -> dict[str, tuple[dict[str, float], int]]:
    """Each moving variable's worst figures, and the flat index of its highest R-hat."""
    found: dict[str, tuple[dict[str, float], int]] = {}
    # Variables repeat values, as a shape does in every year, and each is judged once.
    known: dict[bytes, np.ndarray] = {}
    for name, variable in posterior.items():
        draws = variable.to_numpy().reshape(*variable.shape[:2], -1)
        low, high = draws.min(axis=(0, 1)).astype(float), draws.max(axis=(0, 1)).astype(float)
        if not (finite := np.isfinite(high - low)).all():
            found[str(name)] = {"rhat": _FAILED, "ess_bulk": 0.0}, int(finite.argmin())
            continue
        # A value that the model holds fixed has no R-hat.
        moving = np.flatnonzero(high - low > 1e-12 * np.abs(draws[0, 0]))
        if not moving.size:
            continue
        marks = np.vstack([low, high, draws[:, -1], draws.sum(axis=1)]).T
        keys = [marks[at].tobytes() for at in moving]
        new = {key: at for key, at in zip(keys, moving, strict=True) if key not in known}
        batches = np.array_split(list(new.values()), len(new) // _BATCH + 1) if new else []
        judged = in_threads(partial(_judge, statistics, draws), batches)
        known |= zip(new, (row for batch in judged for row in batch), strict=True)
        rhat, ess = np.transpose([known[key] for key in keys])
        rhat = np.nan_to_num(rhat, nan=_FAILED, posinf=_FAILED)
        figures = {"rhat": float(rhat.max()), "ess_bulk": float(np.nan_to_num(ess).min())}
        found[str(name)] = figures, int(moving[rhat.argmax()])
    return found


def _judge(statistics: Callable[..., Any], draws: np.ndarray, at: np.ndarray) -> np.ndarray:
    with np.errstate(all="ignore"):
        return np.transpose(statistics(draws.transpose(2, 0, 1)[at].astype(float, "C")))
