"""Matching a row's cause, by ICD-10 code or by name, to one condition at most."""

import re

import numpy as np
import pandas as pd

from alcmodel.burden.risks.catalogue import RiskSet
from alcmodel.data.deaths.icd10 import parse_codes, subtract
from alcmodel.errors import InputError, notify

NO_CONDITION = "matches no condition"
CROSSES = "codes cross conditions"

_CODES = 26_000
# US statistics add these terrorism codes to their lists for homicide and suicide.
_US_ADDITIONS = parse_codes("U01-U03")
_NAMES_SHOWN = 8


def match_causes(rows: pd.DataFrame, risks: RiskSet) -> pd.DataFrame:
    """`matched`, the condition of each row, or else the `reason` why it has none."""
    names = list(risks.conditions)
    owner = np.full(_CODES, -1)
    for name, codes in risks.codes().items():
        for first, last in codes:
            owner[first : last + 1] = names.index(name)
    by_code, crossing = {}, {}
    for text in rows["icd10"].dropna().unique():
        try:
            codes = parse_codes(text)
        except InputError as error:
            row = rows["row"][rows["icd10"] == text].iloc[0]
            raise InputError(
                error.problem, error.remedy, row=row, column="icd10", value=text
            ) from None
        spans = subtract(codes, _US_ADDITIONS) or codes
        owners = {int(at) for first, last in spans for at in owner[first : last + 1]}
        if len(owners) > 1:
            crossing[text] = [names[at] for at in sorted(owners - {-1})]
        elif owners != {-1}:
            by_code[text] = names[owners.pop()]
    if crossing:
        shown = [f"{text} ({found[0]})" for text, found in crossing.items()]
        notify(
            f"These codes hold more than one condition's cases, so they are unallocated: "
            f"{_some(shown)}. Give finer codes, or a condition's name instead."
        )
    spellings = {_spelling(name): name for name in names}
    by_name = {text: spellings.get(_spelling(text)) for text in rows["condition"].dropna().unique()}
    if unknown := [text for text, name in by_name.items() if name is None]:
        notify(f"These are not conditions of the set '{risks.name}': {_some(unknown)}.")
    matched = rows["icd10"].map(by_code).astype(object)
    matched = matched.where(rows["icd10"].notna(), rows["condition"].map(by_name).astype(object))
    reason = np.where(rows["icd10"].isin(list(crossing)), CROSSES, NO_CONDITION)
    return pd.DataFrame({"matched": matched, "reason": np.where(matched.isna(), reason, "")})


def _spelling(name: str) -> str:
    """The same for British and American spellings, in any case and with any separators."""
    return re.sub(r"[\W_]+|[ao](?=e)", "", name.lower())


def _some(names: list[str]) -> str:
    more = len(names) - _NAMES_SHOWN
    return "; ".join(names[:_NAMES_SHOWN]) + (f"; and {more} more" if more > 0 else "")
