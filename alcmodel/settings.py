"""The base of every immutable description: study sections, priors and model components."""

from collections.abc import Mapping
from typing import Any, Self

import pydantic

from alcmodel.errors import InputError, suggest


class Settings(pydantic.BaseModel):
    """Plain, frozen values that can be printed, compared, saved and sent to a worker."""

    model_config = pydantic.ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True
    )

    @pydantic.model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, values: Any) -> Any:
        if isinstance(values, Mapping):
            known = [field.alias or name for name, field in cls.model_fields.items()]
            for key in values:
                if key not in known:
                    raise InputError(f"'{key}' is not a setting.", suggest(str(key), known))
        return values

    @classmethod
    def parse(cls, values: object, *, file: object = None, section: str = "") -> Self:
        """Validate a user's values, raising an `InputError` that names the setting at fault."""
        try:
            return cls.model_validate(values)
        except pydantic.ValidationError as error:
            raise explain(error, file, section) from None


def explain(error: pydantic.ValidationError, file: object = None, section: str = "") -> InputError:
    """The first of pydantic's complaints, in the words of a study file."""
    first = error.errors()[0]
    name = ".".join(str(part) for part in (section, *first["loc"]) if part != "")
    cause = first.get("ctx", {}).get("error")
    if isinstance(cause, InputError):
        return InputError(f"in '{name}', {cause}" if name else str(cause), file=file)
    if first["type"] == "missing":
        return InputError(f"the setting '{name}' is missing.", "Add it.", file=file)
    remedy = first["msg"].removeprefix("Value error, ").replace("Input should", "It should")
    return InputError(
        f"the setting '{name}' cannot be {first['input']!r}.", f"{remedy.rstrip('.')}.", file=file
    )
