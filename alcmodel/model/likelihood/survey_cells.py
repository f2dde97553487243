"""The consumption table arranged by survey cell: one survey, sex and age band."""

from dataclasses import dataclass, field

import numpy as np

from alcmodel.data.inputs import Data
from alcmodel.model.likelihood.places import Places, row_labels


@dataclass(frozen=True, eq=False)
class SurveyCells:
    """Survey cells, and the intervals of intake in each.

    `labels`, `survey`, `model_cell` and `national` have an entry for each survey cell, the last
    two as in `Places`. `cell`, `lower`, `upper` and `weight` have one for each interval, in the
    order of the cells.
    """

    surveys: list[str]
    labels: list[str]
    survey: np.ndarray
    model_cell: np.ndarray
    cell: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    weight: np.ndarray
    national: np.ndarray = field(default_factory=lambda: np.zeros(0, dtype=bool))

    @classmethod
    def of(cls, data: Data, zero_below: float = 0.0) -> "SurveyCells":
        """Arrange the data, reading an exact zero as the interval up to `zero_below`."""
        rows = data.consumption[data.consumption["proportion"] > 0]
        places = Places.of(data, rows)
        rows = rows.assign(model_cell=places.cell, national=places.national)
        rows = rows.sort_values(["year", "survey", "model_cell", "national", "lower", "upper"])
        first = ~rows.duplicated(["survey", "model_cell", "national"])
        cells = rows[first]
        survey, surveys = cells["survey"].factorize()
        return cls(
            surveys=list(surveys),
            labels=row_labels(cells),
            survey=survey,
            model_cell=cells["model_cell"].to_numpy(),
            national=cells["national"].to_numpy(),
            cell=first.cumsum().to_numpy() - 1,
            lower=rows["lower"].to_numpy(float),
            upper=rows["upper"].mask(rows["upper"] == 0, zero_below).to_numpy(float),
            weight=(rows["proportion"] * rows["n_eff"]).to_numpy(float),
        )

    def total(self, values: np.ndarray) -> np.ndarray:
        """Weighted sums within cells, along the first axis of one value for each interval."""
        starts = np.flatnonzero(np.diff(self.cell, prepend=-1))
        return np.add.reduceat((values.T * self.weight).T, starts, axis=0)

    @property
    def size(self) -> np.ndarray:
        """The effective sample size of each cell."""
        return self.total(np.ones(len(self.cell)))
