"""Who drinks, and how much."""

from collections.abc import Iterator

import pandas as pd

from alcmodel.report import plots
from alcmodel.report.images import image
from alcmodel.report.page import Block, Figure, Table
from alcmodel.report.saved import Saved, totals
from alcmodel.report.wording import PEOPLE, quantity, with_interval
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


def estimates_section(saved: Saved, fit: Fit) -> Iterator[Block]:
    estimates, labels = saved.tables["estimates.csv"], fit.posterior.indexes
    sexes, year = list(labels["sex"]), labels["year"].max()
    latest = estimates[estimates["year"] == year]
    yield Table(f"Drinking in {year}, with 95% intervals.", _by_sex(totals(latest, ["sex"]), sexes))
    if fit.data.regions:
        rows = totals(latest, ["region"])
        columns = {
            quantity(name).label: _texts(rows[rows["measure"] == name], "region") for name in _MAIN
        }
        table = pd.DataFrame(columns).rename(index={"all": "All regions"})
        yield Table(f"Drinking by region in {year}.", table.reset_index(names="Region"))

    measures = [*_MAIN, *(name for name in _OTHERS if name in fit.posterior)]
    yield Figure(
        "Estimates with 95% intervals, beside what each survey found. Intake is in grams of "
        "ethanol; a survey's is the mean of a distribution fitted to its answers.",
        [image(plots.trend, fit, measure) for measure in measures],
    )
    if len(labels["age"]) > 1:
        yield Figure(
            "The pattern by age, with 95% intervals.",
            [image(plots.age_profile, fit, name, sex=sex) for name in _MAIN for sex in sexes],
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
