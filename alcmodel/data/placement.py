"""Which survey each row of estimates belongs to, and which of the study's people it is about."""

import itertools

import pandas as pd
import xarray as xr

from alcmodel.data.labels import TOTAL, AgeBand
from alcmodel.data.mixtures import share_within
from alcmodel.data.options import DataOptions
from alcmodel.data.regions import region_labels, with_region_column
from alcmodel.data.rows import ages_of, leave_out, spans
from alcmodel.data.table import Table
from alcmodel.errors import notify
from alcmodel.files.text import plain

# A group that reaches past the study's ages is used if this share of it lies within them.
_MOSTLY = 0.75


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
    """The rows that the study covers, and their survey, year, sex, age and any region.

    A row keeps its own age group, and its sex is `all` if it is for both together.
    """
    years, sexes, ages = (population.indexes[dim] for dim in ("year", "sex", "age"))
    cells = pd.DataFrame({"survey": surveys, "year": table.years()}, index=table.frame.index)
    cells = cells.assign(sex=table.sexes(allow_total=True), age=_age_groups(table, ages))
    table = with_region_column(table)
    cells = cells.assign(**region_labels(table, list(population.indexes.get("region", ()))))
    within = {age: sum(share_within(age, band) for band in ages) for age in cells["age"].unique()}
    if options.years:
        outside = ~cells["year"].between(*options.years)
        table, cells = leave_out(table, outside, "outside the study's years"), cells[~outside]
    if options.ages:
        outside = cells["age"].map(within) < _MOSTLY
        table, cells = leave_out(table, outside, "outside the study's ages"), cells[~outside]
    table.refuse(
        ~cells["year"].isin(years),
        "year",
        f"the population has no such year; it has {spans(years)}.",
        "Add the year to the population, or set `years` under [data] to leave these rows out.",
    )
    known = [*sexes, TOTAL] if len(sexes) > 1 else sexes
    problem = "the population has no such sex."
    table.refuse(~cells["sex"].isin(known), "sex", problem, "Add it to the population.")
    table.refuse(
        cells["age"].map(within) < _MOSTLY,
        "age",
        f"this age group reaches beyond the population's, which are {_in_short(list(ages))}.",
        "Add its ages to the population, or set `ages` under [data] to leave these rows out.",
    )
    totals = _totals_of_others(table, cells)
    table, cells = leave_out(table, totals, "that are totals of others"), cells[~totals]
    _note_own_groups(table.name, {age: within[age] for age in cells["age"].unique()}, ages)
    return table, cells


def _age_groups(table: Table, bands: pd.Index) -> pd.Series:
    if not table.has("age"):
        return ages_of(table)
    everyone = AgeBand(AgeBand.parse(bands[0]).first, AgeBand.parse(bands[-1]).last)
    return table.age_bands(allow_total=True).replace(TOTAL, str(everyone))


def _in_short(ages: list[str]) -> str:
    return ", ".join(ages if len(ages) <= 20 else [*ages[:3], "...", ages[-1]])


def _totals_of_others(table: Table, cells: pd.DataFrame) -> pd.Series:
    """The rows whose people the same survey also gives in finer groups, who must count once."""
    keys = [cells[name] for name in ("survey", "region") if name in cells]
    if table.has("measure"):
        keys.append(table.text("measure", allow_missing=True).fillna("current").map(plain))
    totals = pd.Series(False, cells.index)
    for _, rows in cells.groupby(keys, sort=False):
        groups = [(sex, AgeBand.parse(age)) for sex, age in rows.groupby(["sex", "age"]).groups]
        wider = {a for a, b in itertools.permutations(groups, 2) if _holds(a, b)}
        for sex, band in wider:
            totals[rows.index[(rows["sex"] == sex) & (rows["age"] == str(band))]] = True
        for a, b in itertools.combinations(sorted(set(groups) - wider), 2):
            if a[0] == b[0] and a[1].overlaps(b[1]):
                at = cells.index.isin(
                    rows.index[(rows["sex"] == b[0]) & (rows["age"] == str(b[1]))]
                )
                problem = f"this age group overlaps {a[1]}, so some people would count twice."
                table.refuse(at, "age", problem, "Keep one of the two groups.")
    return totals


def _holds(group: tuple[str, AgeBand], other: tuple[str, AgeBand]) -> bool:
    return group[0] in (other[0], TOTAL) and group[1].holds(other[1])


def _note_own_groups(file: str, within: dict[str, float], bands: pd.Index) -> None:
    if beyond := [age for age, share in within.items() if share < 1 - 1e-9]:
        notify(
            f"{file}: the ages {_in_short(beyond)} reach beyond the population's. Those rows are "
            "taken to describe the ages that the two share."
        )
    own = sorted(set(within) - set(bands), key=AgeBand.parse)
    if own:
        notify(
            f"{file}: the age groups {_in_short(own)} are not the model's bands. Each is set "
            "against the bands that it overlaps, weighted by their population. Drinking is taken "
            "to be alike within a band, so keep bands narrow where a survey starts or stops."
        )
