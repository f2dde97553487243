"""Columns of shares, which people write as fractions or in percent, and round."""

from dataclasses import replace

import numpy as np
import pandas as pd

from alcmodel.data.table import Table

_LEAST_SLACK, _MOST_SLACK = 1e-3, 0.03


def has_percent_sign(table: Table, column: str) -> pd.Series:
    return table.frame[column].astype(str).str.endswith("%", na=False)


def read_shares(table: Table, column: str, *, percent: bool) -> pd.Series:
    """The column as fractions. A cell is in percent if it has the sign, or if `percent`."""
    table.require(column)
    signed, cells = has_percent_sign(table, column), table.frame[column]
    if signed.any():
        bare = cells.astype(object).mask(signed, cells.astype(str).str.rstrip("% \u00a0\u202f"))
        table = replace(table, frame=table.frame.assign(**{column: bare}))
    values = table.numbers(column)
    return values.mask(signed | percent, values / 100)


def refuse_outside_unit(table: Table, shares: pd.Series, column: str, role: str) -> None:
    table.refuse(shares < 0, column, "a share cannot be negative.", "Give one from 0 to 1.")
    table.refuse(
        shares > 1,
        column,
        "a share cannot be above 1 (100%).",
        "Correct it."
        if role in table.options.percent
        else f'Correct it, or if the table is in percent, set `percent = ["{role}"]` under [data].',
    )


def rounding_slack(shares: pd.Series, terms: int | pd.Series) -> np.ndarray:
    """How far a sum of so many shares can be off because of the digits they are written to."""
    digits = next((d for d in range(8) if np.allclose(shares, shares.round(d), 0, 1e-12)), 8)
    return np.clip(np.asarray(terms) * 0.5 * 10.0**-digits, _LEAST_SLACK, _MOST_SLACK) + 1e-9
