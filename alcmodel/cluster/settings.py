"""The study file's `[cluster]` section."""

from typing import Annotated, Any, Literal, Self

import pydantic
from pydantic import Field, PositiveFloat

from alcmodel.errors import InputError
from alcmodel.settings import Settings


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
