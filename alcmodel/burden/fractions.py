"""Alcohol-attributable fractions, with their draws."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from alcmodel.burden.calculation import FORMER, Calculation
from alcmodel.burden.catalogue import RiskSet
from alcmodel.burden.kernel import Device
from alcmodel.burden.settings import BurdenSettings
from alcmodel.burden.truncation import volume_lost
from alcmodel.data.errors import InputError

Risks = str | os.PathLike[str] | RiskSet


def attributable_fractions(
    exposure: xr.Dataset,
    risks: Risks = "who",
    *,
    outcome: str | Sequence[str] = "mortality",
    seed: int = 0,
    device: Device = None,
    **settings: Any,
) -> xr.DataArray:
    """The share of each condition's cases that would not occur if nobody had ever drunk.

    Parameters
    ----------
    exposure
        A fit's exposure, or what `read_exposure` returns.
    risks
        The name of a built-in set, the path of a risk file, or a `RiskSet`.
    outcome
        "mortality", "morbidity", or a list of them, which gives the result an `outcome` dimension.
    seed
        Seeds the draws of the risk coefficients.
    device
        "cpu", "gpu" or a JAX device.
    **settings
        Fields of `BurdenSettings`. `drinking_levels` adds the dimension `drinking_level`, along
        which the parts sum to the fraction.

    Returns
    -------
    xarray.DataArray
        Fractions by `condition` and the exposure's dimensions; NaN where no curve applies. If the
        exposure has no draws, `draw` runs over the risks' draws and the coordinate `point` holds
        the fractions at the point estimates. `volume_lost` is the share of alcohol truncated.
    """
    options = BurdenSettings.parse({"risks": risks, **settings})
    if options.scenarios:
        raise InputError("fractions describe today's drinking.", "Give scenarios to assess_burden.")
    outcomes = [outcome] if isinstance(outcome, str) else list(outcome)
    calculation = Calculation(exposure, options, outcomes, seed=seed, device=device)
    cells, conditions = calculation.cells, calculation.conditions
    levels = [FORMER, *calculation.levels] if calculation.levels else [""]
    values = np.full(
        (len(levels), len(conditions), len(outcomes), cells.count, calculation.draws), np.nan
    )
    for block in calculation.blocks():
        for position, level in enumerate(levels):
            for keys, fractions in block.level(level) if level else block.fractions():
                for name, kind in keys:
                    place = position, conditions.index(name), outcomes.index(kind)
                    values[place][block.at] = fractions
    leading = {"drinking_level": levels, "condition": conditions, "outcome": outcomes}
    labelled = cells.label(values, leading, calculation.point_first).rename("aaf")
    lost = volume_lost(calculation).reshape(tuple(cells.sizes.values()))
    labelled.coords["volume_lost"] = tuple(cells.sizes), lost
    if not calculation.levels:
        labelled = labelled.isel(drinking_level=0, drop=True)
    return labelled.isel(outcome=0) if isinstance(outcome, str) else labelled
