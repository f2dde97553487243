"""Dates that stand for years."""

import contextlib
import re
from collections.abc import Iterable
from datetime import date

from alcmodel.files.text import plain

_MONTHS = (
    "jan|ene|gen",
    "f[eé][bv]",
    "m[aä]r|mrt",
    "a[pbv]r",
    "ma[iyg]|mei",
    "jun|juin|giu",
    "jul|juil|lug",
    "aug|ago|ao[uû]",
    "se[pt]",
    "o[ckut]t",
    "nov",
    "d[eéi][cz]",
)
_TIME = re.compile(r"[ t]\d\d?:\d\d.*")
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)|(\d{4})(\d\d)(\d\d)")
_YEAR_LAST = re.compile(r"(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{4})")
_WORDED = re.compile(r"(\d\d?)?\D*?(\d\d?)?[ ,/-]*(\d{4})")


def readings(text: str) -> tuple[date | None, date | None]:
    """The date if its day comes before its month, and if after. Mostly they are the same.

    `2019-12` is no date, since it may be a period, and nor is one with two digits for its year.
    """
    text = _TIME.sub("", plain(text))
    if match := _YEAR_LAST.fullmatch(text):
        one, other, year = map(int, match.groups())
        return _date(year, other, one), _date(year, one, other)
    found = None
    if match := _YEAR_FIRST.fullmatch(text):
        found = _date(*(int(part) for part in match.groups() if part))
    elif len(text) < 40 and (match := _WORDED.fullmatch(text)):
        months = [
            n for n, start in enumerate(_MONTHS, 1) if re.search(rf"(^|[\W\d])({start})", text)
        ]
        if len(months) == 1:
            found = _date(int(match[3]), months[0], int(match[1] or match[2] or 1))
    return found, found


def year_of(text: str) -> int | None:
    """A date's year, which does not depend on the order of day and month."""
    return next((reading.year for reading in readings(text) if reading), None)


def nearest_mid_year(texts: Iterable[str]) -> set[str] | None:
    """Of these dates, each year's nearest to 1 July. None if that depends on how they are read."""
    both = {text: readings(text) for text in texts}
    orders = [{text: day for text, pair in both.items() if (day := pair[at])} for at in (0, 1)]
    orders = [days for days in orders if len(days) == len(both)]
    # The first of each quarter is likelier than the 1st, 4th, 7th and 10th of January.
    orders = [days for days in orders if len({day.month for day in days.values()}) > 1] or orders
    choices = [_nearest(days) for days in orders]
    return choices[0] if choices and choices[0] == choices[-1] else None


def _nearest(days: dict[str, date]) -> set[str]:
    by_distance = sorted(days.values(), key=lambda day: (abs(day - date(day.year, 7, 1)), day))
    best = {day.year: day for day in reversed(by_distance)}
    return {text for text, day in days.items() if best[day.year] == day}


def _date(year: int, month: int, day: int) -> date | None:
    with contextlib.suppress(ValueError):
        return date(year, month, day)
    return None
