"""The files in a results folder, read back."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from alcmodel.data.errors import InputError
from alcmodel.data.fit_file import read_fit_file
from alcmodel.data.labels import TOTAL
from alcmodel.data.output import FORMULA_STARTS
from alcmodel.results.fit import Fit

_REMEDY = "Give the folder that `alcmodel run` or `alcmodel sweep` wrote, or run it again."
_CELL_LABELS = ("condition", "region", "sex", "age")
_TEXT = (*_CELL_LABELS, "survey", "scenario", "drinking_level", "icd10")
_INTERVAL = ("lower", "upper")
_NEEDED = {
    "estimates.csv": ("measure", "year", "sex", "age", "median", *_INTERVAL),
    "sweep.csv": ("scenario", "measure", "year", "sex", "age", "median", *_INTERVAL),
    "aaf.csv": ("condition", "outcome", "year", "sex", "age", "aaf", *_INTERVAL),
    "deaths.csv": ("condition", "year", "sex", "age", "deaths", "attributable", *_INTERVAL),
}


@dataclass(frozen=True, eq=False)
class Saved:
    """What the latest run or sweep wrote. A sweep has no `fit`."""

    diagnostics: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    fit: Fit | None

    @property
    def simulated(self) -> bool:
        marks = (table["data"] for table in self.tables.values() if "data" in table)
        return bool(self.diagnostics.get("simulated")) or any(
            (mark == "simulated").any() for mark in marks
        )


def read_saved(folder: Path) -> Saved:
    path = folder / "diagnostics.json"
    try:
        diagnostics = json.loads(path.read_bytes())
        names = [Path(name).name for name in diagnostics["files"]]
    except OSError:
        raise InputError("there are no results here.", _REMEDY, file=folder) from None
    except (ValueError, KeyError, TypeError):
        raise InputError("this does not list a run's files.", _REMEDY, file=path) from None
    tables = {name: _read_table(folder / name) for name in names if name.endswith(".csv")}
    if "sweep.csv" in tables:
        return Saved(diagnostics, tables, None)
    if "estimates.csv" not in tables:
        raise InputError("this lists no estimates.", _REMEDY, file=path)
    fit = Fit(read_fit_file(folder / "fit.nc"))
    # A run saves its fit first, so one that was interrupted leaves it beside older tables.
    for key in ("method", "simulated", "max_rhat", "min_ess_bulk", "seconds"):
        if fit.diagnostics.get(key) != diagnostics.get(key):
            raise InputError("fit.nc and the tables are from different runs.", _REMEDY, file=folder)
    return Saved(diagnostics, tables, fit)


def totals(table: pd.DataFrame, by: Sequence[str] = ()) -> pd.DataFrame:
    """The rows that are totals over every label but those in `by`."""
    for label in _CELL_LABELS:
        if label in table and label not in by:
            table = table[table[label] == TOTAL]
    return table


def _read_table(path: Path) -> pd.DataFrame:
    try:
        table = pd.read_csv(
            path, dtype=dict.fromkeys(_TEXT, str), keep_default_na=False, na_values=[""]
        )
    except (OSError, ValueError):
        raise InputError("this result is missing or damaged.", _REMEDY, file=path) from None
    for column in _NEEDED.get(path.name, ()):
        if column not in table or (column in _INTERVAL and table[column].dtype.kind not in "if"):
            raise InputError("this result has been changed.", _REMEDY, file=path, column=column)
    for column in table.select_dtypes(exclude=["number", "bool"]):
        labels = table[column].dropna().unique()
        if typed := {text: text[1:] for text in labels if _is_guarded(text)}:
            table[column] = table[column].replace(typed)
    return table


def _is_guarded(text: object) -> bool:
    """Whether `write_csv` put an apostrophe before it."""
    return isinstance(text, str) and text[:1] == "'" and text[1:].startswith(FORMULA_STARTS)
