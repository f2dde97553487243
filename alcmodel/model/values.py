"""Settings that JSON lacks, such as arrays and tables, as JSON values and back."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

KIND = "class"
ARRAYS = (np.ndarray, pd.Index, pd.Series, pd.DataFrame, xr.DataArray)


def array_as_json(value: Any) -> dict[str, Any]:
    """One of `ARRAYS`. Its kind has a dot, so that no class of a user's can be mistaken for it."""
    fields: dict[str, Any]
    if isinstance(value, np.ndarray):
        items = value.astype(str) if value.dtype.kind in "mM" else value
        layout = {"dtype": value.dtype.str, "shape": list(value.shape)}
        return {KIND: "numpy.ndarray", **layout, "values": items.ravel().tolist()}
    if isinstance(value, pd.Index):
        levels = [value.get_level_values(at).to_numpy() for at in range(value.nlevels)]
        fields = {"names": list(value.names), "levels": list(map(array_as_json, levels))}
        return {KIND: "pandas.Index", **fields}
    if isinstance(value, pd.Series):
        fields = {"data": array_as_json(value.to_numpy()), "index": array_as_json(value.index)}
        return {KIND: "pandas.Series", "name": value.name, **fields}
    if isinstance(value, pd.DataFrame):
        series = [array_as_json(column.rename(None)) for _, column in value.items()]
        return {KIND: "pandas.DataFrame", "columns": array_as_json(value.columns), "series": series}
    coords = {
        name: [list(coord.dims), array_as_json(coord.to_numpy())]
        for name, coord in value.coords.items()
    }
    fields = {"dims": list(value.dims), "data": array_as_json(value.to_numpy()), "coords": coords}
    return {KIND: "xarray.DataArray", "name": value.name, **fields}


def array_from_json(saved: Mapping[str, Any]) -> Any:
    """The inverse of `array_as_json`; None for any other kind."""
    match saved[KIND]:
        case "numpy.ndarray":
            return np.array(saved["values"], saved["dtype"]).reshape(saved["shape"])
        case "pandas.Index":
            levels = list(map(array_from_json, saved["levels"]))
            index = pd.MultiIndex.from_arrays(levels, names=saved["names"])
            return index if len(levels) > 1 else index.get_level_values(0)
        case "pandas.Series":
            data, index = array_from_json(saved["data"]), array_from_json(saved["index"])
            return pd.Series(data, index, name=saved["name"])
        case "pandas.DataFrame":
            table = pd.concat(map(array_from_json, saved["series"]), axis=1)
            return table.set_axis(array_from_json(saved["columns"]), axis=1)
        case "xarray.DataArray":
            coords = {
                name: (dims, array_from_json(values))
                for name, (dims, values) in saved["coords"].items()
            }
            data = array_from_json(saved["data"])
            return xr.DataArray(data, coords, saved["dims"], name=saved["name"])
    return None


def same(first: Any, second: Any) -> bool:
    """Equality that looks inside arrays, and takes a list for the tuple that it was saved from."""
    if isinstance(first, ARRAYS) or isinstance(second, ARRAYS):
        both = isinstance(first, ARRAYS) and isinstance(second, ARRAYS)
        return both and same(array_as_json(first), array_as_json(second))
    if isinstance(first, Mapping) and isinstance(second, Mapping):
        return first.keys() == second.keys() and all(same(first[k], second[k]) for k in first)
    if isinstance(first, list | tuple) and isinstance(second, list | tuple):
        return len(first) == len(second) and all(map(same, first, second))
    if isinstance(first, float) and isinstance(second, float) and np.isnan([first, second]).all():
        return True
    equal = first is second or first == second
    return isinstance(equal, bool | np.bool_) and bool(equal)
