"""Where in the model's cells a survey's rows lie: in one region, or in the whole country."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from alcmodel.data.inputs import Data
from alcmodel.data.labels import TOTAL
from alcmodel.model.part import Tensor


class Places(NamedTuple):
    """Each row's position in the flattened population. A `national` row has its first region's."""

    cell: np.ndarray
    national: np.ndarray
    regions: int

    @classmethod
    def of(cls, data: Data, rows: pd.DataFrame) -> "Places":
        if not data.regions:
            return cls(data.cell_index(rows), np.zeros(len(rows), dtype=bool), 0)
        national = rows["region"] == TOTAL
        located = rows.assign(region=rows["region"].mask(national, data.regions[0]))
        return cls(data.cell_index(located), national.to_numpy(), len(data.regions))

    def pick(self, values: Tensor, people: Tensor) -> Tensor:
        """Each row's value. A national row has the mean over regions, weighted by `people`."""
        import pytensor.tensor as pt

        own = values.ravel()[self.cell]
        if not self.national.any():
            return own
        mixed = (values * people).sum(axis=-1) / people.sum(axis=-1)
        return pt.where(self.national, mixed.ravel()[self.cell // self.regions], own)


def row_labels(rows: pd.DataFrame) -> list[str]:
    """Such as `NIDS 2008 | male | 15-24`, and then the region if the study has any."""
    columns = [name for name in ("survey", "sex", "age", "region") if name in rows]
    return [" | ".join(labels) for labels in rows[columns].itertuples(index=False)]


def in_every_region(values: Tensor, data: Data) -> Tensor:
    """A (year, sex, age) tensor in the shape of the population."""
    import pytensor.tensor as pt

    return pt.broadcast_to(values[..., None], data.population.shape) if data.regions else values
