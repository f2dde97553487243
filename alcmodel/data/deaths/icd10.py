"""ICD-10 codes as ranges of integers: A00.0 is 0, A00.1 is 1, B00.0 is 1000, Z99.9 is 25999."""

import functools
import re
from collections.abc import Iterable

from alcmodel.errors import InputError
from alcmodel.files.text import plain

Ranges = tuple[tuple[int, int], ...]

# Characters past the fourth, as in clinical modifications, only subdivide a code. So does a
# letter in fourth place, unless it is the X that pads a code of three characters.
_CODE = r"([a-z]\d\d)(?:\.?(\d)[0-9a-z]{0,3}\.?|\.?x[0-9a-z]{0,3}|\.?[a-z]\d?|\.+-?)?"
_ITEM = re.compile(rf"{_CODE}(?:-(?:{_CODE}|(\d\d)(?:\.(\d))?))?")
_MARKS = re.compile(r"[*†‡+]$|[*†‡]")
_PADDED = re.compile(r"([a-z]\d\d)(?:\.?x+|\.+)")
_SUBDIVIDED = re.compile(r"[a-z]\d\d\.?(?:\d[0-9a-z]+|[a-z][0-9a-z]*)")


@functools.lru_cache(maxsize=1 << 15)
def parse_codes(text: str) -> Ranges:
    """The four-character codes that a code, a range or a list covers, as inclusive ranges.

    The ranges are sorted and merged, so two texts for the same codes give the same result.

    >>> parse_codes("K70.3"), parse_codes("K73–K74, k70")
    (((10703, 10703),), ((10700, 10709), (10730, 10749)))
    """
    bare = _MARKS.sub("", plain(text))
    bare = re.sub(r"(?<!\.) ?(-+| to ) ?", "-", bare).strip("() ")
    items = [item for item in re.split(r"[,;/& ]+", bare) if item not in ("", "and")]
    return merge(_range(item, text) for item in items or [""])


def finest_code(text: str) -> str | None:
    """One spelling for a code that has no others within it, whatever range it lies in.

    `K70.-` is not such a code: it is ICD-10's own way to write a whole category.

    >>> finest_code("l89."), finest_code("K70.30"), finest_code("K70.3"), finest_code("K70.-")
    ('L89X', 'K7030', None, None)
    """
    bare = _MARKS.sub("", plain(text)).strip()
    if padded := _PADDED.fullmatch(bare):
        return f"{padded[1].upper()}X"
    return bare.upper().replace(".", "") if _SUBDIVIDED.fullmatch(bare) else None


def _range(item: str, text: str) -> tuple[int, int]:
    remedy = "Write codes like K70.3, C00-C14 or K70, K73-K74."
    match = _ITEM.fullmatch(item)
    if not match:
        raise InputError(f"'{item.upper() or text}' is not an ICD-10 code or range.", remedy)
    start, start_digit, end, end_digit, short_end, short_digit = match.groups()
    if short_end:
        end, end_digit = start[0] + short_end, short_digit
    elif not end:
        end, end_digit = start, start_digit
    first, last = _number(start, start_digit or "0"), _number(end, end_digit or "9")
    if first > last:
        raise InputError(f"the range '{item.upper()}' runs backwards.", remedy)
    return first, last


def _number(category: str, digit: str) -> int:
    return (ord(category[0]) - ord("a")) * 1000 + int(category[1:] + digit)


def merge(ranges: Iterable[tuple[int, int]]) -> Ranges:
    merged: list[tuple[int, int]] = []
    for first, last in sorted(ranges):
        if merged and first <= merged[-1][1] + 1:
            merged[-1] = (merged[-1][0], max(last, merged[-1][1]))
        else:
            merged.append((first, last))
    return tuple(merged)


def subtract(codes: Ranges, others: Ranges) -> Ranges:
    """The codes that are not among the others. Both are as `parse_codes` returns them."""
    left = []
    for first, last in codes:
        for other_first, other_last in others:
            if other_first <= last and other_last >= first:
                if other_first > first:
                    left.append((first, other_first - 1))
                first = other_last + 1
        if first <= last:
            left.append((first, last))
    return tuple(left)


def format_codes(codes: Ranges) -> str:
    """The shortest usual text for the codes, which `parse_codes` reads back."""
    items = []
    for first, last in codes:
        whole_categories = first % 10 == 0 and last % 10 == 9
        ends = dict.fromkeys(_text(end)[: 3 if whole_categories else 5] for end in (first, last))
        items.append("-".join(ends))
    return ",".join(items)


def _text(number: int) -> str:
    return f"{chr(ord('A') + number // 1000)}{number % 1000 // 10:02}.{number % 10}"
