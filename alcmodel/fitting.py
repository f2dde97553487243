"""The two ways to make a fit: the joint model and the classic upshift."""

import json
import platform
from importlib import metadata
from typing import TYPE_CHECKING, Any

import xarray as xr

from alcmodel.classic import upshift as classic
from alcmodel.data.inputs import Data
from alcmodel.errors import collect_notices, notify
from alcmodel.model.description import Model
from alcmodel.model.saving import describe
from alcmodel.results.convergence import diagnose, remedy
from alcmodel.results.fit import Fit
from alcmodel.results.fit_file import FORMAT_VERSION, inputs_group
from alcmodel.sampling.devices import find_devices
from alcmodel.sampling.options import Sampling

if TYPE_CHECKING:
    from alcmodel.sampling.run import Draws

_LIBRARIES = "alcmodel pymc pytensor jax numpyro nutpie arviz-stats xarray numpy scipy pandas"
_MOST_REFITS = 2


def fit(model: Model, data: Data, *, progress: bool = True, **sampling: Any) -> Fit:
    """Sample the joint model. If it does not converge, the fit and a notice say what to try.

    Parameters
    ----------
    progress
        Whether to show a progress bar.
    **sampling
        `sampler`, `device`, `seed`, `chains`, `draws`, `warmup`, and the other keys of a
        study's `[sampling]`.
    """
    options = Sampling.parse(sampling, section="sampling")
    find_devices(options.device)
    with collect_notices() as notices:
        model, draws, diagnostics = _sample_until_settled(model, data, options, progress)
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
    groups = {"posterior": draws.posterior, "sample_stats": draws.stats}
    return _assemble(groups, data, diagnostics, about)


def _sample_until_settled(
    model: Model, data: Data, options: Sampling, progress: bool
) -> tuple[Model, "Draws", dict[str, Any]]:
    """Sample, and again if a component asks for other settings or the chains nearly converged."""
    from alcmodel.sampling.graph import without_c_compiler
    from alcmodel.sampling.run import sample

    retries: list[dict[str, Any]] = []
    refits: list[dict[str, str]] = []
    while True:
        with without_c_compiler():
            built = model.build(data)
        draws = sample(built, options, progress)
        reviews = [part.review(data, draws.posterior) for part in model.in_order()]
        asked = {name: value for review in reviews for name, value in review.changes.items()}
        if (
            asked
            and len(refits) < _MOST_REFITS
            and (changed := model.with_settings(asked)) != model
        ):
            refits.append({name: str(value) for name, value in asked.items()})
            notify(
                f"The draws call for other settings, so the fit is repeated with {_text(asked)}."
            )
            model = changed
            continue
        diagnostics = diagnose(draws.posterior, draws.stats, options)
        changes = remedy(diagnostics, options)
        if not changes or len(retries) == options.retries:
            break
        figures = {key: diagnostics[key] for key in ("max_rhat", "min_ess_bulk", "divergences")}
        retries.append({"after": figures, "changes": changes})
        notify(
            f"A try gave R-hat {figures['max_rhat']:.3f}, bulk ESS {figures['min_ess_bulk']:.0f} "
            f"and {figures['divergences']} divergences, so sampling starts again with "
            f"{_text(changes)}."
        )
        options = options.model_copy(update=changes)

    for review in reviews:
        diagnostics |= review.figures
        diagnostics["faults"] += review.faults
        for note in review.notes:
            notify(note)
    return model, draws, diagnostics | {"retries": retries, "refits": refits}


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
