"""Finding the table on a page: its header below any title, and its end above any notes."""

import itertools
import re
import statistics
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from alcmodel.errors import notify
from alcmodel.files.text import plain

ROWS_SEARCHED_FOR_HEADER = 200
_MOST_NOTES = 1000
_NUMBER = re.compile(r"[-+]?[\d.,' ]+")
_NOTE_START = re.compile(
    r"(sources?|notes?|footnotes?|data source|generated|exported|downloaded)\b|©|[#*]+ |---", re.I
)


@dataclass(frozen=True, eq=False)
class Codebook:
    """What a statistical package's file says of each column. `Table` explains the fields."""

    labels: dict[str, str] = field(default_factory=dict)
    value_labels: dict[str, dict[Any, str]] = field(default_factory=dict)
    missing_codes: dict[str, pd.Series] = field(default_factory=dict)
    declared_missing: dict[str, list[tuple[Any, Any]]] = field(default_factory=dict)


class Page(NamedTuple):
    """A file's cells under the names in its header, indexed by row number.

    `above` is the row above the header, column for column, which may be a part of it. `used`
    has those of the settings `sheet` and `encoding` that could bear on this file.
    """

    cells: pd.DataFrame
    notes: tuple[str, ...] = ()
    from_text: bool = False
    codebook: Codebook | None = None
    above: tuple[str, ...] = ()
    used: frozenset[str] = frozenset()


class Header(NamedTuple):
    position: int
    matches: int
    width: int


def column_name(cell: object) -> str:
    return "" if cell is None else plain(str(cell)).removeprefix("'")


def find_header(rows: Sequence[Sequence[object]], expect: Collection[str]) -> Header:
    """The row that has most of the expected names, or else the first as full as the data."""
    names = [[column_name(cell) for cell in row] for row in rows]
    found = [
        Header(position, len(set(row) & set(expect)), sum(map(bool, row)))
        for position, row in enumerate(names)
        if any(row)
    ]
    if not found:
        return Header(0, 0, 0)
    best = max(found, key=lambda header: (header.matches, header.width))
    usual_width = statistics.median_high(header.width for header in found)
    # A title can be one expected word, such as "Population".
    if best.matches and (best.width > 1 or usual_width == 1):
        return best
    # R and pandas leave the heading over their row numbers empty.
    return next(
        header._replace(matches=0)
        for header in found
        if header.width + (header.width > 1 and not names[header.position][0]) >= usual_width
    )


def line_of(row: Sequence[object]) -> str:
    return ", ".join(str(cell).strip() for cell in row if not pd.isna(cell) and cell != "")


def trim(cells: pd.DataFrame, title: Sequence[Sequence[object]], file: str) -> Page:
    """Set aside blank rows, and the notes above and below the table."""
    cells = cells[cells.notna().any(axis=1)]
    end = len(cells)
    if cells.shape[1] > 1:
        tail = cells.tail(_MOST_NOTES).to_numpy(dtype=object)
        ruled_off = _ruled_off(tail)
        end -= ruled_off
        for row in tail[::-1][ruled_off:]:
            if not _is_note(row, cells, end):
                break
            end -= 1
    below = [line_of(row) for row in cells.iloc[end:].to_numpy(dtype=object)]
    if below:
        message = (
            f"{file}: from row {cells.index[end]} on, the text is taken as notes, not as data."
        )
        notify(message, routine=True)
    notes = tuple(filter(None, [*map(line_of, title), *below]))
    return Page(cells.iloc[:end], notes, above=tuple(map(column_name, title[-1] if title else ())))


def _ruled_off(tail: np.ndarray) -> int:
    """How many last rows are single cells below a `---`. Wrapped notes can look like anything."""
    lone = itertools.takewhile(lambda row: pd.isna(row[1:]).all(), tail[::-1])
    return max((count for count, row in enumerate(lone, 1) if str(row[0]) == "---"), default=0)


def _is_note(row: np.ndarray, cells: pd.DataFrame, end: int) -> bool:
    filled = np.flatnonzero(pd.notna(row))
    first = row[filled[0]]
    if not isinstance(first, str) or _NUMBER.fullmatch(first):
        return False
    # The commas of a sentence split it into cells, of which one may be a year.
    numbers = sum(bool(_NUMBER.fullmatch(str(cell))) for cell in row[filled])
    words, sparse = len(first.split()), len(filled) <= len(row) / 2
    prose = sparse and filled[-1] < len(filled) and words > 1 + numbers and numbers <= 1
    marked = _NOTE_START.match(first) and (numbers <= 1 or first.split()[0].endswith(":"))
    if not (len(filled) == 1 or prose or marked):
        return False
    # A label that heads fuller rows too is the start of an incomplete row of data.
    above = cells.iloc[max(0, end - _MOST_NOTES) : end - 1]
    alike = above[above.iloc[:, filled[0]] == first]
    return not (alike.notna().sum(axis=1) >= max(len(filled), 2)).any()
