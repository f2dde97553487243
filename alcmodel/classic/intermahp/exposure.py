"""InterMAHP's prevalence and consumption file, `input_pc.csv`, as an exposure table."""

import pandas as pd

from alcmodel.data.labels import ETHANOL_GRAMS_PER_LITRE
from alcmodel.data.reading import Table
from alcmodel.data.rows import refuse_duplicates, refuse_overlaps
from alcmodel.errors import notify
from alcmodel.intake.families import KEHOE_SD_RATIO

# No exposure table needs these names, so either one tells the two kinds of file apart.
MARKERS = ("pcc_litres_year", "relative_consumption")
_INTERMAHP_GRAMS_PER_LITRE = 789.3
_SHARE_SLACK = 0.015


def cell_labels(table: Table) -> pd.DataFrame:
    """`region, year, sex, age`, from the columns that InterMAHP's files have in common."""
    return pd.DataFrame(
        {
            "region": table.text("region"),
            "year": table.years(),
            "sex": table.sexes("gender"),
            "age": table.age_bands("age_group"),
        }
    )


def exposure_table(table: Table, *, intermahp_mean: bool = False) -> pd.DataFrame:
    """Divide each region and year's sales among its cells.

    With `intermahp_mean`, the drinkers get the mean per adult, as they do in InterMAHP's code.
    """
    cells = cell_labels(table)
    refuse_duplicates(table, cells, "age_group")
    refuse_overlaps(table.renamed(age="age_group"), cells, ["region", "year", "sex"])
    shares = _shares(table)
    adults, relative, litres, correction = (
        _positive(table, name)
        for name in ("population", "relative_consumption", "pcc_litres_year", "correction_factor")
    )
    place = [cells["region"], cells["year"]]
    for values in (litres, correction):
        table.refuse(
            values != values.groupby(place).transform("first"),
            str(values.name),
            "this differs within its region and year.",
            "Give the whole population's value on each of those rows.",
        )
    drinkers = (adults * shares["p_current"]).groupby(place).transform("sum")
    table.refuse(drinkers == 0, "p_cd", "this region and year has no drinkers.", "Correct it.")

    density = _INTERMAHP_GRAMS_PER_LITRE if intermahp_mean else ETHANOL_GRAMS_PER_LITRE
    grams = litres * correction * density / 365 * adults.groupby(place).transform("sum")
    sharing = adults if intermahp_mean else adults * shares["p_current"]
    mean = grams * relative / (sharing * relative).groupby(place).transform("sum")
    held = (adults * shares["p_current"] * mean / grams).groupby(place).sum().mean()
    notify(
        f"As in InterMAHP, drinkers get the mean per adult, which holds only {held:.0%} of the "
        "corrected sales. Use this only to compare with its results."
        if intermahp_mean
        else "The sales are divided among drinkers. InterMAHP divides them among all adults, so "
        "its fractions differ; ask for its mean to reproduce them."
    )
    ratio = cells["sex"].map(KEHOE_SD_RATIO)
    if table.has("gamma_constant"):
        ratio = _positive(table, "gamma_constant")
    return cells.assign(population=adults, **shares, mean=mean, sd=ratio * mean)


def _shares(table: Table) -> dict[str, pd.Series]:
    shares = {name: table.numbers(name) for name in ("p_la", "p_fd", "p_cd", "p_bd")}
    remedy = "Give each as a share of all adults in the cell, from 0 to 1."
    for name, values in shares.items():
        table.refuse(~values.between(0, 1), name, "this is not a share.", remedy)
    never, former, current, binge = shares.values()
    unbalanced = (never + former + current - 1).abs() > _SHARE_SLACK
    table.refuse(unbalanced, "p_cd", "p_la, p_fd and p_cd do not sum to 1.", remedy)
    table.refuse(former + current > 1 + 1e-9, "p_fd", "p_fd and p_cd sum to over 1.", remedy)
    table.refuse(binge > current, "p_bd", "there are more binge drinkers than drinkers.", remedy)
    return {"p_current": current, "p_former": former, "p_binge": binge}


def _positive(table: Table, column: str) -> pd.Series:
    values = table.numbers(column)
    table.refuse(values <= 0, column, "this must be above zero.", "Correct it.")
    return values
