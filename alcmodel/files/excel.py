"""Excel workbooks."""

import io
import itertools
import warnings
import zipfile
from collections.abc import Collection
from typing import Any

import pandas as pd

from alcmodel.errors import InputError, suggest
from alcmodel.files import layout
from alcmodel.files.limits import check_size
from alcmodel.files.text import MISSING, plain


def read_workbook(
    content: bytes, file: str, *, expect: Collection[str], sheet: str | None, table: str
) -> layout.Page:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_size(sum(part.file_size for part in archive.infolist()), file)
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError(
                "this is a zip archive, but not an Excel workbook.",
                "Unpack it, or save the table as .xlsx or CSV.",
                file=file,
            )
    with warnings.catch_warnings():
        # openpyxl warns of styles and other features that do not affect values.
        warnings.simplefilter("ignore", UserWarning)
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        sheets = {page.title: page for page in book.worksheets}
        for page in sheets.values():
            page.reset_dimensions()  # Some programs record a wrong size.
        chosen = sheets[_choose_sheet(sheets, file, expect, sheet, table)]
        rows = [[_value(cell) for cell in row] for row in chosen.iter_rows(values_only=True)]
    header = layout.find_header(rows[: layout.ROWS_SEARCHED_FOR_HEADER], expect)
    if not header.width:
        return layout.Page(pd.DataFrame())
    width = max(map(len, rows))
    padded = [row + [None] * (width - len(row)) for row in rows]
    grid = pd.DataFrame(padded, index=range(1, len(rows) + 1), dtype=object)
    grid.columns = [layout.column_name(cell) for cell in grid.iloc[header.position]]
    page = layout.trim(grid.iloc[header.position + 1 :], rows[: header.position], file)
    return page._replace(cells=page.cells.infer_objects())


def _value(value: object) -> object:
    if isinstance(value, str):
        return None if value.strip() in MISSING else value.strip()
    return value


def _choose_sheet(
    sheets: dict[str, Any], file: str, expect: Collection[str], stated: str | None, table: str
) -> str:
    by_name = {plain(title): title for title in sheets}
    if stated is not None:
        if plain(stated) not in by_name:
            raise InputError(f"there is no sheet '{stated}'.", suggest(stated, sheets), file=file)
        return by_name[plain(stated)]
    if table in by_name:
        return by_name[table]
    scores = {}
    for title, page in sheets.items():
        head = itertools.islice(page.iter_rows(values_only=True), layout.ROWS_SEARCHED_FOR_HEADER)
        header = layout.find_header(list(head), expect)
        scores[title] = (header.matches, min(header.width, 2))
    best = [title for title, score in scores.items() if score == max(scores.values())]
    if len(best) > 1 and scores[best[0]] != (0, 0):
        raise InputError(
            f"the table could be on any of the sheets {', '.join(best)}.",
            f'Name one, as in `sheet = {{ {table} = "{best[0]}" }}` under [data].',
            file=file,
        )
    return best[0]
