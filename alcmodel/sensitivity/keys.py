"""Digests of a run's inputs, which change whenever its results could."""

import hashlib
import json
from collections.abc import Mapping
from types import CodeType, FunctionType
from typing import Any

import pandas as pd
from pydantic_core import to_jsonable_python

from alcmodel.settings import Settings
from alcmodel.study.inputs import Inputs


def fit_key(inputs: Inputs, versions: Mapping[str, str]) -> str:
    """Equal for runs that have the same draws."""
    data = inputs.data
    population = data.population.to_dataframe("population").reset_index()
    tables = [population, data.apc, data.prevalence, data.consumption]
    return _digest([inputs.model.components, inputs.sampling, tables, data.simulated, versions])


def result_key(inputs: Inputs, fit: str) -> str:
    """Equal for runs that have the same results. `fit` is their `fit_key`."""
    return _digest([fit, inputs.burden, inputs.levels, inputs.counts])


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(_plain(value)).encode()).hexdigest()[:24]


def _plain(value: Any) -> Any:
    if isinstance(value, pd.DataFrame):
        rows = pd.util.hash_pandas_object(value, index=False).to_numpy()
        return [list(value.columns), hashlib.sha256(rows.tobytes()).hexdigest()]
    if isinstance(value, Settings):
        return [type(value).__name__, _users_code(type(value)), _plain(dict(value))]
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, CodeType):
        return [value.co_code.hex(), value.co_names, _plain(value.co_consts)]
    if isinstance(value, frozenset | set):
        return sorted(map(repr, value))
    return to_jsonable_python(value, fallback=repr, bytes_mode="hex")


def _users_code(kind: type) -> list[Any]:
    """A user's own component has no version, so its methods stand for one."""
    own = kind.__mro__[: kind.__mro__.index(Settings)]
    return [
        _plain(member.__code__)
        for each in own
        if not each.__module__.startswith("alcmodel.")
        for member in vars(each).values()
        if isinstance(member, FunctionType)
    ]
