"""Chart downloads of Our World in Data."""

import re

from alcmodel.data.rows import select_country
from alcmodel.data.table import Table
from alcmodel.errors import InputError, notify
from alcmodel.files.text import in_short

COLUMNS = ("entity",)
_CONSUMPTION = re.compile(r"alcohol.*consum|consum.*alcohol|sh.alc.pcap.li")
# Other charts are of one sex or beverage, of drinkers only, or of something other than litres.
_OTHER_MEASURE = re.compile(
    r"beer|wine|spirits|other|\b(fe)?males?\b|\b(wo)?men\b|drinker|consumers|share|%|percent|gram|"
    r"death|daly|expend|heavy|abstain|tourist|(?<!\+ )unrecorded|\b(lower|upper|low|high)\b"
)


def is_export(table: Table) -> bool:
    return table.has("entity", "year") and not (table.has("litres") or table.has("liters"))


def consumption_columns(table: Table) -> list[str]:
    """The columns that, by their titles, hold all the alcohol drunk per person."""
    words = {name: name.replace("_", " ") for name in table.frame.columns}
    return [
        name
        for name, text in words.items()
        if _CONSUMPTION.search(text) and not _OTHER_MEASURE.search(text)
    ]


def sales(table: Table) -> Table | None:
    """One country's `year, litres`, or None if this is not such a download."""
    if not is_export(table):
        return None
    found = consumption_columns(table)
    if len(found) != 1:
        others = [name for name in table.frame.columns if name not in ("entity", "code", "year")]
        raise InputError(
            f"{'several columns' if found else 'no column'} may hold the litres of pure alcohol "
            f"per adult, for both sexes and all beverages. It has {in_short(others)}.",
            "Download the chart of alcohol consumption per person, or name the column, as in "
            '`columns = { apc = { litres = "..." } }` under [data].',
            file=table.name,
        )
    if "15" not in found[0]:
        notify(
            f"{table.name}: '{found[0]}' is taken as litres of pure alcohol per person aged 15+. "
            "Check that in the chart's notes, since some charts count people of all ages."
        )
    return select_country(table, "code", "entity").renamed(litres=found[0])
