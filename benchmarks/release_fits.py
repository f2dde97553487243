"""The rows of release.py that run in Python. It must work with the release too.

python benchmarks/release_fits.py refit|cells STUDY OUT.json
"""

import inspect
import json
import statistics
import sys
import warnings
from pathlib import Path

from fits import more_cells, timed_fit

import alcmodel as am


def figures(timed):
    return {
        "seconds": statistics.median(seconds for _, seconds in timed),
        "ess": min(fit.diagnostics["min_ess_bulk"] for fit, _ in timed),
        "converged": all(fit.converged for fit, _ in timed),
    }


def refit(study):
    first = am.fit(study.model, study.data, progress=False)
    start = {"start": first} if "start" in inspect.signature(am.fit).parameters else {}
    models = [study.model.with_settings({"sales.wastage": share}) for share in (0.0, 0.1, 0.3)]
    return figures([timed_fit(model, study.data, **start) for model in models])


def cells(study):
    """Both sizes leave out compiling, which a fit of four draws does first."""

    def compiled_fit(data):
        timed_fit(study.model, data, draws=4)
        return figures([timed_fit(study.model, data)])

    return {"paper_s": compiled_fit(study.data)["seconds"], **compiled_fit(more_cells())}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    case, study, out = sys.argv[1:]
    Path(out).write_text(json.dumps({"refit": refit, "cells": cells}[case](am.read_study(study))))
