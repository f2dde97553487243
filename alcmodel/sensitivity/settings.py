"""The study file's `[sweep]` and `[cluster]` sections."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Annotated, Any, Literal, Self

import pydantic
from pydantic import Field, PositiveFloat

from alcmodel.data.errors import InputError
from alcmodel.data.settings import Settings

SWEEP_OPTIONS = ("grid", "leave_out_surveys")


class SweepSettings(Settings):
    """What a sweep varies: `vary` holds the values of each setting, by dotted name."""

    vary: dict[str, tuple[Any, ...]] = Field(default_factory=dict)
    grid: bool = False
    leave_out_surveys: bool | tuple[str, ...] = False

    @classmethod
    def from_section(cls, section: Mapping[str, Any]) -> Self:
        """From `[sweep]`, where the settings stand beside the options."""
        options = {key: section[key] for key in SWEEP_OPTIONS if key in section}
        if isinstance(survey := options.get("leave_out_surveys"), str):
            options["leave_out_surveys"] = [survey]
        vary: dict[str, tuple[Any, ...]] = {}
        for name, values in _flatten({k: v for k, v in section.items() if k not in options}):
            if name in vary:
                raise InputError(f"the sweep names '{name}' twice.", "List its values once.")
            vary[name] = values
        return cls.parse({"vary": vary, **options}, section="sweep")


def _flatten(section: Mapping[str, Any], start: str = "") -> Iterator[tuple[str, tuple[Any, ...]]]:
    """TOML reads a dotted key without quotes as nested tables."""
    for key, values in section.items():
        name = f"{start}{key}".removeprefix("model.")
        if isinstance(values, Mapping):
            yield from _flatten(values, f"{name}.")
            continue
        if isinstance(values, str | Settings) or not isinstance(values, Iterable):
            raise InputError(
                f"the sweep gives '{name}' one value, not a list.",
                f"Put its values in brackets. The only options are {' and '.join(SWEEP_OPTIONS)}.",
            )
        if not (listed := tuple(v.tolist() if hasattr(v, "tolist") else v for v in values)):
            raise InputError(f"the sweep gives '{name}' no values.", "List some, or remove it.")
        yield name, listed


def _plain(pattern: str) -> Any:
    """These values enter a job script, so nothing that a shell or Slurm would act on may pass."""
    return Field(pattern=f"^{pattern}$")


_Name = Annotated[str, _plain(r"[A-Za-z0-9_][A-Za-z0-9_.,:@+-]*")]
_FOR_EVERY_KIND = {"kind", "workers", "wait_minutes"}


class Cluster(Settings):
    """Workers to start, on Slurm or on this machine. docs/clusters.md describes each setting."""

    kind: Literal["slurm", "local"]
    workers: int = Field(default=2, ge=1, le=1000)
    wait_minutes: PositiveFloat = 60.0

    cores: int = Field(default=4, ge=1, le=1024)
    memory: Annotated[str, _plain(r"[1-9][0-9]* ?[MGT]i?B")] = "8GB"
    walltime: Annotated[str, _plain(r"([0-9]+-)?[0-9]+(:[0-9]{2}){0,2}")] = "01:00:00"
    queue: _Name | None = None
    account: _Name | None = None
    gpu_type: _Name | None = None
    interface: _Name | None = None
    logs: Annotated[str, _plain(r"[A-Za-z0-9_./][A-Za-z0-9_./-]*")] | None = None

    @pydantic.model_validator(mode="after")
    def _check(self) -> Self:
        if self.kind == "local" and (unused := sorted(self.model_fields_set - _FOR_EVERY_KIND)):
            raise InputError(
                f"'{unused[0]}' is only for Slurm.", 'Remove it, or set kind = "slurm".'
            )
        return self
