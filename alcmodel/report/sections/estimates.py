"""Who drinks, and how much."""

from collections.abc import Iterator, Sequence

import pandas as pd

from alcmodel.data.labels import TOTAL
from alcmodel.report import plots
from alcmodel.report.images import image
from alcmodel.report.opening import heavy_levels
from alcmodel.report.page import Block, Figure, Table
from alcmodel.report.plots.estimates import draw_age_profile, draw_trend
from alcmodel.report.plots.survey_points import survey_points
from alcmodel.report.saved import Saved, totals
from alcmodel.report.scope import latest_year, study_scope
from alcmodel.report.wording import PEOPLE, listed, quantity, with_interval
from alcmodel.results.checks.evidence import evidence_of
from alcmodel.results.fit import Fit

_MAIN = ("prevalence", "mean_intake")
_OTHERS = ("former_prevalence", "binge_prevalence")
_TABLED = (
    "prevalence",
    *_OTHERS,
    "mean_intake",
    "intake_per_adult",
    "heavy_share_of_drinkers",
    "heavy_share_of_volume",
)


def drinking_section(saved: Saved, fit: Fit) -> Iterator[Block]:
    estimates, year, scope = saved.tables["estimates.csv"], latest_year(fit), study_scope(fit)
    latest = estimates[estimates["year"] == year]
    if len(fit.posterior.indexes["year"]) > 1:
        yield _trends(saved, fit, _MAIN)
    yield Table(
        f"Drinking in {year} among {scope}, with 95% intervals. Intake is in grams of pure "
        f"alcohol. Heavy drinkers are those with the highest intake{heavy_levels(saved, fit)}.",
        _by_sex(totals(latest, ["sex"]), list(scope.sexes)),
    )
    if fit.data.regions:
        rows = totals(latest, ["region"])
        columns = {
            quantity(name).label: _texts(rows[rows["measure"] == name], "region") for name in _MAIN
        }
        table = pd.DataFrame(columns).rename(index={"all": "All regions"})
        yield Table(f"Drinking by region in {year}.", table.reset_index(names="Region"))


def drinking_details(saved: Saved, fit: Fit) -> Iterator[Block]:
    estimates, labels = saved.tables["estimates.csv"], fit.posterior.indexes
    sexes = list(labels["sex"])
    others = [name for name in _OTHERS if name in fit.posterior]
    if measures := others if len(labels["year"]) > 1 else [*_MAIN, *others]:
        yield _trends(saved, fit, measures)
    if len(labels["age"]) > 1:
        cells = totals(estimates, ["sex", "age"])
        cells = cells[cells["age"] != TOTAL]
        yield Figure(
            "The pattern by age, with 95% intervals.",
            [
                image(draw_age_profile, fit, cells[cells["measure"] == name], name, None, sex=sex)
                for name in _MAIN
                for sex in sexes
            ],
        )
    levels = saved.diagnostics.get("levels", {})
    limits = [
        f"{PEOPLE[sex]} are light drinkers below {low:g} g a day, and heavy above {high:g} g."
        for sex, (low, high) in levels.items()
        if sex in sexes
    ]
    yield Figure(
        " ".join(["Drinkers by how much they drink.", *limits]),
        [image(plots.drinking_levels, fit, estimates, sex=sex) for sex in sexes],
    )
    if "coverage" in fit.posterior:
        images = [image(plots.coverage, fit)]
        if "relative_coverage" in fit.posterior:
            images.append(image(plots.relative_coverage, fit))
        caption = "How much of the alcohol that is drunk each survey finds, with 95% intervals."
        yield Figure(caption, images)


def _trends(saved: Saved, fit: Fit, measures: Sequence[str]) -> Figure:
    rows = totals(saved.tables["estimates.csv"], ["sex"])
    rows = rows[rows["sex"] != TOTAL]
    points = {name: survey_points(evidence_of(fit), name, ["sex"]) for name in measures}
    caption = f"Estimates for {study_scope(fit)}, with 95% intervals."
    if any(len(own) for own in points.values()):
        caption += " Points are from the surveys that cover nearly all of these ages."
    if len(points.get("mean_intake", ())):
        caption += " A survey's intake is the mean of a distribution fitted to its answers."
    if bare := [quantity(name).name.lower() for name, own in points.items() if own.empty]:
        caption += f" No survey gives a total by sex at these ages for {listed(bare)}."
    images = [
        image(draw_trend, fit, rows[rows["measure"] == name], points[name], name, "sex")
        for name in measures
    ]
    return Figure(caption, images)


def _by_sex(rows: pd.DataFrame, sexes: list[str]) -> pd.DataFrame:
    texts = {
        quantity(name).label: _texts(rows[rows["measure"] == name], "sex")
        for name in _TABLED
        if (rows["measure"] == name).any()
    }
    table = pd.DataFrame(texts).T[[*sexes, "all"] if len(sexes) > 1 else sexes]
    return table.rename(columns=PEOPLE).reset_index(names="Measure")


def _texts(rows: pd.DataFrame, label: str) -> dict[str, str]:
    return {
        row[label]: with_interval(row, scale=quantity(row["measure"]).scale)
        for row in rows.to_dict("records")
    }
