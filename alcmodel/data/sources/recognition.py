"""Which of a study's tables a file is, and which countries it lists, without reading it for use."""

import contextlib
import os
from typing import Any, NamedTuple

from alcmodel.data import population, sales
from alcmodel.data.deaths import layouts
from alcmodel.data.options import DataOptions
from alcmodel.data.sources import codedit, eurostat, mortality_database, owid, who_crosstab, wonder
from alcmodel.data.table import Table, cell_text
from alcmodel.errors import InputError, quietly

_COLUMNS = (*population.COLUMNS, *sales.COLUMNS, *layouts.COLUMNS)
_GUESSED_RELATIVE_SE = 0.05
# By publisher: its table's role, and the columns that show it.
_SIGNATURES = (
    ("WHO Global Health Observatory", "apc", ("indicatorcode", "timedim", "numericvalue")),
    ("WHO Global Health Observatory", "apc", ("indicatorcode", "period", "factvaluenumeric")),
    ("OECD", "apc", ("location", "indicator", "measure", "time", "value")),
    ("OECD", "apc", ("ref_area", "measure", "time_period", "obs_value")),
    ("UN World Population Prospects", "population", ("time", "agegrp", "popmale", "popfemale")),
    ("UN World Population Prospects", "population", ("indicatorname", "time", "sex", "age")),
)
_COUNTRY_COLUMNS = (
    ("spatialdimensionvaluecode",),
    ("spatialdim",),
    ("spatialdimvaluecode", "location"),
    ("ref_area", "reference area"),
    ("iso3_code", "location"),
    ("iso3", "location"),
    ("geo", "geo name"),
    ("entity", "code"),
    ("country", "country name"),
    ("location",),
)
_YEAR_COLUMNS = ("year", "timedim", "time_period", "time", "period", "death date")
_ERROR_COLUMNS = ("se", "lower", "low", "factvaluenumericlow")


class Recognised(NamedTuple):
    """What a file seems to be.

    Attributes
    ----------
    role
        `population`, `apc` or `deaths`; or `country_codes` for WHO's list of its numbers.
    publisher
        Empty unless the layout is a known export's.
    countries
        For each country in the file, the ways that the file spells it.
    settings
        The keys of `[data]` that it seems to need. They are guesses.
    years
        Those of all its countries, if they are plain to see.
    """

    role: str
    publisher: str
    countries: list[tuple[str, ...]]
    settings: dict[str, Any]
    years: list[int]


def recognise(path: str | os.PathLike[str]) -> Recognised | None:
    """What the file is, or None if it is unreadable or none of those tables."""
    with quietly(), contextlib.suppress(InputError):
        table = mortality_database.read(path, "table", _COLUMNS, (), DataOptions())
        if "country_codes" in table.name.lower() and table.has("country", "name"):
            return Recognised("country_codes", "WHO Mortality Database", [], {}, [])
        if kind := _kind(table):
            return _described(table, *kind)
    return None


def _kind(table: Table) -> tuple[str, str] | None:
    """The table's role and publisher."""
    if role := mortality_database.role_of(table):
        return role, "WHO Mortality Database"
    if role := eurostat.role_of(table):
        return None if role == "other" else (role, "Eurostat")
    for publisher, role, columns in _SIGNATURES:
        if table.has(*columns):
            return role, publisher
    if codedit.is_export(table):
        return "deaths", "WHO CoDEdit"
    if wonder.is_export(table):
        return "deaths", "CDC WONDER"
    if who_crosstab.is_export(table):
        return "apc", "WHO Global Health Observatory"
    if owid.is_export(table) and owid.consumption_columns(table):
        return "apc", "Our World in Data"
    counted = any(map(table.has, layouts.COUNTS))
    if table.has("icd10") or (table.has("condition") and counted):
        return "deaths", ""
    if table.has("litres") or table.has("liters"):
        return "apc", ""
    if table.has("population", "sex") and not table.has("p_current") and not counted:
        return "population", ""
    across = [name for name in table.frame.columns if name.isdigit()]
    return ("population", "") if across and table.has("sex") and not counted else None


def _described(table: Table, role: str, publisher: str) -> Recognised:
    settings: dict[str, Any] = {}
    if role == "deaths" and not publisher:
        figures = [name for name in table.frame if name in layouts.COUNTS or name[:1].isdigit()]
        settings = {} if figures else {"deaths_by_record": True}
    if role == "apc":
        errors = table.frame[list(filter(table.has, _ERROR_COLUMNS))]
        if not errors.notna().any(axis=None):
            settings = {"apc_relative_se": _GUESSED_RELATIVE_SE}
    table = eurostat.with_places(table) if publisher == "Eurostat" else table
    named = next((own for own in _COUNTRY_COLUMNS if table.has(own[0])), ())
    places = table.frame[list(filter(table.has, named))].drop_duplicates().dropna(how="all")
    countries = [tuple(dict.fromkeys(map(cell_text, row.dropna()))) for _, row in places.iterrows()]
    years: list[int] = []
    # Of WHO's large files, only a line of each country has been read.
    if len(countries) < 2 or not mortality_database.role_of(table):
        cells = (table.frame[name].dropna().unique() for name in _YEAR_COLUMNS if table.has(name))
        written = map(cell_text, next(cells, table.frame.columns))
        years = sorted({int(text) for text in written if text.isdigit() and len(text) == 4})
    return Recognised(role, publisher, countries, settings, years)
