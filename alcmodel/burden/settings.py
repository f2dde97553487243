"""The choices behind attributable fractions: the study file's [burden] section."""

import os
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Literal, Self

import pydantic
from pydantic import Field, NonNegativeFloat, PositiveFloat

from alcmodel.burden.risks.catalogue import BySex, RiskSet, load_risks
from alcmodel.burden.risks.curves import Sex
from alcmodel.errors import InputError
from alcmodel.settings import Settings


def _increasing(values: tuple[float, ...]) -> tuple[float, ...]:
    if any(low >= high for low, high in pairwise(values)):
        raise ValueError("The numbers should increase")
    return values


Increasing = pydantic.AfterValidator(_increasing)
Doses = Annotated[tuple[PositiveFloat, ...], Increasing]
Share = Annotated[float, Field(gt=0, le=1)]


class Categories(Settings):
    """Categories of intake, each of which takes the risk at one dose.

    `limits` are the grams a day between categories, so there is one more dose than limits.
    """

    limits: Doses
    doses: Doses

    @pydantic.model_validator(mode="after")
    def _check(self) -> Self:
        bounds = list(pairwise((0.0, *self.limits, float("inf"))))
        if len(self.doses) != len(bounds):
            raise InputError(
                f"the limits make {len(bounds)} categories, but {len(self.doses)} doses are given.",
                "Give only the limits between categories, and a dose for each category.",
            )
        for dose, (low, high) in zip(self.doses, bounds, strict=True):
            if not low <= dose <= high:
                raise InputError(
                    f"the dose {dose:g} is outside its category, {low:g} to {high:g} g.",
                    "Give a dose within each category.",
                )
        return self


class TimeAtRisk(Settings):
    """Injuries by the time spent at risk after drinking, instead of by a binge factor.

    Attributes
    ----------
    binge_days
        The share of a binge drinker's days that are binges; once a week is 0.143.
    binge_grams
        Grams of ethanol in a binge.
    metabolism
        The rate of clearing alcohol, relative to the source's, which is the same for both sexes.
    other_mortality_factor, vehicle_mortality_factor
        Fractions of deaths as multiples of the fractions of emergency visits.
    ceiling
        The largest fraction of deaths.
    scale_women_from_men
        Whether women's road fraction is men's times the ratio of intake per adult.
    """

    binge_days: BySex
    binge_grams: BySex
    metabolism: BySex | None = None
    other_mortality_factor: PositiveFloat = 9 / 4
    vehicle_mortality_factor: PositiveFloat = 1.0
    ceiling: Annotated[float, Field(gt=0, lt=1)] = 0.9
    scale_women_from_men: bool = True

    @pydantic.model_validator(mode="after")
    def _check(self) -> Self:
        if max(self.binge_days.male, self.binge_days.female) >= 1:
            raise InputError(
                "binge_days is not below 1.", "Give a share of days: once a week is 0.143."
            )
        return self


class Scenario(Settings):
    """Drinking changed by factors, for everyone or for one sex and some age bands.

    `intake` multiplies drinkers' mean and SD, `prevalence` the share who drink, and `binge` the
    share who binge. Those who stop drinking take the risk of `quitters`.
    """

    intake: PositiveFloat = 1.0
    prevalence: NonNegativeFloat = 1.0
    binge: NonNegativeFloat = 1.0
    quitters: Literal["abstainers", "former"] = "abstainers"
    sex: Sex | None = None
    ages: tuple[str, ...] = ()


class BurdenSettings(Settings):
    """How exposure becomes fractions and deaths. docs/burden.md describes each setting.

    A setting left as None takes the convention of the risk set.
    """

    risks: str | RiskSet = "who"
    conditions: tuple[str, ...] = ()
    include: tuple[str, ...] = ()
    variants: dict[str, str] = Field(default_factory=dict)
    subtype_shares: dict[str, Share] = Field(default_factory=dict)

    tail: Literal["truncate", "whole"] | None = None
    limits: Annotated[tuple[NonNegativeFloat, PositiveFloat], Increasing] | None = None
    extrapolation: Literal["level", "linear"] | None = None
    binge_level: BySex | None = None
    categories: Categories | None = None
    time_at_risk: TimeAtRisk | None = None

    exposure_uncertainty: bool = True
    risk_uncertainty: bool = True
    risk_draws: Annotated[int, Field(ge=100, le=100_000)] = 2000

    drinking_levels: Doses = ()
    scenarios: dict[str, Scenario] = Field(default_factory=dict)
    standard_population: dict[str, PositiveFloat] = Field(default_factory=dict)

    preset: Literal["recommended"] | None = None

    @pydantic.field_validator("risks", mode="before")
    @classmethod
    def _path_as_text(cls, risks: object) -> object:
        return os.fspath(risks) if isinstance(risks, os.PathLike) else risks

    def risk_set(self, folder: str | os.PathLike[str] = ".") -> RiskSet:
        """The chosen conditions, under the chosen conventions. It checks every name given."""
        is_file = isinstance(self.risks, str) and Path(self.risks).suffix
        risks = load_risks(Path(folder) / str(self.risks) if is_file else self.risks)
        for name in (*self.conditions, *self.include, *self.variants, *self.subtype_shares):
            risks.condition(name)
        for name, variant in self.variants.items():
            known = sorted({c.variant for c in risks.conditions[name].curves if c.variant})
            if variant not in known:
                remedy = f"Choose from: {', '.join(known)}." if known else "It has no variants."
                raise InputError(f"'{variant}' is not a variant of '{name}'.", remedy)
        for name in self.subtype_shares:
            curves, chosen = risks.conditions[name].curves, self.variants.get(name)
            if not any(curve.subtype and curve.variant == chosen for curve in curves):
                raise InputError(
                    f"the curve for '{name}' covers the whole condition, not a subtype.",
                    "Remove it from subtype_shares, or choose a variant for a subtype.",
                )
        conventions = {
            name: value
            for name in ("limits", "extrapolation", "binge_level")
            if (value := getattr(self, name)) is not None
        }
        risks = risks.model_copy(update=conventions)
        highest = max((*self.drinking_levels, *getattr(self.categories, "limits", ())), default=0)
        if highest >= risks.limits[1]:
            raise InputError(
                f"a level or category starts at {highest:g} g, but intake ends at "
                f"{risks.limits[1]:g} g.",
                "Lower it, or raise `limits`.",
            )
        return risks

    def chosen(self, risks: RiskSet) -> list[str]:
        """The names of the conditions to compute, in the set's order."""
        usual = [name for name, condition in risks.conditions.items() if not condition.on_request]
        wanted = {*(self.conditions or usual), *self.include}
        return [name for name in risks.conditions if name in wanted]

    @property
    def keeps_tail(self) -> bool:
        """Whether drinkers beyond the limits count. The top category is open, so there they do."""
        return self.tail == "whole" or (self.tail is None and bool(self.categories or self.preset))
