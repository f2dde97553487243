"""Which tables go into the workbook. The CSV files keep whatever is too long for it."""

import pandas as pd

from alcmodel.data.labels import TOTAL
from alcmodel.report.saved import Saved
from alcmodel.report.workbook import Sheet

# openpyxl writes some 50,000 cells a second, and nobody reads more rows than this by eye.
_MOST_ROWS = 7_000
_RESULTS = {
    "estimates.csv": (
        "Estimates",
        "Medians and 95% intervals. Shares are fractions; intake is in grams of ethanol a day.",
    ),
    "sweep.csv": ("Sweep", "Each scenario's medians and 95% intervals. Shares are fractions."),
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


def result_sheets(saved: Saved) -> list[Sheet]:
    sheets = []
    for file, (name, about) in _RESULTS.items():
        if file in saved.tables:
            table, cuts = _shortened(saved.tables[file])
            if cuts:
                about += f" Only {' and '.join(cuts)}: {file} has every row."
            sheets.append(Sheet(name, about, table))
    return sheets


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
