"""Digests of settings, data and code, which change whenever a result could."""

import dataclasses
import hashlib
import json
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from pydantic_core import to_jsonable_python

from alcmodel.data.inputs import Data
from alcmodel.settings import Settings

# These describe the data, and change no number.
_CAPTIONS = ("sources", "place", "title")


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(_plain(value)).encode()).hexdigest()[:24]


@cache
def source_digest() -> str:
    """Of the package's own code and tables, as a version number outlives many changes."""
    root, found = Path(__file__).parent, hashlib.sha256()
    for path in sorted(root.rglob("*")):
        if path.suffix in (".py", ".toml", ".csv", ".json") and path.is_file():
            found.update(path.relative_to(root).as_posix().encode() + path.read_bytes())
    return found.hexdigest()


def has_users_code(value: Any) -> bool:
    """Whether settings hold a user's own class or function, which may read anything at all."""
    if isinstance(value, Settings):
        return not _is_ours(type(value)) or has_users_code(dict(value))
    if isinstance(value, Mapping):
        return any(map(has_users_code, value.values()))
    if isinstance(value, list | tuple):
        return any(map(has_users_code, value))
    return callable(value)


def _plain(value: Any) -> Any:
    if isinstance(value, Data):
        fields = [field.name for field in dataclasses.fields(value)]
        return {name: _plain(getattr(value, name)) for name in fields if name not in _CAPTIONS}
    if isinstance(value, xr.DataArray):
        return _plain(
            [value.dims, {dim: list(at) for dim, at in value.indexes.items()}, value.data]
        )
    if isinstance(value, pd.Index):
        return _plain(value.tolist())
    if isinstance(value, pd.Series):
        return _plain(value.rename("value").reset_index(allow_duplicates=True))
    if isinstance(value, pd.DataFrame):
        rows = pd.util.hash_pandas_object(value, index=False).to_numpy()
        return [list(map(str, value.columns)), _plain(rows)]
    if isinstance(value, np.ndarray | np.generic):
        if value.dtype == object:
            return _plain(value.tolist())
        return [value.dtype.str, value.shape, hashlib.sha256(value.tobytes()).hexdigest()]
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
    return [
        _plain(member.__code__)
        for each in kind.__mro__[: kind.__mro__.index(Settings)]
        if not _is_ours(each)
        for member in vars(each).values()
        if isinstance(member, FunctionType)
    ]


def _is_ours(kind: type) -> bool:
    return kind.__module__.startswith("alcmodel.")
