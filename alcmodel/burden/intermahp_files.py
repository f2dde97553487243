"""InterMAHP's files of exposure and of counts, read as they are."""

import os
from collections.abc import Sequence
from pathlib import Path

import pandas as pd
import xarray as xr

from alcmodel.burden.curves import OUTCOMES
from alcmodel.burden.exposure import read_exposure
from alcmodel.burden.intermahp_codes import (
    HEART,
    choices,
    condition_names,
    read_codes,
)
from alcmodel.data.errors import InputError
from alcmodel.data.reading import Source, Table, read_table
from alcmodel.data.rows import leave_out, refuse_duplicates
from alcmodel.intake.intermahp import MARKERS, cell_labels, exposure_table


def is_intermahp_exposure(source: Source) -> bool:
    """Whether a table has the columns of InterMAHP's `input_pc.csv`."""
    if isinstance(source, str | os.PathLike) and Path(source).suffix.lower() == ".nc":
        return False
    columns = _columns(source, MARKERS)
    return bool(columns & set(MARKERS)) and "p_current" not in columns


def is_intermahp_counts(source: Source) -> bool:
    """Whether a table has the columns of InterMAHP's `input_mm.csv`."""
    return {"im", "count"} <= _columns(source, ("im", "count"))


def _columns(source: Source, expect: Sequence[str]) -> set[str]:
    try:
        return set(read_table(source, expect=expect).frame.columns)
    except InputError:
        return set()  # Whichever reader comes next explains why.


def read_any_exposure(source: Source, *, intermahp_mean: bool = False) -> xr.Dataset:
    """The exposure in a fit, an exposure table, or InterMAHP's `input_pc.csv`.

    With `intermahp_mean`, that file's drinkers get the mean per adult, as in InterMAHP's code.
    """
    if is_intermahp_exposure(source):
        table = read_table(source, expect=MARKERS, name="exposure", as_text=("region",))
        return read_exposure(exposure_table(table, intermahp_mean=intermahp_mean))
    exposure = read_exposure(source)
    if intermahp_mean:
        raise InputError(
            "InterMAHP's mean applies only to its own input_pc.csv, and this is another table.",
            "Leave that option out.",
        )
    return exposure


def read_intermahp_counts(
    source: Source, *, outcome: str = "mortality", region: str | None = None
) -> pd.DataFrame:
    """One outcome and region of `input_mm.csv`, as `year, sex, age, condition, deaths`."""
    table = read_table(source, expect=("im", "count"), name="counts", as_text=("im", "region"))
    outcomes = choices(table, "outcome", OUTCOMES)
    refuse_duplicates(
        table, cell_labels(table).assign(im=read_codes(table), outcome=outcomes), "im"
    )
    table = _only(table, outcomes, "outcome", outcome)
    table = _only(table, table.text("region"), "region", region)
    table = leave_out(table, table.numbers("count", allow_missing=True).isna(), "with no count")
    codes, counts = read_codes(table), table.numbers("count")
    table.refuse(counts < 0, "count", "this is negative.", "Give a count.")
    rows = cell_labels(table).drop(columns="region").assign(condition=condition_names(codes))
    # The heart's three codes are alternatives, so a second one would count the same cases again.
    heart = codes.isin(HEART)
    refuse_duplicates(table.where(heart), rows[heart], "im")
    return rows.assign(deaths=counts).groupby(list(rows), as_index=False, sort=False).sum()


def _only(table: Table, values: pd.Series, column: str, wanted: str | None) -> Table:
    present = list(values.unique())
    if wanted is None and len(present) == 1:
        return table
    if wanted not in present:
        problem = f"there are no rows for '{wanted}'." if wanted else "there are several."
        raise InputError(
            problem, f"Choose from: {', '.join(present)}.", file=table.name, column=column
        )
    return table.where(values == wanted)
