"""Who drinks and how much, over years and ages."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from alcmodel.data.labels import TOTAL
from alcmodel.errors import InputError
from alcmodel.report.plots import style
from alcmodel.report.saved import totals
from alcmodel.report.wording import PEOPLE, quantity
from alcmodel.results.checks.evidence import Evidence, evidence_of
from alcmodel.results.fit import Fit

_LEVELS = {"light": "#cfe5f3", "intermediate": style.SKY, "heavy": "#004c78"}
_SHARES = {"prevalence": "current", "former_prevalence": "former", "binge_prevalence": "binge"}


def trend(
    fit: Fit, measure: str = "prevalence", by: str = "sex", *, ax: Axes | None = None, **where: Any
) -> Axes:
    """A measure over the years, with 95% intervals and the surveys' own values.

    There is a line for each sex, age or region in `by`. `where` narrows it, as `sex="male"`.
    """
    if "year" in (by, *where):
        raise InputError("a trend runs over every year.", "Group or narrow it by sex or age.")
    table = style.select(fit.summary(["year", by, *where], measure), where)
    evidence, shown = evidence_of(fit), quantity(measure)
    points = survey_points(evidence, measure, list(dict.fromkeys([by, *where])))
    for name, label in where.items():
        points = points[points[name] == label]
    ax, labels, legend = style.axes(ax), list(table[by].unique()), {}
    scaled = "scaled" in points and evidence.joint
    for label, colour in zip(labels, style.colours(by, labels), strict=True):
        rows, own = table[table[by] == label], points[points[by] == label]
        line = style.SEX_LINES[label] if by == "sex" else "-"
        band(ax, rows["year"], rows, shown.scale, colour, line, joined=evidence.joint)
        legend[PEOPLE[label] if by == "sex" else str(label)] = style.line_key(colour, line)
        dots: dict[str, Any] = {"color": colour, "markersize": 3.5, "linestyle": ""}
        if scaled:
            ax.plot(own["year"], own["scaled"], marker="o", **dots)
        if len(own) and (not scaled or by == "sex"):
            ax.plot(own["year"], own["value"] * shown.scale, marker="o", mfc="white", **dots)
    if len(points) and scaled:
        legend["Survey, scaled up" if by == "sex" else "Scaled survey"] = style.line_key(
            style.INK, "", marker="o"
        )
    if len(points) and (not scaled or by == "sex"):
        name = "Survey, as reported" if "scaled" in points else "Survey"
        legend[name] = style.line_key(style.INK, "", marker="o", mfc="white")
    style.year_axis(ax, table["year"])
    from_zero(ax)
    title = style.titled(shown.name, where)
    return style.finish(ax, title, "Year", shown.label, style.marks_of(fit), legend)


def age_profile(
    fit: Fit,
    measure: str = "prevalence",
    years: Sequence[int] | None = None,
    *,
    ax: Axes | None = None,
    **where: Any,
) -> Axes:
    """A measure across age bands in a few years, by default four from the first to the last."""
    table = style.select(fit.summary(["year", "age", *where], measure), where)
    known, shown = table["year"].unique(), quantity(measure)
    if years is None:
        years = list(np.unique(known[np.linspace(0, len(known) - 1, 4).round().astype(int)]))
    ax, ages, legend = style.axes(ax), list(table["age"].unique()), {}
    for year, colour in zip(years, style.colours("year", years), strict=True):
        band(ax, np.arange(len(ages)), style.select(table, {"year": year}), shown.scale, colour)
        legend[str(year)] = style.line_key(colour)
    style.age_axis(ax, ages)
    from_zero(ax)
    title = style.titled(shown.name, where)
    return style.finish(ax, title, "Age (years)", shown.label, style.marks_of(fit), legend)


def drinking_levels(
    fit: Fit, estimates: pd.DataFrame | None = None, *, ax: Axes | None = None, **where: Any
) -> Axes:
    """Light, intermediate and heavy drinkers in each year.

    `estimates` is what `fit.estimates` returns. Give it to use other limits, or to save time.
    """
    names = [f"{level}_share_of_drinkers" for level in _LEVELS]
    table = fit.summary(["year", *where], names) if estimates is None else estimates
    table = style.select(table if estimates is None else totals(table, list(where)), where)
    shares = table.pivot(index="year", columns="measure", values="median")[names]
    # Medians need not sum to exactly 1.
    shares = 100 * shares.div(shares.sum(axis=1), axis=0)
    ax, floor, legend = style.axes(ax), np.zeros(len(shares)), {}
    for level, colour in reversed(_LEVELS.items()):
        share = shares[f"{level}_share_of_drinkers"].to_numpy()
        ax.bar(shares.index, share, 0.85, floor, color=colour, linewidth=0)
        floor = floor + share
        legend[level.capitalize()] = style.area_key(colour)
    style.year_axis(ax, shares.index)
    ax.set_ylim(0, 100)
    title = style.titled("Drinking levels", where)
    return style.finish(ax, title, "Year", "% of drinkers", style.marks_of(fit), legend)


def band(
    ax: Axes,
    x: Any,
    rows: pd.DataFrame,
    scale: float,
    colour: Any,
    line: str = "-",
    *,
    joined: bool = True,
) -> None:
    """Medians and intervals: a line in a band, or separate points with bars."""
    median, lower, upper = (rows[name].to_numpy() * scale for name in ("median", "lower", "upper"))
    if joined and len(rows) > 1:
        ax.fill_between(x, lower, upper, color=colour, alpha=0.16, linewidth=0)
        ax.plot(x, median, color=colour, linestyle=line, linewidth=1.6)
    else:
        ax.vlines(x, lower, upper, color=colour, linewidth=1.2)
        ax.plot(x, median, color=colour, marker="_", markersize=10, mew=2, linestyle="")


def from_zero(ax: Axes) -> None:
    ax.set_ylim(0, ax.dataLim.ymax * 1.06)


def survey_points(evidence: Evidence, measure: str, by: Sequence[str]) -> pd.DataFrame:
    """`survey, year`, the labels and `value`; for intake also `scaled`, to the model's level.

    A survey that lacks some of a group's cells has no point, as its total would mean another thing.
    """
    if measure in _SHARES:
        rows = evidence.data.prevalence
        rows = rows[rows["measure"] == _SHARES[measure]]
        values, share = {"value": rows["prevalence"].to_numpy()}, np.ones(len(rows))
    elif measure == "mean_intake":
        rows = evidence.answers.labels
        own = np.exp(evidence.maximum(evidence.family).point[:, 0])
        found = np.median(evidence.reported[0] / evidence.in_cells("mean_intake", rows), axis=0)
        values = {"value": own, "scaled": own / found}
        share = evidence.in_cells("prevalence", rows).mean(axis=0)
    else:
        return pd.DataFrame(columns=["survey", "year", *by, "value"])
    population = evidence.data.population
    keys, adults = ["survey", "year", *by], _adults(population, rows, population.dims)
    weighted = {name: adults * share * value for name, value in values.items()}
    table = rows[keys].assign(adults=adults, weight=adults * share, **weighted)
    sums = table.dropna(subset="value").groupby(keys).sum(skipna=False).reset_index()
    sums[list(values)] = sums[list(values)].div(sums["weight"], axis=0)
    return sums[np.isclose(sums["adults"], _adults(population, sums, keys[1:]))]


def _adults(population: xr.DataArray, rows: pd.DataFrame, dims: Sequence[Hashable]) -> np.ndarray:
    """The adults in each row's group."""
    counts = population.sum([dim for dim in population.dims if dim not in dims])
    if "region" in dims:
        counts = xr.concat([counts, counts.sum("region").expand_dims(region=[TOTAL])], "region")
    return counts.to_numpy()[tuple(counts.indexes[d].get_indexer(rows[d]) for d in counts.dims)]
