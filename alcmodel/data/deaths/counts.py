"""Deaths, or hospital admissions, by year, sex, age and cause."""

import re
from dataclasses import replace
from typing import Any

import pandas as pd

from alcmodel.data.deaths.nested_causes import unnest
from alcmodel.data.labels import TOTAL
from alcmodel.data.options import DataOptions
from alcmodel.data.reading import Source, Table, read_table
from alcmodel.data.regions import with_region_column, written_regions
from alcmodel.data.rows import (
    ages_of,
    leave_out,
    refuse_overlaps,
    select_country,
    spans,
    without_totals,
)
from alcmodel.data.sources import wonder
from alcmodel.errors import InputError, notify
from alcmodel.files.text import plain

_COUNTS = ("deaths", "count", "admissions")
_COLUMNS = ("year", "sex", "age", "age_group", "icd10", "condition", *_COUNTS)
_SUPPRESSED = re.compile(
    r"suppressed|missing|not (applicable|available)|unknown|(<|<=|≤) ?\d+|\*+|\.{3}|[:xc]|\[[xc]\]"
)
_PERIOD = re.compile(r"(\d{4}) ?(?:-|to) ?(\d{4})")


def read_deaths(
    source: Source, *, year: int | None = None, pooled_years: int | None = None, **options: Any
) -> pd.DataFrame:
    """Read `year, sex, age, icd10 or condition, deaths`, or a CDC WONDER export.

    Parameters
    ----------
    source
        A path or a DataFrame. The counts may also be called `count` or `admissions`.
    year, pooled_years
        Short for the options `deaths_year` and `deaths_pooled_years`. Counts summed over
        several years become their yearly mean, dated `year`.
    **options
        The settings of `DataOptions`. `years` and `ages` leave no rows out here.

    Returns
    -------
    DataFrame
        `year, sex, age, icd10, condition, deaths, row`, in which no death is counted twice.
        `age` is missing if not stated, one of `icd10` and `condition` is missing, and `deaths`
        is NaN if suppressed. `row` is the row in the file. A table that names regions gives
        the column `region` too.
    """
    short = {"deaths_year": year, "deaths_pooled_years": pooled_years}
    stated = {key: value for key, value in short.items() if value is not None}
    settings = DataOptions.parse(options | stated, section="data")
    expect = (*_COLUMNS, *wonder.COLUMNS)
    # Counts are read as text, so that 1.234 is not taken for one death without asking.
    table = read_table(source, expect=expect, name="deaths", as_text=_COUNTS, options=settings)
    table = wonder.deaths(table) if wonder.is_export(table) else _tidy_names(select_country(table))
    table = _countable(table)
    table, years, divisor = _dated(_by_region(with_region_column(table)))
    regions = written_regions(table)
    rows = pd.DataFrame(
        {
            "year": years,
            "sex": table.sexes(),
            "age": ages_of(table, allow_missing=True),
            **({"region": regions} if (regions != TOTAL).any() else {}),
            **_causes(table),
            "deaths": _counts(table),
        }
    )
    refuse_overlaps(table, rows, within=[name for name in rows if name not in ("age", "deaths")])
    rows = unnest(table, rows, finest_codes=wonder.lists_finest_codes(table))
    return rows.assign(deaths=rows["deaths"] / divisor, row=rows.index).reset_index(drop=True)


def _tidy_names(table: Table) -> Table:
    for name, others in {"deaths": _COUNTS, "age": ("age_group",)}.items():
        found = [other for other in others if table.has(other)]
        if found and not table.has(name) and not (name == "age" and table.has("age_start")):
            table = table.renamed(**{name: found[0]})
    table.require("sex", "deaths")
    if not table.has("icd10") and not table.has("condition"):
        problem = "there is no column 'icd10' or 'condition'."
        raise InputError(problem, "Name each row's cause in one of them.", file=table.name)
    return table


def _countable(table: Table) -> Table:
    table = without_totals(table, "year", "sex", "age", "age_group", "icd10", "condition")
    table.text("sex")  # An empty cell is a mistake, unlike one that says "not stated".
    table = leave_out(table, table.sexes(allow_missing=True).isna(), "whose sex is not stated")
    if table.frame.empty:
        raise InputError(
            "the table has no deaths by sex, age and cause.",
            "Give a row for each, and not only totals.",
            file=table.name,
        )
    return table


def _by_region(table: Table) -> Table:
    """The table without national totals, if it names regions."""
    regions = written_regions(table)
    if (regions == TOTAL).all():
        return table
    table.text("region")  # An empty cell could be a total, or deaths of no known region.
    several = regions[regions != TOTAL].nunique() > 1
    return leave_out(table, several & (regions == TOTAL), "that are totals of the regions")


def _causes(table: Table) -> dict[str, pd.Series]:
    nothing = pd.Series(index=table.frame.index, dtype=object)
    icd10, condition = (
        table.text(column, allow_missing=True).astype(object) if table.has(column) else nothing
        for column in ("icd10", "condition")
    )
    table.refuse(
        icd10.isna() & condition.isna(),
        "icd10" if table.has("icd10") else "condition",
        "the cause is missing.",
        "Give an ICD-10 code or a condition.",
    )
    return {"icd10": icd10, "condition": condition.where(icd10.isna())}


def _counts(table: Table) -> pd.Series:
    cells = table.frame["deaths"]
    if not pd.api.types.is_numeric_dtype(cells):
        marks = [cell for cell in cells.unique() if _SUPPRESSED.fullmatch(plain(str(cell)))]
        table = replace(table, frame=table.frame.assign(deaths=cells.mask(cells.isin(marks))))
    counts = table.numbers("deaths", allow_missing=True)
    problem = "a count cannot be negative."
    table.refuse(counts < 0, "deaths", problem, "Leave the cell empty if the count is unknown.")
    if unknown := counts.index[counts.isna()].tolist():
        notify(
            f"{table.name}: suppressed or empty counts are taken as unknown, not as zero "
            f"({len(unknown):,} in all, from row {unknown[0]})."
        )
    return counts


def _dated(table: Table) -> tuple[Table, pd.Series, int]:
    """The rows to use, the year of each, and the number of years that a count is summed over."""
    year, pooled = table.options.deaths_year, table.options.deaths_pooled_years
    if not table.has("year") and table.has("year_start", "year_end"):
        first, last = table.years("year_start"), table.years("year_end")
        table.refuse(first > last, "year_start", "the period ends before it starts.", "Correct it.")
        period = first.astype(str).mask(last > first, first.astype(str) + "-" + last.astype(str))
        frame, written_as = table.frame.assign(year=period), {"year": "year_start"}
        table = replace(table, frame=frame, written_as=table.written_as | written_as)
    covered = _period(table) if table.has("year") else wonder.years_covered(table)
    if table.has("year") and not covered:
        if year is not None:
            if not (table.years() == year).any():
                problem = f"there are no deaths in {year}; the table has {spans(table.years())}."
                raise InputError(problem, "Change or remove `deaths_year`.", file=table.name)
            table = leave_out(table, table.years() != year, "for years other than `deaths_year`")
        if pooled and pooled > 1:
            notify(f"{table.name}: counts are divided by {pooled} to give yearly means.")
        return table, table.years(), pooled or 1
    year = year or (covered[0] if len(covered) == 1 else None)
    pooled = pooled or len(covered)
    if not pooled:
        raise InputError(
            "there is no column 'year', and the file does not say which years it covers.",
            "Add the column, or set `deaths_year` and `deaths_pooled_years` (1 for a single "
            "year) under [data].",
            file=table.name,
        )
    period = spans(covered) or f"{pooled} years"
    if year is None:
        raise InputError(
            f"these deaths are summed over {period}, so they have no year of their own.",
            "Set `deaths_year` under [data] to the year whose drinking they should be set against.",
            file=table.name,
        )
    if pooled > 1 or covered not in ([], [year]):
        notify(f"{table.name}: deaths in {period} are divided by {pooled} and stand for {year}.")
    return table, pd.Series(year, index=table.frame.index), pooled


def _period(table: Table) -> list[int]:
    """The years of the one period that the `year` column names; none if it has single years."""
    labels = table.text("year")
    for label in labels.unique():
        if (match := _PERIOD.fullmatch(plain(label))) and match[1] <= match[2]:
            problem = f"the table mixes the period {label} with others."
            table.refuse(labels != label, "year", problem, "Keep one period, or single years.")
            return list(range(int(match[1]), int(match[2]) + 1))
    return []
