"""Opening a `fit.nc` of any format version, and the inputs that it holds."""

import json
import os

import pandas as pd
import xarray as xr

from alcmodel.data.inputs import Data
from alcmodel.errors import InputError

FORMAT_VERSION = 1
_TABLES = ("apc", "prevalence", "consumption")


def read_fit_file(path: str | os.PathLike[str]) -> xr.DataTree:
    """The whole file, in memory and in the current format."""
    remedy = "Give the fit.nc that `alcmodel run` wrote."
    try:
        with xr.open_datatree(path, engine="h5netcdf") as stored:
            tree = stored.load()
    except FileNotFoundError:
        raise InputError("there is no such file.", remedy, file=path) from None
    except (OSError, ValueError, KeyError):
        raise InputError("this is not a saved fit, or it is damaged.", remedy, file=path) from None
    version = tree.attrs.get("format_version")
    if version is not None and version != FORMAT_VERSION:
        problem = f"the fit has format {version}, and this alcmodel reads up to {FORMAT_VERSION}."
        raise InputError(problem, "Upgrade alcmodel.", file=path)
    if version is None or not {"posterior", "inputs"} <= set(tree.children):
        raise InputError("this is not a saved fit.", remedy, file=path)
    return tree


def inputs_group(data: Data) -> xr.DataTree:
    groups = {name: _as_dataset(getattr(data, name)) for name in _TABLES}
    groups["population"] = data.population.to_dataset(name="population")
    about = xr.Dataset(attrs={"sources": json.dumps(data.sources)})
    return xr.DataTree.from_dict({"/": about, **groups})


def data_of(tree: xr.DataTree) -> Data:
    inputs = tree["inputs"]
    apc, prevalence, consumption = (_as_table(inputs[name].to_dataset()) for name in _TABLES)
    population = inputs["population"].to_dataset()["population"]
    sources = json.loads(inputs.attrs["sources"])
    return Data(population, apc, prevalence, consumption, bool(tree.attrs["simulated"]), sources)


def _as_dataset(table: pd.DataFrame) -> xr.Dataset:
    text = table.select_dtypes(exclude="number").columns
    columns = {name: table[name].to_numpy(str if name in text else None) for name in table}
    return xr.Dataset({name: ("row", values) for name, values in columns.items()})


def _as_table(group: xr.Dataset) -> pd.DataFrame:
    table = pd.DataFrame({name: column.to_numpy() for name, column in group.items()})
    return table.astype(dict.fromkeys(table.select_dtypes(exclude="number").columns, str))
