"""The `[[survey]]` and `[prepare]` sections of a study."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import pydantic

from alcmodel.errors import InputError, suggest
from alcmodel.settings import Settings
from alcmodel.surveys.codes import as_list
from alcmodel.surveys.questions import (
    Age,
    Ages,
    Amount,
    AuditC,
    Beverage,
    Column,
    Drinks,
    Frequency,
    Sex,
    StatusQuestion,
    YesNo,
)

OneOrMore = pydantic.BeforeValidator(as_list)
Score = Annotated[float, pydantic.Field(gt=0)]

# Within each group, a survey uses one alternative.
ALTERNATIVES = (
    (("frequency", "quantity"), ("last_week",), ("beverages",), ("audit_c",)),
    (("binge",), ("binge_frequency",)),
)


class Prepare(Settings):
    """How respondents become cell estimates.

    Attributes
    ----------
    calibrate
        Whether to scale the weights to the population by sex and age.
    single_cluster
        For a stratum with one cluster: `adjust` compares it with the overall mean, `certainty`
        gives it no variance, and `fail` refuses the survey.
    scores
        Risk-of-bias scores, higher for better, by survey name or by name and year ("NIDS 2008").
    """

    calibrate: bool = True
    single_cluster: Literal["adjust", "certainty", "fail"] = "adjust"
    scores: dict[str, Score] = pydantic.Field(default_factory=dict)


class Survey(Settings):
    """One survey's files, and what their columns and codes mean.

    With `like`, settings left out are taken from the earlier survey of that name.
    docs/surveys.md explains each setting.
    """

    name: str = pydantic.Field(min_length=1)
    year: int
    files: Annotated[tuple[Path, ...], OneOrMore] = pydantic.Field(min_length=1)
    like: str | None = None
    id: Annotated[tuple[str, ...] | None, OneOrMore] = None
    sex: Sex | None = None
    age: Age | None = None
    ages: Ages | None = None
    weight: Column | None = None
    stratum: str | None = None
    psu: str | None = None
    status: Annotated[tuple[StatusQuestion, ...] | None, OneOrMore] = None
    frequency: Frequency | None = None
    quantity: Drinks | None = None
    last_week: Annotated[tuple[Drinks, ...] | None, OneOrMore] = None
    beverages: tuple[Beverage, ...] | None = None
    audit_c: AuditC | None = None
    grams_per_drink: float | None = pydantic.Field(default=None, gt=0)
    binge: YesNo | None = None
    binge_frequency: Frequency | None = None
    binge_days: float | None = pydantic.Field(default=None, gt=0)
    score: Score | None = None

    @pydantic.model_validator(mode="after")
    def _check_complete(self) -> Self:
        for group in ALTERNATIVES:
            used = [keys[0] for keys in group if any(getattr(self, key) for key in keys)]
            if len(used) > 1:
                raise InputError(
                    f"'{self.name}' has both '{used[0]}' and '{used[1]}'.", "Keep one."
                )
        if self.like is not None:
            return self
        needs = {
            "sex": True,
            "age": True,
            "id": len(self.files) > 1,
            "status": not (self.frequency or self.audit_c),
            "frequency": self.quantity,
            "grams_per_drink": self.quantity or self.last_week or self.beverages or self.audit_c,
        }
        for key, needed in needs.items():
            if needed and not getattr(self, key):
                raise InputError(f"'{self.name}' needs the setting '{key}'.", "Add it.")
        return self

    def columns(self) -> set[str]:
        """The columns that the description mentions."""
        named = {*(self.id or ()), self.stratum, self.psu, *_columns_in(self)}
        return {name for name in named if name}

    def _given(self) -> dict[str, Any]:
        return {key: value for key, value in self if value is not None and key != "like"}


def _columns_in(part: object) -> Iterator[str]:
    if isinstance(part, Column):
        yield part.column
    if isinstance(part, Amount):
        yield from part.skip
    if isinstance(part, AuditC):
        yield from part.columns
    if isinstance(part, Settings | tuple):
        for inner in dict(part).values() if isinstance(part, Settings) else part:
            yield from _columns_in(inner)


def resolve(surveys: Iterable[Survey]) -> list[Survey]:
    """The surveys, each completed from the one that it is `like`."""
    resolved: list[Survey] = []
    for survey in surveys:
        earlier = {other.name: other for other in resolved}
        if survey.like is None:
            resolved.append(survey)
        elif survey.like in earlier:
            resolved.append(_inherit(survey, earlier[survey.like]))
        else:
            raise InputError(
                f"'{survey.name}' is like '{survey.like}', but no survey above it has that name.",
                suggest(survey.like, earlier) if earlier else "Describe that one first.",
            )
    return resolved


def _inherit(survey: Survey, parent: Survey) -> Survey:
    own, inherited = survey._given(), parent._given()
    for group in ALTERNATIVES:
        if any(key in own for keys in group for key in keys):
            replaced = {key for keys in group if own.keys().isdisjoint(keys) for key in keys}
            inherited = {key: value for key, value in inherited.items() if key not in replaced}
    return Survey.parse(inherited | own, section="survey")
