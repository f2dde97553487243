"""The results as one Excel workbook, in which text is never a formula."""

import math
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Alignment, Font
from openpyxl.utils import get_column_letter

from alcmodel.files.output import atomic_path

_WIDEST = 90


class Sheet(NamedTuple):
    name: str
    about: str
    table: pd.DataFrame


def write_workbook(sheets: list[Sheet], marks: list[str], path: Path) -> None:
    """Write the sheets after a list of them, which starts with the report's warnings."""
    contents = [("Warning", mark) for mark in marks] + [sheet[:2] for sheet in sheets]
    first = Sheet("About", "", pd.DataFrame(contents, columns=["sheet", "holds"]))
    book = Workbook(write_only=True)
    for sheet in (first, *sheets):
        _fill(book.create_sheet(sheet.name), sheet.table)
    with atomic_path(path) as partial:
        book.save(partial)


def _fill(page: Any, table: pd.DataFrame) -> None:
    page.freeze_panes = "A2"
    for at, (name, column) in enumerate(table.items(), 1):
        texts = [name, *([] if column.dtype.kind in "if" else column.unique())]
        longest = max(len(str(text)) for text in texts)
        page.column_dimensions[get_column_letter(at)].width = min(max(longest + 3, 12), _WIDEST)
    page.append([_text(page, str(name), bold=True) for name in table.columns])
    for row in table.to_numpy(dtype=object).tolist():
        page.append([_value(page, value) for value in row])


def _value(page: Any, value: Any) -> Any:
    if isinstance(value, str):
        plain = value[:1].isalnum() and value.isprintable() and len(value) < _WIDEST
        return value if plain else _text(page, value)
    if isinstance(value, float):
        return value if math.isfinite(value) else None if math.isnan(value) else str(value)
    return None if pd.isna(value) else value


def _text(page: Any, text: str, *, bold: bool = False) -> Any:
    cell = WriteOnlyCell(page, ILLEGAL_CHARACTERS_RE.sub("\N{REPLACEMENT CHARACTER}", text))
    cell.data_type = "s"
    # Excel then keeps it as text even when someone edits the cell.
    cell.quotePrefix = not text[:1].isalnum()
    if bold:
        cell.font = Font(bold=True)
    if len(text) >= _WIDEST:
        cell.alignment = Alignment(wrap_text=True, vertical="top")
    return cell
