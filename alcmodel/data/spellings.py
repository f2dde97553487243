"""The ways people write a sex, an age band or a total."""

import math
import re

from alcmodel.data.labels import TOTAL, AgeBand
from alcmodel.files.text import plain

OLDEST_AGE = 130


_SEXES = {
    **dict.fromkeys(("male", "males", "m", "man", "men"), "male"),
    **dict.fromkeys(("female", "females", "f", "w", "woman", "women"), "female"),
}
_TOTAL = re.compile(r"(grand |sub ?)?totals?|all( ages| sexes| persons| causes)?|both( sexes)?")
_NOT_STATED = re.compile(r"not stated|ns|unknown|unspecified|missing")
_AGE_WORDS = re.compile(
    r"years? (old|of age)|years?|yrs?\.?|^age[ds]?|^y_?(?=\d|ge|lt)|(?<=\d) ?y$"
)
_CLOSED = re.compile(r"(\d+)(?:\.0+)?|(\d+) ?(?:-+|to|_|through) ?(\d+)")
_OPEN = re.compile(
    r"(\d+) ?(?:\+|_?plus|(?:and|or|&) (?:over|older|above|more|up))|(?:>=|≥|ge) ?(\d+)"
)
_UNDER = re.compile(r"(?:<|under|less than|lt) ?(\d+)")
_MONTH = "(jan|feb|m[aä]r|apr|ma[iy]|jun|jul|aug|sep|o[ck]t|nov|de[cz])[a-z]*\\.?"
_DATE = re.compile(
    rf"\d+\.?[-/ ]{_MONTH}([-/ ]\d+)?|{_MONTH}[-/ ]\d+|\d+[-/.]\d+[-/.]\d+([ t].*)?|[34]\d{{4}}"
)


def is_total(text: str) -> bool:
    return bool(_TOTAL.fullmatch(plain(text)))


def is_not_stated(text: str) -> bool:
    return bool(_NOT_STATED.fullmatch(plain(text)))


def is_date(text: str) -> bool:
    """Whether this is what a spreadsheet makes of a band such as 5-9 or 10-14."""
    return bool(_DATE.fullmatch(plain(text)))


def parse_sex(text: str) -> str | None:
    """`male`, `female`, `all` for both together, or None if the text is none of them."""
    return TOTAL if is_total(text) else _SEXES.get(plain(text).removesuffix("."))


def parse_age_band(text: str) -> AgeBand | None:
    """The band that the text names, or None. `>65` is None: it may or may not include 65."""
    words = " ".join(_AGE_WORDS.sub(" ", plain(text)).split())
    if match := _CLOSED.fullmatch(words):
        band = AgeBand(int(match[1] or match[2]), int(match[1] or match[3]))
    elif match := _OPEN.fullmatch(words):
        band = AgeBand(int(match[1] or match[2]), math.inf)
    elif match := _UNDER.fullmatch(words):
        band = AgeBand(0, int(match[1]) - 1)
    else:
        return None
    return band if band.first <= min(band.last, OLDEST_AGE) else None
