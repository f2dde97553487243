"""The population, whose years, sexes and age bands are the model's cells."""

import itertools
import math
from typing import Any

import pandas as pd
import xarray as xr

from alcmodel.data.labels import SEXES, TOTAL, AgeBand
from alcmodel.data.options import DataOptions
from alcmodel.data.reading import Source, Table, read_table
from alcmodel.data.regions import with_region_column, written_regions
from alcmodel.data.rows import (
    ages_of,
    leave_out,
    refuse_duplicates,
    refuse_overlaps,
    select_country,
    spans,
    without_totals,
)
from alcmodel.data.sources import un
from alcmodel.errors import InputError, notify

CELL = ["year", "sex", "age"]
_COLUMNS = (*CELL, "population", "age_start", "age_end")
_YOUNGEST_DRINKER = 10
# Stands for the end of an open band, so that bands have widths that can be summed.
_END_OF_LIFE = 1000
MAX_MODEL_CELLS = 20_000


def read_population(source: Source | xr.DataArray, **options: Any) -> xr.DataArray:
    """Adults by year, sex and age, from a table of `year, sex, age, population` or a UN export.

    The keywords are those of `DataOptions`. With `ages`, finer bands are summed into those.
    A column `region` with several labels adds that dimension, last.
    """
    settings = DataOptions.parse(options, section="data")
    table = _table(source, settings)
    table, regions = _regions(table)
    if settings.years:
        first, last = settings.years
        table = leave_out(table, ~table.years().between(first, last), "outside the study's years")
    cells = pd.DataFrame({"year": table.years(), "sex": table.sexes(), "age": ages_of(table)})
    if regions is not None:
        cells["region"] = regions.loc[cells.index]
    if cells.empty:
        raise InputError(
            "the table has no population by sex and age"
            + (" in the study's `years`." if settings.years else "."),
            "Give a row for each year, sex and age band.",
            file=table.name,
        )
    refuse_duplicates(table, cells, "age")
    refuse_overlaps(table, cells, within=[name for name in cells if name != "age"])
    bands = _model_bands(table, cells["age"], settings)
    band = cells["age"].map({age: _band_holding(age, bands) for age in cells["age"].unique()})
    table.refuse(
        band == "",
        "age",
        f"this band is split by the study's bands ({', '.join(map(str, bands))}).",
        "Set `ages` under [data] to bands that each hold whole bands of this table.",
    )
    table = leave_out(table, band.isna(), "outside the study's ages")
    cells = cells.assign(band=band)[band.notna().to_numpy()]
    counts = table.numbers("population")
    table.refuse(counts < 0, "population", "a population cannot be negative.", "Correct it.")
    return _summed(table, cells.assign(population=counts), bands)


def _table(source: Source | xr.DataArray, settings: DataOptions) -> Table:
    if isinstance(source, xr.DataArray):
        source = source.rename("population").to_series().reset_index()
        settings = DataOptions(years=settings.years, ages=settings.ages)
    expect, counts = (*_COLUMNS, *un.COLUMNS), ["population"]
    # Counts are read as text, so that 1.234 is not taken for one person without asking.
    table = read_table(source, expect=expect, name="population", as_text=counts, options=settings)
    table = un.population(table) or select_country(table)
    table.require("year", "sex", "population")
    if settings.region_column != "region" and not table.has("region"):
        table.require(settings.region_column)
    return without_totals(with_region_column(table), *CELL)


def _regions(table: Table) -> tuple[Table, pd.Series | None]:
    """The table without national totals, and each row's region, if it names more than one."""
    labels = written_regions(table)
    if labels[labels != TOTAL].nunique() < 2:
        return table, None
    table.text("region")  # An empty cell is a mistake here, unlike in a survey's table.
    return leave_out(table, labels == TOTAL, "that are totals of the regions"), labels


def _model_bands(table: Table, ages: pd.Series, settings: DataOptions) -> list[AgeBand]:
    if settings.ages:
        return [AgeBand.parse(age) for age in settings.ages]
    bands = sorted(AgeBand.parse(age) for age in ages.unique())
    example = '`ages = ["15-24", "25-34", "35-44", "45-54", "55-64", "65+"]` under [data]'
    if bands[0].first < _YOUNGEST_DRINKER:
        problem = "the table includes children, but sales are per adult."
        table.refuse(ages == str(bands[0]), "age", problem, f"Set the bands, as in {example}.")
    for younger, older in itertools.pairwise(bands):
        if older.first <= younger.last:
            rarer = ages[ages.isin([str(younger), str(older)])].value_counts().idxmin()
            problem = f"the bands {younger} and {older} overlap."
            remedy = f"Use the same bands throughout, or sum them, as with {example}."
            table.refuse(ages == rarer, "age", problem, remedy)
        if older.first > younger.last + 1:
            problem = f"no band covers the ages between {younger} and {older}."
            table.refuse(ages == str(older), "age", problem, "Add them.")
    return bands


def _band_holding(age: str, bands: list[AgeBand]) -> str | None:
    """The model band that holds this one; None if none touches it, and '' if it is split."""
    fine = AgeBand.parse(age)
    for band in bands:
        if band.overlaps(fine):
            return str(band) if band.holds(fine) else ""
    return None


def _summed(table: Table, cells: pd.DataFrame, bands: list[AgeBand]) -> xr.DataArray:
    years = sorted({*cells["year"], *(table.options.years or ())})
    sexes = [sex for sex in SEXES if (cells["sex"] == sex).any()] or list(SEXES)
    labels = {"year": years, "sex": sexes, "age": [str(band) for band in bands]}
    if "region" in cells:
        labels["region"] = sorted(cells["region"].unique())
    keys = ["band" if name == "age" else name for name in labels]
    if (count := math.prod(map(len, labels.values()))) > MAX_MODEL_CELLS:
        raise InputError(
            f"years × sexes × age bands (× any regions) make {count:,} model cells, and the "
            f"limit is {MAX_MODEL_CELLS:,}.",
            "Set fewer `years` or wider `ages` under [data].",
            file=table.name,
        )
    grid = pd.MultiIndex.from_product(list(labels.values()))
    widths = {age: _width(AgeBand.parse(age)) for age in cells["age"].unique()}
    sums = (
        cells.assign(width=cells["age"].map(widths))
        .groupby(keys)[["population", "width"]]
        .sum()
        .reindex(grid, fill_value=0)
    )
    expected = grid.get_level_values(2).map({str(band): _width(band) for band in bands}).to_numpy()
    for cell, width in sums["width"][sums["width"] < expected].head(1).items():
        raise InputError(
            f"there is no population for {'some ages of ' if width else ''}"
            f"{', '.join(map(str, cell))}.",
            "Give every sex and age in every year, or set `years` or `ages` under [data].",
            file=table.name,
        )
    empty = pd.MultiIndex.from_frame(cells[keys]).isin(grid[sums["population"] == 0])
    remedy = "Correct it, or set wider `ages` under [data]."
    table.refuse(empty, "population", "nobody is in this cell.", remedy)
    if skipped := set(range(years[0], years[-1])) - set(years):
        notify(f"{table.name} has no population for {spans(skipped)}, so nor has the model.")
    counts = sums["population"].to_numpy(dtype=float).reshape(grid.levshape)
    return xr.DataArray(counts, coords=labels, dims=list(labels), name="population")


def _width(band: AgeBand) -> float:
    return min(band.last, _END_OF_LIFE) - band.first + 1
