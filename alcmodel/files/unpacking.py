"""A file's bytes, out of any compression or zip archive, and within the limit on size."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from alcmodel.errors import InputError, notify, suggest
from alcmodel.files import limits
from alcmodel.files.formats import is_workbook
from alcmodel.files.text import in_short, plain

_COMPRESSIONS: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY&SY": bz2.open,
    rb"\xfd7zXZ\0": lzma.open,
}
_MOST_LAYERS = 3
_READ_UNMEASURED = 1 << 26
_HIDDEN = re.compile(r"(^|/)(__MACOSX/|\.[^./]|Thumbs\.db$)|/$")
_ABOUT_THE_DATA = re.compile(
    r"read.?me|licen[cs]e|meta.?data|codebook|\.(pdf|docx?|rtf|html?|md|json|xml|do|sps|sas)$", re.I
)


class Content(NamedTuple):
    """Unpacked bytes, the name of what held them last, and whether `member` chose among several."""

    data: bytes
    name: str
    chosen: bool = False


def unpack(path: Path, member: str | None = None) -> Content:
    """A file's content. `member` names the table in a zip of several."""
    try:
        if path.exists() and not path.is_file():
            raise InputError("this is not a file.", "Give the path of a table.", file=path)
        limits.check_size(path.stat().st_size, path.name)
        content = Content(path.read_bytes(), path.name)
        for _ in range(_MOST_LAYERS + 1):
            if (inner := _inside(content, path.name, member)) is None:
                return content
            content = inner
    except FileNotFoundError:
        beside = sorted(other.name for other in path.parent.glob(f"*{path.suffix}"))[:30]
        remedy = suggest(path.name, beside) if beside else "Check the path."
        raise InputError("there is no such file.", remedy, file=path) from None
    except (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        problem = f"the file cannot be read ({error})."
        raise InputError(problem, "Check it, or download it again.", file=path.name) from None
    raise InputError("this is an archive within archives.", "Unpack it.", file=path.name)


def _inside(content: Content, file: str, member: str | None) -> Content | None:
    for start, opener in _COMPRESSIONS.items():
        if re.match(start, content.data):
            with opener(io.BytesIO(content.data)) as stream:
                return content._replace(data=_within_limit(stream, file))
    if not content.data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return None
    with zipfile.ZipFile(io.BytesIO(content.data)) as archive:
        if is_workbook(archive.namelist(), content.data, file):
            limits.check_size(sum(part.file_size for part in archive.infolist()), file)
            return None
        name, chosen = _table_among(archive.namelist(), file, member)
        size = archive.getinfo(name).file_size
        limits.check_size(size, file)
        try:
            with archive.open(name) as stream:
                return Content(stream.read(size), name, chosen)
        except (RuntimeError, NotImplementedError):
            problem = "the zip archive has a password, or a rare kind of compression."
            raise InputError(problem, "Unpack it.", file=file) from None


def _within_limit(stream: Any, file: str) -> bytes:
    start = stream.read(_READ_UNMEASURED)
    if len(start) < _READ_UNMEASURED:
        limits.check_size(len(start), file)
        return start
    # Measured first, so that a file which unpacks past the limit never fills memory.
    limits.check_size(stream.seek(limits.MAX_FILE_BYTES + 1), file)
    stream.seek(0)
    return stream.read()


def _table_among(parts: list[str], file: str, member: str | None) -> tuple[str, bool]:
    names = [name for name in parts if not _HIDDEN.search(name)]
    if not names:
        raise InputError("the zip archive is empty.", "Download it again.", file=file)
    for name in names if member else ():
        if plain(member or "") in (plain(name), plain(PurePosixPath(name).name)):
            return name, True
    tables = [name for name in names if not _ABOUT_THE_DATA.search(name)] or names
    if len(tables) > 1:
        raise InputError(
            f"this is a zip archive of several files: {in_short(tables)}.",
            "Unpack it, or name the one to read with `sheet` under [data].",
            file=file,
        )
    if len(names) > 1:
        notify(f"{file}: of the files in this archive, {tables[0]} is read.", routine=True)
    return tables[0], False
