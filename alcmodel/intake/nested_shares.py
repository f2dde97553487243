"""Former drinkers among non-drinkers, and binge drinkers among drinkers, for the upshift.

Drawing these within their parent group keeps the shares of all adults coherent in every draw.
"""

import numpy as np
import pandas as pd

from alcmodel.data.errors import notify
from alcmodel.data.inputs import Data
from alcmodel.intake.survey_cells import SurveyCells, cell_names, measured

_WITHOUT_DATA = {
    "former": "takes every non-drinker for a lifetime abstainer",
    "binge": "assumes that only those whose mean intake is above the binge level binge",
}


def nested_shares(
    data: Data, surveys: list[SurveyCells], measure: str
) -> tuple[np.ndarray, np.ndarray]:
    """The share within the parent group and its standard error, by survey and cell.

    A cell that a survey did not measure comes from the nearest survey in time that did.
    """
    rows = data.prevalence[data.prevalence["measure"] == measure]
    years = rows.groupby("survey", observed=True)["year"].first()
    donors = {str(name): _within_parent(data, str(name), measure) for name in years.index}
    cells = surveys[0].cells.index
    tables, borrowing = [], []
    for survey in surveys:
        table = pd.DataFrame(np.nan, index=cells, columns=["share", "se"])
        lenders = []
        for name in sorted(donors, key=lambda n: (n != survey.name, abs(years[n] - survey.year))):
            filled = table["share"].isna() & donors[name]["share"].notna()
            table.loc[filled] = donors[name].loc[filled]
            if filled.any() and name != survey.name:
                lenders.append(name)
        if lenders:
            borrowing.append(f"{survey.name} from {' and '.join(lenders)}")
        tables.append(table)
    if borrowing:
        notify(f"The upshift borrows missing shares of {measure} drinkers: {'; '.join(borrowing)}.")
    unmeasured = tables[0]["share"].isna()
    if unmeasured.any():
        where = "" if unmeasured.all() else f" for {cell_names(cells[unmeasured])}"
        notify(
            f"No survey measures {measure} drinking{where}, so its share is 0. "
            f"This {_WITHOUT_DATA[measure]}."
        )
    values = np.nan_to_num([table.to_numpy() for table in tables])
    return values[..., 0], values[..., 1]


def _within_parent(data: Data, name: str, measure: str) -> pd.DataFrame:
    current, child = measured(data, name, "current"), measured(data, name, measure)
    parent = current["prevalence"] if measure == "binge" else 1 - current["prevalence"]
    # Rounding in a published table can leave the child slightly above its parent.
    share = (child["prevalence"] / parent.clip(lower=1e-12)).clip(upper=1)
    # The variance that, with the parent's, gives the share of all adults its stated error.
    variance = (child["se"] ** 2 - (share * current["se"]) ** 2).clip(lower=0)
    se = np.sqrt(variance / (parent**2 + current["se"] ** 2).clip(lower=1e-12))
    return pd.DataFrame({"share": share, "se": se})
