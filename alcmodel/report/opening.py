"""The first screen: the marks, the main numbers, and whether they can be trusted."""

import math
from collections.abc import Iterator
from typing import Any

import pandas as pd

from alcmodel.data.labels import AgeBand
from alcmodel.report.page import Headline, Verdict
from alcmodel.report.saved import Saved, totals
from alcmodel.report.wording import PEOPLE, listed, number, quantity, setting_name, span
from alcmodel.results.checks.checking import Checks
from alcmodel.results.checks.finding import worst_few
from alcmodel.results.fit import Fit


def marks(saved: Saved) -> list[str]:
    found = saved.diagnostics
    approximate = found.get("approximate")
    unconverged = not found.get("converged", True) and not approximate
    candidates = (
        (saved.simulated, "SIMULATED DATA. These results describe no real population."),
        (
            approximate,
            "QUICK APPROXIMATION. This fit is for trying out a model. Do not publish its numbers.",
        ),
        (
            unconverged,
            "NOT CONVERGED. The calculation did not settle, so these numbers may be wrong. Do not "
            "use them.",
        ),
        (
            saved.unreliable_scenarios and not (unconverged or approximate),
            "SOME SCENARIOS FAILED OR DID NOT CONVERGE. Do not use "
            f"{worst_few(saved.unreliable_scenarios)}.",
        ),
    )
    return [text for applies, text in candidates if applies]


def subtitle(fit: Fit) -> str:
    ages = [AgeBand.parse(band) for band in fit.data.population.indexes["age"]]
    sexes = list(fit.data.population.indexes["sex"])
    who = PEOPLE[sexes[0]] if len(sexes) == 1 else "Adults"
    first, last = min(ages).first, max(ages).last
    aged = f"{first} and over" if math.isinf(last) else f"{first} to {last:.0f}"
    corrected = "coverage" in fit.posterior and (
        "litres_drunk" in fit.posterior or fit.diagnostics["method"] == "upshift"
    )
    how = "Surveys miss much drinking, so they are corrected to match sales. " * corrected
    chance = "If the assumptions hold, each range has a 95% chance of covering the true value."
    return f"{who} aged {aged}. {how}{chance}"


def verdict(saved: Saved, checks: Checks | None) -> Verdict:
    if checks is None:
        return Verdict("fault", "No. The baseline of this sweep failed.", [])
    if faults := [each.summary for each in checks.findings if each.level == "fault"]:
        return Verdict("fault", "No.", faults)
    reasons = [each.summary for each in checks.concerns]
    reasons += _sensitivity(saved)
    if reasons:
        level: Any = "warning"
        text = "Only with care: the true values may lie outside the ranges given."
    else:
        level, text = "ok", "They passed every check that could be made, which is not proof."
    if saved.simulated:
        text = f"Not as facts, as the data are simulated. As a trial: {text[0].lower()}{text[1:]}"
    notes = [each.summary for each in checks.findings if each.level == "note"]
    return Verdict(level, text, reasons + notes)


def _sensitivity(saved: Saved) -> list[str]:
    ranking = saved.tables.get("ranking.csv")
    if ranking is None:
        return []
    return [
        f"Other assumptions move {quantity(name).name.lower()} by more than the width of the "
        f"range given: {listed(rows['setting'].map(setting_name).unique())}."
        for name, rows in ranking[ranking["ratio"] > 1].groupby("quantity", sort=False)
    ]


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
        if measure == "heavy_share_of_drinkers" and (levels := saved.diagnostics.get("levels")):
            sexes = set(saved.tables["estimates.csv"]["sex"])
            meaning += ": over " + listed(
                f"{heavy:g} g a day for {PEOPLE[sex].lower()}"
                for sex, (_, heavy) in levels.items()
                if sex in sexes
            )
        yield Headline(number(row["median"] * scale) + unit, meaning, span(row, scale) + unit)
    deaths = totals(saved.tables.get("deaths.csv", pd.DataFrame()))
    if len(deaths):
        row = deaths.sort_values("year").iloc[-1]
        meaning = f"deaths in {row['year']} were due to alcohol, net of those that it prevented"
        yield Headline(number(row["attributable"]), meaning, span(row))
