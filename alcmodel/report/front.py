"""The start of a report, which the page and the workbook share. It needs no figure."""

from alcmodel.report import opening
from alcmodel.report.page import Page
from alcmodel.report.saved import Saved
from alcmodel.report.verdicts import verdicts
from alcmodel.results.checks.checking import Checks


def front_of(saved: Saved, checks: Checks | None) -> Page:
    fit, marks, answers = saved.fit, opening.marks(saved), verdicts(saved, checks)
    if fit is None:
        return Page("Alcohol use: sensitivity", marks, answers)
    title = opening.title(saved, fit) + ": sensitivity" * saved.is_sweep
    return Page(title, marks, answers, opening.subtitle(fit), basis=[*opening.basis(saved, fit)])
