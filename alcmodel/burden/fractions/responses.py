"""A curve as a study uses it: drawn, extended past its valid range, and split by binge drinking."""

from functools import cached_property

import numpy as np
from scipy import optimize

from alcmodel.burden.risks.catalogue import RiskSet
from alcmodel.burden.risks.curves import POINT_ESTIMATES, Coefficients, Curve, RiskDraws
from alcmodel.burden.settings import Categories

# A linear extension continues the slope of this many grams before the end of the valid range.
_SLOPE_SPAN = 50.0
# Keeps a stretch where the risk is exactly 1 from being a root all along.
_LEVEL = 1e-13


class CurveResponse:
    def __init__(
        self,
        curve: Curve,
        risks: RiskSet,
        sex: str,
        draws: RiskDraws,
        categories: Categories | None = None,
    ) -> None:
        self._curve, self._categories, self._risks = curve, categories, risks
        self._coefficients = curve.draw(draws)
        # An absolute risk that is linear by definition has no range to leave.
        unlimited = curve.form == "excess"
        self._valid_to = np.inf if unlimited else curve.valid_to or risks.valid_to or np.inf
        self._binge_level = risks.binge_level[sex] if risks.binge_level else np.inf
        self.splits_binge = curve.needs_binge and risks.binge_level is not None
        self.is_uncertain = curve.is_uncertain and draws.count > 1
        self.former_excess = np.expm1(self._coefficients.log_former).T

    @cached_property
    def breaks(self) -> set[float]:
        if self._categories:
            return set(self._categories.limits)
        return {*self._curve.breaks, self._valid_to, *self._crossings()}

    def excess(self, doses: np.ndarray, draws: slice) -> tuple[np.ndarray, np.ndarray | None]:
        coefficients = self._coefficients[draws]
        risk = self._risk(doses, coefficients)
        if not self.splits_binge:
            return risk - 1, None
        added = self._curve.with_binge(risk, coefficients) - risk
        heavy = doses >= self._binge_level
        return risk - 1 + added * heavy, added * ~heavy

    def _risk(self, doses: np.ndarray, coefficients: Coefficients) -> np.ndarray:
        if self._categories:
            category = np.searchsorted(self._categories.limits, doses, side="right")
            doses = np.array(self._categories.doses)[category]
        end = self._valid_to
        risk = self._curve.evaluate(np.minimum(doses, end), coefficients)
        if self._risks.extrapolation == "level" or doses.max() <= end:
            return risk
        span = min(_SLOPE_SPAN, end)
        slope = np.diff(self._curve.evaluate(np.array([end - span, end]), coefficients)) / span
        return np.maximum(risk + slope * np.maximum(doses - end, 0), 0)

    def _crossings(self) -> list[float]:
        """Where the curve passes 1, which is a kink for binge drinkers who lose protection."""
        if not (self.splits_binge and self._curve.binge_removes_protection):
            return []
        point = self._curve.draw(POINT_ESTIMATES)
        doses = np.geomspace(0.01, self._risks.limits[1], 400)
        protects = self._risk(doses, point)[0] - 1 + _LEVEL < 0
        return [
            optimize.brentq(
                lambda dose: self._risk(np.array([dose]), point).item() - 1 + _LEVEL,
                *doses[at : at + 2],
                xtol=1e-8,
            )
            for at in np.flatnonzero(np.diff(protects))
        ]
