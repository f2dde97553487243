"""Naming one value of a variable, for messages."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr


class Place(NamedTuple):
    """One value of a variable, or one term of the likelihood, by its labels."""

    name: str
    labels: dict[str, Any]

    @classmethod
    def of(cls, values: xr.DataArray, index: int) -> "Place":
        """The place at a flat index into all of a variable's dims but chain and draw."""
        dims = [dim for dim in values.dims if dim not in ("chain", "draw")]
        at = np.unravel_index(index, [values.sizes[dim] for dim in dims])
        found = {
            str(dim): values[dim].to_numpy().tolist()[i] for dim, i in zip(dims, at, strict=True)
        }
        # They are saved as JSON, and a user's own labels may be dates or tuples.
        labels = {dim: at if isinstance(at, int) else str(at) for dim, at in found.items()}
        return cls(str(values.name), labels)

    def __str__(self) -> str:
        labels = ", ".join(map(str, self.labels.values()))
        return f"{self.name}[{labels}]" if labels else self.name
