"""Which tables go into the workbook. The CSV files keep whatever is too long for it."""

import pandas as pd

from alcmodel.data.labels import TOTAL
from alcmodel.files.output import marked
from alcmodel.report.page import Text
from alcmodel.report.saved import Saved
from alcmodel.report.scope import scope_of, years_of
from alcmodel.report.sections.sources import extent_table, file_table, survey_table
from alcmodel.report.wording import capital
from alcmodel.report.workbook import Sheet
from alcmodel.results.checks.checking import Checks

# Nobody reads more rows than this by eye.
_MOST_ROWS = 7_000
_RESULTS = {
    "estimates.csv": (
        "Estimates",
        "Medians and 95% intervals. Shares are fractions; intake is in grams of ethanol a day.",
    ),
    "coverage.csv": ("Coverage", "The fraction of sales, less wastage, that each survey finds."),
    "aaf.csv": ("Fractions", "Alcohol-attributable fractions, with 95% intervals."),
    "deaths.csv": ("Deaths", "Attributable deaths: those caused less those prevented."),
    "deaths_rates.csv": ("Death rates", "Attributable deaths per 100,000 adults."),
    "deaths_share.csv": ("Share of all deaths", "Attributable deaths as a fraction of all deaths."),
    "deaths_by_level.csv": ("Deaths by level", "Attributable deaths by grams drunk a day."),
    "deaths_accounts.csv": (
        "Death accounts",
        "What became of every death in the input, and the share whose cause is ill-defined.",
    ),
    "years_lost.csv": ("Years of life lost", "Years of life lost to alcohol, net."),
    "years_lost_rates.csv": ("Years lost, rates", "Years of life lost per 100,000 adults."),
    "years_lost_by_level.csv": ("Years lost by level", "Years of life lost by grams drunk a day."),
    "years_disabled.csv": ("Years with disability", "Attributable years lived with disability."),
    "dalys.csv": ("DALYs", "Attributable years of life lost plus years lived with disability."),
    "life_expectancy.csv": ("Life expectancy", "Life expectancy, and the years lost to alcohol."),
    "bridge.csv": ("Bridge", "Attributable deaths as the study's choices are added one by one."),
    "bridge_published.csv": ("Published", "The published figures that the study gives."),
    "policy.csv": ("Policy", "Price, intake, heavy drinkers and revenue, as ratios to today's."),
    "target.csv": ("Target", "The chance of meeting the target, and the rise that would meet it."),
    "deaths_averted.csv": ("Deaths averted", "The deaths a year that each scenario would avert."),
    "deaths_averted_by_year.csv": ("Deaths averted by year", "The same in each year after it."),
    "deaths_averted_total.csv": ("Deaths averted in all", "The sum of those years."),
    "years_lost_averted.csv": ("Years saved", "The years of life that it would save each year."),
    "years_lost_averted_by_year.csv": ("Years saved by year", "The same in each year after it."),
    "years_lost_averted_total.csv": ("Years saved in all", "The sum of those years."),
    "dalys_averted.csv": ("DALYs averted", "The DALYs a year that each scenario would avert."),
    "life_expectancy_gained.csv": ("Life expectancy gained", "Years gained in each scenario."),
    "morbidity.csv": ("Admissions", "Attributable hospital admissions."),
    "morbidity_rates.csv": ("Admission rates", "Attributable admissions per 100,000 adults."),
    "morbidity_by_level.csv": ("Admissions by level", "Attributable admissions by grams a day."),
    "morbidity_averted.csv": ("Admissions averted", "The admissions that each scenario averts."),
}
# These are not about the study's people.
_UNSCOPED = ("deaths_accounts.csv", "bridge_published.csv", "ranking.csv", "scenarios.csv")
_SWEEP = {
    "ranking.csv": ("Ranking", "How far each setting moves the results."),
    "scenarios.csv": ("Scenarios", "Each scenario's settings, and whether it converged."),
    "sweep.csv": ("Sweep", _RESULTS["estimates.csv"][1]),
    **{
        f"sweep_{stem}.csv": (f"Sweep {name}", _RESULTS[f"{stem}.csv"][1])
        for stem, name in (
            ("deaths", "deaths"),
            ("years_lost", "years of life lost"),
            ("dalys", "DALYs"),
            ("life_expectancy", "life expectancy"),
            ("policy", "policy"),
            ("target", "target"),
            ("deaths_averted", "deaths averted"),
            ("years_lost_averted", "years saved"),
        )
    },
}


def sheets_of(saved: Saved, checks: Checks | None, methods: list[Text]) -> list[Sheet]:
    sheets = []
    for file, (name, about) in (_SWEEP if saved.is_sweep else _RESULTS).items():
        if file in saved.tables:
            table, cuts = _shortened(saved.tables[file])
            if cuts:
                about += f" Only {' and '.join(cuts)}: {file} has every row."
            sheets.append(Sheet(name, about, table, _covers(saved, file, table)))
    if saved.fit and checks:
        data = saved.fit.data
        text = pd.DataFrame([(p.heading, p.text) for p in methods], columns=["topic", "text"])
        sheets += [
            Sheet("Checks", "What each check found.", checks.table()),
            Sheet("Methods", "The report's account of the methods.", text),
            Sheet("Surveys", "What each survey gave.", survey_table(data)),
            Sheet("Extent", "What each input covers.", extent_table(saved, saved.fit)),
        ]
        if data.sources:
            sheets.append(Sheet("Sources", "Input files and their checksums.", file_table(data)))
    if notices := saved.diagnostics.get("notices"):
        about = "Assumptions made, and data set aside."
        sheets.append(Sheet("Notices", about, pd.DataFrame({"notice": notices})))
    return [sheet._replace(table=marked(sheet.table, saved.simulated)) for sheet in sheets]


def _covers(saved: Saved, file: str, table: pd.DataFrame) -> str:
    if saved.fit is None or file in _UNSCOPED:
        return ""
    own = file.removeprefix("sweep_")
    people = capital(str(scope_of(saved, saved.fit, own if own in saved.tables else file)))
    return f"{people}; {years_of(table)}" if "year" in table else people


def _shortened(table: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    cuts = []
    for label in ("region", "age", "year", "sex"):
        if len(table) <= _MOST_ROWS or label not in table:
            continue
        kept = table["year"].max() if label == "year" else TOTAL
        if (chosen := table[label] == kept).any():
            table = table[chosen]
            cuts.append(f"the year {kept}" if label == "year" else f"totals over {label}")
    return table, cuts
