"""Feeding the kernel, a chunk of draws at a time."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import jax
import numpy as np

from alcmodel.burden.fractions.cells import Drinkers
from alcmodel.burden.fractions.kernel import density_terms, risk_integrals
from alcmodel.burden.fractions.quadrature import log_rule
from alcmodel.cores import in_threads
from alcmodel.errors import InputError
from alcmodel.intake.families import FAMILIES

# Numbers in the kernel's largest array, which sets its working memory.
_CHUNK = 2_500_000
# With less of the distribution than this within the limits, renormalising it means nothing.
_LEAST_MASS = 1e-5

DoseRange = tuple[float, float]
EVERY_DOSE: DoseRange = (0.0, np.inf)


class Response(Protocol):
    """Excess risk by dose."""

    @property
    def breaks(self) -> set[float]: ...

    @property
    def splits_binge(self) -> bool: ...

    @property
    def is_uncertain(self) -> bool: ...

    def excess(self, doses: np.ndarray, draws: slice) -> tuple[np.ndarray, np.ndarray | None]:
        """RR - 1, and what binge drinking adds to it below the binge level: (draw or 1, dose)."""
        ...


@dataclass(frozen=True)
class Domain:
    """The distribution to integrate over, and where."""

    family: str
    limits: tuple[float, float]
    keeps_tail: bool = False
    binge_level: float = np.inf
    breaks: tuple[float, ...] = ()


def integrate(
    drinkers: Drinkers,
    responses: Sequence[Response],
    domain: Domain,
    draws: int,
    part: DoseRange = EVERY_DOSE,
    device: jax.Device | None = None,
) -> list[np.ndarray]:
    """For each response, the excess risk (cell, draw) of the drinkers whose dose is in `part`."""
    if not responses:
        return []
    order = sorted(range(len(responses)), key=lambda at: not responses[at].splits_binge)
    responses = [responses[at] for at in order]
    binge_curves = sum(response.splits_binge for response in responses)
    limits = (0.0 if domain.keeps_tail else domain.limits[0], domain.limits[1])
    breaks = {domain.binge_level, *domain.breaks}.union(*(r.breaks for r in responses))
    rule = log_rule(limits, breaks, drinkers.mean, drinkers.sd)
    grid = np.stack([rule.doses, np.log(rule.doses), rule.weights])
    mean, sd = drinkers.mean.T, drinkers.sd.T

    cells, rows = len(drinkers.mean), 2 + len(responses) + binge_curves
    uncertain = any(response.is_uncertain for response in responses)
    draws = draws if uncertain else len(mean)
    per_draw = max(cells * len(rule.doses) if len(mean) > 1 else 0, cells * rows)
    chunks = -(-draws * max(per_draw, rows * len(rule.doses)) // _CHUNK)
    size = -(-draws // chunks)
    excess = np.empty((len(responses), cells, draws))

    def fill(start: int) -> None:
        # The last chunk overlaps the one before, so that one compilation serves them all.
        chunk = slice(min(start, draws - size), min(start + size, draws))
        own = chunk if len(mean) > 1 else slice(None)
        risks = np.empty((size if uncertain else 1, rows, len(rule.doses)))
        _fill(risks, responses, rule.doses, chunk, domain.binge_level, part)
        terms = density_terms(domain.family, mean[own], sd[own])
        with jax.enable_x64(), jax.default_device(device):
            sums = np.array(risk_integrals(grid, terms, risks, domain.family))
        # Drinkers below the first dose, and any kept above the last, count as drinking that dose.
        if limits[0] == 0:
            below = FAMILIES[domain.family].cdf(rule.doses[0], mean[own], sd[own])
            sums += below[:, None] * risks[..., :1]
        if domain.keeps_tail:
            sums += np.maximum(1 - sums[:, :1], 0) * risks[..., -1:]
        _check_mass(sums[:, 0].T, drinkers, limits)
        current, binge = drinkers.p_current.T[own], drinkers.p_binge.T[own]
        found = _of_all_adults(sums, current, binge, binge_curves).transpose(1, 2, 0)
        excess[..., start : chunk.stop] = found[..., start - chunk.start :]

    # The first chunk compiles, for all.
    fill(0)
    in_threads(fill, range(size, draws, size))
    return [excess[at] for at in np.argsort(order)]


def _fill(
    risks: np.ndarray,
    responses: Sequence[Response],
    doses: np.ndarray,
    draws: slice,
    binge_level: float,
    part: DoseRange,
) -> None:
    """Rows for all drinkers, for heavy ones, for each RR - 1, and for what binges add to them."""
    risks[:, 0], risks[:, 1] = 1.0, doses >= binge_level
    first, last = np.searchsorted(doses, part)
    risks[:, 2:, :first], risks[:, 2:, last:] = 0.0, 0.0
    for at, response in enumerate(responses if first < last else ()):
        risks[:, 2 + at, first:last], added = response.excess(doses[first:last], draws)
        if added is not None:
            risks[:, 2 + len(responses) + at, first:last] = added


def _of_all_adults(
    sums: np.ndarray, current: np.ndarray, binge: np.ndarray, binge_curves: int
) -> np.ndarray:
    """Renormalise the integrals of `_fill`'s rows, and weight them: (draw, curve, cell)."""
    weight = current / sums[:, 0]
    heavy = weight * sums[:, 1]
    # Everyone above the binge level binges; the other binge drinkers are spread evenly below it.
    spread = np.clip((binge - heavy) / np.maximum(current - heavy, 1e-300), 0, 1)
    excess, added = np.split(sums[:, 2:], [sums.shape[1] - 2 - binge_curves], axis=1)
    excess[:, :binge_curves] += spread[:, None] * added
    excess *= weight[:, None]
    return excess


def _check_mass(mass: np.ndarray, drinkers: Drinkers, limits: tuple[float, float]) -> None:
    outside = ~(mass > _LEAST_MASS).all(axis=1)
    if outside.any():
        mean, sd = (np.median(values[outside.argmax()]) for values in (drinkers.mean, drinkers.sd))
        raise InputError(
            f"with a mean of {mean:.4g} and an SD of {sd:.4g}, almost nobody drinks between "
            f"{limits[0]:g} and {limits[1]:g} g a day.",
            'Check that intake is in grams a day, or set tail = "whole".',
        )
