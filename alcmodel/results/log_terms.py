"""The terms of a fit's log density, for ArviZ's model comparison and power-scaling."""

import pandas as pd
import xarray as xr

from alcmodel.errors import quietly
from alcmodel.results.fit import Fit

_GROUPS = ("log_prior", "log_likelihood")


def with_log_terms(fit: Fit, groups: tuple[str, ...] = _GROUPS) -> xr.DataTree:
    """The fit's tree, with a `log_prior` for each named prior and a pointwise `log_likelihood`."""
    from alcmodel.sampling.graph import without_c_compiler
    from alcmodel.sampling.terms import log_terms

    # The fit gave these data's notices when it was made.
    with without_c_compiler(), quietly():
        built = fit.model.build(fit.data)
    tree = fit.tree.copy()
    for name, group in zip(groups, log_terms(built, fit.posterior, groups), strict=True):
        tree[name] = xr.DataTree(group)
    return tree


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
