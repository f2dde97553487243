"""Placing each row of deaths or admissions in a cell of the exposure, or saying why not."""

from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from alcmodel.burden.deaths.causes import NO_CONDITION, match_causes
from alcmodel.burden.fractions.calculation import Calculation
from alcmodel.burden.fractions.cells import Cells
from alcmodel.data.deaths.counts import read_deaths
from alcmodel.data.labels import TOTAL, AgeBand
from alcmodel.data.reading import Source
from alcmodel.errors import InputError, notify, suggest
from alcmodel.files.text import plain

NO_EXPOSURE = "no exposure for this year and sex"
NO_AGE = "age not stated"
OTHER_AGE = "no exposure at this age"
NO_FRACTION = "no fraction for this condition here"
SUPPRESSED = "count suppressed"

_COLUMNS = ["year", "sex", "age", "icd10", "condition", "deaths", "row"]
_ADULT = 18
_ALL_ADULTS = "15+"


@dataclass(frozen=True)
class Allocation:
    """Counts by condition and slot. A slot is a cell in one year, or the children below it.

    Attributes
    ----------
    strata
        The labels that are kept apart: the year, and any survey or region.
    slots
        The strata, `sex`, `age`, the exposure's `cell`, and whether it is of `children`.
    counts, exposed
        (condition, slot): all the cases, NaN if no row gave any; and those a fraction applies to.
    """

    outcome: str
    conditions: list[str]
    strata: list[str]
    slots: pd.DataFrame
    counts: np.ndarray
    exposed: np.ndarray
    unallocated: pd.DataFrame


def allocate(source: Source, calculation: Calculation, outcome: str) -> Allocation:
    is_read = isinstance(source, pd.DataFrame) and set(_COLUMNS) <= set(source.columns)
    rows = source if isinstance(source, pd.DataFrame) and is_read else read_deaths(source)
    try:
        return _allocate(rows.reset_index(drop=True), calculation, outcome)
    except InputError as error:
        if error.row is None:
            raise
        file = f"the {outcome} table" if isinstance(source, pd.DataFrame) else Path(source).name
        place: dict[str, Any] = {"row": error.row, "column": error.column, "value": error.value}
        raise InputError(error.problem, error.remedy, file=file, **place) from None


def _allocate(rows: pd.DataFrame, calculation: Calculation, outcome: str) -> Allocation:
    rows = _in_exposures_regions(rows, calculation.cells, outcome)
    rows = rows.join(match_causes(rows, calculation.risks))
    cells, shared, strata = _cells_by_stratum(calculation.cells, rows)
    names = calculation.conditions
    # The last row, which position -1 selects, stands for every condition that is not computed.
    applies = np.array([calculation.selection.applies((name, outcome)) for name in [*names, TOTAL]])
    rows["position"] = pd.Index(names).get_indexer(rows["matched"])

    slots: list[pd.DataFrame] = []
    placed, used = [], np.zeros(len(rows), dtype=bool)
    for _, here in rows.groupby([*shared, "sex"], sort=True):
        fitting = cells[(cells[[*shared, "sex"]] == here[[*shared, "sex"]].iloc[0]).all(axis=1)]
        for _, bands in fitting.groupby(strata, sort=False):
            used[here.index] = True
            own, slot = _slots_for(here, bands)
            reason = np.select(
                [
                    here["reason"] != "",
                    here["age"].isna(),
                    slot < 0,
                    ~applies[here["position"], own["cell"].to_numpy()[slot]],
                    here["deaths"].isna(),
                ],
                [here["reason"], NO_AGE, OTHER_AGE, NO_FRACTION, SUPPRESSED],
                "",
            )
            slot = slot + sum(map(len, slots))
            placed.append(here.assign(slot=slot, reason=reason, **bands[strata].iloc[0]))
            slots.append(own)
    if not slots:
        raise InputError(
            f"the {outcome} table ({_span(rows)}) shares no year and sex with the exposure "
            f"({_span(cells)}).",
            "Give counts for the exposure's years, or set `deaths_year` under [data].",
        )
    outside = rows[~used]
    rows = pd.concat([*placed, outside.assign(reason=outside["reason"].replace("", NO_EXPOSURE))])
    return _counted(rows, pd.concat(slots, ignore_index=True), calculation, outcome, strata)


def _in_exposures_regions(rows: pd.DataFrame, cells: Cells, outcome: str) -> pd.DataFrame:
    """The rows with any regions spelled as the exposure spells them."""
    known = list(cells.labels["region"].astype(str).unique()) if "region" in cells.labels else []
    if "region" not in rows or (not known and rows["region"].nunique() == 1):
        return rows
    spelling = {plain(region): region for region in known}
    matched = rows["region"].map({r: spelling.get(plain(str(r))) for r in rows["region"].unique()})
    for row, region in rows.loc[matched.isna(), ["row", "region"]].head(1).to_numpy():
        raise InputError(
            "the exposure has no such region.",
            suggest(str(region), known) if known else "Give national counts.",
            row=row,
            column="region",
            value=region,
        )
    if (matched.groupby(rows["year"]).nunique() < len(known)).any():
        notify(f"The {outcome} table lacks some regions in some years, and so do its totals.")
    return rows.assign(region=matched)


def _counted(
    rows: pd.DataFrame,
    slots: pd.DataFrame,
    calculation: Calculation,
    outcome: str,
    strata: list[str],
) -> Allocation:
    kept, left = rows[rows["reason"] == ""], rows[rows["reason"] != ""]
    _report(left, outcome, alternatives="survey" in strata)
    if kept.empty:
        raise InputError(
            f"no row of the {outcome} table can be given a fraction.",
            "Check its codes, names and ages against the risk set and the exposure.",
        )
    sums = kept.groupby(["position", kept["slot"].astype(int)])["deaths"].sum().unstack()
    counts = sums.reindex(columns=slots.index).to_numpy(dtype=float)
    conditions = [calculation.conditions[position] for position in sums.index]
    wholly = np.array([calculation.risks.conditions[c].wholly_attributable for c in conditions])
    exposed = np.nan_to_num(counts) * (wholly[:, None] | ~slots["children"].to_numpy())
    unallocated = left.assign(condition=left["matched"].fillna(left["condition"]))
    columns = ["reason", "row", *strata, "sex", "age", "icd10", "condition", "deaths"]
    unallocated = unallocated[columns].sort_values(["reason", "row"], ignore_index=True)
    return Allocation(outcome, conditions, strata, slots, counts, exposed, unallocated)


def _cells_by_stratum(
    cells: Cells, rows: pd.DataFrame
) -> tuple[pd.DataFrame, list[str], list[str]]:
    """The cells' labels, those of them that the counts have too, and the strata."""
    others = [name for name in cells.labels if name in rows and name not in _COLUMNS]
    shared = ["year", *others]
    strata = list(dict.fromkeys([*(["survey"] if "survey" in cells.labels else []), *shared]))
    table = cells.labels[[name for name in strata if name in cells.labels]].assign(
        sex=cells.sex,
        age=np.where(cells.age == TOTAL, _ALL_ADULTS, cells.age),
        cell=range(cells.count),
    )
    if "year" not in table:
        years = rows[["year"]].drop_duplicates()
        if len(years) > 1:
            notify("The exposure has no year, so it is applied to every year's counts.")
        table = table.merge(years, how="cross")
    if "survey" in strata:
        # A survey need not have measured every age, and its empty cells may overlap its others.
        table = table[cells.known[table["cell"]]].fillna({"survey": ""})
    repeated = table.duplicated([*strata, "sex", "age"])
    if repeated.any():
        raise InputError(
            f"several cells of the exposure would take the same counts, such as "
            f"{cells.describe(int(table['cell'][repeated].iloc[0]))}.",
            "Select one population from the exposure, or give the counts the same labels.",
        )
    return table, shared, strata


def _slots_for(rows: pd.DataFrame, cells: pd.DataFrame) -> tuple[pd.DataFrame, np.ndarray]:
    """The slots of one stratum and sex, children first, and each row's slot or -1."""
    cells = cells.sort_values("age", key=lambda ages: ages.map(lambda a: AgeBand.parse(a).first))
    bands = [AgeBand.parse(age) for age in cells["age"]]
    for younger, older in pairwise(bands):
        if younger.last >= older.first:
            raise InputError(
                f"the exposure's age bands {younger} and {older} overlap.",
                "A death can count only once: keep one of them.",
            )
    slots = cells.assign(children=False)
    if bands[0].first > 0:
        # Children's wholly attributable cases follow the drinking of the youngest adults.
        bands.insert(0, AgeBand(0, min(bands[0].first, _ADULT) - 1))
        slots = pd.concat([slots.iloc[:1].assign(age=str(bands[0]), children=True), slots])
    adults = [band for band, child in zip(bands, slots["children"], strict=True) if not child]
    places = {}
    for label in rows["age"].dropna().unique():
        own = AgeBand.parse(label)
        inside = [at for at, b in enumerate(bands) if b.first <= own.first and own.last <= b.last]
        touched = [str(b) for b in adults if b.first <= own.last and own.first <= b.last]
        if touched and not inside:
            raise InputError(
                f"the age band {label} of the counts straddles the exposure's "
                f"{' and '.join(touched)}.",
                "Give counts in the exposure's bands, or in finer ones.",
                row=rows["row"][rows["age"] == label].iloc[0],
                column="age",
                value=label,
            )
        places[label] = inside[0] if inside else -1
    return slots, rows["age"].map(places).fillna(-1).to_numpy(dtype=int)


def _report(left: pd.DataFrame, outcome: str, alternatives: bool) -> None:
    if alternatives:
        notify("Each survey is set against all of its year's counts, so do not add surveys up.")
    if left.empty:
        return
    unit = "deaths" if outcome == "mortality" else "cases"
    parts = []
    # A row is listed once for each survey that it fails in.
    for reason, rows in left[~left.index.duplicated()].groupby("reason"):
        amount = f"{len(rows):,} rows" if reason == SUPPRESSED else f"{rows['deaths'].sum():,.0f}"
        names = f": {', '.join(rows['matched'].unique())}" if reason == NO_FRACTION else ""
        parts.append((reason == NO_CONDITION, f"{amount} ({reason}{names})"))
    notify(f"Unallocated {unit}, in no total: {'; '.join(text for _, text in sorted(parts))}.")


def _span(table: pd.DataFrame) -> str:
    years = dict.fromkeys(str(year) for year in (table["year"].min(), table["year"].max()))
    return f"{'-'.join(years)}, {' and '.join(table['sex'].unique())}"
