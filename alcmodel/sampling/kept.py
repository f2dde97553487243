"""A translated model and its traced programs, kept on disk so that a later run needs no PyMC.

The caller's key must cover all that decides the model. Each file carries a checksum of its name
and contents, and holds plain arrays, JSON or StableHLO: nothing is unpickled. One that is missing
or damaged is made again.
"""

import hashlib
import io
import json
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import jax
import numpy as np

from alcmodel.errors import collect_notices, notify, quietly
from alcmodel.files.output import atomic_path
from alcmodel.sampling.graph import Density, Graph, Numbers, Translated, Variable

_BYTES_KEPT = 200_000_000


def kept_model(folder: Path, key: str, translate: Callable[[], Translated]) -> Translated:
    """The model that `translate` gives, with the notices that it gives."""
    path, made = folder / f"{key}.model", list[Translated]()

    def whole() -> Graph:
        if not made:
            with quietly():
                made.append(translate())
        return made[0].density.graph

    if (content := _read(path)) is None:
        with collect_notices() as notices:
            made.append(translate())
        _write(path, content := _packed(made[0], notices))
    with np.load(io.BytesIO(content), allow_pickle=False) as arrays:
        text, start, *numbers = (arrays[f"arr_{index}"] for index in range(len(arrays)))
    variables, funnels, coords, dims, notices = json.loads(text.item())
    for notice in [] if made else notices:
        notify(notice)
    layout = tuple(Variable(name, role, tuple(shape), at) for name, role, shape, at in variables)
    graph = KeptGraph(layout, funnels, [], {}, path, whole)
    return Translated(Density(graph, tuple(numbers), start), coords, dims)


def _packed(model: Translated, notices: list[str]) -> bytes:
    graph, numbers, start = model.density
    about = [graph.variables, graph.funnels, model.coords, model.named_vars_to_dims, notices]
    stream = io.BytesIO()
    np.savez(stream, json.dumps(about, default=lambda value: value.tolist()), start, *numbers)
    return stream.getvalue()


@dataclass(frozen=True, eq=False)
class KeptGraph(Graph):
    """A graph that is translated only if a program that needs it is not on disk."""

    _path: Path
    _whole: Callable[[], Graph]

    def evaluate(self, group: str, x: jax.Array, numbers: Numbers) -> dict[str, jax.Array]:
        return self._whole().evaluate(group, x, numbers)

    def trace(self, function: Callable[..., Any], fixed: tuple[Any, ...], *arguments: Any) -> Any:
        leaves, tree = jax.tree.flatten(arguments)
        shapes = [jax.ShapeDtypeStruct(leaf.shape, leaf.dtype) for leaf in leaves]
        platform = getattr(jax.config.values["jax_default_device"], "platform", "cpu")
        about = [function.__module__, function.__qualname__, fixed, tree, shapes, platform]
        path = self._path.with_suffix(f".{hashlib.sha256(str(about).encode()).hexdigest()[:24]}")
        if (content := _read(path)) is None:

            def flat(*leaves: Any) -> Any:
                return function(self, *fixed, *jax.tree.unflatten(tree, leaves))

            content = bytes(jax.export.export(jax.jit(flat))(*shapes).serialize())
            _write(path, content)
        _load_lapack()
        # A new program takes the same way as a kept one, so that the two cannot differ.
        return jax.export.deserialize(bytearray(content)).call(*leaves)


@cache
def _load_lapack() -> None:
    """Older versions of JAX load it only when they lower a call to it themselves."""
    jax.jit(jax.lax.linalg.cholesky).lower(np.eye(1))


def _read(path: Path) -> bytes | None:
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    with suppress(OSError):
        path.touch()
    return stored[32:] if stored[:32] == _checksum(path, stored[32:]) else None


def _write(path: Path, content: bytes) -> None:
    """A full or read-only cache only costs time. The files used longest ago make room."""
    with suppress(OSError):
        with atomic_path(path) as partial:
            partial.write_bytes(_checksum(path, content) + content)
        total = 0
        for file in sorted(path.parent.iterdir(), key=lambda file: -file.stat().st_mtime):
            if (total := total + file.stat().st_size) > _BYTES_KEPT:
                file.unlink()


def _checksum(path: Path, content: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + content).digest()
