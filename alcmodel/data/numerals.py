"""Numbers written with a decimal point or a decimal comma, and with grouped thousands."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

# Arrow matches these, so they are RE2 patterns.
_GAP = "[ '’\u00a0\u2009\u202f]"
_INFINITY = r"(?i)^\+?(inf|infinity|∞)$"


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


def marks_shown(texts: pd.Series) -> dict[str, int]:
    """For each decimal mark, how many of the texts are numbers under it alone."""
    point, comma = (~np.isnan(parse_numbers(texts, mark)) for mark in ".,")
    return {".": int((point & ~comma).sum()), ",": int((comma & ~point).sum())}


def may_group_thousands(cells: pa.ChunkedArray) -> bool:
    """Whether every point in a column, as in `1.234`, could separate thousands."""
    return bool(
        pc.any(pc.match_substring(cells, ".")).as_py()
        and pc.all(pc.match_substring_regex(cells, _numeral(","))).as_py()
    )
