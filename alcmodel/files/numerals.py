"""Numbers written with a decimal point or a decimal comma, and with grouped thousands."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

# Arrow matches these, so they are RE2 patterns.
_GAP = "[ '’\u00a0\u2009\u202f]"
_INFINITY = r"(?i)^\+?(inf|infinity|∞)$"
_ROWS_CONSULTED = 2000


def _numeral(decimal: str) -> str:
    point, group = ("\\.", ",") if decimal == "." else (",", "\\.")
    grouped = rf"[1-9]\d{{0,2}}(({group}\d{{3}})+|({_GAP}\d{{3}})+|({group}\d\d)+{group}\d{{3}})"
    return rf"^[-+−]?((\d+|{grouped})({point}\d*)?|{point}\d+)([eE][-+]?\d+)?$"


def parse_numbers(texts: pd.Series, decimal: str) -> np.ndarray:
    """Each text as a number under one decimal mark; NaN where it is not one."""
    cells = pa.array(texts, pa.large_string(), from_pandas=True)
    valid = pc.if_else(pc.match_substring_regex(cells, _numeral(decimal)), cells, None)
    digits = pc.replace_substring_regex(valid, f"{_GAP}|[{',' if decimal == '.' else '.'}+]", "")
    digits = pc.replace_substring(pc.replace_substring(digits, ",", "."), "−", "-")
    digits = pc.if_else(pc.match_substring_regex(cells, _INFINITY), "inf", digits)
    return digits.cast(pa.float64()).to_numpy(zero_copy_only=False)


def _marks_shown(texts: pd.Series) -> dict[str, int]:
    """For each decimal mark, how many of the texts are numbers under it alone."""
    point, comma = (~np.isnan(parse_numbers(texts, mark)) for mark in ".,")
    return {".": int((point & ~comma).sum()), ",": int((comma & ~point).sum())}


def may_group_thousands(cells: pa.ChunkedArray) -> bool:
    """Whether every point in a column, as in `1.234`, could separate thousands."""
    return bool(
        pc.any(pc.match_substring(cells, ".")).as_py()
        and pc.all(pc.match_substring_regex(cells, _numeral(","))).as_py()
    )


def stored_as_number(cells: pd.Series) -> np.ndarray:
    """Which cells hold real numbers, in a column that a worksheet may have mixed with text."""
    if cells.dtype != object:
        return np.full(len(cells), pd.api.types.is_numeric_dtype(cells))
    return np.array([isinstance(cell, int | float | np.number) for cell in cells], dtype=bool)


@dataclass(frozen=True, eq=False)
class DecimalMarks:
    """The user's word on the decimal mark, and the whole table as evidence of it."""

    stated: str | None = None
    whole: pd.DataFrame = field(default_factory=pd.DataFrame)
    from_text: bool = False

    def of(self, texts: pd.Series) -> str | None:
        """The mark as stated, or as these texts show it, or as the whole table agrees on it."""
        if self.stated:
            return self.stated
        shown = _marks_shown(texts)
        if any(shown.values()):
            return max(shown, key=lambda mark: shown[mark])
        marks = set()
        for _, cells in self.whole.head(_ROWS_CONSULTED).items():
            if not pd.api.types.is_numeric_dtype(cells):
                shown = _marks_shown(cells[~stored_as_number(cells)].dropna().astype(str))
                marks |= {mark for mark, count in shown.items() if count}
            # A fraction that was parsed from text had a point; one from a worksheet had no mark.
            elif self.from_text and (cells[np.isfinite(cells)] % 1 > 0).any():
                marks.add(".")
        return marks.pop() if len(marks) == 1 else None
