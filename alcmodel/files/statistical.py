"""Parquet, Stata, SPSS and SAS files. Codes stay codes; value labels are not applied."""

import io
import re
import string
from collections.abc import Collection
from functools import partial
from typing import Any

import pandas as pd

from alcmodel.files.layout import Codebook, Page, column_name
from alcmodel.files.limits import MAX_ROWS, check_cells, check_rows

_TAGS = [*string.ascii_letters, "_"]
_DATE = re.compile(r"%-?t?d|[AESJ]?DATE(?!TIME|AMPM)|YYMMDD|DDMMYY|MMDDYY|E8601DA")
# SPSS counts from 14 October 1582, and the others from 1 January 1960.
_SPSS_DAYS_TO_1960 = 137_775


def read_parquet(content: bytes, file: str, columns: Collection[str] | None) -> Page:
    import pyarrow.parquet

    parquet = pyarrow.parquet.ParquetFile(io.BytesIO(content))
    check_rows(parquet.metadata.num_rows, file)
    names = wanted_columns(parquet.schema_arrow.names, columns)
    check_cells(parquet.metadata.num_rows * len(names), file)
    return numbered(parquet.read(columns=names).to_pandas(ignore_metadata=True))


def read_coded(
    content: bytes,
    file: str,
    kind: str,
    columns: Collection[str] | None,
    encoding: str | None,
    rows: int | None = None,
) -> Page:
    # Unlike pandas, which gives 5.4e-79, pyreadstat reads a SAS transport zero as zero.
    import pyreadstat

    # `read_xport` alone does not pass on `user_missing`, by which refusals keep their codes.
    reader = getattr(pyreadstat, f"read_{kind}")
    if kind == "xport":
        reader = partial(pyreadstat.pyreadstat.parser_entry_point, parser_format=kind)

    def read(**options: object) -> tuple[pd.DataFrame, Any]:
        options |= {"user_missing": True, "disable_datetime_conversion": True}
        try:
            return reader(io.BytesIO(content), **options)
        except (UnicodeDecodeError, pyreadstat.ReadstatError):
            # Older files do not say which code page their labels are in.
            return reader(io.BytesIO(content), encoding=encoding or "cp1252", **options)

    _, about = read(metadataonly=True)
    names = wanted_columns(about.column_names, columns)
    check_rows(about.number_rows or 0, file)
    check_cells(min(about.number_rows or 0, rows or MAX_ROWS) * len(names), file)
    cells, about = read(usecols=names, row_limit=rows or 0)
    codebook = _codebook(cells, about, kind)
    for name, shown_as in about.original_variable_types.items():
        if _DATE.match(shown_as or "") and pd.api.types.is_numeric_dtype(cells[name]):
            days = cells[name] // 86400 - _SPSS_DAYS_TO_1960 if kind == "sav" else cells[name]
            cells[name] = pd.to_datetime(days, unit="D", origin="1960-01-01", errors="coerce")
    return numbered(cells, codebook)


def _codebook(cells: pd.DataFrame, about: Any, kind: str) -> Codebook:
    """What the file says of its columns. Codes such as `.r` move here from `cells`."""
    codebook = Codebook()
    for name in cells:
        key, is_text = column_name(name), about.readstat_variable_types[name] == "string"
        if label := about.column_names_to_labels.get(name):
            codebook.labels[key] = label
        if labels := about.variable_value_labels.get(name):
            codebook.value_labels[key] = {
                f".{code.lower()}" if isinstance(code, str) and not is_text else code: text
                for code, text in labels.items()
            }
        if ranges := about.missing_ranges.get(name):
            codebook.declared_missing[key] = [(each["lo"], each["hi"]) for each in ranges]
        if kind != "sav" and not is_text and not pd.api.types.is_numeric_dtype(cells[name]):
            tagged = cells[name].isin(_TAGS)
            if tagged.any():
                tags = "." + cells[name][tagged].astype(str).str.lower()
                codebook.missing_codes[key] = tags.set_axis(tags.index + 1).astype(object)
            cells[name] = cells[name].mask(tagged).astype(float)
    return codebook


def wanted_columns(names: list[str], columns: Collection[str] | None) -> list[str]:
    """The wanted columns, or all if there is none, so that the message can list them."""
    wanted = [name for name in names if columns is None or column_name(name) in columns]
    return wanted or names


def numbered(cells: pd.DataFrame, codebook: Codebook | None = None) -> Page:
    """These programs number their first observation 1."""
    return Page(cells.set_axis(pd.RangeIndex(1, len(cells) + 1)), codebook=codebook)
