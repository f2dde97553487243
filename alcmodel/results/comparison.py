"""Fits as ArviZ's leave-one-out comparison needs them."""

import pandas as pd
import xarray as xr

from alcmodel.results.fit import Fit
from alcmodel.results.pointwise import with_log_terms


def for_loo(fit: Fit) -> xr.DataTree:
    """The fit with one log likelihood for each survey cell, for `arviz_stats.loo` and `compare`.

    A cell's prevalences and intake come from the same people, so they are left out together.
    Sales and the soft cap are conditions of every model, and are not predicted.
    """
    tree = with_log_terms(fit, ("log_likelihood",))
    terms = [
        term.rename({term.dims[-1]: "survey_cell"})
        for name, term in tree["log_likelihood"].data_vars.items()
        if str(name).startswith("reported_")
    ]
    cells = pd.Index(sorted({cell for term in terms for cell in term.indexes["survey_cell"]}))
    total = sum(term.reindex(survey_cell=cells, fill_value=0.0) for term in terms)
    tree["log_likelihood"] = xr.DataTree(xr.Dataset({"surveys": total}))
    return tree
