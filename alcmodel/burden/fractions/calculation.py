"""From excess risks to fractions, a block of cells at a time so that memory stays bounded."""

import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import pairwise, product

import numpy as np
import xarray as xr

from alcmodel.burden.fractions.cells import Cells, Drinkers
from alcmodel.burden.fractions.counterfactual import affected_cells, changed_drinkers
from alcmodel.burden.fractions.integrals import EVERY_DOSE, Domain, DoseRange, integrate
from alcmodel.burden.fractions.kernel import Device, find_device
from alcmodel.burden.fractions.responses import CurveResponse
from alcmodel.burden.fractions.selection import Key, Selection, Series
from alcmodel.burden.fractions.time_at_risk import Injuries
from alcmodel.burden.risks.curves import OUTCOMES, POINT_ESTIMATES, Curve, RiskDraws
from alcmodel.burden.settings import BurdenSettings
from alcmodel.data.labels import SEXES
from alcmodel.errors import InputError, notify, suggest
from alcmodel.intake.families import FAMILIES

FORMER = "former"
# Cells × draws in a block.
_BLOCK = 500_000

# The conditions and outcomes that share some values, and those values: (cell, draw or 1).
Results = Iterator[tuple[list[Key], np.ndarray]]


class Calculation:
    """An exposure and a risk set, ready to compute. Each exposure draw meets one risk draw."""

    def __init__(
        self,
        exposure: xr.Dataset,
        settings: BurdenSettings,
        outcomes: Sequence[str] = OUTCOMES,
        *,
        seed: int = 0,
        device: Device = None,
        folder: str | os.PathLike[str] = ".",
    ) -> None:
        for outcome in set(outcomes) - set(OUTCOMES):
            raise InputError(f"'{outcome}' is not an outcome.", suggest(outcome, OUTCOMES))
        self.settings, self.risks = settings, settings.risk_set(folder)
        self.device, self.cells = find_device(device), Cells(exposure)
        self.selection = Selection(self.cells, self.risks, settings, outcomes)
        self.keys = list(self.selection.series)
        self.conditions = list(dict.fromkeys(name for name, _ in self.keys))
        drinkers = self.cells.drinkers
        self.drinkers = drinkers if settings.exposure_uncertainty else drinkers.averaged()
        self._plan_draws(seed)
        kinds = {series.injury[0] for series in self.selection.series.values() if series.injury}
        if settings.time_at_risk:
            self.injuries = Injuries(
                settings.time_at_risk, self.cells, self.risk_draws, self.device, "vehicle" in kinds
            )
        self.scenarios = {
            name: (
                changed_drinkers(
                    change, self.cells, self.drinkers, self.risks, settings.keeps_tail
                ),
                affected_cells(change, self.cells),
            )
            for name, change in settings.scenarios.items()
        }
        edges = pairwise((0.0, *settings.drinking_levels, np.inf))
        self.levels = {
            f"{low:g}-{high:g}".replace("-inf", "+"): (low, high)
            for low, high in (edges if settings.drinking_levels else ())
        }
        self._responses: dict[tuple[Curve, str], CurveResponse] = {}

    def blocks(self, wanted: np.ndarray | None = None) -> Iterator["Block"]:
        cells = self.cells
        usable = cells.known if wanted is None else cells.known & wanted
        for sex, family in product(SEXES, FAMILIES):
            alike = np.flatnonzero(usable & (cells.sex == sex) & (cells.family == family))
            if len(alike):
                count = min(len(alike), -(-len(alike) * self.draws // _BLOCK))
                yield from (Block(self, at) for at in np.array_split(alike, count))

    def response(self, curve: Curve, sex: str) -> CurveResponse:
        if (curve, sex) not in self._responses:
            self._responses[curve, sex] = CurveResponse(
                curve, self.risks, sex, self.risk_draws, self.settings.categories
            )
        return self._responses[curve, sex]

    def _plan_draws(self, seed: int) -> None:
        """An exposure without draws gets its point estimate first, and then draws of the risks."""
        uncertain = self.settings.risk_uncertainty and any(
            series.injury or any(curve and curve.is_uncertain for curve in series.curves)
            for series in self.selection.series.values()
            if not series.wholly
        )
        if self.settings.risk_uncertainty and not uncertain:
            notify("These curves have no standard errors, so intervals ignore their uncertainty.")
        self.point_first = not self.cells.sample_sizes
        self.draws = self.cells.drinkers.mean.shape[1]
        if self.point_first and uncertain:
            self.draws += self.settings.risk_draws
        drawn = RiskDraws(self.draws, seed, self.point_first)
        self.risk_draws = drawn if uncertain else POINT_ESTIMATES


class Block:
    """Cells of one sex and family. Values are NaN for a cell that a condition does not fit."""

    def __init__(self, calculation: Calculation, at: np.ndarray) -> None:
        self.at, self._calculation = at, calculation
        self._sex = str(calculation.cells.sex[at[0]])
        self._profile = calculation.selection.profile[at]
        self._keys: dict[Series, list[Key]] = defaultdict(list)
        for key, series in calculation.selection.series.items():
            if np.array(series.applies)[self._profile].any():
                self._keys[series].append(key)

    def fractions(self) -> Results:
        for series, keys in self._keys.items():
            yield keys, self._masked(series, self._fraction(series))

    def level(self, name: str) -> Results:
        """The part of each fraction that is due to one level of intake, or to former drinkers."""
        drinkers = self._calculation.drinkers
        if name == FORMER:
            parts = {series: self._former(series, drinkers) for series in self._keys}
        else:
            parts = self._excess(drinkers, self._calculation.levels[name])
        for series, keys in self._keys.items():
            excess = self._baseline[series]
            if series.wholly:
                # With no current drinkers, the cases can only be former drinkers'.
                values = _divide(parts[series], excess, otherwise=name == FORMER)
            else:
                values = series.share * parts[series] / (1 + excess)
            yield keys, self._masked(series, values)

    def scenario(self, name: str) -> Iterator[tuple[list[Key], np.ndarray, np.ndarray]]:
        """The share of today's cases that a scenario averts, and the fraction that it leaves."""
        drinkers, affected = self._calculation.scenarios[name]
        changed = self._excess(drinkers) if affected[self.at].any() else self._baseline
        for series, keys in self._keys.items():
            excess = self._baseline[series]
            fall = (excess - changed[series]) * affected[self.at, None]
            # Cases that alcohol does not cause are held fixed.
            if series.wholly:
                averted, left = _divide(fall, excess, otherwise=0.0), np.ones((1, 1))
            else:
                averted = series.share * fall / (1 + excess)
                left = (self._fraction(series) - averted) / (1 - averted)
            yield keys, self._masked(series, averted), self._masked(series, left)

    def _fraction(self, series: Series) -> np.ndarray:
        if series.wholly:
            return np.ones((1, 1))
        excess = self._baseline[series]
        return series.share * excess / (1 + excess)

    def _masked(self, series: Series, values: np.ndarray) -> np.ndarray:
        applies = np.array(series.applies)[self._profile, None]
        if applies.all() and len(values) == len(applies):
            return values
        return np.where(applies, values, np.nan)

    @cached_property
    def _baseline(self) -> dict[Series, np.ndarray]:
        return self._excess(self._calculation.drinkers)

    def _curves(self, series: Series) -> dict[Curve, np.ndarray]:
        """Each curve that the series uses here, and which cells take it."""
        profiles = defaultdict(list)
        for profile in np.unique(self._profile):
            if curve := series.curves[profile]:
                profiles[curve].append(profile)
        return {curve: np.isin(self._profile, alike) for curve, alike in profiles.items()}

    def _gather(self, series: Series, by_curve: dict[Curve, np.ndarray]) -> np.ndarray:
        (first, _), *others = self._curves(series).items()
        values = by_curve[first]
        for curve, takes in others:
            values = np.where(takes[:, None], by_curve[curve], values)
        return values

    def _former(self, series: Series, drinkers: Drinkers) -> np.ndarray:
        if series.injury:
            return np.zeros((len(self.at), 1))
        response = self._calculation.response
        excess = {curve: response(curve, self._sex).former_excess for curve in self._curves(series)}
        return drinkers.p_former[self.at] * self._gather(series, excess)

    def _excess(self, drinkers: Drinkers, part: DoseRange = EVERY_DOSE) -> dict[Series, np.ndarray]:
        """The excess risk of current drinkers in a range of doses, or else of everyone."""
        calculation, settings = self._calculation, self._calculation.settings
        # A wholly attributable condition's curve serves only to divide or scale its cases.
        shaped = calculation.levels or calculation.scenarios
        wanted = [series for series in self._keys if shaped or not series.wholly]
        curves = list(dict.fromkeys(curve for series in wanted for curve in self._curves(series)))
        level = calculation.risks.binge_level
        domain = Domain(
            str(calculation.cells.family[self.at[0]]),
            calculation.risks.limits,
            settings.keeps_tail,
            level[self._sex] if level else np.inf,
            settings.drinking_levels,
        )
        responses = [calculation.response(curve, self._sex) for curve in curves]
        integrals = integrate(
            drinkers[self.at], responses, domain, calculation.draws, part, calculation.device
        )
        if part == EVERY_DOSE:
            former = drinkers.p_former[self.at]
            for values, response in zip(integrals, responses, strict=True):
                if response.former_excess.any():
                    values += former * response.former_excess
        by_curve = dict(zip(curves, integrals, strict=True))
        if not all(np.isfinite(values).all() for values in integrals):
            raise InputError(
                "a risk curve overflows within the limits of intake.",
                "Check that its coefficients are per gram a day, or give it a cap.",
            )
        injuries = {
            kind: calculation.injuries.excess(kind, drinkers, self.at, part)
            for kind in {series.injury[0] for series in wanted if series.injury}
        }
        return {
            series: injuries[series.injury[0]][series.injury[1]]
            if series.injury
            else self._gather(series, by_curve)
            for series in wanted
        }


def _divide(part: np.ndarray, whole: np.ndarray, otherwise: float) -> np.ndarray:
    part, whole = np.broadcast_arrays(part, whole)
    return np.divide(part, whole, out=np.full(part.shape, float(otherwise)), where=whole != 0)
