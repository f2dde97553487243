"""Priors as plain values."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, PositiveFloat, model_validator

from alcmodel.errors import InputError, suggest
from alcmodel.model.part import Part, Tensor, adjustable


class _Distribution(Part):
    def variable(self, name: str, dims: tuple[str, ...] = ()) -> Tensor:
        """Add a positive variable with this prior to the PyMC model being built."""
        raise NotImplementedError

    def with_settings(self, changes: Mapping[str, Any], *, section: str = "") -> Any:
        kind = changes.get("distribution")
        if kind is None or kind == dict(self)["distribution"]:
            return super().with_settings(changes, section=section)
        return prior_of(changes, section)

    def __str__(self) -> str:
        values = ", ".join(f"{key}={value:.4g}" for key, value in self if key != "distribution")
        return f"{type(self).__name__}({values})"


class Normal(_Distribution):
    """A Normal, cut off at zero."""

    distribution: Literal["normal"] = "normal"
    mean: PositiveFloat
    sd: PositiveFloat

    def variable(self, name: str, dims: tuple[str, ...] = ()) -> Tensor:
        import pymc as pm

        # PyMC's TruncatedNormal needs a function that PyTensor cannot translate to JAX.
        return pm.CustomDist(
            name,
            adjustable(self.mean),
            adjustable(self.sd),
            logp=_positive_normal_logp,
            random=_positive_normal_draws,
            support_point=lambda variable, size, mean, sd: (
                pm.math.full(size, mean) if dims else mean
            ),
            default_transform=pm.distributions.transforms.log,
            class_name="PositiveNormal",
            dims=dims,
        )


def _positive_normal_logp(value: Tensor, mean: Tensor, sd: Tensor) -> Tensor:
    import pymc as pm

    inside = pm.logp(pm.Normal.dist(mean, sd), value) - pm.math.log(pm.math.invprobit(mean / sd))
    return pm.math.switch(value > 0, inside, -np.inf)


def _positive_normal_draws(mean: Any, sd: Any, rng: Any = None, size: Any = None) -> Any:
    from scipy import stats

    return stats.truncnorm.rvs(-mean / sd, np.inf, mean, sd, size=size, random_state=rng)


class LogNormal(_Distribution):
    """A Log-Normal. `sd` is that of the logarithm."""

    distribution: Literal["lognormal"] = "lognormal"
    median: PositiveFloat
    sd: PositiveFloat

    def variable(self, name: str, dims: tuple[str, ...] = ()) -> Tensor:
        import pymc as pm

        return pm.LogNormal(name, adjustable(np.log(self.median)), adjustable(self.sd), dims=dims)


class HalfNormal(_Distribution):
    """The positive half of a Normal centred on zero."""

    distribution: Literal["halfnormal"] = "halfnormal"
    sd: PositiveFloat

    def variable(self, name: str, dims: tuple[str, ...] = ()) -> Tensor:
        import pymc as pm

        return pm.HalfNormal(name, adjustable(self.sd), dims=dims)


class Beta(_Distribution):
    """A Beta, for a quantity between 0 and 1."""

    distribution: Literal["beta"] = "beta"
    mean: float = Field(gt=0, lt=1)
    sd: PositiveFloat

    @model_validator(mode="after")
    def _check_spread(self) -> Self:
        widest = (self.mean * (1 - self.mean)) ** 0.5
        if self.sd >= widest:
            raise InputError(f"no Beta has sd {self.sd:g}.", f"Keep it below {widest:.3g}.")
        return self

    def variable(self, name: str, dims: tuple[str, ...] = ()) -> Tensor:
        import pymc as pm

        size = self.mean * (1 - self.mean) / self.sd**2 - 1
        alpha, beta = adjustable(self.mean * size), adjustable((1 - self.mean) * size)
        return pm.Beta(name, alpha, beta, dims=dims)


class Fixed(_Distribution):
    """A value taken as known."""

    distribution: Literal["fixed"] = "fixed"
    value: PositiveFloat

    def variable(self, name: str, dims: tuple[str, ...] = ()) -> Tensor:
        return adjustable(_filled(self.value, dims))


Prior = Annotated[
    Normal | LogNormal | HalfNormal | Beta | Fixed, Field(discriminator="distribution")
]
_DISTRIBUTIONS: dict[str, type[_Distribution]] = {
    kind.__name__.lower(): kind for kind in (Normal, LogNormal, HalfNormal, Beta, Fixed)
}


def prior_of(values: Mapping[str, Any], section: str = "") -> _Distribution:
    """The prior that `values` describe, with its `distribution` by name."""
    kind = values["distribution"]
    if not isinstance(kind, str) or kind not in _DISTRIBUTIONS:
        subject = f"'{section}'" if section else "a prior"
        raise InputError(
            f"{subject} cannot have the distribution {kind!r}.", suggest(str(kind), _DISTRIBUTIONS)
        )
    return _DISTRIBUTIONS[kind].parse(values, section=section)


class BySex(Part):
    """One prior for men and one for women."""

    male: Prior
    female: Prior


def _filled(value: float, dims: tuple[str, ...]) -> Any:
    import pymc as pm

    coords = pm.modelcontext(None).coords
    return np.full([len(coords[dim]) for dim in dims], value)
