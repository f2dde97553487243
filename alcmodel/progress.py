"""Showing how far the work has come: a bar where someone watches, and plain lines in a log."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_LINES_IN_A_LOG = 4


def watched() -> bool:
    """Whether standard error can redraw a line, as a terminal and a notebook can."""
    return sys.stderr.isatty() or type(sys.stderr).__module__.startswith("ipykernel")


def say(line: str) -> None:
    """Write a line to standard error, above any bar."""
    from tqdm import tqdm  # Here, so that `--help` does not wait for it.

    tqdm.write(line, file=sys.stderr)
    sys.stderr.flush()


@contextmanager
def progress_bar(name: str, total: int, shown: bool = True) -> Iterator[Callable[[int], None]]:
    """Give a function that counts some of `total` steps as done. Any thread may call it."""
    from tqdm import tqdm

    lock, done = threading.Lock(), 0
    drawn = shown and watched()
    layout = "{desc}: {percentage:3.0f}%|{bar}| {elapsed} gone, {remaining} left"
    with tqdm(desc=name, total=total, mininterval=0.5, bar_format=layout, disable=not drawn) as bar:

        def advance(steps: int) -> None:
            nonlocal done
            with lock:
                before, done = done, done + steps
                bar.update(steps)
                passed = done * _LINES_IN_A_LOG // total > before * _LINES_IN_A_LOG // total
                if shown and not drawn and passed:
                    say(f"{name}: {100 * done // total}%")

        yield advance
