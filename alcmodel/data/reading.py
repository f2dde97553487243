"""The one place that reads a user's table."""

import gzip
import os
import zlib
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from alcmodel.data import limits
from alcmodel.data.errors import InputError, suggest
from alcmodel.data.formats.delimited import read_delimited
from alcmodel.data.formats.layout import Page, column_name
from alcmodel.data.formats.statistical import read_coded, read_parquet
from alcmodel.data.formats.workbook import read_workbook
from alcmodel.data.numerals import DecimalMarks
from alcmodel.data.options import DataOptions, for_table
from alcmodel.data.output import FORMULA_STARTS
from alcmodel.data.spellings import MISSING
from alcmodel.data.table import Table

__all__ = ["Source", "Table", "read_table"]

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame

_SIGNATURES = {
    b"PK\x03\x04": "xlsx",
    b"\xd0\xcf\x11\xe0": "xls",
    b"PAR1": "parquet",
    b"<stata_dta>": "dta",
    b"$FL2": "sav",
    b"$FL3": "sav",
    b"HEADER RECORD*******": "xport",
}


def read_table(
    source: Source,
    *,
    expect: Iterable[str] = (),
    name: str = "table",
    columns: Iterable[str] | None = None,
    as_text: Collection[str] = ("survey",),
    options: DataOptions | None = None,
) -> Table:
    """Read a table as it was saved: text, Excel, Parquet, Stata, SPSS or SAS transport.

    Parameters
    ----------
    source
        A DataFrame, or the path of a file, which may be gzipped. Its content tells its format.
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
    """
    options = options or DataOptions()
    renames = {column_name(k): column_name(v) for k, v in options.columns.get(name, {}).items()}
    wanted = None if columns is None else {*map(column_name, columns), *renames.values()}
    expected = {*map(column_name, expect), *renames.values(), *(wanted or ())}
    if isinstance(source, pd.DataFrame):
        file, page = name, _page_of(source)
    elif isinstance(source, str | os.PathLike):
        file = Path(source).name
        labels = {renames.get(column, column) for column in as_text}
        page = _read_file(Path(source), name, expected, wanted, labels, options)
    else:
        problem = f"the {name} table cannot be a {type(source).__name__}."
        raise InputError(problem, "Give the path of a file, or a DataFrame.")
    if page.cells.columns.empty and not isinstance(source, pd.DataFrame):
        raise InputError("the file is empty.", "Give it a header and rows.", file=file)
    limits.check_rows(len(page.cells), file)
    frame, repeated = _named_columns(page.cells, wanted)
    marks = DecimalMarks(for_table(options.decimal, name), frame, page.from_text)
    table = Table(frame, file, page.notes, options, marks, repeated)
    for heading in frame.columns:
        joined = heading.replace(" ", "_").replace("-", "_")
        if joined in expected and not table.has(joined):
            renames.setdefault(joined, heading)
    return table.renamed(**renames) if renames else table


def _page_of(frame: pd.DataFrame) -> Page:
    if any(level is not None and level not in frame.columns for level in frame.index.names):
        frame = frame.reset_index()
    if not (pd.api.types.is_integer_dtype(frame.index) and frame.index.is_unique):
        frame = frame.reset_index(drop=True)
    return Page(frame.rename_axis(index=None))


def _read_file(
    path: Path,
    name: str,
    expect: set[str],
    columns: set[str] | None,
    as_text: set[str],
    options: DataOptions,
) -> Page:
    content, file = _content(path), path.name
    kind = next((kind for start, kind in _SIGNATURES.items() if content.startswith(start)), "text")
    # Stata files before version 13 start with a version byte, and have no signature.
    if ".dta" in file.lower() and content[1:3] in (b"\x01\x01", b"\x02\x01"):
        kind = "dta"
    if kind == "xls":
        problem = "this is an Excel 97-2003 workbook, or one with a password."
        raise InputError(problem, "Save it as .xlsx, without a password.", file=file)
    encoding = for_table(options.encoding, name)
    try:
        if kind == "text":
            return read_delimited(
                content,
                file,
                expect=expect,
                columns=columns,
                as_text=as_text,
                encoding=encoding,
                decimal=for_table(options.decimal, name),
            )
        if kind == "xlsx":
            sheet = for_table(options.sheet, name)
            return read_workbook(content, file, expect=expect, sheet=sheet, table=name)
        if kind == "parquet":
            return read_parquet(content, file, columns)
        return read_coded(content, file, kind, columns, encoding)
    except (InputError, ImportError, MemoryError, Warning):
        raise
    except Exception as error:  # Each library has many errors of its own for a damaged file.
        problem = f"the file cannot be read as {kind} ({str(error)[:200]})."
        raise InputError(problem, "Save or download it again.", file=file) from error


def _content(path: Path) -> bytes:
    try:
        if path.exists() and not path.is_file():
            raise InputError("this is not a file.", "Give the path of a table.", file=path)
        limits.check_size(path.stat().st_size, path.name)
        with path.open("rb") as stream:
            if stream.peek(2)[:2] != b"\x1f\x8b":
                return stream.read()
            # Measured first, so that a file which unpacks past the limit never fills memory.
            with gzip.open(stream) as unpacked:
                limits.check_size(unpacked.seek(limits.MAX_FILE_BYTES + 1), path.name)
                unpacked.seek(0)
                return unpacked.read()
    except FileNotFoundError:
        beside = sorted(other.name for other in path.parent.glob(f"*{path.suffix}"))[:30]
        remedy = suggest(path.name, beside) if beside else "Check the path."
        raise InputError("there is no such file.", remedy, file=path) from None
    except (OSError, EOFError, zlib.error) as error:
        problem = f"the file cannot be read ({error})."
        raise InputError(problem, "Check it, or download it again.", file=path) from None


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
