"""A model's description as JSON values, and back. Restoring one imports and runs no code."""

from collections.abc import Iterator
from typing import Any

from pydantic_core import to_jsonable_python

from alcmodel.errors import InputError
from alcmodel.model.description import Model
from alcmodel.model.part import Part

_KIND = "class"


def describe(model: Model) -> list[Any]:
    return [_describe(component) for component in model.components]


def restore(description: list[Any]) -> Model:
    return Model(*map(_restore, description))


def _describe(value: Any) -> Any:
    if isinstance(value, Part):
        return {_KIND: type(value).__name__, **{name: _describe(item) for name, item in value}}
    return to_jsonable_python(value, fallback=repr)


def _restore(value: Any) -> Any:
    if not (isinstance(value, dict) and _KIND in value):
        return value
    # The package's own classes come last, so a user's class of the same name cannot replace one.
    known = sorted(_subclasses(Part), key=lambda kind: kind.__module__.startswith("alcmodel."))
    kind = {kind.__name__: kind for kind in known}.get(value[_KIND])
    if kind is None:
        raise InputError(
            f"the model has a part of the class '{value[_KIND]}', which is not defined here.",
            "Import or define that class first.",
        )
    return kind.parse({name: _restore(item) for name, item in value.items() if name != _KIND})


def _subclasses(kind: type[Part]) -> Iterator[type[Part]]:
    for child in kind.__subclasses__():
        yield child
        yield from _subclasses(child)
