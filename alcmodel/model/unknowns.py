"""Settings that are either a number, taken as known, or a prior, and so learned."""

from collections.abc import Mapping
from typing import Annotated, Any

import xarray as xr
from pydantic import BeforeValidator

from alcmodel.model.part import Tensor, adjustable
from alcmodel.model.priors import Beta, Fixed, Prior, prior_of


def _spread(value: Any) -> Any:
    if isinstance(value, Mapping):
        value = prior_of({"distribution": "lognormal", **value})
    if isinstance(value, Fixed):
        return value.value
    if hasattr(value, "distribution") or (_is_number(value) and 0 <= value < float("inf")):
        return value
    raise ValueError("It should be 0 or more, or a prior such as { median = 0.1, sd = 0.7 }")


def _share(value: Any) -> Any:
    if isinstance(value, Mapping):
        return Beta.parse(value)
    if isinstance(value, Beta) or (_is_number(value) and 0 <= value < 1):
        return value
    raise ValueError(
        "It should be at least 0 and less than 1, or a Beta prior such as { mean = 0.2, sd = 0.05 }"
    )


def _is_number(value: Any) -> bool:
    return hasattr(value, "__float__") and not isinstance(value, bool)


# An SD. Zero leaves its effects out of the model.
Spread = Annotated[float | Prior, BeforeValidator(_spread)]
Share = Annotated[float | Beta, BeforeValidator(_share)]


def unknown(setting: Spread, name: str) -> Tensor:
    """The setting in the PyMC model being built: a variable called `name`, if it has a prior."""
    return adjustable(setting) if isinstance(setting, float) else setting.variable(name)


def unknown_draws(setting: Spread, name: str, posterior: xr.Dataset) -> xr.DataArray | float:
    return setting if isinstance(setting, float) else posterior[name]
