"""The report and the workbook, from the files in a results folder."""

import os
from pathlib import Path

from alcmodel.data.output import write_text
from alcmodel.report.opening import headlines, marks
from alcmodel.report.page import Bullets, Page, Verdict
from alcmodel.report.saved import read_saved
from alcmodel.report.sheets import result_sheets
from alcmodel.report.workbook import write_workbook


def write_report(folder: str | os.PathLike[str]) -> list[str]:
    """Write `report.html` and `results.xlsx` for a run or a sweep, and return their names.

    Only the `files` that the folder's `diagnostics.json` lists are read, so write that first.
    The methods name the risk set and the limits of heavy drinking if it also holds `burden` and
    `levels`: those sections of the study, each as `model_dump(mode="json")`.
    """
    folder = Path(folder)
    saved = read_saved(folder)
    converged = saved.diagnostics.get("converged", True)
    verdict = Verdict(
        "ok" if converged else "fault",
        "The calculation settled." if converged else "The calculation did not settle.",
        saved.diagnostics.get("faults", []),
    )
    page = Page(
        "Alcohol use",
        "",
        marks(saved),
        list(headlines(saved)) if saved.fit else [],
        verdict,
        {"Notices": [Bullets(saved.diagnostics.get("notices", []))]},
    )
    write_text(page.html(), folder / "report.html")
    write_workbook(result_sheets(saved), page.marks, folder / "results.xlsx")
    return ["report.html", "results.xlsx"]
