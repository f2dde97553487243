"""Feeding the kernel, a chunk of draws at a time."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import jax
import numpy as np

from alcmodel.burden.cells import Drinkers
from alcmodel.burden.kernel import excess_kernel
from alcmodel.burden.quadrature import log_rule
from alcmodel.data.errors import InputError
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
    ends = np.array([limits[0] == 0, domain.keeps_tail], dtype=float)
    parameters = np.stack(FAMILIES[domain.family].parameters(drinkers.mean.T, drinkers.sd.T))
    shares = np.stack([drinkers.p_current.T, drinkers.p_binge.T])

    cells, rows = len(drinkers.mean), 2 + len(responses) + binge_curves
    uncertain = any(response.is_uncertain for response in responses)
    draws = draws if uncertain else parameters.shape[1]
    per_draw = max(cells * len(rule.doses) if parameters.shape[1] > 1 else 0, cells * rows)
    chunks = -(-draws * max(per_draw, rows * len(rule.doses)) // _CHUNK)
    size = -(-draws // chunks)
    excess = np.empty((len(responses), cells, draws))
    with jax.enable_x64(), jax.default_device(device):
        for start in range(0, draws, size):
            # The last chunk overlaps the one before, so that one compilation serves them all.
            chunk = slice(min(start, draws - size), min(start + size, draws))
            risks = np.empty((size if uncertain else 1, rows, len(rule.doses)))
            risks[:, 0], risks[:, 1] = 1.0, rule.doses >= domain.binge_level
            for at, response in enumerate(responses):
                risks[:, 2 + at], added = response.excess(rule.doses, chunk)
                if added is not None:
                    risks[:, 2 + len(responses) + at] = added
            risks[:, 2:, (rule.doses < part[0]) | (rule.doses >= part[1])] = 0.0
            values, mass = excess_kernel(
                *rule,
                ends,
                *(v if v.shape[1] == 1 else v[:, chunk] for v in (parameters, shares)),
                risks,
                family=domain.family,
                binge_curves=binge_curves,
            )
            _check_mass(np.asarray(mass), drinkers, limits)
            excess[..., chunk] = values
    return [excess[at] for at in np.argsort(order)]


def _check_mass(mass: np.ndarray, drinkers: Drinkers, limits: tuple[float, float]) -> None:
    outside = ~(mass > _LEAST_MASS).all(axis=1)
    if outside.any():
        mean, sd = (np.median(values[outside.argmax()]) for values in (drinkers.mean, drinkers.sd))
        raise InputError(
            f"with a mean of {mean:.4g} and an SD of {sd:.4g}, almost nobody drinks between "
            f"{limits[0]:g} and {limits[1]:g} g a day.",
            'Check that intake is in grams a day, or set tail = "whole".',
        )
