"""Work kept on disk for a later process.

Each file carries a checksum of its name and contents, and nothing is unpickled. One that is
missing or damaged is made again.
"""

import hashlib
import io
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from alcmodel.files.output import atomic_path

_BYTES_KEPT = 200_000_000


class Cache(NamedTuple):
    """`version` stands for all the code that fills the folder. A key must cover the rest."""

    folder: Path
    version: str = ""

    def content(self, key: str, make: Callable[[], bytes]) -> bytes:
        path = self.folder / hashlib.sha256(repr((self.version, key)).encode()).hexdigest()[:32]
        if (content := _read(path)) is None:
            _write(path, content := make())
        return content

    def arrays(self, key: str, make: Callable[[], Sequence[Any]]) -> list[np.ndarray]:
        """New arrays take the same way as kept ones, so that the two cannot differ."""

        def packed() -> bytes:
            np.savez(stream := io.BytesIO(), *make())
            return stream.getvalue()

        with np.load(io.BytesIO(self.content(key, packed)), allow_pickle=False) as stored:
            return [stored[f"arr_{index}"] for index in range(len(stored))]


_current: ContextVar[Cache | None] = ContextVar("cache", default=None)


def current_cache() -> Cache | None:
    return _current.get()


@contextmanager
def using_cache(cache: Cache | None) -> Iterator[None]:
    token = _current.set(cache)
    try:
        yield
    finally:
        _current.reset(token)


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
