"""Telling the user during warm-up, and not an hour later, that sampling will be slow."""

import threading
import time
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable

import numpy as np

from alcmodel.errors import Notice

USUAL_STEPS = 10
_MANY_STEPS = 6 * USUAL_STEPS
# The step size is wild at first, so a chain is judged on its latest iterations, and not at once.
_FIRST_JUDGED, _LATEST = 50, 25
# A fit that ends sooner than the first needs no warning. One that ends after the second gets one.
_SHORT_SECONDS, _LONG_SECONDS = 15, 180


class LiveNotice(Notice):
    """A notice that is shown at once, even where the others are kept for the results."""


def announce(message: str) -> None:
    warnings.warn_explicit(message, LiveNotice, "alcmodel", 0)


class Pace:
    """Counts leapfrog steps, and warns once. `cause` says why the paths are long.

    The warning depends on the machine, so it is not saved with the results.
    """

    def __init__(self, iterations: int, cause: Callable[[], str]) -> None:
        self._left, self._cause = iterations, cause
        self._steps: defaultdict[int, list[int]] = defaultdict(list)
        self._began: float | None = None
        self._timed_steps = 0
        self._warned = False
        self._lock = threading.Lock()

    def record(self, chain: int, steps: Iterable[int]) -> None:
        """Count a chain's next iterations, by the steps that each took."""
        with self._lock:
            if not self._warned and (message := self._judge(chain, list(steps))):
                self._warned = True
                announce(message)

    def _judge(self, chain: int, steps: list[int]) -> str | None:
        self._steps[chain] += steps
        self._left -= len(steps)
        if self._began is None:
            # What came before the first iterations was mostly compiling.
            self._began = time.perf_counter()
            return None
        self._timed_steps += sum(steps)
        elapsed = time.perf_counter() - self._began
        if len(self._steps[chain]) < _FIRST_JUDGED or elapsed < 1 or not self._timed_steps:
            return None
        latest = sorted(self._steps[chain][-_LATEST:])[_LATEST // 2]
        each = elapsed / self._timed_steps
        seconds = each * latest * self._left
        if latest >= _MANY_STEPS and seconds > _SHORT_SECONDS:
            return (
                f"Sampling will be slow: about {_duration(seconds)} more, as each draw takes "
                f"{latest} steps where {USUAL_STEPS} are usual. {self._cause()} Ctrl-C stops it."
            )
        if latest < _MANY_STEPS and seconds > _LONG_SECONDS and elapsed > _SHORT_SECONDS / 3:
            return (
                f"Sampling will take about {_duration(seconds)} more, for {self._left:,} "
                f"iterations of {latest} steps at {1000 * each:.2g} ms a step. Steps are slow with "
                "many cells, with the exact likelihood, and on a busy machine. Ctrl-C stops it."
            )
        return None


def _duration(seconds: float) -> str:
    if seconds < 90:
        return f"{np.ceil(seconds / 10) * 10:.0f} seconds"
    return f"{seconds / 60:.0f} minutes" if seconds < 5400 else f"{seconds / 3600:.1f} hours"
