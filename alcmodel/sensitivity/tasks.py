"""The unit of work, the same here and on a worker: one fit, and each assessment of it."""

import pickle
import threading
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from importlib import metadata
from typing import TYPE_CHECKING, Any

import pandas as pd
from threadpoolctl import threadpool_limits

from alcmodel.data.errors import InputError, Notice, collect_notices
from alcmodel.results import fitting
from alcmodel.results.fit import Fit
from alcmodel.sensitivity.inputs import Inputs

if TYPE_CHECKING:
    from alcmodel.burden.assessment import Burden


@dataclass(frozen=True, eq=False)
class Assessed:
    """The results of one of a task's `variants`."""

    variant: int
    diagnostics: dict[str, Any]
    estimates: pd.DataFrame
    burden: "Burden"
    notices: list[str]


@dataclass(frozen=True, eq=False)
class Failed:
    """The error that stopped some of a task's `variants`."""

    variants: tuple[int, ...]
    error: Exception


Step = Fit | Assessed | Failed


@dataclass(frozen=True, eq=False)
class Task:
    """Runs that share their draws, as they differ only in what is made of them.

    Attributes
    ----------
    keep_fit
        Whether the draws, which are large, come back too.
    fit
        The draws, if they have been made already.
    """

    variants: tuple[Inputs, ...]
    keep_fit: bool = False
    fit: Fit | None = None

    def steps(self, progress: bool = False) -> Iterator[Step]:
        """Each result as soon as it is made, so that it can be saved before the next is begun."""
        try:
            with _isolated():
                fit = self.fit or _fit(self.variants[0], progress)
        except Exception as error:
            yield self.failed(error)
            return
        if self.keep_fit:
            yield fit
        estimates = cache(lambda levels: fit.estimates(levels=levels))
        for number, inputs in enumerate(self.variants):
            try:
                with _isolated(), collect_notices() as notices:
                    burden, table = _burden(fit, inputs), estimates(inputs.levels)
                yield Assessed(number, fit.diagnostics, table, burden, notices)
            except Exception as error:
                yield Failed((number,), error)

    def failed(self, error: Exception) -> Failed:
        return Failed(tuple(range(len(self.variants))), error)


def _fit(inputs: Inputs, progress: bool) -> Fit:
    if inputs.upshift is None:
        return fitting.fit(inputs.model, inputs.data, progress=progress, **dict(inputs.sampling))
    wastage, seed = inputs.model["sales"].typical_wastage, inputs.sampling.seed
    return fitting.upshift(inputs.data, wastage=wastage, seed=seed, **dict(inputs.upshift))


def _burden(fit: Fit, inputs: Inputs) -> "Burden":
    from alcmodel.burden.assessment import assess_burden

    seed, device = inputs.sampling.seed, inputs.sampling.device
    return assess_burden(fit.exposure, inputs.burden, **inputs.counts, seed=seed, device=device)


_one_at_a_time = threading.RLock()


@contextmanager
def _isolated() -> Iterator[None]:
    """Work as any worker would: notices go with the results, and rounding is one thread's.

    PyTensor's flags belong to the whole process, so a worker's threads take turns.
    """
    with _one_at_a_time, warnings.catch_warnings(), threadpool_limits(1):
        warnings.simplefilter("ignore", Notice)
        yield


def run_on_worker(version: str, task: bytes) -> list[Step]:
    """Run a task that the client has just pickled whole, as Dask would take a dataclass apart."""
    if (own := metadata.version("alcmodel")) != version:
        problem = f"a worker has alcmodel {own}, and this machine has {version}."
        raise InputError(problem, "Install the same version on both.")
    return [
        Failed(step.variants, _portable(step.error)) if isinstance(step, Failed) else step
        for step in pickle.loads(task).steps()
    ]


def _portable(error: Exception) -> Exception:
    """Not every exception can be pickled, and none keeps its traceback."""
    if isinstance(error, InputError):
        return error
    plain = RuntimeError(f"{type(error).__name__}: {error}")
    plain.add_note("".join(traceback.format_exception(error)))
    return plain
