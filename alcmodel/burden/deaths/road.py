"""Who was driving, among those killed on the road, as far as ICD-10 says."""

from functools import cache

import pandas as pd

from alcmodel.data.deaths.icd10 import Ranges, merge, parse_codes, subtract
from alcmodel.errors import notify

DRIVER, PASSENGER, PEDESTRIAN, OCCUPANT, UNKNOWN = range(5)

# Categories, and the fourth digits of their drivers, and of their passengers or hangers-on.
_DIGITS = (
    (range(10, 30), (0, 4), (1, 5)),
    (range(39, 80, 10), (0, 4), (1, 5)),
    ([category for category in range(30, 80) if category % 10 != 9], (0, 5), (1, 2, 6, 7)),
    (range(83, 87), (0, 5), (1, 2, 6, 7)),
)


@cache
def _codes() -> dict[int, Ranges]:
    named = {
        role: merge(
            parse_codes(f"V{category}.{digit}")[0]
            for categories, *digits in _DIGITS
            for category in categories
            for digit in digits[role]
        )
        for role in (DRIVER, PASSENGER)
    }
    return named | {PEDESTRIAN: parse_codes("V01-V09"), OCCUPANT: parse_codes("V10-V86")}


def role_of(text: str) -> int:
    codes = parse_codes(text)
    return next((role for role, own in _codes().items() if not subtract(codes, own)), UNKNOWN)


def share_of_others(rows: pd.DataFrame, given: float | bool) -> pd.Series:
    """For each row of road deaths, the share who were not driving. Every `child` is one of them.

    Where a code does not say, the share is that among the same sex and `band` whose codes do.
    """
    adults = rows[~rows["child"]]
    if given is not True:
        return pd.Series(float(given), adults.index).reindex(rows.index, fill_value=1.0)
    roles = adults["icd10"].map({text: role_of(text) for text in adults["icd10"].dropna().unique()})
    roles, deaths = roles.fillna(UNKNOWN), adults["deaths"]
    share = roles.isin([PASSENGER, PEDESTRIAN]).astype(float)
    # Pedestrians are seldom left unspecified, so without occupants' roles they tell nothing.
    if deaths[roles == DRIVER].sum() > 0:
        for unstated in (OCCUPANT, UNKNOWN):
            # An occupant is no pedestrian. A person of unknown role could be any of the others.
            stated = roles < (PEDESTRIAN if unstated == OCCUPANT else UNKNOWN)
            known = deaths.where(stated, 0)
            others, everyone = (
                own.groupby([adults["sex"], adults["band"]]).transform("sum")
                for own in (known * share, known)
            )
            usual = (others / everyone).fillna((known * share).sum() / known.sum())
            share = share.mask(roles == unstated, usual)
    elif unstated_deaths := deaths[roles >= OCCUPANT].sum():
        notify(
            f"No code names a driver, so {unstated_deaths:,.0f} adults of unstated role on the "
            "road are taken as drivers. Give the share who were not as `road_others`."
        )
    return share.reindex(rows.index, fill_value=1.0)
