"""A study's data as the `inputs` group of a fit, and back."""

import json

import pandas as pd
import xarray as xr

from alcmodel.data.inputs import Data

_TABLES = ("apc", "prevalence", "consumption")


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
