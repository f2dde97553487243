"""How long a change in drinking takes to change each condition's risk."""

from typing import Literal

import numpy as np

from alcmodel.data.deaths.icd10 import Ranges, parse_codes, subtract

Lags = Literal["none", "who", "holmes"]
# The share of the full effect that arrives in each year, starting with the year of the change.
Schedule = tuple[float, ...]

HORIZON = 20
AT_ONCE: Schedule = (1.0,)

_CANCERS = "C00-C97"
_ALCOHOLIC_LIVER_PERCENT = (
    *(20.6721, 13.1575, 9.2027, 7.0416, 5.7902, 5.0057, 4.4657, 4.0583, 3.7268, 3.4422),
    *(3.1894, 2.9602, 2.7500, 2.5561, 2.3764, 2.2097, 2.0548, 1.9109, 1.7771, 1.6527),
)


def _geometric(ratio: float, years: int) -> Schedule:
    return tuple(ratio**year for year in range(years))


# Holmes et al. 2012, as Sheffield's tobalcepi codes them, and Shield et al. 2025. In proportion.
_SCHEDULES: dict[str, dict[str, Schedule]] = {
    "none": {},
    "who": {_CANCERS: (0.0,) * 10 + (1.0,)},
    "holmes": {
        _CANCERS: (0.0,) * 10 + (1.0,) * 10,
        "E24.4, G31.2, G62.1, G72.1, I42.6": (1.0,) * 20,
        "O35.4": (1.0,) * 10,
        "K70": _ALCOHOLIC_LIVER_PERCENT,
        "K70, K73-K74, K85-K86": _geometric(0.8, 20),
        "E10-E14, I10-I15, I47-I49": _geometric(0.8, 10),
        "G45-G46, I20-I25, I60-I69": _geometric(0.7, 10),
        "G40-G41": _geometric(0.6, 5),
        "K29.2": _geometric(0.5, 10),
        "A15-A19, B90, J09-J22": _geometric(0.4, 5),
    },
}


def schedule_for(codes: Ranges, lags: Lags) -> Schedule:
    """The first schedule that holds most of these codes."""
    for listed, weights in _SCHEDULES[lags].items():
        if mostly_within(codes, parse_codes(listed)):
            return tuple(weight / sum(weights) for weight in weights)
    return AT_ONCE


def arrived(schedule: Schedule) -> np.ndarray:
    """The share of the full effect that has arrived in each year of the horizon."""
    shares = np.ones(HORIZON)
    shares[: len(schedule) - 1] = np.cumsum(schedule)[:-1]
    return shares


def mostly_within(codes: Ranges, group: Ranges) -> bool:
    outside, every = (
        sum(last - first + 1 for first, last in own) for own in (subtract(codes, group), codes)
    )
    return 2 * outside < every
