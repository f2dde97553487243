"""A sweep's unit of work, the same here and on a worker: one fit, and each assessment of it."""

from collections.abc import Iterator
from dataclasses import dataclass

from alcmodel.cluster.workers import portable
from alcmodel.results.fit import Fit
from alcmodel.sensitivity.store import Outcome
from alcmodel.study import chain
from alcmodel.study.inputs import Inputs

# The draws; one variant's outcome or error; or the error that stopped every variant.
Step = Fit | tuple[int, Outcome | Exception] | Exception


@dataclass(frozen=True, eq=False)
class Task:
    """Runs that share their draws, which are `fit` if they have been made already.

    The draws are large, so they come back only with `keep_fit`.
    """

    variants: tuple[Inputs, ...]
    keep_fit: bool = False
    fit: Fit | None = None

    def __call__(self) -> Iterator[Step]:
        """Each result as soon as it is made, so that it can be saved before the next is begun."""
        try:
            fit = self.fit or chain.make_fit(self.variants[0])
            if self.keep_fit:
                yield fit
            estimates = chain.estimate(self.variants[0], fit)
        except Exception as error:
            yield portable(error)
            return
        for number, inputs in enumerate(self.variants):
            try:
                burden, notices = chain.assess(inputs, fit)
                yield number, Outcome.of(fit.diagnostics, estimates, burden.tables, notices)
            except Exception as error:
                yield number, portable(error)
