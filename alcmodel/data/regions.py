"""The optional `region` column: one further way to divide the population."""

from collections.abc import Sequence

import pandas as pd

from alcmodel.data.labels import TOTAL
from alcmodel.data.spellings import is_total
from alcmodel.data.table import Table
from alcmodel.errors import notify, suggest
from alcmodel.files.text import plain


def with_region_column(table: Table) -> Table:
    """The table with the study's `region_column` named `region`."""
    column = table.options.region_column
    return table.renamed(region=column) if column != "region" and table.has(column) else table


def written_regions(table: Table) -> pd.Series:
    """Each row's region in its first spelling, or `all` where it is empty or a total."""
    if not table.has("region"):
        return pd.Series(TOTAL, index=table.frame.index)
    labels = table.text("region", allow_missing=True).astype(object).fillna(TOTAL)
    first: dict[str, str] = {}
    spelling = {
        label: TOTAL if is_total(label) else first.setdefault(plain(label), label)
        for label in labels.unique()
    }
    return labels.map(spelling).astype(str)


def region_labels(table: Table, regions: Sequence[str]) -> dict[str, pd.Series]:
    """The column `region` in the population's spellings; nothing if the study has no regions."""
    labels = written_regions(table)
    if not regions:
        named = labels[labels != TOTAL]
        table.refuse(
            (labels != TOTAL) & (labels.nunique() > 1),
            "region",
            "the table has several regions, but the population has none.",
            "Give the population by region, or remove this column and keep the national rows.",
        )
        if len(named):
            notify(f"{table.name}: '{named.iloc[0]}' is taken to be the study's whole population.")
        return {}
    known = {plain(region): region for region in (*regions, TOTAL)}
    matched = labels.map({label: known.get(plain(label)) for label in labels.unique()})
    for unknown in labels[matched.isna()].head(1):
        remedy = f"{suggest(unknown, regions)} For the whole country, write '{TOTAL}'."
        table.refuse(labels == unknown, "region", "the population has no such region.", remedy)
    return {"region": matched.astype(str)}


def repeats_regions(labels: pd.Series, within: pd.Series) -> pd.Series:
    """The national rows that have regional ones in the same group."""
    national = labels == TOTAL
    return national & ~national.groupby(within).transform("all").astype(bool)
