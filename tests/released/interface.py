"""The public interface as plain values. At a release: python tests/released/interface.py > FILE"""

import dataclasses
import inspect
import json
import typing
from types import ModuleType

import pydantic
import typer

import alcmodel as am
from alcmodel.cli import app

REQUIRED = "required"


def _default(value):
    plain = isinstance(value, str | int | float | tuple | None)
    return repr(value) if plain else "optional"


def _arguments(function):
    """Each argument's name, whether it can be given by position, and its default."""
    return [
        [
            each.name,
            each.kind is each.POSITIONAL_OR_KEYWORD,
            "any" if each.kind in (each.VAR_KEYWORD, each.VAR_POSITIONAL)
            else REQUIRED if each.default is each.empty
            else _default(each.default),
        ]
        for each in inspect.signature(function).parameters.values()
    ]  # fmt: skip


def _fields(kind):
    # Only a model's parts take their settings by position, and then not these two.
    ordered = hasattr(kind, "settings") and hasattr(kind, "with_settings")
    return [
        [
            field.alias or name,
            ordered and name not in ("enabled", "distribution"),
            REQUIRED if field.is_required() else _default(field.default),
        ]
        for name, field in kind.model_fields.items()
    ]


def _describe(name, value):
    if isinstance(value, ModuleType):
        yield name, []
        for inner in value.__all__:
            yield from _describe(f"{name}.{inner}", getattr(value, inner))
    elif inspect.isclass(value):
        if issubclass(value, pydantic.BaseModel):
            yield name, _fields(value)
        else:
            yield name, _arguments(value) if inspect.isfunction(value.__init__) else []
        own = [kind for kind in value.__mro__ if kind.__module__.startswith("alcmodel")]
        for member in {member for kind in own for member in vars(kind)}:
            if not member.startswith(("_", "model_")):
                found = getattr(value, member)
                yield (
                    f"{name}.{member}",
                    _arguments(found) if inspect.isroutine(found) and callable(found) else [],
                )
        for field in dataclasses.fields(value) if dataclasses.is_dataclass(value) else ():
            yield f"{name}.{field.name}", []
    else:
        yield name, _arguments(value) if inspect.isfunction(value) else []


def names():
    return dict(pair for name in am.__all__ for pair in _describe(name, getattr(am, name)))


def commands():
    return {
        name: [
            [
                each.name if each.param_type_name == "argument" else each.opts[0],
                each.param_type_name == "argument",
                REQUIRED if each.required else str(each.default),
            ]
            for each in command.params
        ]
        for name, command in typer.main.get_command(app).commands.items()
    }


def _keys(annotation, start, seen=()):
    if inspect.isclass(annotation) and issubclass(annotation, pydantic.BaseModel):
        annotation.model_rebuild()
        for name, field in annotation.model_fields.items() if annotation not in seen else ():
            key = f"{start}.{field.alias or name}".lstrip(".")
            yield key
            yield from _keys(field.annotation, key, (*seen, annotation))
    elif typing.get_origin(annotation) is typing.Literal:
        yield from (f"{start} = {choice}" for choice in typing.get_args(annotation))
    else:
        for inner in typing.get_args(annotation):
            yield from _keys(inner, start, seen)


def study_keys():
    """The dotted keys of a study file, with the choices of those that offer some."""
    study = typing.get_type_hints(am.read_study)["return"]
    keys = set(_keys(typing.get_type_hints(study)["sections"], ""))
    for part in am.Model().with_settings({"population": {}}).components:
        keys |= set(_keys(type(part), f"model.{part.name}"))
    return sorted(keys | {f"model.{name}" for name in am.Model().settings()})


if __name__ == "__main__":
    for kind, found in (("name", names()), ("command", commands())):
        for name in sorted(found):
            print(json.dumps([kind, name, found[name]]))
    for key in study_keys():
        print(json.dumps(["key", key, []]))
