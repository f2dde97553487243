"""A finished study in a few lines of text: its main results, and where the rest are."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from alcmodel.data.extent import with_survey_marks
from alcmodel.data.labels import TOTAL, AgeBand
from alcmodel.report.wording import number
from alcmodel.results.fit import Fit
from alcmodel.study.chain import Results

_MEASURES = {
    "prevalence": ("Current drinkers", 100, "% of adults"),
    "mean_intake": ("Intake per drinker", 1, " g a day"),
}
_PEOPLE = {"male": "men", "female": "women"}


def headline(results: Results, folder: Path) -> str:
    """What `alcmodel run` ends with."""
    fit, deaths = results.fit, results.burden.tables.get("deaths.csv")
    rows = [*_drinking(fit), *(() if deaths is None else _deaths(deaths, fit))]
    width = max(len(label) for label, _ in rows)
    title = fit.data.title or "Results"
    lines = [
        repr(fit),
        "",
        f"{title}{''.join(f' [{mark}]' for mark in _marks(fit))}, with 95% intervals:",
        *(f"  {label:<{width}}  {figure}" for label, figure in rows),
        "",
        f"Wrote {len(results.files)} files to {folder}.",
    ]
    if "report.html" in results.files:
        lines[-1] += f" The report is {folder / 'report.html'}"
    return "\n".join(lines)


def _marks(fit: Fit) -> Iterator[str]:
    if fit.data.simulated:
        yield "SIMULATED DATA"
    if fit.diagnostics["approximate"]:
        yield "APPROXIMATE: do not publish"
    elif not fit.converged:
        yield "NOT CONVERGED: do not use"


def _drinking(fit: Fit) -> Iterator[tuple[str, str]]:
    """The last year that has data, since later ones are forecasts."""
    data = fit.data
    totals = fit.summary("year", list(_MEASURES))
    observed = totals["year"].isin(pd.concat([data.apc["year"], data.prevalence["year"]]))
    year = totals.loc[observed, "year"].max()
    pooled = {str(dim): TOTAL for dim in data.population.dims if dim != "year"}
    latest = with_survey_marks(totals[totals["year"] == year].assign(**pooled), data)
    who = _who(data.population.indexes["sex"], _span(data.population.indexes["age"]))
    for row in latest.to_dict("records"):
        name, scale, unit = _MEASURES[row["measure"]]
        doubt = ", partly extrapolated" if row["extrapolated"] else ""
        yield f"{name}, {year}, {who}", _figure(row, "median", scale, unit) + doubt


def _deaths(table: pd.DataFrame, fit: Fit) -> Iterator[tuple[str, str]]:
    """The last year's total: one for each survey, if the exposure has several."""
    rows = table[(table["condition"] == TOTAL) & (table["year"] == table["year"].max())]
    for survey, own in rows.groupby("survey") if "survey" in rows else [("", rows)]:
        place = ""
        if "region" in own:
            regions = set(own["region"]) - {TOTAL}
            own = own[own["region"] == TOTAL] if len(regions) > 1 else own
            if regions and regions < set(fit.data.regions):
                place = f", in {', '.join(sorted(regions))}"
        cells = own[(own["sex"] != TOTAL) & (own["age"] != TOTAL)]
        total = own[(own["sex"] == TOTAL) & (own["age"] == TOTAL)].iloc[0]
        ages = _span(cells["age"])
        if "ages" in own:
            # The deaths stop inside one of the study's bands.
            given, study = AgeBand.parse(total["ages"]), _span(fit.data.population.indexes["age"])
            first = given.first if given.first > study.first else ages.first
            ages = AgeBand(first, min(given.last, ages.last))
        label = f"Deaths due to alcohol, {total['year']}, {_who(cells['sex'], ages)}{place}"
        yield label + f", by {survey}" * bool(survey), _figure(total, "attributable")


def _span(labels: Any) -> AgeBand:
    bands = list(map(AgeBand.parse, set(labels)))
    return AgeBand(min(band.first for band in bands), max(band.last for band in bands))


def _who(sexes: Any, ages: AgeBand) -> str:
    first, *others = set(sexes)
    if not others:
        return f"{_PEOPLE[first]} aged {ages}"
    return "all ages" if str(ages) == "0+" else f"ages {ages}"


def _figure(row: Any, column: str, scale: float = 1, unit: str = "") -> str:
    # A log or an old console may have no minus sign but the hyphen.
    value, lower, upper = (
        number(row[name] * scale).replace("−", "-") for name in (column, "lower", "upper")
    )
    return f"{value}{unit} ({lower} to {upper})"
