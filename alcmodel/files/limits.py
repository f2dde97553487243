"""Sizes past which an input is refused at once. All are far above real use."""

from alcmodel.errors import InputError

MAX_FILE_BYTES = 1_000_000_000
MAX_ROWS = 10_000_000
MAX_CELLS = 500_000_000


def check_size(size: int, file: str) -> None:
    if size > MAX_FILE_BYTES:
        raise InputError(
            f"the file holds more than the limit of {MAX_FILE_BYTES / 1e6:,.0f} MB, unpacked.",
            "Save a copy with only the rows and columns that the study needs.",
            file=file,
        )


def check_rows(rows: int, file: str) -> None:
    if rows > MAX_ROWS:
        raise InputError(
            f"the table has {rows:,} rows, and the limit is {MAX_ROWS:,}.",
            "Save a copy with only the rows that the study needs.",
            file=file,
        )


def check_cells(cells: int, file: str) -> None:
    """For formats that can describe far more cells than they have bytes."""
    if cells > MAX_CELLS:
        raise InputError(
            f"the table has {cells:,} cells, and the limit is {MAX_CELLS:,}.",
            "Save a copy with only the rows and columns that the study needs.",
            file=file,
        )
