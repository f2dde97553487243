"""Death records laid out for WHO's CoDEdit tool."""

from dataclasses import replace

from alcmodel.data.table import Table

COLUMNS = ("freeid", "age value", "age type", "code", "death date")
SEXES = {"1": "male", "2": "female", "9": "not stated"}


def is_export(table: Table) -> bool:
    return table.has("sex", "age value", "age type", "code", "death date")


def deaths(table: Table) -> Table | None:
    """The records as `year, sex, age, age type, icd10`, or None if this is another layout."""
    if not is_export(table):
        return None
    table = table.renamed(year="death date", age="age value", icd10="code")
    sexes = table.text("sex", allow_missing=True).astype(object).replace(SEXES)
    return replace(table, frame=table.frame.assign(sex=sexes))
