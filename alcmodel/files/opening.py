"""Opening a file: its content tells its format, and its format chooses the reader."""

from pathlib import Path

from alcmodel.errors import InputError
from alcmodel.files.delimited import read_delimited
from alcmodel.files.excel import read_workbook
from alcmodel.files.formats import format_of
from alcmodel.files.layout import Page
from alcmodel.files.statistical import read_coded, read_parquet
from alcmodel.files.unpacking import unpack


def read_content(path: Path) -> bytes:
    """A file's bytes, unpacked if it is compressed or is a zip of one table."""
    return unpack(path).data


def read_page(
    path: Path,
    name: str,
    expect: set[str],
    columns: set[str] | None,
    as_text: set[str],
    rows: int | None = None,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Page:
    """A file's table. With `rows`, a format that allows it stops after about that many."""
    (content, inner, sheet_is_member), file = unpack(path, sheet), path.name
    kind = format_of(content, file if inner == file else f"{file} ({inner})")
    sheet = None if sheet_is_member else sheet
    try:
        if kind == "text":
            stated = {"encoding": encoding, "decimal": decimal}
            page = read_delimited(
                content, file, expect=expect, columns=columns, as_text=as_text, **stated
            )
        elif kind in ("xlsx", "xls"):
            page = read_workbook(content, file, kind, expect=expect, sheet=sheet, table=name)
        elif kind == "parquet":
            page = read_parquet(content, file, columns)
        elif kind == "R":
            from alcmodel.files.r_objects import read_r

            page = read_r(content, file, columns, encoding, wanted=sheet, table=name)
        else:
            page = read_coded(content, file, kind, columns, encoding, rows)
    except (InputError, ImportError, MemoryError, Warning):
        raise
    except Exception as error:  # Each library has many errors of its own for a damaged file.
        problem = f"the file cannot be read as {kind} ({str(error)[:200]})."
        raise InputError(problem, "Save or download it again.", file=file) from error
    used = {"sheet"} if sheet_is_member or kind in ("xlsx", "xls", "R") else set()
    if encoding and kind not in ("xlsx", "xls", "parquet") and not _is_utf8(content):
        used.add("encoding")
    return page._replace(used=frozenset(used))


def _is_utf8(content: bytes) -> bool:
    return b"\0" not in content and content.decode(errors="ignore").encode() == content
