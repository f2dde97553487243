"""The terms of a fit's log density, for ArviZ's model comparison and power-scaling."""

import xarray as xr

from alcmodel.data.errors import quietly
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
