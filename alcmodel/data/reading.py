"""The one place that reads a user's table."""

import os
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from alcmodel.data.filters import keep_rows
from alcmodel.data.options import DataOptions, for_table, listed
from alcmodel.data.table import Table
from alcmodel.errors import InputError
from alcmodel.files import limits
from alcmodel.files.layout import Page, column_name
from alcmodel.files.numerals import DecimalMarks
from alcmodel.files.opening import read_page
from alcmodel.files.output import FORMULA_STARTS
from alcmodel.files.text import MISSING

__all__ = ["Source", "Table", "read_table"]

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame
_STATED = ("encoding", "decimal", "sheet")


def read_table(
    source: Source,
    *,
    expect: Iterable[str] = (),
    name: str = "table",
    columns: Iterable[str] | None = None,
    as_text: Collection[str] = ("survey",),
    options: DataOptions | None = None,
    rows: int | None = None,
) -> Table:
    """Read a table as it was saved: text, Excel, Parquet, R, Stata, SPSS or SAS.

    Parameters
    ----------
    source
        A DataFrame, or the path of a file, which may be compressed. Its content tells its format.
    expect
        Column names by which to find the header below a title. They are not required.
    name
        The table's role, such as `population`. It selects the settings given by table, and a
        worksheet of that name. Messages call a DataFrame by it.
    columns
        Read only these columns, in any letter case. Those that are absent are not an error yet.
    as_text
        Columns that stay as written in a text file even if they look like numbers.
    options
        The user's encoding, decimal mark, sheet, column names and codes.
    rows
        Read only so many rows, for a first look at a large file.
    """
    options = options or DataOptions()
    choices = {
        column_name(new): [column_name(old) for old in listed(olds)]
        for new, olds in options.columns.get(name, {}).items()
    }
    filters = options.keep.get(name, {})
    named = {*filters, *(old for olds in choices.values() for old in olds)}
    wanted = None if columns is None else {*map(column_name, columns), *named}
    expected = {*map(column_name, expect), *named, *(wanted or ())}
    if isinstance(source, pd.DataFrame):
        file, page = name, _page_of(source)
    elif isinstance(source, str | os.PathLike):
        file = Path(source).name
        labels = {old for column in as_text for old in choices.get(column, [column])}
        stated = {key: for_table(getattr(options, key), name) for key in _STATED}
        page = read_page(Path(source), name, expected, wanted, labels, rows, **stated)
    else:
        problem = f"the {name} table cannot be a {type(source).__name__}."
        raise InputError(problem, "Give the path of a file, or a DataFrame.")
    if page.cells.columns.empty and not isinstance(source, pd.DataFrame):
        raise InputError("the file is empty.", "Give it a header and rows.", file=file)
    limits.check_rows(len(page.cells), file)
    frame, repeated = _named_columns(page.cells.iloc[:rows], wanted)
    marks = DecimalMarks(for_table(options.decimal, name), frame, page.from_text)
    codebook = vars(page.codebook) if page.codebook else {}
    table = Table(frame, file, page.notes, options, marks, repeated, role=name, **codebook)
    for heading in frame.columns:
        joined = heading.replace(" ", "_").replace("-", "_")
        if joined in expected and not table.has(joined):
            choices.setdefault(joined, [heading])
    return keep_rows(_with_chosen_columns(table, choices), filters)


def _with_chosen_columns(table: Table, choices: dict[str, list[str]]) -> Table:
    """The table under the user's `columns`. Of several, a row takes the first that is filled."""
    if not choices:
        return table
    chosen = table.renamed(**{new: olds[0] for new, olds in choices.items()})
    for new, (_, *others) in choices.items():
        table.require(*others)
        for other in others:
            cells, fallback = chosen.frame[new], table.frame[other]
            if cells.dtype != fallback.dtype:
                cells, fallback = cells.astype(object), fallback.astype(object)
            chosen.frame[new] = cells.where(cells.notna(), fallback)
    return chosen


def _page_of(frame: pd.DataFrame) -> Page:
    if any(level is not None and level not in frame.columns for level in frame.index.names):
        frame = frame.reset_index()
    if not (pd.api.types.is_integer_dtype(frame.index) and frame.index.is_unique):
        frame = frame.reset_index(drop=True)
    return Page(frame.rename_axis(index=None))


def _named_columns(
    cells: pd.DataFrame, wanted: set[str] | None
) -> tuple[pd.DataFrame, frozenset[str]]:
    seen: Counter[str] = Counter()
    named = {}
    names = [column_name(heading) for heading in cells.columns]
    keep_all = wanted is None or wanted.isdisjoint(names)
    for position, name in enumerate(names):
        if name and (keep_all or name in (wanted or ())):
            named[f"{name}.{seen[name]}" if seen[name] else name] = _clean(cells.iloc[:, position])
            seen[name] += 1
    repeated = frozenset(name for name, count in seen.items() if count > 1)
    return pd.DataFrame(named, index=cells.index, copy=False), repeated


def _clean(column: pd.Series) -> pd.Series:
    """Trim text, empty what is missing, and undo the apostrophe that `write_csv` adds."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype(object).infer_objects()
    if pd.api.types.infer_dtype(column) != "string":
        return column
    text = column.str.strip()
    if text.str.startswith("'", na=False).any():
        guarded = text.str.startswith(tuple(f"'{start}" for start in FORMULA_STARTS), na=False)
        text = text.mask(guarded, text.str[1:])
    return text.mask(text.isin(MISSING))


def columns_of(source: Source, expect: Sequence[str]) -> set[str]:
    """A table's columns, to tell what kind it is. Empty if it cannot be read."""
    try:
        return set(read_table(source, expect=expect).frame.columns)
    except InputError:
        return set()  # Whichever reader comes next explains why.
