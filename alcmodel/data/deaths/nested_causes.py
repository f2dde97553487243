"""Making causes of death disjoint where a table lists groups beside their members."""

import re

import numpy as np
import pandas as pd

from alcmodel.data.deaths.icd10 import Ranges, format_codes, merge, parse_codes, subtract
from alcmodel.data.rows import refuse_duplicates
from alcmodel.data.table import Table
from alcmodel.errors import InputError, notify

_CLINICAL_CODE = re.compile(r"[a-z]\d\d\.?\d[0-9a-z]+", re.I)
# A subtotal is never below its parts, but a few typing errors must not settle the question.
_SHORTFALLS_THAT_RULE_OUT_SUBTOTALS = 0.25


def unnest(table: Table, rows: pd.DataFrame, *, finest_codes: bool) -> pd.DataFrame:
    """The rows with each group replaced by what its listed members leave of it.

    With `finest_codes`, a bare category such as K85 is known not to include K85.2.
    """
    codes = _parse(table, rows["icd10"])
    same = {text: _identity(text, ranges) for text, ranges in codes.items()}
    cause = rows["icd10"].map(same).astype(object).fillna(rows["condition"].str.lower())
    refuse_duplicates(table, rows[_cell(rows)].assign(cause=cause), _cause_column(table))
    members = _members(table, rows, codes)
    categories = [group for group in members if _is_category(codes[rows["icd10"].iloc[group]])]
    deaths = rows["deaths"].to_numpy()
    short = [np.nansum(deaths[members[group]]) > deaths[group] for group in categories]
    if categories and (finest_codes or np.mean(short) > _SHORTFALLS_THAT_RULE_OUT_SUBTOTALS):
        notify(
            f"{table.name}: three-character codes such as {rows['icd10'].iloc[categories[0]]} are "
            "taken as deaths coded without a fourth character, and not as subtotals."
        )
        members = _members(table, rows, codes, not_groups=frozenset(categories))
    return _remainders(table, rows, codes, members) if members else rows


def _cell(rows: pd.DataFrame) -> list[str]:
    return [name for name in ("year", "sex", "age", "region") if name in rows]


def _cause_column(table: Table) -> str:
    return "icd10" if table.has("icd10") else "condition"


def _parse(table: Table, texts: pd.Series) -> dict[str, Ranges]:
    codes = {}
    for text in texts.dropna().unique():
        try:
            codes[text] = parse_codes(text)
        except InputError as error:
            table.refuse(texts == text, "icd10", error.problem, error.remedy)
    return codes


def _identity(text: str, codes: Ranges) -> str:
    """Equal for two spellings of one cause. K70.30 and K70.31 are two causes within K70.3."""
    return text.upper().replace(".", "") if _CLINICAL_CODE.fullmatch(text) else format_codes(codes)


def _is_category(codes: Ranges) -> bool:
    return len(format_codes(codes)) == len("K70")


def _relations(codes: dict[str, Ranges]) -> tuple[dict[str, list[str]], dict[str, list[str]]]:
    """For each text, the others that lie within it, and those that it overlaps in part."""
    texts = list(codes)
    first = np.array([ranges[0][0] for ranges in codes.values()])
    last = np.array([ranges[-1][1] for ranges in codes.values()])
    within: dict[str, list[str]] = {}
    crossing: dict[str, list[str]] = {}
    for at, (text, mine) in enumerate(codes.items()):
        if _CLINICAL_CODE.fullmatch(text):
            continue
        for near in np.flatnonzero((first <= last[at]) & (last >= first[at])):
            other, theirs = texts[near], codes[texts[near]]
            if theirs == mine and not _CLINICAL_CODE.fullmatch(other):
                continue
            outside = subtract(theirs, mine)
            if not outside:
                within.setdefault(text, []).append(other)
            elif outside != theirs and subtract(mine, theirs):
                crossing.setdefault(text, []).append(other)
    return within, crossing


def _members(
    table: Table,
    rows: pd.DataFrame,
    codes: dict[str, Ranges],
    not_groups: frozenset[int] = frozenset(),
) -> dict[int, list[int]]:
    """By position, each group's row and the rows directly below it in the same cell."""
    within, crossing = _relations(codes)
    texts = rows["icd10"].tolist()
    cell = rows.groupby(_cell(rows), dropna=False).ngroup().tolist()
    position = {key: at for at, key in enumerate(zip(cell, texts, strict=True))}

    def beside(at: int, related: dict[str, list[str]]) -> list[int]:
        keys = ((cell[at], other) for other in related.get(texts[at], ()))
        return [position[key] for key in keys if key in position]

    inside = {}
    for at in np.flatnonzero(rows["icd10"].isin([*within, *crossing])).tolist():
        for other in beside(at, crossing):
            table.refuse(
                np.arange(len(rows)) == max(at, other),
                "icd10",
                f"these codes partly overlap those of row {rows.index[min(at, other)]}, so some "
                "deaths would count twice.",
                "List causes that are separate, or wholly within one another.",
            )
        if at not in not_groups and (below := beside(at, within)):
            inside[at] = below
    return {
        group: sorted(set(below).difference(*(inside.get(member, ()) for member in below)))
        for group, below in inside.items()
    }


def _remainders(
    table: Table, rows: pd.DataFrame, codes: dict[str, Ranges], members: dict[int, list[int]]
) -> pd.DataFrame:
    texts, deaths = rows["icd10"].tolist(), rows["deaths"].to_numpy()
    new_texts, new_deaths = list(texts), deaths.copy()
    keep, exceeded = np.ones(len(rows), dtype=bool), np.zeros(len(rows), dtype=bool)
    unplaced = 0.0
    for group, below in members.items():
        listed = merge(span for member in below for span in codes[texts[member]])
        left = subtract(codes[texts[group]], listed)
        rest = deaths[group] - deaths[below].sum()  # Unknown if any of them is suppressed.
        rounding = 0.5 * len(below) if (deaths[[group, *below]] % 1 > 0).any() else 0
        exceeded[group] = np.nansum(deaths[below]) > deaths[group] + rounding
        unplaced += rest if not left and rest > rounding else 0
        keep[group] = bool(left) and not rest <= 1e-9
        new_texts[group], new_deaths[group] = format_codes(left), rest
    problem = "this group of causes has fewer deaths than the causes listed within it."
    remedy = "Correct it, or narrow its codes to those that it counts."
    table.refuse(exceeded, "icd10", problem, remedy)
    notify(
        f"{table.name}: {len(members):,} rows, from row {rows.index[min(members)]}, are groups of "
        "causes that are listed too. Each counts only for the codes and deaths that those leave."
        + (f" No code is left for {unplaced:,.0f} of their deaths." if unplaced else "")
    )
    return rows.assign(icd10=new_texts, deaths=new_deaths)[keep]
