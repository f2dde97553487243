"""Choosing and checking rows, in the ways that several tables share."""

import itertools
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import numpy.typing as npt
import pandas as pd

from alcmodel.data.countries import rows_of_country
from alcmodel.data.filters import keep_setting
from alcmodel.data.labels import AgeBand
from alcmodel.data.scope import within_scope
from alcmodel.data.spellings import is_total
from alcmodel.data.table import HEADING, Table, cell_text
from alcmodel.errors import notify


def spans(years: Iterable[int]) -> str:
    """Whole numbers in short, as in `1998, 2002-2005`."""
    ordered = enumerate(sorted(set(years)))
    groups = itertools.groupby(ordered, key=lambda pair: pair[1] - pair[0])
    runs = [[year for _, year in group] for _, group in groups]
    return ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs)


def leave_out(table: Table, mask: npt.ArrayLike, which: str) -> Table:
    """The table without the rows where `mask` is true, and a notice that says `which` they are."""
    dropped = np.asarray(mask, dtype=bool)
    if not dropped.any():
        return table
    rows = table.frame.index[dropped].unique()
    counted = f"row {rows[0]}" if len(rows) == 1 else f"{len(rows):,} rows, from row {rows[0]}"
    notify(f"{table.name}: rows {which} are left out ({counted}).", routine=True)
    return table.where(~dropped)


def without_totals(table: Table, *columns: str) -> Table:
    """The table without the rows that any of these columns labels `Total`, `All ages` or so."""
    total = np.zeros(len(table.frame), dtype=bool)
    for column in filter(table.has, columns):
        cells = table.frame[column]
        total |= cells.isin([cell for cell in cells.unique() if is_total(str(cell))]).to_numpy()
    return leave_out(table, total, "that are totals of others")


def select_country(table: Table, *columns: str) -> Table:
    """The rows of the study's country, by its name or code in any of the columns.

    Without columns the table is no known export, so its other columns are examined too.
    """
    table = rows_of_country(table, columns)
    return table if columns else within_scope(table)


def ages_of(table: Table, *, allow_missing: bool = False) -> pd.Series:
    """Each row's band, from `age`, or else from `age_start` and `age_end` (empty if open)."""
    if table.has("age") or not table.has("age_start", "age_end"):
        return table.age_bands(allow_missing=allow_missing)
    first = table.text("age_start", allow_missing=allow_missing)
    last = table.text("age_end", allow_missing=True)
    bands = (first + "-" + last).where(last.notna() & (last.str.lower() != "inf"), first + "+")
    joined = replace(table, frame=bands.to_frame("age"), written_as={"age": "age_start"})
    return joined.age_bands(allow_missing=allow_missing)


def refuse_duplicates(table: Table, keys: pd.DataFrame, column: str) -> None:
    """Refuse the first row whose `keys` an earlier row has too."""
    repeats = keys.duplicated().to_numpy()
    if repeats.any():
        groups = keys.groupby(list(keys.columns), dropna=False).ngroup().to_numpy()
        earlier = int((groups == groups[repeats.argmax()]).argmax())
        labels = ", ".join(cell_text(label) for label in keys.iloc[earlier].dropna().tolist())
        problem = f"this is a duplicate of row {keys.index[earlier]} ({labels})."
        remedy = _filter_between(table, earlier, int(repeats.argmax()))
        table.refuse(repeats, column, problem, remedy)


def _filter_between(table: Table, one: int, other: int) -> str:
    """The remedy for two rows with the same labels: a filter, if an unread column parts them."""
    for name in table.frame.columns.difference([*table.expected, HEADING], sort=False):
        first, second = table.frame[name].iloc[[one, other]]
        if isinstance(first, str) and first != second and name not in table.written_as.values():
            counted = table.role in ("population", "deaths")
            start = "Sum them if they are parts of a whole, or choose" if counted else "Choose"
            return f"They differ in '{name}'. {start}, as in {keep_setting(table, name, first)}."
    return "Keep one of the two, or correct the labels."


def refuse_overlaps(table: Table, cells: pd.DataFrame, within: list[str]) -> None:
    """Refuse age bands that would count the same people twice in one group of rows."""
    bands = sorted(AgeBand.parse(age) for age in cells["age"].dropna().unique())
    group = cells.groupby(within, dropna=False).ngroup().to_numpy()
    for younger, older in itertools.combinations(bands, 2):
        if younger.overlaps(older):
            wide, other = (younger, older) if younger.holds(older) else (older, younger)
            beside = np.isin(group, group[cells["age"] == str(other)])
            table.refuse(
                beside & (cells["age"] == str(wide)).to_numpy(),
                "age",
                f"the bands {younger} and {older} overlap, so some people would count twice.",
                "Remove subtotals. A band includes its last age, so 15-24 comes before 25-34.",
            )
