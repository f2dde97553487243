"""Each survey's shares of drinkers against the model's, and against the surveys around it."""

import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import special

from alcmodel.data.labels import series_of
from alcmodel.errors import Notice
from alcmodel.model.likelihood.nested_shares import nested_observations
from alcmodel.results.checks.evidence import Evidence
from alcmodel.results.checks.finding import Finding, critical_z, scatter_by, worst_few

_SMALLEST_GAP = 0.01
_VARIABLES = {"current": "prevalence", "former": "former_prevalence", "binge": "binge_prevalence"}
_PREFIXES = {"current": "prevalence", "former": "former", "binge": "binge"}
# SDs in log odds. At a prevalence of a half, 0.05 is 1.25 percentage points.
_YEARLY_STEP = 0.05
_YEARLY_TREND = 0.1
_LEVEL = 10.0
_FEWEST_SURVEYS = 3


def prevalence_residuals(evidence: Evidence) -> pd.DataFrame:
    """A row for each share that the model used, with `observed, expected, residual`."""
    with warnings.catch_warnings(action="ignore", category=Notice):
        rows = nested_observations(evidence.data.prevalence)
    rows = rows[rows["measure"].map(_VARIABLES).isin(list(evidence.posterior))]
    if rows.empty:
        return pd.DataFrame()
    seen, centre = rows["parent"].to_numpy(float), np.empty(len(rows))
    extra = np.zeros(len(rows))
    for measure in rows["measure"].unique():
        at = (rows["measure"] == measure).to_numpy()
        parent, within = _as_surveyed(evidence, measure, rows[at])
        # As in the likelihood, former and binge drinkers are a part of the group that was seen.
        expected = np.where(np.isnan(seen[at]), parent, seen[at]) * within
        centre[at] = expected.mean(axis=0)
        extra[at] = (_cell_sd(evidence, measure) * expected * (1 - within)).mean(axis=0)
    observed = rows["prevalence"].to_numpy()
    whole = np.nan_to_num(seen, nan=1.0)
    # A share that is near 0 or 1 by chance understates its own error.
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = centre * (whole - centre) / (observed * (whole - observed))
    se = rows["se"] * np.sqrt(np.where(np.isfinite(ratio), np.maximum(ratio, 1), 1))
    se = np.hypot(se, extra)
    labels = rows[["measure", "survey", *evidence.data.population.dims]]
    return labels.assign(
        observed=observed, expected=centre, se=se, residual=(observed - centre) / se
    )


def prevalence_findings(evidence: Evidence, residuals: pd.DataFrame) -> Iterator[Finding]:
    groups = residuals.assign(gap=residuals["observed"] - residuals["expected"]).groupby(
        ["survey", "measure"]
    )
    shifts = groups["residual"].sum() / np.sqrt(groups.size())
    gaps, tests = groups["gap"].mean(), 2 * groups.ngroups + residuals["survey"].nunique()
    shifted = shifts[(shifts.abs() > critical_z(tests)) & (gaps.abs() >= _SMALLEST_GAP)]
    shifted = shifted.abs().sort_values(ascending=False)
    scattered = scatter_by(residuals, ["survey", "measure"], tests).drop(
        shifted.index, errors="ignore"
    )
    absorbed = _effects(evidence, "current", residuals["survey"][:1]).any()
    odd = {} if absorbed else out_of_line(evidence, residuals, tests)
    if odd:
        named = [f"{survey} ({ratio:.2f} times)" for survey, ratio in odd.items()]
        yield Finding(
            "prevalence",
            "warning",
            "A survey is out of line with the others about how many people drink.",
            f"The odds of drinking differ from what the other surveys imply in {worst_few(named)}.",
            f"Unless drinking really changed that suddenly, compare the questions and sampling of "
            f"{next(iter(odd))} with the others', and fit again without it.",
        )
    if len(shifted):
        named = [
            f"{survey} finds {abs(gap) * 100:.1f} percentage points "
            f"{'more' if gap > 0 else 'fewer'} {measure} drinkers than the model"
            for (survey, measure), gap in gaps[shifted.index].items()
        ]
        yield Finding(
            "prevalence",
            "warning",
            "The surveys disagree about how many people drink.",
            f"On average over its cells, {worst_few(named)}.",
            f"Compare the questions and sampling of {shifted.index[0][0]} with the others'. Fit "
            "again without it, or with prevalence.survey_sd. One biased survey can make its "
            "neighbours look wrong too.",
        )
    if len(scattered):
        named = [
            f"{survey}, {measure} drinkers ({size:.1f} times)"
            for (survey, measure), size in scattered.items()
        ]
        yield Finding(
            "prevalence",
            "warning",
            "The model misses some differences by sex and age in how many people drink.",
            f"Residuals vary more than their standard errors allow in {worst_few(named)}.",
            "Check that the standard errors allow for the survey's design. If they do, give the "
            "prevalence splines more terms.",
        )
    if shifted.empty and scattered.empty and not odd:
        yield Finding(
            "prevalence",
            "ok",
            "The model agrees with the surveys about how many people drink.",
            f"No survey stands out, over {len(residuals):,} shares.",
        )


def effect_findings(evidence: Evidence) -> Iterator[Finding]:
    """Survey effects absorb a biased survey, so it shows in them and not in its residuals."""
    rows = evidence.data.prevalence
    surveys = rows.loc[rows["measure"] == "current", "survey"].drop_duplicates()
    effects = _effects(evidence, "current", surveys)
    # What all surveys share is not identified, so each is set against the typical one.
    effects = effects - np.median(effects, axis=1, keepdims=True)
    centre = effects.mean(axis=0)
    odd = np.flatnonzero(np.abs(centre) > critical_z(len(surveys)) * effects.std(axis=0))
    named = [
        f"{surveys.iloc[at]} ({np.exp(centre[at]):.2f} times)"
        for at in sorted(odd, key=lambda at: -abs(centre[at]))
    ]
    if named:
        yield Finding(
            "prevalence",
            "note",
            "The surveys disagree about how many people drink, and the model allows for it.",
            f"The odds of drinking differ from the typical survey's in {worst_few(named)}.",
            "Compare their questions and sampling. The estimates lie between the surveys, so fit "
            "again without any that you do not believe.",
        )


def _as_surveyed(
    evidence: Evidence, measure: str, rows: pd.DataFrame
) -> tuple[np.ndarray, np.ndarray]:
    """Draws of each row's parent group and of its share of that group, with survey effects."""

    def shifted(share: np.ndarray, of: str) -> np.ndarray:
        return special.expit(special.logit(share) + _effects(evidence, of, rows["survey"]))

    current = evidence.in_cells("prevalence", rows)
    found = shifted(current, "current")
    if measure == "current":
        return np.ones(current.shape), found
    true, found = (1 - current, 1 - found) if measure == "former" else (current, found)
    return found, shifted(evidence.in_cells(_VARIABLES[measure], rows) / true, measure)


def _effects(evidence: Evidence, measure: str, surveys: pd.Series) -> np.ndarray:
    total = np.zeros((1, len(surveys)))
    for kind, labels in (("series", surveys.map(series_of)), ("survey", surveys)):
        dim = f"{_PREFIXES[measure]}_{kind}"
        if f"{dim}_effect" in evidence.posterior:
            at = evidence.posterior.indexes[dim].get_indexer(labels)
            total = total + evidence.draws(f"{dim}_effect")[:, at] * (at >= 0)
    return total


def _cell_sd(evidence: Evidence, measure: str) -> np.ndarray | float:
    if (name := f"{_PREFIXES[measure]}_cell_sd") in evidence.posterior:
        return evidence.draws(name)
    return evidence.component("Prevalence").get("cell_sd", 0.0)


def out_of_line(evidence: Evidence, residuals: pd.DataFrame, tests: int) -> dict[str, float]:
    """The surveys that the others cannot explain, worst first, each with its odds ratio to them."""
    levels, found = _levels(evidence, residuals[residuals["measure"] == "current"]), {}
    while len(levels) >= _FEWEST_SURVEYS:
        time = (levels["year"] - levels["year"].min()).to_numpy(float)
        covariance = (
            _LEVEL**2
            + _YEARLY_TREND**2 * np.outer(time, time)
            + _YEARLY_STEP**2 * np.minimum.outer(time, time)
            + np.diag(levels["variance"])
        )
        precision = np.linalg.inv(covariance)
        gaps = precision @ levels["level"].to_numpy() / precision.diagonal()
        z = np.abs(gaps) * np.sqrt(precision.diagonal())
        if not z.max() > critical_z(tests):
            break
        # One at a time, as a biased survey puts its neighbours out of line too.
        survey = levels.index[z.argmax()]
        found[survey] = float(np.exp(gaps[z.argmax()]))
        levels = levels.drop(survey)
    return found


def _levels(evidence: Evidence, rows: pd.DataFrame) -> pd.DataFrame:
    """The model's level in each survey's year, plus the survey's gap in the cells it has."""
    years = evidence.posterior.indexes["year"]
    fitted = special.logit(evidence.draws("prevalence").mean(axis=0)).reshape(len(years), -1)
    slope = rows["expected"] * (1 - rows["expected"]) / rows["se"]
    terms = rows.assign(score=slope * rows["residual"], information=slope**2)
    sums = terms.groupby(["survey", "year"])[["score", "information"]].sum().reset_index("year")
    level = fitted.mean(axis=1)[years.get_indexer(sums["year"])]
    return sums.assign(
        level=level + sums["score"] / sums["information"], variance=1 / sums["information"]
    )
