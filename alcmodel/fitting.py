"""The two ways to make a fit: the joint model and the classic upshift."""

import json
import platform
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager
from functools import cache, partial
from importlib import metadata
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np
import xarray as xr

from alcmodel.classic import upshift as classic
from alcmodel.data.inputs import Data
from alcmodel.digests import digest, has_users_code, source_digest
from alcmodel.errors import InputError, Notice, collect_notices, notify
from alcmodel.files.cache import Cache, current_cache, using_cache
from alcmodel.model.description import Model
from alcmodel.model.saving import describe
from alcmodel.results.causes import cause
from alcmodel.results.convergence import diagnose, hopeless, long_enough, mixed_well, remedy
from alcmodel.results.fit import Fit
from alcmodel.results.fit_file import FORMAT_VERSION, inputs_group
from alcmodel.sampling.devices import find_devices
from alcmodel.sampling.geometry import Geometry
from alcmodel.sampling.options import Sampling
from alcmodel.sampling.pace import announce
from alcmodel.sampling.place import Place

if TYPE_CHECKING:
    from alcmodel.sampling.chains import Chains
    from alcmodel.sampling.preparing import Prepared
    from alcmodel.sampling.run import Draws

_LIBRARIES = (
    "alcmodel pymc pytensor jax jaxlib numpyro nutpie arviz-stats xarray numpy scipy pandas"
)
_MOST_REFITS = 2


def fit(
    model: Model, data: Data, *, progress: bool = True, start: "Start" = None, **sampling: Any
) -> Fit:
    """Sample the joint model. If it does not converge, the fit and a notice say what to try.

    Parameters
    ----------
    progress
        Whether to show a progress bar.
    start
        A similar fit, whose mode, metric and step size save some of the search for them. The
        posterior is the same with any start, or none.
    **sampling
        `sampler`, `device`, `seed`, `chains`, `draws`, `warmup`, and the other keys of a
        study's `[sampling]`.
    """
    options = Sampling.parse(sampling, section="sampling")
    find_devices(options.device)
    start = _checked(start)
    with collect_notices() as notices:
        model, (draws, diagnostics, options) = _fit_and_review(
            model, data, options, progress, start
        )
    diagnostics |= {"method": "joint", "seconds": draws.seconds, "notices": notices}
    diagnostics["approximate"] = approximate = options.sampler == "laplace"
    for fault in diagnostics["faults"]:
        notify(fault if approximate else f"The fit has not converged. {fault}")
    about = {
        "model": json.dumps(describe(model)),
        "family": model.family,
        "model_text": repr(model),
        "sampling": options.model_dump_json(),
        "seed": options.seed,
    }
    learned = {"geometry": draws.geometry.to_json()} if draws.geometry else {}
    groups = {"posterior": draws.posterior, "sample_stats": draws.stats.assign_attrs(learned)}
    return _assemble(groups, data, diagnostics, about)


class HeadStart(NamedTuple):
    """The first steps of a fit, taken together with others. Give it to `fit` as its `start`."""

    prepared: "Prepared"
    notices: list[str]
    chains: "Chains | None"


Start: TypeAlias = Fit | Geometry | HeadStart | None


def geometry_of(fit: Fit) -> Geometry | None:
    """What the fit's sampler learned, if it kept that."""
    stats = fit.tree.children.get("sample_stats")
    return None if stats is None else Geometry.from_json(stats.attrs.get("geometry"))


def head_starts(
    runs: Sequence[tuple[Model, Data]], options: Sampling, start: Geometry | None
) -> Iterator[tuple[int, Start]]:
    """Each run's position and start. Runs that differ only in numbers are sampled as one."""
    from alcmodel.sampling.run import chains_together

    ready: list[tuple[int, Prepared, list[str]]] = []
    for position, (model, data) in enumerate(runs):
        try:
            with collect_notices() as notices:
                ready.append((position, _prepare(model, data, options, start), notices))
        except Exception:
            # Its own fit will raise this again.
            yield position, start
    for at, chains in chains_together([prepared for _, prepared, _ in ready], options):
        position, prepared, notices = ready[at]
        yield position, HeadStart(prepared, notices, chains)


def keeping_models() -> AbstractContextManager[None]:
    """Keep this block's traced models beside JAX's compilations, for a process that fits once."""
    from alcmodel.sampling.compiling import folder_for_models

    if (folder := folder_for_models()) is None:
        return using_cache(None)
    return using_cache(Cache(folder, digest([library_versions(), source_digest()])))


def _checked(start: Start) -> "Geometry | HeadStart | None":
    if isinstance(start, Fit):
        return geometry_of(start)
    if start is None or isinstance(start, Geometry | HeadStart):
        return start
    raise InputError(f"start cannot be {start!r:.60}.", "Give a fit, from `fit` or `open_fit`.")


def _prepare(model: Model, data: Data, options: Sampling, start: Geometry | None) -> "Prepared":
    from alcmodel.sampling.graph import Translated, without_c_compiler
    from alcmodel.sampling.kept import kept_model
    from alcmodel.sampling.preparing import prepare
    from alcmodel.sampling.run import find_sampler

    find_sampler(options)
    ours = not has_users_code(model.components)

    def translate() -> Translated:
        with without_c_compiler():
            return Translated.of(model.build(data, adjustable=True), trusted=ours)

    # A process that has PyMC already would gain little, and could share no compilation.
    if (store := current_cache()) is None or not ours or "pymc" in sys.modules:
        return prepare(translate(), options, start)
    return prepare(kept_model(store, digest([model.components, data]), translate), options, start)


class _Try(NamedTuple):
    """Draws, what was found in them, and the options that made them before any retry."""

    draws: "Draws"
    diagnostics: dict[str, Any]
    options: Sampling


def _fit_and_review(
    model: Model,
    data: Data,
    options: Sampling,
    progress: bool,
    start: "Geometry | HeadStart | None",
) -> tuple[Model, _Try]:
    """Fit, and again if a component asks for other settings, or the chains nearly converged."""
    refits: list[dict[str, str]] = []
    while True:
        for found in _tries(model, data, options, progress, start):
            reviews = [part.review(data, found.draws.posterior) for part in model.in_order()]
            asked = {name: value for review in reviews for name, value in review.changes.items()}
            # The quick fit's tails overshoot, so they are no ground for a slower model.
            if asked and len(refits) < _MOST_REFITS and found.options.sampler != "laplace":
                break
        else:
            break
        refits.append({name: str(value) for name, value in asked.items()})
        _tell(f"The draws call for other settings, so the fit is repeated with {_text(asked)}.")
        model, start = model.with_settings(asked), None

    found.diagnostics["refits"] = refits
    for review in reviews:
        found.diagnostics.update(review.figures)
        found.diagnostics["faults"] += review.faults
        for note in review.notes:
            notify(note)
    return model, found


def _tries(
    model: Model,
    data: Data,
    options: Sampling,
    progress: bool,
    start: "Geometry | HeadStart | None",
) -> Iterator[_Try]:
    """Each try at one model. The last is the one to keep."""
    from alcmodel.sampling.preparing import without_whitening
    from alcmodel.sampling.run import draw

    if not isinstance(start, HeadStart):
        start = HeadStart(_prepare(model, data, options, start), [], None)
    prepared, notices, chains = start
    for notice in notices:
        notify(notice)
    if objection := prepared.verdict.objection:
        options = without_whitening(options)
        _tell(
            f"The preconditioner does not suit this model: {objection}. So "
            f"{options.sampler} samples without it, after a warm-up of {options.warmup}, which "
            "is slower."
        )
    retries: list[dict[str, Any]] = []
    current, set_aside = options, None
    while True:
        draws = draw(prepared, current, progress, partial(_why_slow, prepared, model, data), chains)
        found, chains = diagnose(draws.posterior, draws.stats, current), None
        if draws.lockstep and not (current.insists_on_lockstep or mixed_well(found, current)):
            current = current.model_copy(update={"lockstep": False})
            continue
        found |= {"lockstep": draws.lockstep, "retries": retries}
        # A few draws fail whatever the data are.
        if found["faults"] and "worst" in found and long_enough(current):
            place = prepared.strained() or Place(**found["worst"])
            found["faults"].append(cause(place, model, data))
        if found["faults"] and objection:
            found["faults"].append(f"The likely cause: {objection}.")
        latest = _Try(draws, found, options)
        if set_aside and hopeless(found, current):
            yield min(set_aside, latest, key=lambda each: each.diagnostics["max_rhat"] or np.inf)
            return
        yield latest

        changes = remedy(found, current)
        # The preconditioner is made for the package's own parts, and may not suit a user's.
        if options.precondition and hopeless(found, current) and has_users_code(model.components):
            set_aside, prepared, options = latest, prepared.unwhitened(), without_whitening(options)
            changes = {"precondition": False, "warmup": options.warmup}
        if not changes or len(retries) == options.retries:
            return
        figures = {key: found[key] for key in ("max_rhat", "min_ess_bulk", "divergences")}
        retries.append({"after": figures, "changes": changes})
        _tell(
            f"A try gave R-hat {figures['max_rhat'] or np.inf:.3f}, bulk ESS "
            f"{figures['min_ess_bulk']:.0f} and {figures['divergences']} divergences, so sampling "
            f"starts again with {_text(changes)}."
        )
        current = current.model_copy(update=changes)


def _why_slow(prepared: "Prepared", model: Model, data: Data) -> str:
    if prepared.target.whitening is None:
        return "The likely cause is that the preconditioner is off."
    if place := prepared.strained():
        advice = cause(place, model, data)
        return f"The likely cause is a figure that the model can barely follow. {advice}"
    return (
        "The likely cause is terms that the data cannot tell apart. Try fewer terms, or firmer "
        "priors on their scales."
    )


def _tell(message: str) -> None:
    """A notice to keep with the results, which also explains a wait and so is shown at once."""
    announce(message)
    with warnings.catch_warnings(action="ignore", category=Notice):
        notify(message)


def _text(changes: dict[str, Any]) -> str:
    return " and ".join(f"{name} = {value}" for name, value in changes.items())


def upshift(data: Data, *, wastage: float = 0.2, seed: int = 0, **settings: Any) -> Fit:
    """The classic method: rescale each survey to its own year's sales, with Monte Carlo draws.

    `settings` are those of a study's `[upshift]`.
    """
    chosen = classic.UpshiftSettings.parse(settings, section="upshift")
    with collect_notices() as notices:
        exposure, coverage = classic.rescale_to_sales(data, chosen, wastage=wastage, seed=seed)
    exposure = exposure.drop_vars("family")
    posterior = xr.Dataset(
        {
            "prevalence": exposure["p_current"],
            "mean_intake": exposure["mean_intake"],
            "gamma_shape": (exposure["mean_intake"] / exposure["sd_intake"]) ** 2,
            "coverage": coverage,
        }
    )
    for measure in ("former", "binge"):
        if (data.prevalence["measure"] == measure).any():
            posterior[f"{measure}_prevalence"] = exposure[f"p_{measure}"]
    # The draws are independent, so there are no chains to disagree.
    diagnostics: dict[str, Any] = {"max_rhat": None, "min_ess_bulk": chosen.draws, "divergences": 0}
    diagnostics |= {"faults": [], "method": "upshift", "approximate": False, "notices": notices}
    about = {
        "family": "gamma",
        "upshift": chosen.model_dump_json(),
        "wastage": wastage,
        "seed": seed,
    }
    return _assemble({"posterior": posterior}, data, diagnostics, about)


def library_versions() -> dict[str, str]:
    return dict(_versions())


@cache
def _versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for name in _LIBRARIES.split():
        for distribution in metadata.distributions(name=name):
            found.setdefault(name, distribution.version)
    return found


def _assemble(
    groups: dict[str, xr.Dataset], data: Data, diagnostics: dict[str, Any], about: dict[str, Any]
) -> Fit:
    converged = not diagnostics["faults"]
    diagnostics = {"converged": converged, "simulated": data.simulated, **diagnostics}
    attrs = {
        "format_version": FORMAT_VERSION,
        "method": diagnostics["method"],
        "simulated": int(data.simulated),
        "converged": int(converged),
        "diagnostics": json.dumps(diagnostics),
        "versions": json.dumps(library_versions()),
        **about,
    }
    tree = xr.DataTree.from_dict({"/": xr.Dataset(attrs=attrs), **groups})
    tree["inputs"] = inputs_group(data)
    return Fit(tree)
