"""The `keep` setting: choosing a table's rows by what their cells hold."""

import fnmatch
from collections.abc import Mapping

import pandas as pd

from alcmodel.data.options import listed
from alcmodel.data.table import Table, cell_text
from alcmodel.errors import InputError, notify
from alcmodel.files.text import in_short, plain


def keep_rows(table: Table, filters: Mapping[str, object]) -> Table:
    """The rows that hold, in each of these columns, one of its values. `*` is any text."""
    whole = len(table.frame)
    for column, values in filters.items():
        table.require(column)
        codes, distinct = pd.factorize(table.frame[column], use_na_sentinel=False)
        texts = ["" if pd.isna(value) else cell_text(value) for value in distinct.tolist()]
        hits = {
            value: [at for at, text in enumerate(texts) if _matches(text, cell_text(value))]
            for value in listed(values)
        }
        unmatched = in_short(f"'{value}'" for value, found in hits.items() if not found)
        if not any(hits.values()):
            others = " that the other filters keep" if len(table.frame) < whole else ""
            raise InputError(
                f"`keep` asks for {unmatched}, which no row{others} has. The column holds "
                f"{in_short(f'{text!r}' for text in texts)}.",
                "Correct `keep` under [data].",
                file=table.name,
                column=column,
            )
        if unmatched:
            notify(f"{table.name}: `keep` lists {unmatched}, which is not in '{column}'.")
        kept = [at for found in hits.values() for at in found]
        table = table.where(pd.Series(codes).isin(kept))
    if filters and len(table.frame) == whole:
        notify(f"{table.name}: `keep` has no effect, since every row passes it.")
    elif filters:
        notify(f"{table.name}: `keep` takes {len(table.frame):,} of {whole:,} rows.", routine=True)
    return table


def keep_setting(table: Table, column: str, value: str) -> str:
    """The setting that keeps these rows, for a message."""
    return f'`keep = {{ {table.role} = {{ "{column}" = "{value}" }} }}` under [data]'


def _matches(text: str, wanted: str) -> bool:
    text, wanted = plain(text), plain(wanted)
    if "*" in wanted:
        return fnmatch.fnmatchcase(text, wanted.replace("[", "[[]").replace("?", "[?]"))
    try:
        # A text file's 01 has been read as the number 1.
        return text == wanted or float(text) == float(wanted)
    except ValueError:
        return False
