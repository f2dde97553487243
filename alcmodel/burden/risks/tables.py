"""A risk curve from a file of doses, risks and intervals."""

from pathlib import Path
from typing import Any

from alcmodel.data.reading import read_table

# GBD's downloads have the second names.
_NAMES = {"dose": ("dose", "exposure"), "rr": ("rr", "mean")}


def read_curve_table(path: Path) -> dict[str, Any]:
    """The fields of a `Curve` of the form `table`."""
    table = read_table(path, expect=[n for own in _NAMES.values() for n in own], name="risks")
    dose, rr = (next(filter(table.has, own), own[0]) for own in _NAMES.values())
    doses = table.numbers(dose)
    problem = "this dose is listed twice."
    table.refuse(doses.duplicated(), dose, problem, "Keep one condition, sex and age in a file.")
    table.refuse(doses < 0, dose, "this is negative.", "Give grams of ethanol a day.")
    columns = {"rr": rr}
    if table.has("lower") or table.has("upper"):
        columns |= {"lower": "lower", "upper": "upper"}
    order = doses.sort_values().index
    fields = {"form": "table", "doses": doses[order].tolist()}
    for field, column in columns.items():
        risks = table.numbers(column)
        table.refuse(risks <= 0, column, "this is not above 0.", "Give risks, not their logs.")
        fields[field] = risks[order].tolist()
    return fields
