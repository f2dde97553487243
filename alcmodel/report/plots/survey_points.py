"""What each survey found by itself, for the same groups as a plot of the model."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from alcmodel.data.labels import TOTAL
from alcmodel.results.checks.evidence import Evidence

_SHARES = {"prevalence": "current", "former_prevalence": "former", "binge_prevalence": "binge"}


def survey_points(evidence: Evidence, measure: str, by: Sequence[str]) -> pd.DataFrame:
    """`survey, year`, the labels and `value`; for intake also `scaled`, to the model's level.

    A survey that lacks some of a group's cells has no point, as its total would mean another thing.
    """
    if measure in _SHARES:
        rows = evidence.data.prevalence
        rows = rows[rows["measure"] == _SHARES[measure]]
        values, share = {"value": rows["prevalence"].to_numpy()}, np.ones(len(rows))
    elif measure == "mean_intake":
        rows = evidence.answers.labels
        own = np.exp(evidence.maximum(evidence.family).point[:, 0])
        found = np.median(evidence.reported[0] / evidence.in_cells("mean_intake", rows), axis=0)
        values = {"value": own, "scaled": own / found}
        share = evidence.in_cells("prevalence", rows).mean(axis=0)
    else:
        return pd.DataFrame(columns=["survey", "year", *by, "value"])
    population = evidence.data.population
    keys, adults = ["survey", "year", *by], _adults(population, rows, population.dims)
    weighted = {name: adults * share * value for name, value in values.items()}
    table = rows[keys].assign(adults=adults, weight=adults * share, **weighted)
    sums = table.dropna(subset="value").groupby(keys).sum(skipna=False).reset_index()
    sums[list(values)] = sums[list(values)].div(sums["weight"], axis=0)
    return sums[np.isclose(sums["adults"], _adults(population, sums, keys[1:]))]


def _adults(population: xr.DataArray, rows: pd.DataFrame, dims: Sequence[Hashable]) -> np.ndarray:
    """The adults in each row's group."""
    counts = population.sum([dim for dim in population.dims if dim not in dims])
    if "region" in dims:
        counts = xr.concat([counts, counts.sum("region").expand_dims(region=[TOTAL])], "region")
    return counts.to_numpy()[tuple(counts.indexes[d].get_indexer(rows[d]) for d in counts.dims)]
