"""Death records: a row for each death, with its age in years or in a stated unit."""

import numpy as np
import pandas as pd

from alcmodel.data.deaths.columns import emptied
from alcmodel.data.rows import ages_of
from alcmodel.data.spellings import OLDEST_AGE, is_not_stated
from alcmodel.data.table import Table
from alcmodel.errors import notify
from alcmodel.files.text import plain

UNIT_COLUMNS = ("age_unit", "age unit", "age_units", "age units", "age_type", "age type")
_IN_A_YEAR = {"year": 1, "month": 12, "week": 52, "day": 365, "hour": 8760, "minute": 525_600}
_UNITS = {
    spelling: count
    for unit, count in reversed(_IN_A_YEAR.items())  # So that M is months, not minutes.
    for spelling in (unit, f"{unit}s", unit[0])
}
_MOST_CODED_AGES = 0.2
_UNKNOWN_AGE_CODES = (-1, -9, 888, 998, 999, 9999)


def ages(table: Table) -> pd.Series:
    """Each death's age in completed years, or its band; missing where it is not stated."""
    if not table.has("age"):
        return ages_of(table, allow_missing=True)
    codes, written = pd.factorize(table.frame["age"])
    numbers = pd.to_numeric(pd.Series(written, dtype=object), errors="coerce").astype(float)
    labelled = {plain(label) for label in table.options.age_labels}
    numbers = numbers.mask(numbers.map("{:g}".format).isin(labelled))
    value = pd.Series(np.append(numbers, np.nan)[codes], index=table.frame.index)
    bands = emptied(table, "age", value.notna()).age_bands(allow_missing=True)
    in_a_year = _units_in_a_year(table)
    problem, remedy = "this band is not in years.", "Give it in years, or as one number."
    table.refuse(bands.notna() & (in_a_year > 1), "age", problem, remedy)
    years = (value / in_a_year).mask(value.isin(_UNKNOWN_AGE_CODES))
    impossible = (years < 0) | (years > OLDEST_AGE)
    if impossible.mean() > _MOST_CODED_AGES:
        problem = "this is not an age in years, and nor are many others."
        remedy = "Give years, or add a column `age_unit` of Y, M or D."
        table.refuse(impossible, "age", problem, remedy)
    if impossible.any():
        notify(
            f"{table.name}: ages below 0 or above {OLDEST_AGE} are taken as not stated "
            f"({impossible.sum():,} in all, from row {impossible.idxmax()})."
        )
    years = np.floor(years.mask(impossible))
    _note_heap_at_99(table, years)
    labels = years.map({age: str(int(age)) for age in years.dropna().unique()})
    return bands.astype(object).where(bands.notna(), labels.astype(object))


def _units_in_a_year(table: Table) -> pd.Series | int:
    column = next(filter(table.has, UNIT_COLUMNS), None)
    if column is None:
        return 1
    units = table.text(column, allow_missing=True)
    known = {text: _UNITS.get(plain(text), np.nan) for text in units.dropna().unique()}
    unread = [text for text, count in known.items() if np.isnan(count) and not is_not_stated(text)]
    remedy = "Write Y for years, M for months, W for weeks, D for days or H for hours."
    table.refuse(units.isin(unread), column, "this is not a unit of age.", remedy)
    return units.map(known).astype(float)


def _note_heap_at_99(table: Table, years: pd.Series) -> None:
    heap = (years == 99).sum()
    if years.max() == 99 and heap > 10 + 5 * (years == 98).sum():
        notify(
            f"{table.name}: {heap:,} deaths are at age 99 and far fewer at 98. They are taken as "
            "99 years old. If 99 stands for an unknown age, empty those cells."
        )


def counted(rows: pd.DataFrame) -> pd.DataFrame:
    """One row for the records that have the same labels, numbered as the first of them."""
    labels = [name for name in rows if name != "deaths"]
    group = rows.groupby(labels, dropna=False, sort=False).ngroup()
    return rows[~group.duplicated().to_numpy()].assign(deaths=np.bincount(group).astype(float))
