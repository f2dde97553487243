"""Finding mistakes in the burden settings and counts before any fit is spent on them."""

import os

import pandas as pd
import xarray as xr

from alcmodel.burden.settings import BurdenSettings

_STAND_IN = {
    "p_current": 0.5,
    "p_former": 0.1,
    "p_binge": 0.1,
    "mean_intake": 20.0,
    "sd_intake": 24.0,
}


def check_burden(
    population: xr.DataArray,
    settings: BurdenSettings,
    deaths: pd.DataFrame | None = None,
    morbidity: pd.DataFrame | None = None,
    *,
    folder: str | os.PathLike[str] = ".",
) -> None:
    """Raise what `assess_burden` would raise for an exposure with these cells."""
    settings.risk_set(folder)
    if deaths is None and morbidity is None and not (settings.scenarios or settings.time_at_risk):
        return
    # Only now is JAX, which is slow to import, needed.
    from alcmodel.burden.deaths.allocation import allocate
    from alcmodel.burden.fractions.calculation import Calculation

    cells = {name: xr.full_like(population, value, float) for name, value in _STAND_IN.items()}
    exposure = xr.Dataset({**cells, "population": population}, {"family": "gamma"})
    calculation = Calculation(exposure, settings, folder=folder)
    for outcome, counts in (("mortality", deaths), ("morbidity", morbidity)):
        if counts is not None:
            allocate(counts, calculation, outcome)
