"""Reading the respondents table, whose answers are already in alcmodel's terms."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from alcmodel.data.labels import SEXES
from alcmodel.data.options import DataOptions
from alcmodel.data.reading import Source, Table, read_table
from alcmodel.errors import InputError, notify
from alcmodel.surveys.codes import normalise
from alcmodel.surveys.columns import completed_years, design_labels, weights
from alcmodel.surveys.sample import Sample, Status

REQUIRED = ("survey", "year", "sex", "age", "status")
OPTIONAL = ("weight", "stratum", "psu", "binge", "lower", "upper")
STATUSES = {status.name.lower(): status for status in Status}
YES_NO = {1.0: 1, 0.0: 0, "yes": 1, "no": 0}
# Half of a 14 g drink a week, in g/day: below this, a week's count rounds to none.
NONE_REPORTED = 1.0


def read_respondents(source: Source, options: DataOptions | None) -> Iterator[Sample]:
    """One sample for each survey and year."""
    table = read_table(source, name="respondents", columns=REQUIRED + OPTIONAL, options=options)
    table.require(*REQUIRED)
    if table.frame.empty:
        raise InputError("the table has no rows.", "Add the respondents.", file=table.name)
    if table.has("lower") or table.has("upper"):
        table.require("lower", "upper")
    sex = pd.Index(SEXES).get_indexer(table.sexes(allow_missing=True))
    age = completed_years(table, "age")
    remedy = "Write current, former, never or abstainer (former or never), or leave it empty."
    status = np.nan_to_num(_decode(table, "status", STATUSES, remedy), nan=Status.UNKNOWN)
    binge = _binge(table, status)
    lower, upper = _intake(table, status)
    weight = weights(table, "weight") if table.has("weight") else np.full(len(age), np.nan)
    design = table.frame.columns.intersection(["stratum", "psu"])

    keys = pd.DataFrame({"survey": table.text("survey"), "year": table.years()})
    for (name, year), rows in keys.groupby(["survey", "year"], sort=False).indices.items():
        part = Table(table.frame[design].take(rows), table.name, written_as=table.written_as)
        own_weight = None if np.isnan(weight[rows]).all() else weight[rows]
        weighted = np.ones(len(rows), dtype=bool) if own_weight is None else own_weight > 0
        labels = {
            column: design_labels(part, column, weighted)
            for column in design
            if part.frame[column].notna().any()
        }
        yield Sample(
            name=name,
            year=int(year),
            sex=sex[rows],
            youngest=age[rows],
            oldest=age[rows],
            weight=own_weight,
            stratum=labels.get("stratum"),
            psu=labels.get("psu"),
            status=status[rows],
            binge=binge[rows],
            lower=lower[rows],
            upper=upper[rows],
        )


def _decode(table: Table, column: str, meanings: dict, remedy: str) -> np.ndarray:
    index, distinct = pd.factorize(table.frame[column])
    known = [meanings.get(normalise(value), np.nan) for value in distinct]
    values = np.array([*known, np.nan], dtype=float)[index]
    table.refuse((index >= 0) & np.isnan(values), column, "this is not a known answer.", remedy)
    return values


def _binge(table: Table, status: np.ndarray) -> np.ndarray:
    if not table.has("binge"):
        return np.full(len(status), np.nan)
    table.require("binge")
    binge = _decode(table, "binge", YES_NO, "Write 1 or 0, or leave it empty.")
    _refuse_in_non_drinkers(table, "binge", binge == 1, status)
    return binge


def _intake(table: Table, status: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if not table.has("lower"):
        return np.full(len(status), np.nan), np.full(len(status), np.nan)
    lower = table.numbers("lower", allow_missing=True).to_numpy()
    upper = table.numbers("upper", allow_missing=True, allow_infinite=True).to_numpy()
    table.refuse(lower < 0, "lower", "intake cannot be negative.", "Empty it if it is unknown.")
    table.refuse(upper < lower, "upper", "this is below the lower bound.", "Correct the bounds.")
    table.refuse(
        np.isnan(lower) & np.isfinite(upper),
        "lower",
        "there is an upper bound but no lower one.",
        "Write 0 for an interval from zero.",
    )
    _refuse_in_non_drinkers(table, "lower", lower > 0, status)
    none = (upper == 0) & (status == Status.CURRENT)
    if none.any():
        notify(
            f"{table.name}: {none.sum():,} current drinkers have an intake of exactly 0. "
            f"It is read as 0 to {NONE_REPORTED:g} g/day; give another upper bound to change that."
        )
    return lower, np.select([none, np.isnan(upper)], [NONE_REPORTED, np.inf], upper)


def _refuse_in_non_drinkers(
    table: Table, column: str, drinks: np.ndarray, status: np.ndarray
) -> None:
    table.refuse(
        drinks & (status > Status.CURRENT),
        column,
        "this person drinks, but their status is not current.",
        "Correct the status, or empty this cell.",
    )
