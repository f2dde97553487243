"""Draws set against true values."""

import numpy as np
import pandas as pd
import xarray as xr

from alcmodel.errors import quietly
from alcmodel.results.summaries import SAMPLE_DIMS, cell_dims, intervals


def score(draws: xr.DataArray, truth: xr.DataArray) -> pd.DataFrame:
    """A row for each cell: the interval, the truth, and the share of draws below it (`rank`)."""
    dims = cell_dims(draws)
    truth = truth.broadcast_like(draws.isel(chain=0, draw=0, drop=True))
    truth = truth.sel({dim: draws[dim].to_numpy() for dim in dims}).transpose(*dims)
    below = (draws < truth).mean(SAMPLE_DIMS).transpose(*dims)
    table = intervals(draws, dims).assign(truth=np.ravel(truth), rank=np.ravel(below))
    return table.assign(covered=table["truth"].between(table["lower"], table["upper"]))


def cirrhosis_fraction(values: xr.Dataset, family: str) -> xr.DataArray:
    """Current drinkers' fraction of cirrhosis deaths, at the `who` set's point coefficients."""
    from alcmodel.burden.fractions.attributable import attributable_fractions

    current, mean, shape = xr.broadcast(
        values["prevalence"], values["mean_intake"], values["gamma_shape"]
    )
    exposure = xr.Dataset(
        {
            "p_current": current,
            "p_former": xr.zeros_like(current),
            "mean_intake": mean,
            "sd_intake": mean / shape**0.5,
        }
    ).assign_coords(family=family)
    with quietly():
        fractions = attributable_fractions(
            exposure, conditions=["liver_cirrhosis"], risk_uncertainty=False
        )
    return fractions.squeeze("condition").reset_coords(drop=True)
