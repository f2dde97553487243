"""Lines of a study file, in which no file name, label or answer can be anything but text."""

import textwrap
from collections.abc import Mapping

GUESS, TO_DO = "GUESS", "TO DO"
_WIDTH = 100


def value(item: object) -> str:
    if isinstance(item, bool | int | float):
        return str(item).lower()
    if isinstance(item, Mapping):
        return f"{{ {', '.join(f'{key} = {value(inner)}' for key, inner in item.items())} }}"
    if isinstance(item, list | tuple):
        return f"[{', '.join(map(value, item))}]"
    escaped = (
        f"\\{letter}"
        if letter in '"\\'
        else letter
        if letter.isprintable()
        else f"\\U{ord(letter):08X}"
        for letter in str(item)
    )
    return f'"{"".join(escaped)}"'


def printable(text: str) -> str:
    """One line, without what could end a comment or steer a terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def comment(text: str, indent: int = 0) -> str:
    start = "# " + " " * indent
    return textwrap.fill(
        printable(text),
        _WIDTH,
        initial_indent=start,
        subsequent_indent=start + "  " * bool(indent),
        break_on_hyphens=False,
    )


def setting(key: str, item: object, guess: str = "") -> str:
    """A setting, marked with the reason for it if it is a guess."""
    return f"{key} = {value(item)}" + (f"  # {GUESS}: {printable(guess)}" if guess else "")


def offer(key: str, item: object, note: str = "") -> str:
    """A setting that the user can take up by deleting the `#`."""
    return f"# {key} = {value(item)}" + (f"  # {printable(note)}" if note else "")


def to_do(text: str) -> str:
    return comment(f"{TO_DO}: {text}")
