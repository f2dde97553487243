"""Opening a file: its content tells its format, and its format chooses the reader."""

import gzip
import zlib
from pathlib import Path

from alcmodel.errors import InputError, suggest
from alcmodel.files import limits
from alcmodel.files.delimited import read_delimited
from alcmodel.files.excel import read_workbook
from alcmodel.files.layout import Page
from alcmodel.files.statistical import read_coded, read_parquet

_SIGNATURES = {
    b"PK\x03\x04": "xlsx",
    b"\xd0\xcf\x11\xe0": "xls",
    b"PAR1": "parquet",
    b"<stata_dta>": "dta",
    b"$FL2": "sav",
    b"$FL3": "sav",
    b"HEADER RECORD*******": "xport",
}


def read_page(
    path: Path,
    name: str,
    expect: set[str],
    columns: set[str] | None,
    as_text: set[str],
    **stated: str | None,
) -> Page:
    """A file's table. `stated` has its `encoding`, `decimal` and `sheet`, each None if unknown."""
    content, file = _content(path), path.name
    kind = next((kind for start, kind in _SIGNATURES.items() if content.startswith(start)), "text")
    # Stata files before version 13 start with a version byte, and have no signature.
    if ".dta" in file.lower() and content[1:3] in (b"\x01\x01", b"\x02\x01"):
        kind = "dta"
    if kind == "xls":
        problem = "this is an Excel 97-2003 workbook, or one with a password."
        raise InputError(problem, "Save it as .xlsx, without a password.", file=file)
    encoding, sheet = stated["encoding"], stated.pop("sheet")
    try:
        if kind == "text":
            return read_delimited(
                content, file, expect=expect, columns=columns, as_text=as_text, **stated
            )
        if kind == "xlsx":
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
