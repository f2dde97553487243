"""Matching a survey file's coded answers to what its description says they mean."""

import math
import re
import unicodedata
from collections.abc import Iterable
from typing import Annotated, Any

import pydantic

Code = float | str
RANGE = re.compile(r"(-?\d+(?:\.\d+)?)\s*\.\.\s*(-?\d+(?:\.\d+)?)?")


def as_list(value: Any) -> Any:
    """Let one value stand for a list of one."""
    return value if value is None or isinstance(value, list | tuple) else [value]


def as_text(value: Any) -> Any:
    return str(value) if isinstance(value, int | float) else value


CodeText = Annotated[str, pydantic.BeforeValidator(as_text)]
Codes = Annotated[tuple[CodeText, ...], pydantic.BeforeValidator(as_list)]


def normalise(value: object) -> Code:
    """A code in one form whatever the format: 1, 1.0 and '01' are equal, as are 'Yes' and 'yes'."""
    text = unicodedata.normalize("NFC", str(value)).strip().casefold()
    try:
        number = float(text)
    except ValueError:
        return {"true": 1.0, "false": 0.0}.get(text, text)
    return number if math.isfinite(number) else text


def span(code: str) -> tuple[float, float] | None:
    """The ends of a number, or of a range such as '1..365' or '15..'. None for other text."""
    if found := RANGE.fullmatch(code.strip()):
        return float(found[1]), float(found[2] or "inf")
    value = normalise(code)
    return (value, value) if isinstance(value, float) else None


def mentions(codes: Iterable[str], value: Code) -> bool:
    """Whether a normalised answer is among the codes. The code '' is a blank answer."""
    if isinstance(value, str):
        return any(normalise(code) == value for code in codes)
    return any(ends[0] <= value <= ends[1] for ends in map(span, codes) if ends)


def refuse_overlap(meanings: Iterable[Iterable[str]]) -> None:
    """Raise if a code has two meanings."""
    earlier: list[str] = []
    for codes in map(list, meanings):
        for one, others in [(code, earlier) for code in codes] + [(old, codes) for old in earlier]:
            ends = span(one)
            if mentions(others, ends[0] if ends else normalise(one)):
                raise ValueError(f"The code '{one}' has two meanings; give it one")
        earlier += codes
