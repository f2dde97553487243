"""The sex, cause and count of each row of deaths, with what is not stated left missing."""

import difflib
import re
from dataclasses import replace

import numpy as np
import pandas as pd

from alcmodel.data.deaths import aside
from alcmodel.data.deaths.icd10 import parse_codes
from alcmodel.data.spellings import is_not_stated
from alcmodel.data.table import Table, cell_text
from alcmodel.errors import InputError, notify
from alcmodel.files.text import plain

_SUPPRESSED = re.compile(
    r"suppressed|missing|not (applicable|available)|unknown|(<|<=|≤) ?\d+|\*+|\.{3}|[:xc]|\[[xc]\]"
)
# Only among a table's codes is this padding. Anywhere else, it is half of a range.
_DASH_AS_PADDING = re.compile(r"^([a-z]\d\d(?:\.?\d)?)-+$", re.I)
# Above these shares of the deaths, odd values are a way of coding and not a few stray cases.
_MOST_OTHER_SEXES = 0.02
_MOST_BAD_CODES = 0.05
_MOST_SPELLINGS_OF_UNKNOWN = 3


def emptied(table: Table, column: str, mask: pd.Series) -> Table:
    return replace(table, frame=table.frame.assign(**{column: table.frame[column].mask(mask)}))


def sexes(table: Table, deaths: pd.Series) -> pd.Series:
    """Each row's sex. A rare third value beside both sexes, such as the code 9, is not stated."""
    cells = table.frame["sex"]
    first_rows = table.where(~cells.duplicated() & cells.notna())
    known, others = {}, []
    for at, value in enumerate(first_rows.frame["sex"].tolist()):
        try:
            row = first_rows.where(np.arange(len(first_rows.frame)) == at)
            known[plain(cell_text(value))] = row.sexes(allow_missing=True).iloc[0]
        except InputError:
            others.append(value)
        if len(others) > _MOST_SPELLINGS_OF_UNKNOWN:
            return table.sexes(allow_missing=True)
    odd = cells.isin(others)
    misspelt = any(
        difflib.get_close_matches(plain(str(v)), list(known), cutoff=0.7) for v in others
    )
    rare = deaths[odd.to_numpy()].sum() <= _MOST_OTHER_SEXES * deaths.sum()
    if others and rare and not misspelt and {"male", "female"} <= set(known.values()):
        values = ", ".join(f"'{cell_text(value)[:40]}'" for value in others)
        notify(f"{table.name}: the sex {values} is taken as not stated.")
        table = emptied(table, "sex", odd)
    return table.sexes(allow_missing=True)


def causes(table: Table, deaths: pd.Series, *, as_certified: bool) -> dict[str, pd.Series]:
    """`icd10`, `condition`, and the reason `aside` where there is neither.

    Causes `as_certified` have not been tidied by hand, so a few may be empty or mistyped.
    """
    nothing = pd.Series(index=table.frame.index, dtype=object)
    icd10, condition = (
        table.text(column, allow_missing=True).astype(object) if table.has(column) else nothing
        for column in ("icd10", "condition")
    )
    blank = icd10.isna() & condition.isna()
    if not as_certified:
        column = "icd10" if table.has("icd10") else "condition"
        table.refuse(blank, column, "the cause is missing.", "Give an ICD-10 code or a condition.")
    condition = condition.where(icd10.isna())
    icd10 = icd10.map(
        {text: _DASH_AS_PADDING.sub(r"\1X", text) for text in icd10.dropna().unique()}
    )
    icd10 = icd10.astype(object)
    reasons = {text: _fault(text) for text in icd10.dropna().unique()}
    reason = icd10.map(reasons).astype(object).fillna("").mask(blank, aside.NO_CAUSE)
    bad = reason == aside.NOT_A_CODE
    if bad.any() and not (as_certified and deaths[bad].sum() <= _MOST_BAD_CODES * deaths.sum()):
        _refuse_code(table, bad, icd10[bad].iloc[0])
    condition = condition.mask(reason != "", icd10)
    condition = condition.mask(reason == aside.NOT_LISTED, aside.OTHER_CAUSES)
    return {"icd10": icd10.where(reason == ""), "condition": condition, "aside": reason}


def _fault(text: str) -> str:
    if plain(text) == aside.OTHER_CAUSES:
        return aside.NOT_LISTED
    try:
        parse_codes(text)
    except InputError:
        return aside.NO_CAUSE if is_not_stated(text) else aside.NOT_A_CODE
    return ""


def _refuse_code(table: Table, bad: pd.Series, text: str) -> None:
    try:
        parse_codes(text)
    except InputError as error:
        older = " Codes of ICD-9 and ICD-11 need converting." if text[0].isdigit() else ""
        table.refuse(bad, "icd10", error.problem, error.remedy + older)


def counts(table: Table) -> pd.Series:
    """Each row's deaths, or NaN where the count is suppressed."""
    cells = table.frame["deaths"]
    if not pd.api.types.is_numeric_dtype(cells):
        marks = [cell for cell in cells.unique() if _SUPPRESSED.fullmatch(plain(str(cell)))]
        table = emptied(table, "deaths", cells.isin(marks))
    values = table.numbers("deaths", allow_missing=True)
    problem = "a count cannot be negative."
    table.refuse(values < 0, "deaths", problem, "Leave the cell empty if the count is unknown.")
    if unknown := values.index[values.isna()].tolist():
        notify(
            f"{table.name}: suppressed or empty counts are taken as unknown, not as zero "
            f"({len(unknown):,} in all, from row {unknown[0]})."
        )
    return values
