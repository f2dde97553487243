"""An exposure of any dimensions, flattened to cells and draws."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from alcmodel.burden.exposure import ROUNDING, SD_RATIOS
from alcmodel.data.errors import InputError, suggest
from alcmodel.data.labels import SEXES, TOTAL, AgeBand
from alcmodel.intake.families import FAMILIES

SAMPLE_DIMS = ("chain", "draw")
# An exposure table's own name for each variable.
TABLE_COLUMNS = {
    "p_current": "p_current",
    "p_former": "p_former",
    "p_binge": "p_binge",
    "mean_intake": "mean",
    "sd_intake": "sd",
    "population": "population",
}
# Stands in for the intake of a cell with no drinkers, where it is multiplied by 0.
_ANY_INTAKE = 10.0


@dataclass(frozen=True)
class Drinkers:
    """Shares of all adults, and drinkers' intake. Each is (cell, draw); an unknown share is 0."""

    p_current: np.ndarray
    p_former: np.ndarray
    p_binge: np.ndarray
    mean: np.ndarray
    sd: np.ndarray

    def __getitem__(self, cells: np.ndarray) -> "Drinkers":
        return Drinkers(*(values[cells] for values in vars(self).values()))

    def averaged(self) -> "Drinkers":
        """The means over draws, which are coherent because every draw is."""
        return Drinkers(*(values.mean(axis=1, keepdims=True) for values in vars(self).values()))


class Cells:
    """A checked exposure. `labels` has a row for each cell, as the output tables show it."""

    def __init__(self, exposure: xr.Dataset) -> None:
        for name in ("p_current", "mean_intake", "sd_intake", "sex"):
            if name not in exposure.variables:
                raise InputError(f"the exposure has no '{name}'.", "Add it.")
        self._exposure = exposure
        used = [exposure[name] for name in (*TABLE_COLUMNS, "sex") if name in exposure.variables]
        dims = dict.fromkeys(str(dim) for array in used for dim in array.dims)
        self.sample_sizes = {dim: exposure.sizes[dim] for dim in SAMPLE_DIMS if dim in dims}
        self.sizes = {dim: exposure.sizes[dim] for dim in dims if dim not in SAMPLE_DIMS}
        if not all((*self.sizes.values(), *self.sample_sizes.values())):
            raise InputError("the exposure is empty.", "Select at least one cell and draw.")
        self.count = int(np.prod(list(self.sizes.values())))
        self.labels = self._labels()
        self.sex = self._choices("sex", SEXES, "")
        self.family = self._choices("family", FAMILIES, "gamma")
        self.age = self._ages()
        self.population = self._values("population")[:, 0]
        self._read_drinkers()

    def describe(self, cell: int) -> str:
        labels = self.labels.iloc[cell].iloc[:8]
        return ", ".join(f"{name} {value}" for name, value in labels.items())

    def label(
        self, values: np.ndarray, leading: Mapping[str, Sequence[str]], point_first: bool
    ) -> xr.DataArray:
        """Give an array (*leading, cell, draw) the exposure's own dimensions, without a copy."""
        shape = values.shape[:-2] + tuple(self.sizes.values())
        array = self.with_draws(
            values.reshape(*shape, values.shape[-1]), [*leading, *self.sizes], point_first
        )
        coords = {
            name: coord.variable
            for name, coord in self._exposure.coords.items()
            if set(coord.dims) <= set(self.sizes) and name not in SAMPLE_DIMS
        }
        return array.assign_coords({**coords, **{k: list(v) for k, v in leading.items()}})

    def with_draws(self, values: np.ndarray, dims: list[str], point_first: bool) -> xr.DataArray:
        """Turn the last axis into the exposure's chains and draws, or a point and its draws."""
        if not self.sample_sizes and values.shape[-1] == 1:
            return xr.DataArray(values[..., 0], dims=dims)
        if point_first:
            point = {"point": (dims, values[..., 0])}
            array = xr.DataArray(values[..., 1:], dims=[*dims, "draw"], coords=point)
        else:
            array = xr.DataArray(
                values.reshape(*values.shape[:-1], *self.sample_sizes.values()),
                dims=[*dims, *self.sample_sizes],
                coords={dim: self._exposure[dim].values for dim in self.sample_sizes},
            )
        return array.transpose(*SAMPLE_DIMS, ..., missing_dims="ignore")

    def _flat(self, variable: xr.Variable) -> np.ndarray:
        return variable.set_dims(self.sizes).transpose(*self.sizes).values.reshape(self.count)

    def _values(self, name: str) -> np.ndarray:
        sizes = self.sizes | self.sample_sizes
        variable = self._exposure.variables.get(name, xr.Variable((), np.nan))
        values = variable.set_dims(sizes).transpose(*sizes).values
        return values.reshape(self.count, -1).astype(float)

    def _labels(self) -> pd.DataFrame:
        exposure = self._exposure
        names = [dim for dim in self.sizes if dim != "row" or dim in exposure.coords]
        names += [
            str(name)
            for name, coord in exposure.coords.items()
            if set(coord.dims) <= set(self.sizes)
            and name not in (*names, *SAMPLE_DIMS)
            and (coord.dims or name != "family")
        ]
        columns = {name: self._flat(exposure[name].variable) for name in names}
        if "row" in self.sizes and not self.sample_sizes:
            for name, column in TABLE_COLUMNS.items():
                if name in exposure:
                    columns[column] = self._flat(exposure[name].variable)
        return pd.DataFrame(columns, index=range(self.count))

    def _choices(self, name: str, known: Sequence[str] | Mapping, default: str) -> np.ndarray:
        values = self._flat(self._exposure.variables.get(name, xr.Variable((), default)))
        for value in set(map(str, values)) - set(known):
            raise InputError(f"the exposure has the {name} '{value}'.", suggest(value, known))
        return values.astype(str)

    def _ages(self) -> np.ndarray:
        """Each cell's band; `all` where the exposure gives none."""
        ages = self.labels.get("age", pd.Series(TOTAL, index=self.labels.index))
        labels = ages.astype(object).fillna(TOTAL).to_numpy().astype(str)
        for label in set(labels) - {TOTAL}:
            try:
                AgeBand.parse(label)
            except ValueError:
                remedy = "Write bands like 15-24 or 65+."
                raise InputError(f"the exposure has the age '{label}'.", remedy) from None
        return labels

    def _read_drinkers(self) -> None:
        current, former, binge, mean, sd = map(self._values, list(TABLE_COLUMNS)[:5])
        mean, sd = (np.where(current == 0, _ANY_INTAKE, values) for values in (mean, sd))
        self.known = ~np.isnan(current + mean + sd).all(axis=1)
        self.has_former, self.has_binge = (~np.isnan(v).all(axis=1) for v in (former, binge))
        current[~self.known], mean[~self.known], sd[~self.known] = 0, _ANY_INTAKE, _ANY_INTAKE
        former[~(self.has_former & self.known)], binge[~(self.has_binge & self.known)] = 0, 0
        with np.errstate(all="ignore"):
            ratio = sd / mean
        for problem, fine in {
            "p_current is not between 0 and 1": (current >= 0) & (current <= 1),
            "p_former is not between 0 and 1 - p_current": (former >= 0)
            & (current + former <= 1 + ROUNDING),
            "p_binge is not between 0 and p_current": (binge >= 0) & (binge <= current + ROUNDING),
            "mean_intake is not a positive number": (mean > 0) & np.isfinite(mean),
            f"sd_intake is not {SD_RATIOS[0]:g} to {SD_RATIOS[1]:g} times mean_intake": (
                (ratio >= SD_RATIOS[0]) & (ratio <= SD_RATIOS[1])
            ),
        }.items():
            if not fine.all():
                cell = self.describe(int(fine.all(axis=1).argmin()))
                remedy = "Give shares of all adults, and grams a day among drinkers."
                raise InputError(f"in the exposure for {cell}, {problem}.", remedy)
        self.drinkers = Drinkers(current, former, np.minimum(binge, current), mean, sd)
