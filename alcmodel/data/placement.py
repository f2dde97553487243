"""Which survey and which model cell each row of estimates belongs to."""

import pandas as pd
import xarray as xr

from alcmodel.data.labels import AgeBand
from alcmodel.data.options import DataOptions
from alcmodel.data.regions import region_labels, with_region_column
from alcmodel.data.rows import ages_of, leave_out, spans
from alcmodel.data.table import Table
from alcmodel.errors import notify
from alcmodel.files.text import plain


def name_surveys(tables: list[Table]) -> list[pd.Series]:
    """Each row's survey, over all tables together: a label in several years gains its year."""
    rows = pd.concat(
        [pd.DataFrame({"label": table.text("survey"), "year": table.years()}) for table in tables],
        keys=range(len(tables)),
    )
    spelling: dict[str, str] = {}
    labels = {label: spelling.setdefault(plain(label), label) for label in rows["label"].unique()}
    for label, first in labels.items():
        if label != first:
            notify(f"The survey '{label}' is taken to be '{first}'.")
    label = rows["label"].map(labels).astype(str)
    series = rows["year"].groupby(label).transform("nunique") > 1
    name = label.mask(series, label + " " + rows["year"].astype(str))
    clashes = ~series & (rows["year"].groupby(name).transform("nunique") > 1)
    source = rows.index.get_level_values(0)
    for at, table in enumerate(tables):
        problem = "one year of a series of surveys gets this name too."
        table.refuse(clashes[source == at], "survey", problem, "Rename this survey.")
    return [name[source == at].droplevel(0) for at in range(len(tables))]


def place_rows(
    table: Table, surveys: pd.Series, population: xr.DataArray, options: DataOptions
) -> tuple[Table, pd.DataFrame]:
    """The rows that the study covers, and their survey, year, sex, age and any region."""
    cells = pd.DataFrame(
        {"survey": surveys, "year": table.years(), "sex": table.sexes(), "age": ages_of(table)}
    )
    table = with_region_column(table)
    cells = cells.assign(**region_labels(table, list(population.indexes.get("region", ()))))
    years, sexes, ages = (population.indexes[dim] for dim in ("year", "sex", "age"))
    bands = [AgeBand.parse(age) for age in ages]
    if options.years:
        outside = ~cells["year"].between(*options.years)
        table, cells = leave_out(table, outside, "outside the study's years"), cells[~outside]
    if options.ages:
        found = cells["age"].unique()
        apart = [age for age in found if not any(map(AgeBand.parse(age).overlaps, bands))]
        outside = cells["age"].isin(apart)
        table, cells = leave_out(table, outside, "outside the study's ages"), cells[~outside]
    table.refuse(
        ~cells["year"].isin(years),
        "year",
        f"the population has no such year; it has {spans(years)}.",
        "Add the year to the population, or set `years` under [data] to leave these rows out.",
    )
    problem = "the population has no such sex."
    table.refuse(~cells["sex"].isin(sexes), "sex", problem, "Add it to the population.")
    unknown = ~cells["age"].isin(ages)
    if unknown.any():
        problem = f"the population has no such age band; it has {_in_short(list(ages))}."
        table.refuse(unknown, "age", problem, _age_remedy(cells["age"], bands))
    return table, cells


def _in_short(ages: list[str]) -> str:
    return ", ".join(ages if len(ages) <= 20 else [*ages[:3], "...", ages[-1]])


def _age_remedy(ages: pd.Series, finer: list[AgeBand]) -> str:
    bands = sorted(AgeBand.parse(age) for age in ages.unique())
    starts, ends = {band.first for band in finer}, {band.last for band in finer}
    disjoint = all(sum(map(band.overlaps, bands)) == 1 for band in bands)
    if disjoint and all(band.first in starts and band.last in ends for band in bands):
        listed = ", ".join(f'"{band}"' for band in bands)
        return (
            f"To sum the population into this table's bands, set `ages = [{listed}]` under [data]."
        )
    return "Give the estimates in the model's bands, which `ages` under [data] can set."
