"""Consumption exports of WHO's Global Health Observatory."""

from typing import NamedTuple

from alcmodel.data.rows import leave_out, select_country
from alcmodel.data.table import Table
from alcmodel.errors import InputError


class _Layout(NamedTuple):
    country: tuple[str, ...]
    year: str
    breakdown: str
    litres: str
    lower: str
    upper: str


_LAYOUTS = (
    _Layout(
        ("spatialdimensionvaluecode",),
        "timedim",
        "disaggregatingdimension1valuecode",
        "numericvalue",
        "low",
        "high",
    ),
    _Layout(("spatialdim",), "timedim", "dim1", "numericvalue", "low", "high"),
    _Layout(
        ("spatialdimvaluecode", "location"),
        "period",
        "dim1valuecode",
        "factvaluenumeric",
        "factvaluenumericlow",
        "factvaluenumerichigh",
    ),
)
COLUMNS = ("indicatorcode", "timedim", "numericvalue", "factvaluenumeric")
# Others, such as consumption per drinker or unrecorded consumption, have the same columns.
_PER_ADULT = ("SA_0000001688", "SA_0000001400", "SA_0000001747")
_EVERYONE_AND_ALL_DRINKS = ("BTSX", "SEX_BTSX", "SA_TOTAL", "ALCOHOLTYPE_SA_TOTAL")


def sales(table: Table) -> Table | None:
    """One country's `year, litres, lower, upper`, or None if this is not a WHO export."""
    for layout in _LAYOUTS:
        if table.has("indicatorcode", layout.country[0], layout.year, layout.litres):
            return _sales(select_country(table, *layout.country), layout)
    return None


def _sales(table: Table, layout: _Layout) -> Table:
    indicator = table.text("indicatorcode").str.upper()
    remedy = "Download SA_0000001688 (total) or SA_0000001400 (recorded), on its own."
    problem = "this indicator is not known to be consumption per adult."
    table.refuse(~indicator.isin(_PER_ADULT), "indicatorcode", problem, remedy)
    problem = "the file mixes several indicators."
    table.refuse(~indicator.isin(indicator.head(1)), "indicatorcode", problem, remedy)
    if table.has(layout.breakdown):
        part = table.text(layout.breakdown, allow_missing=True)
        is_part = part.notna() & ~part.fillna("").str.upper().isin(_EVERYONE_AND_ALL_DRINKS)
        if len(part) and is_part.all():
            raise InputError(
                "the file has figures by sex or beverage, and no total.",
                "Download it with both sexes and all beverages.",
                file=table.name,
            )
        table = leave_out(table, is_part, "for one sex or one beverage")
    table = table.renamed(year=layout.year, litres=layout.litres)
    if table.has(layout.lower, layout.upper):
        return table.renamed(lower=layout.lower, upper=layout.upper)
    return table
