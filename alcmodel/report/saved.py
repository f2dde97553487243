"""The files in a results folder, read back."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from alcmodel.data.extent import with_survey_marks
from alcmodel.data.labels import TOTAL
from alcmodel.errors import InputError
from alcmodel.files.output import FORMULA_STARTS
from alcmodel.results.fit import Fit
from alcmodel.results.fit_file import read_fit_file

_REMEDY = "Give the folder that `alcmodel run` or `alcmodel sweep` wrote, or run it again."
_CELL_LABELS = ("condition", "region", "sex", "age")
_TEXT = (*_CELL_LABELS, "survey", "scenario", "policy", "drinking_level", "icd10", "ages", "source")
_INTERVAL = ("lower", "upper")
_NEEDED = {
    "scenarios.csv": ("scenario", "status", "message", "notices"),
    "estimates.csv": ("measure", "year", "sex", "age", "median", *_INTERVAL),
    "sweep.csv": ("scenario", "measure", "year", "sex", "age", "median", *_INTERVAL),
    "aaf.csv": ("condition", "outcome", "year", "sex", "age", "aaf", *_INTERVAL),
    "deaths.csv": ("condition", "year", "sex", "age", "deaths", "attributable", *_INTERVAL),
    "years_lost.csv": ("condition", "year", "sex", "age", "years", "attributable", *_INTERVAL),
    "bridge.csv": ("step", "year", "attributable", *_INTERVAL),
    "policy.csv": ("scenario", "measure", "sex", "ratio", *_INTERVAL),
    "target.csv": ("scenario", "baseline", "year", "target", "probability", "change", *_INTERVAL),
}


@dataclass(frozen=True, eq=False)
class Saved:
    """What the latest run wrote. For a sweep, `fit` and a run's tables are the baseline's."""

    diagnostics: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    fit: Fit | None
    _cells: dict[str, pd.DataFrame] = field(default_factory=dict, init=False)

    def cell_totals(self, file: str) -> pd.DataFrame:
        """A table's sums over conditions, for each sex and age."""
        if file not in self._cells:
            rows = totals(self.tables[file], ["sex", "age", "region"])
            self._cells[file] = rows[(rows["age"] != TOTAL) & (rows["sex"] != TOTAL)]
        return self._cells[file]

    @property
    def is_sweep(self) -> bool:
        return "scenarios.csv" in self.tables

    @property
    def simulated(self) -> bool:
        return bool(self.diagnostics.get("simulated"))

    @property
    def unreliable_scenarios(self) -> list[str]:
        if not self.is_sweep:
            return []
        scenarios = self.tables["scenarios.csv"]
        return list(scenarios.loc[scenarios["status"] != "converged", "scenario"])


def read_saved(folder: Path, fit: Fit | None = None) -> Saved:
    """`fit` is the one in the folder, if the caller has it already."""
    path = folder / "diagnostics.json"
    try:
        diagnostics = json.loads(path.read_bytes())
        names = [Path(name).name for name in diagnostics["files"]]
    except OSError:
        raise InputError("there are no results here.", _REMEDY, file=folder) from None
    except (ValueError, KeyError, TypeError):
        raise InputError("this does not list a run's files.", _REMEDY, file=path) from None
    tables = {name: _read_table(folder / name) for name in names if name.endswith(".csv")}
    if "scenarios.csv" in tables:
        return _with_baseline(folder, diagnostics, tables)
    if "estimates.csv" not in tables:
        raise InputError("this lists no estimates.", _REMEDY, file=path)
    fit = fit or Fit(read_fit_file(folder / "fit.nc"))
    # A run saves its fit first, so one that was interrupted leaves it beside older tables.
    for key in ("method", "simulated", "max_rhat", "min_ess_bulk", "seconds"):
        if fit.diagnostics.get(key) != diagnostics.get(key):
            raise InputError("fit.nc and the tables are from different runs.", _REMEDY, file=folder)
    return Saved(diagnostics, _marked(tables, fit), fit)


def _with_baseline(folder: Path, listed: dict[str, Any], tables: dict[str, pd.DataFrame]) -> Saved:
    scenarios = tables["scenarios.csv"]
    first = scenarios.iloc[0].fillna({"notices": ""})
    about = {"simulated": "data" in scenarios, "notices": first["notices"].splitlines()}
    about |= {key: listed[key] for key in ("burden", "levels") if key in listed}
    if first["status"] == "failed":
        return Saved(about, tables, None)
    settings = scenarios.columns[: scenarios.columns.get_loc("status") + 1]
    for name in [name for name in tables if name.startswith("sweep")]:
        rows = tables[name][tables[name]["scenario"] == first["scenario"]]
        if len(rows):
            own = "estimates.csv" if name == "sweep.csv" else name.removeprefix("sweep_")
            rows = rows.drop(columns=settings, errors="ignore")
            tables[own] = rows.rename(columns={"policy": "scenario"})
    if "estimates.csv" not in tables:
        raise InputError("the baseline's estimates are missing.", _REMEDY, file=folder)
    fit = Fit(read_fit_file(folder / "baseline" / "fit.nc"))
    return Saved(fit.diagnostics | about, _marked(tables, fit), fit)


def _marked(tables: dict[str, pd.DataFrame], fit: Fit) -> dict[str, pd.DataFrame]:
    """Sweeps and older results do not say which estimates a survey saw."""
    if "extrapolated" in tables["estimates.csv"]:
        return tables
    return tables | {"estimates.csv": with_survey_marks(tables["estimates.csv"], fit.data)}


def totals(table: pd.DataFrame, by: Sequence[str] = ()) -> pd.DataFrame:
    """The rows that are totals over every label but those in `by`."""
    kept = np.ones(len(table), dtype=bool)
    for label in _CELL_LABELS:
        if label in table and label not in by:
            kept &= (table[label] == TOTAL).to_numpy()
    return table[kept]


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
