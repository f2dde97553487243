"""Tables for a notebook."""

import html

import pandas as pd


def notebook_html(text: str, table: pd.DataFrame) -> str:
    """A paragraph above a table. Both are escaped, since they hold users' text."""
    lines = "<br>".join(map(html.escape, text.splitlines()))
    return f"<p>{lines}</p>{table.to_html(index=False, float_format='{:.3g}'.format, border=0)}"
