"""The values that a reader can choose among, packed for explorer.js."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from alcmodel.data.labels import TOTAL, AgeBand
from alcmodel.report import opening
from alcmodel.report.page import Block, Explorer, Table, Text
from alcmodel.report.plots.style import marks_of
from alcmodel.report.saved import Saved, totals
from alcmodel.report.scope import latest_year, scope_of, study_scope
from alcmodel.report.wording import PEOPLE, capital, condition_name, quantity, with_interval
from alcmodel.results.fit import Fit

# At some 20 bytes a row, this keeps the report small enough to send by email.
_MOST_ROWS = 150_000
_DIGITS = 4
_LABELS = ("condition", "region", "sex", "age")
_TECHNICAL = ("gamma_shape", "relative_coverage")
_HARMS = (
    ("deaths.csv", "attributable", "Deaths due to alcohol", "deaths a year, net"),
    ("deaths_rates.csv", "crude", "Death rate", "per 100,000 adults"),
    ("deaths_rates.csv", "standardised", "Death rate, standardised by age", "per 100,000 adults"),
    ("deaths_share.csv", "share", "Share of all deaths", "%"),
    ("years_lost.csv", "attributable", "Years of life lost", "years"),
    ("years_lost_rates.csv", "crude", "Rate of years of life lost", "per 100,000 adults"),
    ("dalys.csv", "attributable", "Disability-adjusted life years", "DALYs"),
    ("life_expectancy.csv", "lost", "Life expectancy lost", "years"),
    ("morbidity.csv", "attributable", "Admissions due to alcohol", "admissions a year, net"),
)


class _Measure(NamedTuple):
    name: str
    unit: str
    file: str
    column: str
    rows: pd.DataFrame


def explorer_section(saved: Saved, fit: Fit) -> Iterator[Block]:
    measures, cuts = _shortened([*_measures(saved)])
    if cuts:
        yield Text(f"To keep this file small, {' '.join(cuts)} The CSV files have every row.")
    yield Explorer(
        {
            "title": opening.title(saved, fit),
            "marks": marks_of(fit),
            "year": latest_year(fit),
            "measures": [_packed(saved, fit, measure) for measure in measures],
        }
    )


def yearly_table(saved: Saved, fit: Fit) -> Iterator[Table]:
    """The main findings in every year, for a reader who has no scripts or has it on paper."""
    columns, estimates = {}, totals(saved.tables["estimates.csv"])
    for name in ("prevalence", "mean_intake"):
        rows, shown = estimates[estimates["measure"] == name].to_dict("records"), quantity(name)
        columns[shown.label] = {row["year"]: with_interval(row, scale=shown.scale) for row in rows}
    caption = f"Each year's drinking among {study_scope(fit)}, with 95% intervals."
    for file, name in (("deaths.csv", "Deaths, net"), ("years_lost.csv", "Years of life lost")):
        if rows := totals(saved.tables.get(file, pd.DataFrame())).to_dict("records"):
            columns[name] = {row["year"]: with_interval(row, "attributable") for row in rows}
    if "Deaths, net" in columns:
        caption += f" Deaths due to alcohol are among {scope_of(saved, fit, 'deaths.csv')}."
    if len(table := pd.DataFrame(columns)) > 1:
        yield Table(caption, table.fillna("–").reset_index(names="Year"))


def _measures(saved: Saved) -> Iterator[_Measure]:
    for name, rows in saved.tables["estimates.csv"].groupby("measure", sort=False):
        if name not in _TECHNICAL:
            yield _Measure(*quantity(str(name)), "estimates.csv", "median", rows)
    for file, column, name, unit in _HARMS:
        if len(saved.tables.get(file, ())) and len(
            rows := saved.tables[file].dropna(subset=column)
        ):
            if "at_age" in rows and (age := rows["at_age"].max()):
                name += f" at age {age}"
            yield _Measure(name, unit, file, column, rows)
    if "aaf.csv" in saved.tables:
        for outcome, rows in saved.tables["aaf.csv"].groupby("outcome", sort=False):
            unit = "% of deaths" if outcome == "mortality" else "% of cases"
            yield _Measure("Attributable fraction", unit, "aaf.csv", "aaf", rows)


def _shortened(measures: list[_Measure]) -> tuple[list[_Measure], list[str]]:
    """Thin the finest rows to their last year, and then drop them, until the rest are few."""
    cuts: list[str] = []
    for labels, keep_last, cut in (
        (("condition", "age"), True, "single conditions by age are given for the last year only."),
        (("condition", "region"), True, "So are single conditions by region."),
        (("age", "region"), True, "So are ages by region."),
        (("condition", "age", "region"), False, "No condition is given by both age and region."),
    ):
        if sum(len(measure.rows) for measure in measures) <= _MOST_ROWS:
            break
        cuts.append(cut)
        for at, measure in enumerate(measures):
            if set(labels) <= set(rows := measure.rows):
                kept = (rows[list(labels)] == TOTAL).any(axis=1)
                kept |= (rows["year"] == rows["year"].max()) & keep_last
                measures[at] = measure._replace(rows=rows[kept])
    return [measure for measure in measures if len(measure.rows)], cuts


def _packed(saved: Saved, fit: Fit, measure: _Measure) -> dict[str, Any]:
    """`columns` hold each row's place in `labels`, and then its values."""
    rows, scope = measure.rows, scope_of(saved, fit, measure.file)
    if len(scope.sexes) == 1:
        rows = rows[rows["sex"] == scope.sexes[0]]
    labels, columns = {}, {}
    for name in (*(name for name in _LABELS if name in rows), "year"):
        codes, found = pd.factorize(rows[name])
        order = sorted(range(len(found)), key=lambda at: _rank(name, found[at]))
        labels[name] = [_label(name, found[at]) for at in order]
        columns[name] = np.argsort(order)[codes].tolist()
    scale = 100 if measure.unit.startswith("%") else 1
    columns["value"] = _rounded(rows[measure.column] * scale)
    for end in ("lower", "upper"):
        columns[end] = _rounded(rows.get(f"{measure.column}_{end}", rows.get(end)) * scale)
    if "surveyed" in rows:
        columns["basis"] = np.where(rows["extrapolated"], 2, ~rows["surveyed"]).tolist()
    return {
        "name": measure.name,
        "unit": measure.unit,
        "covers": capital(str(scope)),
        "labels": labels,
        "totals": [name for name in labels if (rows[name] == TOTAL).any()],
        "columns": columns,
    }


def _rank(name: str, label: Any) -> tuple[bool, Any]:
    """A total comes first."""
    if label == TOTAL:
        return False, 0
    return True, AgeBand.parse(
        label
    ) if name == "age" else label != "male" if name == "sex" else label


def _label(name: str, label: Any) -> str:
    if name == "condition":
        return condition_name(label)
    if label == TOTAL:
        return {"sex": "Both sexes", "age": "All ages covered", "region": "All regions"}[name]
    return PEOPLE[label] if name == "sex" else str(label)


def _rounded(column: pd.Series) -> list[float | None]:
    values = column.to_numpy(float)
    known = np.isfinite(values)
    size = np.floor(np.log10(np.where(known & (values != 0), np.abs(values), 1)))
    unit = 10.0 ** np.clip(_DIGITS - 1 - size, 0, 6)
    rounded = (np.round(values * unit) / unit + 0.0).astype(object)
    rounded[~known] = None
    return rounded.tolist()
