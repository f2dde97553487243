"""The methods, written from what the fit and the run saved."""

import json
import re
from collections.abc import Iterator
from typing import Any

import pandas as pd

from alcmodel.burden.risks.catalogue import RISK_SETS, load_risks
from alcmodel.report.page import Block, Table, Text
from alcmodel.report.saved import Saved
from alcmodel.report.sections.model_text import component_texts
from alcmodel.report.wording import listed
from alcmodel.results.checks.evidence import Evidence, evidence_of
from alcmodel.results.fit import Fit

_SETTING = re.compile(r"^ {4}(\S+) +(.*)$", re.MULTILINE)


def methods_text(saved: Saved, fit: Fit) -> Iterator[Text]:
    evidence, burden = evidence_of(fit), saved.diagnostics.get("burden")
    if evidence.joint:
        by = listed(fit.data.population.dims)
        yield Text(
            f"One Bayesian model, built on that of Cois et al. 2021, estimates drinking by {by} "
            "from all the data at once. It has the parts below.",
            "Overview",
        )
        yield from component_texts(evidence)
        yield Text(_computation(evidence), "Computation")
    else:
        yield Text(_upshift(evidence), "The classic upshift")
    if "aaf.csv" in saved.tables:
        yield Text(" ".join(_burden(saved, burden)), "Attributable fractions")
    yield Text(_uncertainty(evidence, burden, "aaf.csv" in saved.tables), "Uncertainty")
    yield Text(
        "Surveys are taken to be right, on average, about who drinks, and to miss the same share "
        "of light and heavy drinkers' intake. People outside their sampling frames are taken to "
        "drink like those inside. Relative risks come from observational studies of other "
        "populations, and are applied to the same year's drinking, with no time lag.",
        "Limitations",
    )
    versions = json.loads(evidence.attrs["versions"])
    software = listed(f"{name} {version}" for name, version in versions.items())
    yield Text(
        f"The random seed was {evidence.attrs['seed']}. Installed were {software}.", "Software"
    )


def settings_tables(saved: Saved, fit: Fit) -> Iterator[Block]:
    rows = _SETTING.findall(str(fit.tree.attrs.get("model_text", "")))
    unused = [
        f"prevalence.{m}." for m in ("former", "binge") if f"{m}_prevalence" not in fit.posterior
    ]
    unused += [] if fit.data.regions else ["prevalence.regions.", "exposure.regions."]
    learned = evidence_of(fit).exposure_settings.get("learned_shape", {}).get("enabled")
    unused += ["exposure.shape."] if learned else ["exposure.learned_shape.age"]
    rows = [row for row in rows if not row[0].startswith(tuple(unused))]
    rows += [
        (f"burden.{name}", json.dumps(value, ensure_ascii=False))
        for name, value in saved.diagnostics.get("burden", {}).items()
        if value not in (None, [], {}) and not (name == "risks" and isinstance(value, dict))
    ]
    if rows:
        table = pd.DataFrame(rows, columns=["Setting", "Value"])
        yield Table("The settings and priors. Normal priors are cut off at zero.", table, True)


def _computation(evidence: Evidence) -> str:
    options, sizes = json.loads(evidence.attrs["sampling"]), evidence.posterior.sizes
    if evidence.diagnostics.get("approximate"):
        return (
            f"The {sizes['chain'] * sizes['draw']:,} draws come from a quick Laplace approximation "
            "to the posterior, and not from Markov chains. Its accuracy is not assured."
        )
    outcome = "reached" if evidence.diagnostics["converged"] else "not reached"
    return (
        f"The No-U-Turn sampler (Hoffman and Gelman 2014), in {options['sampler']}, ran "
        f"{sizes['chain']} chains of {sizes['draw']:,} draws after {options['warmup']:,} of "
        "warm-up. Convergence was judged by rank-normalised R-hat and bulk effective sample size "
        f"(Vehtari et al. 2021) and by divergences, and was {outcome}."
    )


def _upshift(evidence: Evidence) -> str:
    settings, posterior = evidence.upshift, evidence.posterior
    shapes = [
        f"{settings['shape'][sex]['mean']:.3g} (SD {settings['shape'][sex]['sd']:.2g}) for {who}"
        for sex, who in (("male", "men"), ("female", "women"))
        if sex in posterior.indexes["sex"]
    ]
    top = settings["top_code"]
    return (
        "Each survey's mean intakes are divided by its coverage: the intake that it reports per "
        f"adult, over that year's sales less {100 * float(evidence.attrs['wastage']):g}% for "
        "alcohol that is not drunk (Rehm et al. 2010). Coverage is the same for every sex and "
        "age, and prevalence is the survey's own. "
        + (f"Reported intake is capped at {top:g} g a day. " if top else "")
        + f"Intake has a Gamma distribution with the shape {listed(shapes)}. "
        f"The estimates come from {listed(posterior['source'].to_numpy())}, with "
        f"{posterior.sizes['draw']:,} Monte Carlo draws."
    )


def _burden(saved: Saved, settings: dict[str, Any] | None) -> Iterator[str]:
    yield (
        "A condition's fraction is E / (1 + E). The excess risk E over lifetime abstention is the "
        "share of former drinkers times their relative risk less 1, plus the share of current "
        "drinkers times the mean of their relative risk less 1."
    )
    if settings is None:
        yield "The risk set and its settings were not saved with these results: see the study file."
    else:
        risks, limits = settings["risks"], settings["limits"]
        if risks in RISK_SETS:
            limits = limits or load_risks(risks).limits
        name = risks["name"] if isinstance(risks, dict) else re.split(r"[\\/]", risks)[-1]
        yield f"Relative risks are from the set '{name}'."
        within = f"{limits[0]:g} to {limits[1]:g} g a day" if limits else "the set's range"
        if settings["categories"]:
            yield "Intake is grouped into categories, each with the risk at one dose."
        if settings["tail"] == "whole" or (not settings["tail"] and settings["categories"]):
            yield f"Every drinker counts, and risk is held level beyond {within}."
        else:
            yield f"Intake is truncated to {within} and renormalised, which loses some alcohol."
        if settings["time_at_risk"]:
            yield "Injuries are instead calculated from the time at risk after drinking."
    if "deaths.csv" in saved.tables:
        yield "Attributable deaths are fractions times deaths, by condition, sex and age."


def _uncertainty(evidence: Evidence, burden: dict[str, Any] | None, has_fractions: bool) -> str:
    sales = evidence.component("Sales")
    sources = {
        "the surveys' sampling error": True,
        "the stated error of sales": bool(sales) or not evidence.joint,
        "uncertainty in wastage": isinstance(sales.get("wastage"), dict),
        "error in population counts": "population" in evidence.posterior,
        "differences between surveys in who counts as a drinker": any(
            evidence.component("Prevalence").get(key) for key in ("series_sd", "survey_sd")
        ),
        "the choice of family and of risk curves": False,
        "error in counts of deaths": False,
    }
    if has_fractions and burden:
        sources["the published errors of the risk curves"] = burden["risk_uncertainty"]
    text = (
        "Intervals run from the 2.5th to the 97.5th percentile of the draws, and totals are formed "
        f"draw by draw. They include {listed(name for name, used in sources.items() if used)}. "
        f"They leave out: {'; '.join(name for name, used in sources.items() if not used)}."
    )
    if burden and not burden["exposure_uncertainty"]:
        text += " Those of fractions and deaths leave out all uncertainty about drinking."
    return text
