"""Bringing text in any encoding to UTF-8."""

import codecs
import re

from alcmodel.errors import InputError, notify

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Decoding with `surrogateescape` turns each byte that is not UTF-8 into one of these.
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
# Western text has its accented letters in ones and twos; other scripts come in runs.
_OTHER_SCRIPT = re.compile("[\udc80-\udcff][^\0-\x7f]{2}|[\udc81\udc8d\udc8f\udc90\udc9d]")
_REMEDY = 'Save it as CSV in UTF-8, or name its encoding, as in `encoding = "cp1251"` under [data].'


def as_utf8(content: bytes, file: str, stated: str | None) -> bytes:
    """The text in UTF-8. What the file shows about its encoding wins over what is `stated`."""
    if wide := _wide_encoding(content, stated):
        content = _recoded(content, wide, file)
    content = content.removeprefix(codecs.BOM_UTF8).rstrip(b"\x1a\0")
    if b"\0" in content:
        raise InputError(
            "the file holds binary data, and is not a table in a known format.",
            "Save it as CSV, Excel, Parquet, or a data file of R, Stata, SPSS or SAS.",
            file=file,
        )
    if not content.isascii():
        text = content.decode(errors="surrogateescape")
        if _STRAY_BYTE.search(text):
            content = _recoded(content, stated, file) if stated else _as_western(text, file)
    return content.replace(b"\r\r\n", b"\n") + b"\n"


def _wide_encoding(content: bytes, stated: str | None) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:200]
    if head.count(0) <= len(head) / 3:
        return None
    if stated and "32" in codecs.lookup(stated).name.split("-"):
        return stated
    return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"


def _recoded(content: bytes, encoding: str, file: str) -> bytes:
    try:
        return content.decode(encoding).encode()
    except (UnicodeError, LookupError):
        problem = f"the file is not text in the encoding {encoding}."
        raise InputError(problem, _REMEDY, file=file) from None


def _as_western(text: str, file: str) -> bytes:
    if other := _OTHER_SCRIPT.search(text):
        problem = "the text is neither Unicode nor Western European, so its encoding is unknown."
        raise InputError(problem, _REMEDY, file=file, row=text.count("\n", 0, other.start()) + 1)
    notify(
        f"{file} is not UTF-8, so it is read as Western European (cp1252). If its labels look "
        "wrong, set `encoding` under [data]."
    )
    return _STRAY_BYTE.sub(
        lambda byte: byte[0].encode(errors="surrogateescape").decode("cp1252"), text
    ).encode()
