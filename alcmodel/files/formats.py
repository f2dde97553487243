"""What a file is, by its first bytes: a format that is read, or another one, by its name."""

import re

from alcmodel.errors import InputError

_READ = {
    "xlsx": rb"PK\x03\x04",
    "xls": rb"\xd0\xcf\x11\xe0",
    "parquet": rb"PAR1",
    "dta": rb"<stata_dta>",
    "sav": rb"\$FL[23]",
    "xport": rb"HEADER RECORD\*{7}",
    "sas7bdat": rb"\0{12}\xc2\xea\x81\x60",
    "R": rb"RD[XAB][23]\r?\n|X\n\0\0\0[\2\3]|B\n[\2\3]\0\0\0|A\r?\n[23]\r?\n\d{6}\r?\n",
}
_SAVE = "Save the table as CSV or .xlsx."
_UNPACK = "Unpack it, and give the table inside."
_EXPORT = "Export the table from it as CSV."
_TEXT = rb"(?i)(\xef\xbb\xbf)?\s*"
_OTHERS = (
    (rb"%PDF-", "a PDF document", "Download the table as CSV or Excel, or copy it into one."),
    (
        _TEXT + rb"(<\?xml[^>]*>\s*|<!--.*?-->\s*)*<(!doctype html|html|head|meta|body|table)\b",
        "a web page (HTML)",
        "If it shows a table, open it in a spreadsheet and save that as .xlsx. Otherwise the "
        "download failed.",
    ),
    (_TEXT + rb"<\?xml", "an XML document", "Download the table as CSV, or save it as .xlsx."),
    (_TEXT + rb'(\{\s*"|\[\s*[\[{])', "JSON", "Download the table as CSV."),
    (rb"\{\\rtf", "a Word document (RTF)", _SAVE),
    (rb"7z\xbc\xaf\x27\x1c", "a 7z archive", _UNPACK),
    (rb"Rar!\x1a\x07", "a RAR archive", _UNPACK),
    (rb".{257}ustar[\0 ]", "a tar archive", _UNPACK),
    (rb"\x28\xb5\x2f\xfd", "compressed with Zstandard", _UNPACK),
    (rb".{4}Standard (Jet|ACE) DB", "an Access database", _EXPORT),
    (rb"SQLite format 3\0", "an SQLite database", _EXPORT),
    (rb"\x89HDF\r\n|CDF[\1\2\5]", "a NetCDF or HDF5 file, such as a saved fit", "Give a table."),
    (rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*", "an image", _SAVE),
    (rb"ARROW1|FEA1", "an Arrow (Feather) file", "Save the table as Parquet or CSV."),
    (rb"\x80[\2-\5]", "a Python pickle, which could run code", "Save the table as Parquet or CSV."),
    (rb"\0{12}\xc2\xea\x81\x63", "a SAS catalogue of formats", "Give the .sas7bdat file."),
    (rb"\*\*COMPRESSED\*\*", "a SAS CPORT file", "Save it as .sas7bdat, or with the XPORT engine."),
    (rb".{40}ASCII SPSS PORT FILE", "an SPSS portable file", "Save it as .sav."),
    (rb'(CHARSET|AXIS-VERSION|CODEPAGE)="', "a PC-Axis file", "Download the table as CSV."),
    (rb"version https://git-lfs", "a Git LFS pointer to a file", "Download the file itself."),
)
# Old Office files share one container, whose streams are named in UTF-16.
_STREAMS = (
    ("EncryptedPackage", "an Office file with a password", "Save it without one."),
    ("WordDocument", "a Word document", _SAVE),
    ("PowerPoint Document", "a PowerPoint presentation", _SAVE),
)
_PARTS = {
    "word/document.xml": "a Word document",
    "ppt/presentation.xml": "a PowerPoint presentation",
    "xl/workbook.bin": "a binary Excel workbook (.xlsb)",
    "Index/Document.iwa": "an Apple Numbers or Pages document",
}
_SPREADSHEET = b"mimetypeapplication/vnd.oasis.opendocument.spreadsheet"


def format_of(content: bytes, file: str) -> str:
    """The format of unpacked content, which is `text` if nothing else. Others are refused."""
    head = content[:2000]
    kind = next((kind for kind, start in _READ.items() if re.match(start, head)), "text")
    # Stata files before version 13 start with a version byte, and have no signature.
    if ".dta" in file.lower() and head[1:3] in (b"\x01\x01", b"\x02\x01"):
        return "dta"
    for stream, what, remedy in _STREAMS if kind == "xls" else ():
        if f"{stream}\0".encode("utf-16-le") in content and b"W\0o\0r\0k\0b\0" not in content:
            raise _unsupported(what, remedy, file)
    for start, what, remedy in _OTHERS if kind == "text" else ():
        if re.match(start, head, re.DOTALL):
            raise _unsupported(what, remedy, file)
    if kind == "text" and file.lower().endswith((".dbf", ".dbc")) and b"\0" in head:
        raise _unsupported("a dBase table", _EXPORT, file)
    return kind


def is_workbook(parts: list[str], content: bytes, file: str) -> bool:
    """Whether a zip with these parts is an Excel workbook. Other documents are refused."""
    for part, what in _PARTS.items():
        if part in parts:
            raise _unsupported(what, _SAVE, file)
    if {"mimetype", "content.xml"} <= set(parts):
        kind = "spreadsheet (.ods)" if _SPREADSHEET in content[:200] else "file"
        raise _unsupported(f"an OpenDocument {kind}", _SAVE, file)
    return "xl/workbook.xml" in parts


def _unsupported(what: str, remedy: str, file: str) -> InputError:
    return InputError(f"this is {what}, and alcmodel does not read that.", remedy, file=file)
