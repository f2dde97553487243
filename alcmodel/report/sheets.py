"""Which tables go into the workbook. The CSV files keep whatever is too long for it."""

import pandas as pd

from alcmodel.data.labels import TOTAL
from alcmodel.files.output import marked
from alcmodel.report.page import Text
from alcmodel.report.saved import Saved
from alcmodel.report.sections.sources import file_table, survey_table
from alcmodel.report.workbook import Sheet
from alcmodel.results.checks.checking import Checks

# openpyxl writes some 50,000 cells a second, and nobody reads more rows than this by eye.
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
    "deaths_by_level.csv": ("Deaths by level", "Attributable deaths by grams drunk a day."),
    "deaths_averted.csv": ("Deaths averted", "The deaths that each scenario would avert."),
    "morbidity.csv": ("Admissions", "Attributable hospital admissions."),
    "morbidity_rates.csv": ("Admission rates", "Attributable admissions per 100,000 adults."),
    "morbidity_by_level.csv": ("Admissions by level", "Attributable admissions by grams a day."),
    "morbidity_averted.csv": ("Admissions averted", "The admissions that each scenario averts."),
}
_SWEEP = {
    "ranking.csv": ("Ranking", "How far each setting moves the results."),
    "scenarios.csv": ("Scenarios", "Each scenario's settings, and whether it converged."),
    "sweep.csv": ("Sweep", _RESULTS["estimates.csv"][1]),
    "sweep_deaths.csv": ("Sweep deaths", _RESULTS["deaths.csv"][1]),
}


def sheets_of(saved: Saved, checks: Checks | None, methods: list[Text]) -> list[Sheet]:
    sheets = []
    for file, (name, about) in (_SWEEP if saved.is_sweep else _RESULTS).items():
        if file in saved.tables:
            table, cuts = _shortened(saved.tables[file])
            if cuts:
                about += f" Only {' and '.join(cuts)}: {file} has every row."
            sheets.append(Sheet(name, about, table))
    if saved.fit and checks:
        data = saved.fit.data
        text = pd.DataFrame([(p.heading, p.text) for p in methods], columns=["topic", "text"])
        sheets += [
            Sheet("Checks", "What each check found.", checks.table()),
            Sheet("Methods", "The report's account of the methods.", text),
            Sheet("Surveys", "What each survey gave.", survey_table(data)),
        ]
        if data.sources:
            sheets.append(Sheet("Sources", "Input files and their checksums.", file_table(data)))
    if notices := saved.diagnostics.get("notices"):
        about = "Assumptions made, and data set aside."
        sheets.append(Sheet("Notices", about, pd.DataFrame({"notice": notices})))
    return [sheet._replace(table=marked(sheet.table, saved.simulated)) for sheet in sheets]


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
