"""Deaths, years of life and fractions."""

from collections.abc import Iterator

import pandas as pd

from alcmodel.data.labels import TOTAL
from alcmodel.report import plots
from alcmodel.report.images import image
from alcmodel.report.page import Block, Figure, Table, Text
from alcmodel.report.plots.harm import trend_by_sex
from alcmodel.report.saved import Saved, totals
from alcmodel.report.scope import latest_year, scope_of
from alcmodel.report.wording import PEOPLE, condition_name, number, with_interval
from alcmodel.results.fit import Fit

# The rows of a table: a name, the file and column that hold it, and its scale.
_Rows = tuple[tuple[str, str, str, float], ...]
_DEATHS: _Rows = (
    ("Deaths, net", "deaths.csv", "attributable", 1),
    ("Deaths caused", "deaths.csv", "caused", 1),
    ("Deaths prevented", "deaths.csv", "prevented", 1),
    ("Share of all deaths (%)", "deaths_share.csv", "share", 100),
    ("Deaths per 100,000 adults", "deaths_rates.csv", "crude", 1),
    ("The same, standardised by age", "deaths_rates.csv", "standardised", 1),
    ("Years of life lost", "years_lost.csv", "attributable", 1),
    ("Disability-adjusted life years (DALYs)", "dalys.csv", "attributable", 1),
    ("Life expectancy lost (years)", "life_expectancy.csv", "lost", 1),
)
_ADMISSIONS: _Rows = (
    ("Admissions, net", "morbidity.csv", "attributable", 1),
    ("Admissions caused", "morbidity.csv", "caused", 1),
    ("Admissions prevented", "morbidity.csv", "prevented", 1),
)
_TRENDS = (
    ("deaths.csv", "attributable", "Deaths due to alcohol", "Deaths a year, net"),
    ("deaths_rates.csv", "standardised", "Death rate, standardised by age", "Per 100,000 adults"),
)


def harm_section(saved: Saved, fit: Fit) -> Iterator[Block]:
    if len(deaths := saved.tables.get("deaths.csv", pd.DataFrame())):
        yield from _trends(saved, fit)
        yield from _totals(saved, fit, "Deaths and years of life due to alcohol", _DEATHS)
        yield from _by_cause(saved, fit, deaths[deaths["year"] == deaths["year"].max()])
    elif "aaf.csv" in saved.tables:
        yield Text("The study has no deaths to attribute, so only fractions are given.")
        yield from _fractions(saved, fit)
    if len(saved.tables.get("morbidity.csv", ())):
        yield from _totals(saved, fit, "Hospital admissions due to alcohol", _ADMISSIONS)


def harm_details(saved: Saved, fit: Fit) -> Iterator[Block]:
    if (deaths := saved.tables.get("deaths.csv")) is None or deaths.empty:
        return
    yield from _fractions(saved, fit)
    year, unallocated = deaths["year"].max(), saved.tables.get("deaths_unallocated.csv")
    if unallocated is not None and (unallocated["year"] == year).any():
        groups = unallocated[unallocated["year"] == year].groupby("reason")["deaths"]
        counts = groups.sum(min_count=1).map("{:,.0f}".format).replace("nan", "Unknown")
        counts = counts.rename(index=condition_name)
        yield Table(
            f"Deaths in the input for {year} that are in no total. Deaths that match no condition "
            "are from causes that the risk set does not link to alcohol.",
            counts.rename("Deaths").rename_axis("Reason").reset_index(),
        )


def widest_region(rows: pd.DataFrame, column: str) -> dict[str, str]:
    """Nothing if the table has a total over regions, or else the region with the most."""
    if len(totals(rows)) or (regions := totals(rows, ["region"])).empty:
        return {}
    return {"region": str(regions.loc[regions[column].idxmax(), "region"])}


def _trends(saved: Saved, fit: Fit) -> Iterator[Figure]:
    images, people = [], []
    for file, column, title, unit in _TRENDS:
        rows = totals(saved.tables.get(file, pd.DataFrame()), ["sex"])
        if len(rows) and (rows := rows.dropna(subset=column))["year"].nunique() > 1:
            ends = {end: rows.get(f"{column}_{end}", rows.get(end)) for end in ("lower", "upper")}
            rows = rows.assign(median=rows[column], **ends)
            if len((scope := scope_of(saved, fit, file)).sexes) == 1:
                rows = rows[rows["sex"] == scope.sexes[0]]
            images.append(image(trend_by_sex, fit, rows, title, unit))
            people.append(scope)
    if images:
        caption = f"Deaths due to alcohol among {people[0]}, with 95% intervals."
        if len(people) > 1:
            caption += (
                f" The rate is for {people[1]}, and is not moved by the population's growth or "
                "ageing."
            )
        yield Figure(caption, images)


def _by_cause(saved: Saved, fit: Fit, deaths: pd.DataFrame) -> Iterator[Block]:
    year, where = deaths["year"].iloc[0], widest_region(deaths, "attributable")
    below = (totals(deaths, ["condition", *where])["attributable"] < 0).any()
    yield Figure(
        f"Deaths due to alcohol in {year} by cause and by age, among "
        f"{scope_of(saved, fit, 'deaths.csv', year)}, with 95% intervals."
        + " Bars below zero are deaths prevented."
        * int(below),
        [image(plots.deaths, deaths, by, fit=fit, **where) for by in ("condition", "age")],
    )
    accounts = saved.tables.get("deaths_accounts.csv", pd.DataFrame(columns=["year"]))
    for row in accounts[accounts["year"] == year].to_dict("records"):
        shared = saved.diagnostics.get("burden", {}).get("ill_defined") == "redistribute"
        fate = " They are shared among the causes that they could hide."
        if not shared:
            fate = " They are not shared out, so alcohol's deaths are likely understated."
        yield Text(
            f"Of the {row['deaths']:,.0f} deaths in the input for {year}, "
            f"{number(100 * row['ill_defined_share'])}% have an ill-defined or unspecified cause."
            + fate * (row["ill_defined"] > 0)
            + f" Certificates name alcohol in {row['certified']:,.0f}."
        )


def _fractions(saved: Saved, fit: Fit) -> Iterator[Figure]:
    if (fractions := saved.tables.get("aaf.csv")) is None or fractions.empty:
        return
    deaths = saved.tables.get("deaths.csv", ())
    year = saved.tables["deaths.csv"]["year"].max() if len(deaths) else latest_year(fit)
    rows = fractions[fractions["year"] == year]
    ages = list(rows["age"].unique())
    yield Figure(
        "The share of each condition that is due to alcohol, with 95% intervals. Below zero, "
        "drinking prevents more cases than it causes. Conditions that alcohol alone causes are "
        "left out, unless there are no others.",
        [
            image(plots.fractions, rows, fit=fit, year=year, age=age)
            for age in dict.fromkeys([ages[len(ages) // 4], ages[-1]])
        ],
    )


def _totals(saved: Saved, fit: Fit, subject: str, wanted: _Rows) -> Iterator[Table]:
    first = wanted[0][1]
    year = saved.tables[first]["year"].max()
    scope, by_sex, by_region = scope_of(saved, fit, first, year), {}, {}
    for name, file, column, scale in wanted:
        if (table := saved.tables.get(file)) is None or not (table["year"] == year).any():
            continue
        rows, own = table[table["year"] == year], scope_of(saved, fit, file, year)
        if "at_age" in rows and (age := rows["at_age"].max()):
            name = f"Life expectancy lost at age {age} (years)"
        name += f", ages {own.ages}" * (own.ages != scope.ages)
        by_sex[name] = _texts(totals(rows, ["sex"]), "sex", column, scale)
        if "region" in rows and column in ("attributable", "standardised"):
            name = name.replace("The same", "Per 100,000")
            by_region[name] = _texts(totals(rows, ["region"]), "region", column, scale)
    subject = (
        subject if "years_lost.csv" in saved.tables else subject.replace(" and years of life", "")
    )
    caption = f"{subject} in {year}, among {scope}, with 95% intervals."
    if len(table := pd.DataFrame(by_sex).T.dropna(how="all").fillna("–")):
        sexes = [*scope.sexes, TOTAL] if len(scope.sexes) > 1 else scope.sexes
        table = table.filter(sexes).rename(columns=PEOPLE | {TOTAL: "All"})
        net = " Net figures are those caused less those prevented."
        yield Table(caption + net, table.reset_index(names="Measure"))
    if by_region:
        table = pd.DataFrame(by_region).fillna("–").rename(index={TOTAL: "All regions"})
        yield Table(
            f"By region: {caption[0].lower()}{caption[1:]}", table.reset_index(names="Region")
        )


def _texts(rows: pd.DataFrame, label: str, column: str, scale: float) -> dict[str, str]:
    texts = {}
    for row in rows.dropna(subset=column).to_dict("records"):
        ends = {end: row.get(f"{column}_{end}", row.get(end)) for end in ("lower", "upper")}
        texts[row[label]] = with_interval(row | ends, column, scale)
    return texts
