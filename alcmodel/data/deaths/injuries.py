"""Deaths coded by the nature of an injury, which does not say how the injury came about."""

import numpy as np
import numpy.typing as npt
import pandas as pd

from alcmodel.data.deaths.icd10 import parse_codes, subtract
from alcmodel.errors import notify

NATURE_OF_INJURY = "nature of injury, not an underlying cause"


def coded_within(rows: pd.DataFrame, codes: str) -> np.ndarray:
    """Which rows have all of their codes among these."""
    chapter, texts = parse_codes(codes), rows["icd10"].dropna().unique()
    inside = [text for text in texts if not subtract(parse_codes(text), chapter)]
    return rows["icd10"].isin(inside).to_numpy()


def nature_of_injury(rows: pd.DataFrame, unmatched: npt.ArrayLike) -> np.ndarray:
    """Which of the unmatched deaths are coded S00-T98, with a notice if there are any."""
    mask = coded_within(rows, "S00-T99") & np.asarray(unmatched, dtype=bool)
    if deaths := rows["deaths"][mask].sum():
        both = rows["deaths"][coded_within(rows, "V00-Y99")].sum() >= deaths
        notify(
            f"{deaths:,.0f} deaths are coded S or T, such as {rows['icd10'][mask].iloc[0]}. These "
            "codes give the nature of an injury and are not underlying causes, so they are set "
            "aside. "
            + ("Unless they repeat deaths listed by external cause, " if both else "As a result, ")
            + "alcohol's injury deaths are too low. Ask the registry for the external causes, "
            "which have the V-Y codes (V01-Y98). If the file has both in separate columns, set "
            '`columns = { deaths = { icd10 = ["external", "nature"] } }` under [data].'
        )
    return mask
