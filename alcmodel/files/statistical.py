"""Parquet, Stata, SPSS and SAS transport files. Codes stay codes; value labels are not applied."""

import io
from collections.abc import Collection

import pandas as pd

from alcmodel.files.layout import Page, column_name
from alcmodel.files.limits import check_rows


def read_parquet(content: bytes, file: str, columns: Collection[str] | None) -> Page:
    import pyarrow.parquet

    parquet = pyarrow.parquet.ParquetFile(io.BytesIO(content))
    check_rows(parquet.metadata.num_rows, file)
    names = _wanted(parquet.schema_arrow.names, columns)
    return _numbered(parquet.read(columns=names).to_pandas(ignore_metadata=True))


def read_coded(
    content: bytes, file: str, kind: str, columns: Collection[str] | None, encoding: str | None
) -> Page:
    # Unlike pandas, which gives 5.4e-79, pyreadstat reads a SAS transport zero as zero.
    import pyreadstat

    def read(**options: object) -> tuple[pd.DataFrame, pyreadstat.metadata_container]:
        reader = getattr(pyreadstat, f"read_{kind}")
        if kind == "sav":
            options["user_missing"] = True  # "Refused" and "don't know" keep their codes.
        try:
            return reader(io.BytesIO(content), disable_datetime_conversion=True, **options)
        except (UnicodeDecodeError, pyreadstat.ReadstatError):
            # Older files do not say which code page their labels are in.
            options["encoding"] = encoding or "cp1252"
            return reader(io.BytesIO(content), disable_datetime_conversion=True, **options)

    _, about = read(metadataonly=True)
    check_rows(about.number_rows or 0, file)
    cells, _ = read(usecols=_wanted(about.column_names, columns))
    return _numbered(cells)


def _wanted(names: list[str], columns: Collection[str] | None) -> list[str]:
    """The wanted columns, or all if there is none, so that the message can list them."""
    wanted = [name for name in names if columns is None or column_name(name) in columns]
    return wanted or names


def _numbered(cells: pd.DataFrame) -> Page:
    """These programs number their first observation 1."""
    return Page(cells.set_axis(pd.RangeIndex(1, len(cells) + 1)))
