"""The report and the workbook, from the files in a results folder."""

import os
from pathlib import Path

from alcmodel.files.output import write_text
from alcmodel.report import opening
from alcmodel.report.page import Block, Page
from alcmodel.report.saved import read_saved
from alcmodel.report.sections.burden import burden_section
from alcmodel.report.sections.checks import checks_section
from alcmodel.report.sections.estimates import estimates_section
from alcmodel.report.sections.gather import gather_section
from alcmodel.report.sections.methods import methods_text, settings_tables
from alcmodel.report.sections.references import references_section
from alcmodel.report.sections.sources import sources_section
from alcmodel.report.sections.sweep import sweep_section
from alcmodel.report.sheets import sheets_of
from alcmodel.report.workbook import write_workbook
from alcmodel.results.checks.checking import check


def write_report(folder: str | os.PathLike[str]) -> list[str]:
    """Write `report.html` and `results.xlsx` for a run or a sweep, and return their names.

    Only the files that the folder's `diagnostics.json` lists are read, as others may be stale.
    """
    folder = Path(folder)
    saved = read_saved(folder)
    fit, checks, methods = saved.fit, None, []
    title, subtitle, headlines = "Alcohol use", "", []
    sections: dict[str, list[Block]] = {}
    if saved.is_sweep:
        sections["Sensitivity"] = [*sweep_section(saved)]
    if fit:
        checks, methods = check(fit), [*methods_text(saved, fit)]
        subtitle, headlines = opening.subtitle(fit), [*opening.headlines(saved)]
        years = fit.posterior.indexes["year"]
        title += " and deaths" * ("deaths.csv" in saved.tables)
        title += ", " + " to ".join(map(str, sorted({years.min(), years.max()})))
        sections |= {
            "Estimates": [*estimates_section(saved, fit)],
            "Burden": [*burden_section(saved, fit)],
            "Checks": [*checks_section(saved, fit, checks)],
            "Methods": [*methods, *settings_tables(saved, fit)],
            "Data sources": [*sources_section(fit)],
            "References": [*references_section(saved, methods)],
            "GATHER checklist": [*gather_section(saved, fit)],
        }
    title += ": sensitivity" * saved.is_sweep
    marks = opening.marks(saved)
    page = Page(title, subtitle, marks, headlines, opening.verdict(saved, checks), sections)
    write_text(page.html(), folder / "report.html")
    write_workbook(sheets_of(saved, checks, methods), marks, folder / "results.xlsx")
    return ["report.html", "results.xlsx"]
