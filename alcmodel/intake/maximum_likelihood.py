"""Weighted maximum likelihood for every group at once, by Newton's method.

A point is (log mean, log of SD / mean), one row for each group.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from alcmodel.intake.answers import Answers
from alcmodel.intake.families import Family, Pair

_STEP = 2e-4
_STENCIL = _STEP * np.array([[1, 0], [-1, 0], [0, 1], [0, -1], [1, 1]])
# The last step is taken too, which leaves an error of about its square.
_TOLERANCE = 5e-4
_MAX_ITERATIONS = 60
_MAX_HALVINGS = 20
# Less curvature than this, per person, is a plateau or a ridge and not a maximum.
_FLAT = 1e-5
_STRIP_WIDTH = 64


class Maximum(NamedTuple):
    """Each group's maximum, with NaN where there is none."""

    point: np.ndarray
    covariance: np.ndarray
    log_likelihood: np.ndarray


@dataclass(frozen=True)
class _Strips:
    """Answers in rows of equal width, each from one group and padded with zero weights.

    Whatever depends on the parameters alone is then computed once a strip, not once a person.
    """

    group: np.ndarray
    lower: np.ndarray
    upper: np.ndarray | None
    weight: np.ndarray
    squared_weight: np.ndarray

    @classmethod
    def cut(cls, answers: Answers, rows: np.ndarray, *, exact: bool) -> "_Strips":
        groups, starts, sizes = np.unique(
            answers.group[rows], return_index=True, return_counts=True
        )
        width = min(_STRIP_WIDTH, int(np.median(sizes)))
        owner = np.repeat(np.arange(len(groups)), -(-sizes // width))
        rank = np.arange(len(owner)) - np.searchsorted(owner, owner)
        offset = rank[:, None] * width + np.arange(width)
        real = offset < sizes[owner, None]
        at = rows[starts[owner, None] + offset * real]
        upper = None if exact else answers.upper[at]
        weights = answers.weight[at] * real, answers.squared_weight[at] * real
        return cls(groups[owner], answers.lower[at], upper, *weights)

    def terms(self, family: Family, point: np.ndarray, chosen: np.ndarray) -> np.ndarray:
        """The log likelihood of each answer in the chosen strips."""
        mean, sd = moments(point[self.group[chosen], None])
        if self.upper is None:
            return family.log_density(self.lower[chosen], mean, sd)
        return family.log_probability(self.lower[chosen], self.upper[chosen], mean, sd)


class Likelihood:
    """The weighted log likelihood of each group's answers."""

    def __init__(self, answers: Answers) -> None:
        self._answers = answers
        exact = answers.lower == answers.upper
        self._parts = [
            _Strips.cut(answers, np.flatnonzero(rows), exact=is_exact)
            for rows, is_exact in ((exact, True), (~exact, False))
            if rows.any()
        ]

    def maximise(self, family: Family, wanted: np.ndarray) -> Maximum:
        """Fit the groups where `wanted` is true."""
        # A trial point may overflow; its likelihood is then NaN, and the step is halved.
        with np.errstate(all="ignore"):
            point = self._start(family)
            value = self._value(family, point, wanted)
            active, found = wanted & np.isfinite(value), np.zeros_like(wanted)
            inverse = np.full((len(point), 2, 2), np.nan)
            for _ in range(_MAX_ITERATIONS):
                if not active.any():
                    break
                step, covariance, peaked = self._newton(family, point, value, active)
                arrived = active & (np.abs(step).max(axis=1) < _TOLERANCE)
                found |= arrived & peaked
                point[arrived] += step[arrived]
                inverse[arrived] = covariance[arrived]
                active = self._climb(family, point, value, step, active & ~arrived)
            point[~found] = np.nan
            value = np.where(found, self._value(family, point, found), np.nan)
            return Maximum(point, inverse @ self._score_variance(family, point) @ inverse, value)

    def _start(self, family: Family) -> np.ndarray:
        logs = np.log(self._answers.typical + np.finfo(float).tiny)
        centre, spread = self._answers.mean_and_sd(logs)
        mean, sd = family.moments_from_logs(centre, np.clip(spread, 0.01, 5))
        return np.log(np.column_stack([mean, sd / mean]))

    def _value(self, family: Family, point: np.ndarray, active: np.ndarray) -> np.ndarray:
        total = np.zeros(len(point))
        for part in self._parts:
            chosen = np.flatnonzero(active[part.group])
            sums = np.einsum("ij,ij->i", part.terms(family, point, chosen), part.weight[chosen])
            total += np.bincount(part.group[chosen], sums, len(point))
        return total

    def _newton(
        self, family: Family, point: np.ndarray, value: np.ndarray, active: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """An uphill step, the inverse information, and whether the surface curves downward."""
        east, west, north, south, corner = (
            self._value(family, point + shift, active) - value for shift in _STENCIL
        )
        gradient = np.column_stack([east - west, north - south]) / (2 * _STEP)
        cross = corner - east - north
        hessian = np.array([[east + west, cross], [cross, north + south]]).T / _STEP**2
        curvature, axes = np.linalg.eigh(np.where(np.isfinite(hessian), -hessian, 0))
        floor = _FLAT * self._answers.n_eff[:, None]
        inverse = (axes / np.maximum(np.abs(curvature), floor)[:, None]) @ axes.swapaxes(1, 2)
        step = np.einsum("gij,gj->gi", inverse, gradient)
        step /= np.maximum(1, np.abs(step).max(axis=1, keepdims=True))
        return step, inverse, (curvature > floor).all(axis=1)

    def _climb(
        self,
        family: Family,
        point: np.ndarray,
        value: np.ndarray,
        step: np.ndarray,
        active: np.ndarray,
    ) -> np.ndarray:
        """Move `point` and `value` in place, halving a step that falls. Returns who moved."""
        waiting = active.copy()
        for halvings in range(_MAX_HALVINGS):
            if not waiting.any():
                break
            trial = point + step / 2**halvings
            trial_value = self._value(family, trial, waiting)
            rose = waiting & (trial_value >= value - 1e-13 * np.abs(value))
            point[rose], value[rose] = trial[rose], trial_value[rose]
            waiting &= ~rose
        return active & ~waiting

    def _score_variance(self, family: Family, point: np.ndarray) -> np.ndarray:
        """The middle of the sandwich, which keeps errors honest when the family is wrong."""
        total = np.zeros((len(point), 2, 2))
        for part in self._parts:
            chosen = np.flatnonzero(np.isfinite(point[part.group, 0]))
            east, west, north, south = (
                part.terms(family, point + shift, chosen) for shift in _STENCIL[:4]
            )
            scores = np.stack([east - west, north - south], axis=1) / (2 * _STEP)
            weighted = scores * part.squared_weight[chosen, None]
            np.add.at(total, part.group[chosen], np.einsum("sik,sjk->sij", weighted, scores))
        return total


def moments(point: np.ndarray) -> Pair:
    """The mean and SD at a point."""
    return np.exp(point[..., 0]), np.exp(point[..., 0] + point[..., 1])
