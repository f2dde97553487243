"""The base of priors, surfaces and components: values that a user overrides by name."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pydantic

from alcmodel.errors import InputError, suggest
from alcmodel.settings import Settings, explain

# PyTensor's types would import PyTensor, which describing a model must not.
Tensor = Any


class Part(Settings):
    """A piece of a model's description. Its settings may be given by position or by name."""

    if not TYPE_CHECKING:

        def __init__(self, *values: Any, **settings: Any) -> None:
            names = [name for name in type(self).model_fields if name not in _KEYWORD_ONLY]
            settings |= dict(zip(names[: len(values)], values, strict=True))
            try:
                super().__init__(**settings)
            except pydantic.ValidationError as error:
                raise explain(error) from None

    def with_settings(self, changes: Mapping[str, Any], *, section: str = "") -> Self:
        """A copy with some settings changed. A nested mapping changes only what it names."""
        values = dict(self)
        for key, change in nest(changes).items():
            name = f"{section}.{key}".lstrip(".")
            if key not in values:
                raise InputError(f"'{name}' is not a setting.", suggest(key, values))
            current = values[key]
            if isinstance(current, Part) and isinstance(change, Mapping):
                change = current.with_settings(change, section=name)
            values[key] = change
        return self.parse(values, section=section)

    def settings(self) -> Iterator[tuple[str, Any]]:
        """Each setting's dotted name and value, down to whole priors."""
        for name, value in self:
            if isinstance(value, Part) and not hasattr(value, "distribution"):
                yield from ((f"{name}.{key}", inner) for key, inner in value.settings())
            else:
                yield name, value


_KEYWORD_ONLY = ("enabled", "distribution")


def nest(changes: Mapping[str, Any]) -> dict[str, Any]:
    """Turn dotted names into nested mappings: `{"a.b": 1}` becomes `{"a": {"b": 1}}`."""
    nested: dict[str, Any] = {}
    for name, value in changes.items():
        head, dot, rest = name.partition(".")
        if dot:
            value = {rest: value}
        if head in nested:
            if not (isinstance(nested[head], Mapping) and isinstance(value, Mapping)):
                raise InputError(f"'{head}' is set both whole and in part.", "Keep one of the two.")
            value = {**nested[head], **value}
        nested[head] = value
    return {key: nest(v) if isinstance(v, Mapping) else v for key, v in nested.items()}


def adjustable(value: Any) -> Tensor:
    """A number or array in the graph that can differ between fits without recompiling."""
    import pytensor

    array = np.array(value, dtype="float64")
    return pytensor.shared(array, shape=array.shape)
