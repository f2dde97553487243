"""The report and the workbook, from the files in a results folder."""

import gc
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from alcmodel.files.output import write_text
from alcmodel.report import opening
from alcmodel.report.page import Block, Page, Text
from alcmodel.report.saved import Saved, read_saved
from alcmodel.report.sections.bridge import bridge_blocks
from alcmodel.report.sections.brief import brief_section
from alcmodel.report.sections.burden import harm_details, harm_section
from alcmodel.report.sections.checks import checks_section
from alcmodel.report.sections.estimates import drinking_details, drinking_section
from alcmodel.report.sections.explorer import explorer_section, yearly_table
from alcmodel.report.sections.gather import gather_section
from alcmodel.report.sections.methods import methods_text, settings_tables
from alcmodel.report.sections.references import references_section
from alcmodel.report.sections.sources import sources_section
from alcmodel.report.sections.sweep import sweep_section
from alcmodel.report.sheets import sheets_of
from alcmodel.report.verdicts import verdicts
from alcmodel.report.workbook import write_workbook
from alcmodel.results.checks.checking import Checks, check
from alcmodel.results.fit import Fit


def write_report(folder: str | os.PathLike[str]) -> list[str]:
    """Write `report.html` and `results.xlsx` for a run or a sweep, and return their names.

    Only the files that the folder's `diagnostics.json` lists are read, as others may be stale.
    """
    return write_report_of(Path(folder), None)


@contextmanager
def _without_collecting() -> Iterator[None]:
    """Figures make many small objects, each batch of which would have Python search them all."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


@_without_collecting()
def write_report_of(folder: Path, fit: Fit | None) -> list[str]:
    """The same, for a run that still holds the fit that it saved there."""
    saved = read_saved(folder, fit)
    checks = check(saved.fit) if saved.fit else None
    methods = [*methods_text(saved, saved.fit)] if saved.fit else []
    page = _page(saved, checks, methods)
    write_text(page.html(), folder / "report.html")
    write_workbook(sheets_of(saved, checks, methods), page, folder / "results.xlsx")
    return ["report.html", "results.xlsx"]


def _page(saved: Saved, checks: Checks | None, methods: list[Text]) -> Page:
    fit, marks, answers = saved.fit, opening.marks(saved), verdicts(saved, checks)
    sweep: dict[str, list[Block]] = (
        {"Sensitivity": [*sweep_section(saved)]} if saved.is_sweep else {}
    )
    if fit is None or checks is None:
        return Page("Alcohol use: sensitivity", marks, answers, sections=sweep)
    return Page(
        opening.title(saved, fit) + ": sensitivity" * saved.is_sweep,
        marks,
        answers,
        opening.subtitle(fit),
        [*opening.headlines(saved)],
        [*opening.basis(saved, fit)],
        sections={
            **sweep,
            "Drinking": [*drinking_section(saved, fit)],
            "Harm": [*harm_section(saved, fit), *bridge_blocks(saved, fit)],
            "Policy brief": [*brief_section(saved, fit)],
            "Explore": [*explorer_section(saved, fit)],
        },
        appendix={
            "More results": [
                *yearly_table(saved, fit),
                *drinking_details(saved, fit),
                *harm_details(saved, fit),
            ],
            "Checks": [*checks_section(saved, fit, checks)],
            "Methods": [*methods, *settings_tables(saved, fit)],
            "Data sources": [*sources_section(saved, fit)],
            "References": [*references_section(saved, methods)],
            "GATHER checklist": [*gather_section(saved, fit)],
        },
    )
