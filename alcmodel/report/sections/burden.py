"""Fractions, deaths and scenarios."""

from collections.abc import Iterator

import pandas as pd

from alcmodel.data.labels import TOTAL
from alcmodel.report import plots
from alcmodel.report.images import image
from alcmodel.report.page import Block, Figure, Table, Text
from alcmodel.report.saved import Saved, totals
from alcmodel.report.wording import PEOPLE, condition_name, with_interval
from alcmodel.results.fit import Fit

_COLUMNS = {
    "attributable": "Net",
    "caused": "Caused",
    "prevented": "Prevented",
    "crude": "Net per 100,000 adults",
    "standardised": "The same, standardised by age",
}


def burden_section(saved: Saved, fit: Fit) -> Iterator[Block]:
    deaths, where = saved.tables.get("deaths.csv"), {}
    if deaths is None or deaths.empty:
        yield Text("The study has no deaths to attribute, so only fractions are given.")
    else:
        where = {"year": deaths["year"].max()}
        yield from _deaths(saved, fit, deaths[deaths["year"] == where["year"]])
    if (admissions := saved.tables.get("morbidity.csv")) is not None and len(admissions):
        rows = admissions[admissions["year"] == (year := admissions["year"].max())]
        yield from _totals(f"Hospital admissions due to alcohol in {year}", [rows])
    if (fractions := saved.tables.get("aaf.csv")) is not None and len(fractions):
        ages = list(fractions["age"].unique())
        chosen = dict.fromkeys([ages[len(ages) // 4], ages[-1]])
        yield Figure(
            "The share of each condition that is due to alcohol, with 95% intervals. Below zero, "
            "drinking prevents more cases than it causes. Conditions that alcohol alone causes "
            "are left out.",
            [image(plots.fractions, fractions, fit=fit, **where, age=age) for age in chosen],
        )


def _deaths(saved: Saved, fit: Fit, deaths: pd.DataFrame) -> Iterator[Block]:
    year, where = deaths["year"].iloc[0], {}
    tables = [deaths]
    if (rates := saved.tables.get("deaths_rates.csv")) is not None:
        tables.append(rates[rates["year"] == year])
    yield from _totals(f"Deaths due to alcohol in {year}", tables)
    if totals(deaths).empty:
        rows = totals(deaths, ["region"])
        where = {"region": rows.loc[rows["attributable"].idxmax(), "region"]}
    yield Figure(
        "Deaths due to alcohol by cause and by age, with 95% intervals. Bars below zero are "
        "deaths prevented.",
        [image(plots.deaths, deaths, by, fit=fit, **where) for by in ("condition", "age")],
    )
    unallocated = saved.tables.get("deaths_unallocated.csv")
    if unallocated is not None and (unallocated["year"] == year).any():
        groups = unallocated[unallocated["year"] == year].groupby("reason")["deaths"]
        counts = groups.sum(min_count=1).map("{:,.0f}".format).replace("nan", "Unknown")
        counts = counts.rename(index=condition_name)
        yield Table(
            f"Deaths in the input for {year} that are in no total. Deaths that match no condition "
            "are from causes that the risk set does not link to alcohol.",
            counts.rename("Deaths").rename_axis("Reason").reset_index(),
        )
    if (averted := saved.tables.get("deaths_averted.csv")) is not None:
        yield Figure(
            "The deaths that each scenario would avert, with 95% intervals.",
            [image(plots.scenarios, averted, fit=fit, **where)],
        )


def _totals(subject: str, tables: list[pd.DataFrame]) -> Iterator[Table]:
    if len(totals(tables[0])):
        by_sex = _by_sex([totals(table, ["sex"]) for table in tables])
        yield Table(f"{subject}, with 95% intervals.", by_sex)
    if "region" in tables[0]:
        yield Table(f"{subject}, by region.", _by_region(totals(tables[0], ["region"])))


def _by_sex(tables: list[pd.DataFrame]) -> pd.DataFrame:
    texts = {
        name: {row["sex"]: _text(row, column) for row in rows.to_dict("records")}
        for rows in tables
        for column, name in _COLUMNS.items()
        if column in rows
    }
    table = pd.DataFrame(texts).T.fillna("–")
    order = [sex for sex in PEOPLE if sex in table]
    return table[order].rename(columns=PEOPLE | {TOTAL: "All"}).reset_index(names="Measure")


def _by_region(rows: pd.DataFrame) -> pd.DataFrame:
    texts = [_text(row, "attributable") for row in rows.to_dict("records")]
    return pd.DataFrame({"Region": rows["region"].replace(TOTAL, "All regions"), "Net": texts})


def _text(row: dict, column: str) -> str:
    bounds = {end: row.get(f"{column}_{end}", row.get(end)) for end in ("lower", "upper")}
    return with_interval(row | bounds, column)
