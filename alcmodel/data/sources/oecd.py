"""The OECD's alcohol consumption exports, from OECD Data and from the Data Explorer."""

from alcmodel.data.rows import leave_out, select_country
from alcmodel.data.table import Table
from alcmodel.errors import InputError

COLUMNS = ("location", "measure", "time", "value", "ref_area", "time_period", "obs_value")


def sales(table: Table) -> Table | None:
    """One country's `year, litres`, or None if this is not an OECD export."""
    if table.has("location", "indicator", "measure", "time", "value"):
        table = _only(select_country(table, "location"), "LT_CAP15")
        return table.renamed(year="time", litres="value")
    if table.has("ref_area", "measure", "time_period", "obs_value"):
        table = _only(select_country(table, "ref_area", "reference area"), "AC")
        return table.renamed(year="time_period", litres="obs_value")
    return None


def _only(table: Table, measure: str) -> Table:
    # With labels, the Data Explorer has both MEASURE and Measure. The code comes first.
    other = table.frame["measure"].astype(str).str.upper() != measure
    if len(other) and other.all():
        raise InputError(
            f"no row has the measure {measure}, which is litres of alcohol per person aged 15+.",
            "Download the OECD's table of alcohol consumption.",
            file=table.name,
            column="measure",
        )
    return leave_out(table, other, "for measures other than alcohol consumption")
