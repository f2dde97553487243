"""Fractions that were measured, as by testing the blood of the dead, and need no curve."""

from typing import Annotated, Any

import numpy as np
import pydantic
from pydantic import Field, NonNegativeFloat
from scipy import special

from alcmodel.burden.risks.curves import Outcome, RiskDraws, Sex, check_band
from alcmodel.settings import Settings


class GivenFraction(Settings):
    """The share of a condition's cases that are due to alcohol, with its standard error."""

    fraction: Annotated[float, Field(ge=0, le=1)]
    se: Annotated[NonNegativeFloat, Field(lt=0.5)] = 0.0
    sex: Sex | None = None
    age: Annotated[str, pydantic.AfterValidator(check_band)] | None = None
    outcome: Outcome = "mortality"

    @pydantic.model_validator(mode="before")
    @classmethod
    def _number_alone(cls, values: Any) -> Any:
        return {"fraction": values} if isinstance(values, int | float) else values

    @pydantic.model_validator(mode="after")
    def _check(self) -> "GivenFraction":
        if self.se**2 > self.fraction * (1 - self.fraction):
            raise ValueError("No fraction of this size can have so large a standard error")
        return self

    def draw(self, draws: RiskDraws) -> np.ndarray:
        """Normal on the logit scale, so that every draw is a share: (draw or 1,)."""
        if not self.se:
            return np.array([self.fraction])
        spread = self.se / (self.fraction * (1 - self.fraction))
        return special.expit(draws.of(special.logit(self.fraction), spread**2)[:, 0])


def _as_list(values: Any) -> Any:
    return values if isinstance(values, list | tuple) else [values]


GivenFractions = Annotated[tuple[GivenFraction, ...], pydantic.BeforeValidator(_as_list)]
