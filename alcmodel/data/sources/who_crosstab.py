"""The crosstab exports of WHO's Global Health Observatory, which name the indicator in a title."""

import re
from dataclasses import replace

import pandas as pd

from alcmodel.data.rows import leave_out, select_country
from alcmodel.data.table import HEADING, Table
from alcmodel.errors import InputError
from alcmodel.files.text import in_short, plain

COLUMNS = ("country", "both sexes")
_INDICATOR = re.compile(r"alcohol, ([^,]*? per capita)")
_PER_ADULT = re.compile(r"(total( \(recorded ?\+ ?unrecorded\))?|recorded) per capita")
_TOTALS = {"beverage types": "all types", "sex": "both sexes"}
_YEAR_AND_BOTH_SEXES = re.compile(r"(\d{4}) \| both sexes|both sexes \| (\d{4})")
_WITH_INTERVAL = r"^([\d.]+) *\[ *([\d.]+) *[-–] *([\d.]+) *\]$"


def _indicators(table: Table) -> set[str]:
    titles = [*map(plain, table.notes), *table.frame.columns]
    return {name for title in titles for name in _INDICATOR.findall(title)}


def is_export(table: Table) -> bool:
    tidy = any(map(table.has, ("litres", "liters"))) and table.written_as.get("litres") != HEADING
    return table.has("country") and not tidy and bool(_indicators(table))


def sales(table: Table) -> Table | None:
    """One country's `year, litres`, with any `lower, upper`; None if this is no crosstab."""
    if not is_export(table):
        return None
    indicators = sorted(_indicators(table))
    if len(indicators) > 1 or not _PER_ADULT.fullmatch(indicators[0]):
        raise InputError(
            f"the file is of {in_short(indicators)}, and not of consumption per adult alone.",
            "Download SA_0000001688 (total) or SA_0000001400 (recorded), on its own.",
            file=table.name,
        )
    table = _long(select_country(table, "country"))
    for column, total in _TOTALS.items():
        if table.has(column):
            part = table.text(column).map(plain) != total
            remedy = "Download it with both sexes and all beverages."
            table.refuse(part & part.all(), column, f"no row is for {total}.", remedy)
            table = leave_out(table, part, "for one sex or one beverage")
    # Each source of data has a row of its own, which is empty in the others' years.
    written = table.text("litres", allow_missing=True).astype(object)
    has_figure = written.notna() & (written.fillna("").map(plain) != "no data")
    table, written = table.where(has_figure), written[has_figure.to_numpy()]
    parts = written.str.extract(_WITH_INTERVAL)
    litres = parts[0].where(parts[0].notna(), written)
    return replace(table, frame=table.frame.assign(litres=litres, lower=parts[1], upper=parts[2]))


def _long(table: Table) -> Table:
    """The table with `year` and `litres`, whichever labels it has across the top."""
    if table.has("year", "litres"):
        return table
    titled = [name for name in table.frame.columns if _INDICATOR.search(name)]
    for column in filter(table.has, ("both sexes", *titled)):
        if table.has("year"):
            return table.renamed(litres=column)
    years = [
        table.frame.assign(year=found[1] or found[2], litres=table.frame[name].astype(object))
        for name in table.frame.columns
        if (found := _YEAR_AND_BOTH_SEXES.fullmatch(name))
    ]
    if not years:
        raise InputError(
            "the crosstab has no figures by year for both sexes.",
            "Download it with both sexes, or as the complete data set in CSV.",
            file=table.name,
        )
    return replace(table, frame=pd.concat(years))
