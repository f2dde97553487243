"""Fractions as tables."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from alcmodel.burden.calculation import Calculation
from alcmodel.burden.fractions import Risks
from alcmodel.burden.kernel import Device
from alcmodel.burden.selection import Key
from alcmodel.burden.settings import BurdenSettings
from alcmodel.burden.summaries import summarise
from alcmodel.burden.truncation import volume_lost
from alcmodel.data.errors import InputError


class FractionRows:
    """Summaries of fractions, collected block by block."""

    def __init__(self, calculation: Calculation) -> None:
        self._calculation = calculation
        self._summaries = np.full((len(calculation.keys), calculation.cells.count, 3), np.nan)

    def add(self, keys: list[Key], at: np.ndarray, fractions: np.ndarray) -> None:
        summary = summarise(fractions, self._calculation.point_first)
        for key in keys:
            self._summaries[self._calculation.keys.index(key), at] = summary

    def table(self, **by_cell: np.ndarray) -> pd.DataFrame:
        key, cell = np.nonzero(~np.isnan(self._summaries[..., 0]))
        names = pd.DataFrame(self._calculation.keys, columns=["condition", "outcome"])
        parts = [
            names.take(key),
            self._calculation.cells.labels.take(cell),
            pd.DataFrame(self._summaries[key, cell], columns=["aaf", "lower", "upper"]),
            pd.DataFrame(by_cell, index=self._calculation.cells.labels.index).take(cell),
        ]
        return pd.concat([part.reset_index(drop=True) for part in parts], axis=1)


def fraction_table(
    exposure: xr.Dataset,
    risks: Risks = "who",
    *,
    seed: int = 0,
    device: Device = None,
    **settings: Any,
) -> pd.DataFrame:
    """The rows of aaf.csv: `condition, outcome`, the labels, `aaf, lower, upper, volume_lost`.

    It takes the arguments of `attributable_fractions`, but keeps no draws, so it suits any size.
    """
    options = BurdenSettings.parse({"risks": risks, **settings})
    if options.scenarios or options.drinking_levels:
        raise InputError("scenarios and levels have tables of their own.", "Use assess_burden.")
    calculation = Calculation(exposure, options, seed=seed, device=device)
    rows = FractionRows(calculation)
    for block in calculation.blocks():
        for keys, fractions in block.fractions():
            rows.add(keys, block.at, fractions)
    return rows.table(volume_lost=volume_lost(calculation))
