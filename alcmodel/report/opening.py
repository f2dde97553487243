"""The first screen: the marks, the main numbers, and whether they can be trusted."""

from collections.abc import Iterator

import pandas as pd

from alcmodel.report.page import Headline
from alcmodel.report.saved import Saved, totals
from alcmodel.report.wording import number, span


def marks(saved: Saved) -> list[str]:
    found = saved.diagnostics
    approximate = bool(found.get("approximate"))
    candidates = (
        (saved.simulated, "SIMULATED DATA. These results describe no real population."),
        (
            approximate,
            "QUICK APPROXIMATION. This fit is for trying out a model. Do not publish its numbers.",
        ),
        (
            not found.get("converged", True) and (not approximate or found.get("faults")),
            "NOT CONVERGED. The calculation did not settle"
            + ("" if saved.fit else " in every scenario")
            + ", so these numbers may be wrong. Do not use them.",
        ),
    )
    return [text for applies, text in candidates if applies]


def headlines(saved: Saved) -> Iterator[Headline]:
    overall = totals(saved.tables["estimates.csv"])
    year = overall["year"].max()
    latest = overall[overall["year"] == year].set_index("measure")
    for measure, scale, unit, meaning in (
        ("prevalence", 100, "%", f"of adults drank alcohol in {year}"),
        ("mean_intake", 1, " g", "of pure alcohol a day for the average drinker"),
        ("heavy_share_of_drinkers", 100, "%", "of drinkers drank heavily"),
    ):
        row = latest.loc[measure]
        if measure == "mean_intake":
            meaning += f", or {row['median'] / 10:.1f} drinks of 10 g"
        yield Headline(number(row["median"] * scale) + unit, meaning, span(row, scale) + unit)
    deaths = totals(saved.tables.get("deaths.csv", pd.DataFrame()))
    if len(deaths):
        row = deaths.sort_values("year").iloc[-1]
        meaning = f"deaths in {row['year']} were due to alcohol, net of those that it prevented"
        yield Headline(number(row["attributable"]), meaning, span(row))
