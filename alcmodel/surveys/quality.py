"""Quality effects: moving sample size from surveys at risk of bias to better ones."""

import numpy as np
import pandas as pd


def weight_prevalence(table: pd.DataFrame) -> pd.DataFrame:
    """Standard errors that match each row's `size` once weighted by its `score`."""
    size = _redistribute(table, "size", ["peers", "measure"])
    return table.assign(se=table["se"] * np.sqrt(table["size"] / size))


def weight_consumption(table: pd.DataFrame) -> pd.DataFrame:
    """Each survey cell's `n_eff`, weighted by its `score`."""
    keys = ["survey", "year", "cell"]
    cells = table.drop_duplicates(keys)
    sizes = cells[keys].assign(n_eff=_redistribute(cells, "n_eff", ["peers"]))
    return table.drop(columns="n_eff").merge(sizes, on=keys, how="left")


def _redistribute(table: pd.DataFrame, size: str, by: list[str]) -> pd.Series:
    """With Q a survey's score over the best in its cell, it keeps Q of its sample.

    Rows with the same `peers` are of one cell of the study, whatever ages each survey reached.
    What they all give up is shared out in proportion to Q, so each cell's total is unchanged.
    This is the quality-effects weight of Doi and others (2015), as Stata's `metan` has it.
    """
    cell = [table[key] for key in by]
    quality = table["score"] / table["score"].groupby(cell).transform("max")
    given_up = ((1 - quality) * table[size]).groupby(cell).transform("sum")
    return quality * (table[size] + given_up / quality.groupby(cell).transform("sum"))
