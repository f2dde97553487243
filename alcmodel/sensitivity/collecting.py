"""A sweep's scenarios side by side: as long tables, and as one xarray Dataset."""

import json
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from alcmodel.data.labels import TOTAL
from alcmodel.sensitivity.scenarios import Scenario
from alcmodel.sensitivity.store import FIGURES, Outcome

FORMAT_VERSION = 1
_STATISTICS = ["median", "lower", "upper"]
# For each table of counts: its variable, its column, and its dimensions beyond the cells'.
_COUNTS = {
    "deaths": ("attributable_deaths", "attributable", "condition"),
    "years_lost": ("years_lost", "attributable", "condition"),
    "dalys": ("dalys", "attributable", "condition"),
    "deaths_averted": ("deaths_averted", "averted", "policy", "condition"),
    "years_lost_averted": ("years_lost_averted", "averted", "policy", "condition"),
}

Finished = Sequence[tuple[Scenario, Outcome]]


def scenario_table(finished: Finished) -> pd.DataFrame:
    """A row for each scenario."""
    table = pd.DataFrame(
        {
            "scenario": scenario.name,
            **scenario.labels,
            "status": outcome.status,
            **{name: outcome.figures.get(name) for name in FIGURES},
            "message": outcome.message,
            "notices": "\n".join(outcome.notices),
        }
        for scenario, outcome in finished
    )
    mixed = table.select_dtypes(exclude="number").columns
    return table.astype(dict.fromkeys(mixed, str) | dict.fromkeys(FIGURES, float))


def worst_figures(finished: Finished) -> dict[str, float | None]:
    """The convergence figures of all the scenarios together."""
    found = {}
    for name, worst in FIGURES.items():
        known = [value for _, own in finished if (value := own.figures.get(name)) is not None]
        found[name] = worst(known) if known else None
    return found


def long_table(finished: Finished, name: str) -> pd.DataFrame | None:
    """One of the scenarios' tables, stacked, with each row's settings and status."""
    parts = {scenario.name: own.tables[name] for scenario, own in finished if name in own.tables}
    if not parts:
        return None
    # A sweep's scenario is a set of assumptions, and the burden's is a change in drinking.
    parts = {key: part.rename(columns={"scenario": "policy"}) for key, part in parts.items()}
    rows = pd.concat(parts, names=["scenario"]).reset_index("scenario")
    settings = list(finished[0][0].labels)
    about = scenario_table(finished)[["scenario", *settings, "status"]]
    return rows.merge(about, on="scenario")[["scenario", *settings, *rows.columns[1:], "status"]]


def dataset(finished: Finished, versions: Mapping[str, str]) -> xr.Dataset:
    baseline, about = finished[0][0], scenario_table(finished)
    data = baseline.inputs.data
    labels = {"scenario": about.pop("scenario").tolist()}
    cells = [str(dim) for dim in data.population.dims]
    for dim in cells:
        labels[dim] = data.population.indexes[dim].tolist() + [TOTAL] * (dim != "year")

    tables = {name: long_table(finished, name) for name in ("estimates", "aaf", *_COUNTS)}
    for dim in ("condition", "outcome", "policy"):
        columns = [table[dim] for table in tables.values() if table is not None and dim in table]
        if columns or dim != "policy":
            labels[dim] = pd.concat(columns).unique().tolist() if columns else []

    def spread(rows: pd.DataFrame, value: str, *more: str) -> tuple[list[str], np.ndarray]:
        dims = ["scenario", *more, *(dim for dim in cells if dim in rows)]
        places = np.array([pd.Index(labels[dim]).get_indexer(rows[dim]) for dim in dims])
        # Children's deaths have a band of their own, which counts only in the totals here.
        known = (places >= 0).all(axis=0)
        values = np.full([*(len(labels[dim]) for dim in dims), len(_STATISTICS)], np.nan)
        values[tuple(places[:, known])] = rows.loc[known, [value, "lower", "upper"]].to_numpy(float)
        return [*dims, "statistic"], values

    variables = {}
    if (estimates := tables["estimates"]) is not None:
        for measure, rows in estimates.groupby("measure", sort=False):
            variables[measure] = spread(rows, "median")
    if (fractions := tables["aaf"]) is not None:
        variables["aaf"] = spread(fractions, "aaf", "condition", "outcome")
    for name, (variable, *layout) in _COUNTS.items():
        if (counts := tables[name]) is not None:
            variables[variable] = spread(counts, *layout)
    coords = {name: ("scenario", np.array(column.tolist())) for name, column in about.items()}
    attrs = {
        "settings": json.dumps(list(baseline.labels)),
        "simulated": int(data.simulated),
        "versions": json.dumps(versions),
        "format_version": FORMAT_VERSION,
    }
    return xr.Dataset(variables, {**labels, "statistic": _STATISTICS, **coords}, attrs)
