"""Everything that a study's [burden] section asks for, in one pass over the cells."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from alcmodel.burden.deaths.allocation import Allocation, allocate
from alcmodel.burden.deaths.rates import rate_table
from alcmodel.burden.deaths.tally import Tally
from alcmodel.burden.fractions.attributable import FractionRows, volume_lost
from alcmodel.burden.fractions.calculation import FORMER, Calculation
from alcmodel.burden.fractions.kernel import Device
from alcmodel.burden.fractions.selection import Key
from alcmodel.burden.settings import BurdenSettings
from alcmodel.data.reading import Source
from alcmodel.errors import InputError
from alcmodel.files.output import marked, write_csv

# For each outcome, the stem of its files and the name of its counts.
_NAMES = {"mortality": ("deaths", "deaths"), "morbidity": ("morbidity", "cases")}


@dataclass(frozen=True, eq=False)
class Burden:
    """What `assess_burden` found.

    Attributes
    ----------
    tables
        By file name: `aaf.csv`, `deaths.csv`, and the others that docs/burden.md lists.
    total_deaths
        Draws of the attributable deaths in each year, if deaths were given.
    deaths_averted
        Draws of the deaths that each `scenario` averts in each year, if there are any.
    """

    tables: dict[str, pd.DataFrame]
    total_deaths: xr.DataArray | None = None
    deaths_averted: xr.DataArray | None = None
    simulated: bool = False

    def write(self, folder: str | os.PathLike[str]) -> None:
        for name, table in self.tables.items():
            write_csv(marked(table, self.simulated), Path(folder) / name)


class _Measure:
    """One quantity, such as a drinking level's part: its fractions, and its cases by outcome."""

    def __init__(
        self, calculation: Calculation, allocations: list[Allocation], by_age: bool = False
    ) -> None:
        self.fractions = FractionRows(calculation)
        self.tallies = {own.outcome: Tally(own, calculation, by_age) for own in allocations}

    def add(
        self, keys: list[Key], at: np.ndarray, of_cases: np.ndarray, fractions: np.ndarray
    ) -> None:
        self.fractions.add(keys, at, fractions)
        for tally in self.tallies.values():
            tally.add(keys, at, of_cases)


def assess_burden(
    exposure: xr.Dataset,
    settings: BurdenSettings | None = None,
    deaths: Source | None = None,
    morbidity: Source | None = None,
    *,
    seed: int = 0,
    device: Device = None,
    folder: str | os.PathLike[str] = ".",
) -> Burden:
    """Fractions, and with counts also attributable deaths, rates, levels and scenarios.

    Parameters
    ----------
    exposure
        A fit's exposure, or what `read_exposure` returns.
    deaths, morbidity
        Tables of deaths and of hospital admissions, or what `read_deaths` makes of them.
    seed
        Seeds the draws of the risk coefficients.
    device
        "cpu", "gpu" or a JAX device.
    folder
        Where a risk file named in the settings is looked for.
    """
    settings = settings or BurdenSettings()
    calculation = Calculation(exposure, settings, seed=seed, device=device, folder=folder)
    for column, wanted in (
        ("scenario", settings.scenarios),
        ("drinking_level", calculation.levels),
    ):
        if wanted and column in calculation.cells.labels:
            raise InputError(f"the exposure has a label '{column}', as results do.", "Rename it.")
    allocations = [
        allocate(counts, calculation, outcome)
        for outcome, counts in (("mortality", deaths), ("morbidity", morbidity))
        if counts is not None
    ]
    whole = _Measure(calculation, allocations, by_age=True)
    names = [FORMER, *calculation.levels] if calculation.levels else []
    levels = {name: _Measure(calculation, allocations) for name in names}
    scenarios = {name: _Measure(calculation, allocations) for name in calculation.scenarios}
    for block in calculation.blocks():
        for keys, fractions in block.fractions():
            whole.add(keys, block.at, fractions, fractions)
        for name, measure in levels.items():
            for keys, part in block.level(name):
                measure.add(keys, block.at, part, part)
        for name, measure in scenarios.items():
            for keys, averted, left in block.scenario(name):
                measure.add(keys, block.at, averted, left)

    tables = {
        "aaf.csv": whole.fractions.table(volume_lost=volume_lost(calculation)),
        "aaf_by_level.csv": _stack(
            "drinking_level", {name: own.fractions.table() for name, own in levels.items()}
        ),
        "aaf_scenarios.csv": _stack(
            "scenario", {name: own.fractions.table() for name, own in scenarios.items()}
        ),
    }
    for outcome, tally in whole.tallies.items():
        tables |= _count_tables(calculation, tally, levels, scenarios, *_NAMES[outcome])
    found = {name: table for name, table in tables.items() if table is not None}
    simulated = bool(exposure.attrs.get("simulated"))
    if deaths is None:
        return Burden(found, simulated=simulated)
    totals = [
        own.tallies["mortality"].total().expand_dims(scenario=[name])
        for name, own in scenarios.items()
    ]
    return Burden(
        found,
        whole.tallies["mortality"].total().rename("attributable"),
        xr.concat(totals, "scenario", coords=_points(totals[0])).rename("averted")
        if totals
        else None,
        simulated,
    )


def _points(array: xr.DataArray) -> list[str]:
    return ["point"] if "point" in array.coords else []


def _count_tables(
    calculation: Calculation,
    tally: Tally,
    levels: Mapping[str, _Measure],
    scenarios: Mapping[str, _Measure],
    stem: str,
    count: str,
) -> dict[str, pd.DataFrame | None]:
    outcome, standard = tally.allocation.outcome, calculation.settings.standard_population
    # The counts are left out of these, where they would be repeated for every level or scenario.
    by_level, averted = (
        {
            name: own.tallies[outcome].table(column, count).drop(columns=count)
            for name, own in measures.items()
        }
        for measures, column in ((levels, "attributable"), (scenarios, "averted"))
    )
    return {
        f"{stem}.csv": tally.table("attributable", count, signs=True),
        f"{stem}_unallocated.csv": tally.allocation.unallocated.rename(columns={"deaths": count}),
        f"{stem}_rates.csv": rate_table(tally, calculation.cells.population, standard),
        f"{stem}_by_level.csv": _stack("drinking_level", by_level),
        f"{stem}_averted.csv": _stack("scenario", averted),
    }


def _stack(column: str, tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame | None:
    if not tables:
        return None
    return pd.concat(tables, names=[column]).reset_index(column).reset_index(drop=True)
