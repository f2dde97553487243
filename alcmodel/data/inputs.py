"""The validated inputs of a study."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr


@dataclass(frozen=True, eq=False)
class Data:
    """The four tidy tables, validated once. Make one with `load_data`.

    Attributes
    ----------
    population
        Adults by year, sex and age. Its labels are the model's cells.
    apc
        `year, litres, se`: litres of ethanol per adult. Years may be missing.
    prevalence
        `survey, year, sex, age, measure, prevalence, se`.
    consumption
        `survey, year, sex, age, lower, upper, proportion, n_eff`. A survey has one year.
    simulated
        Whether the tables come from a simulation; every output then says so.
    """

    population: xr.DataArray
    apc: pd.DataFrame
    prevalence: pd.DataFrame
    consumption: pd.DataFrame
    simulated: bool = False

    def cell_index(self, table: pd.DataFrame) -> np.ndarray:
        """The position of each row's cell in the flattened population."""
        dims = [str(dim) for dim in self.population.dims]
        positions = [self.population.indexes[dim].get_indexer(table[dim]) for dim in dims]
        return np.ravel_multi_index(positions, self.population.shape)
