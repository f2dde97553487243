"""Published elasticities, and the effects seen after real policies. docs/policy.md cites them."""

from typing import NamedTuple

import numpy as np

from alcmodel.burden.risks.curves import Z95, RiskDraws
from alcmodel.burden.scenarios import Elasticity

ALL_DRINKS, HEAVY_DRINKERS = "alcohol", "heavy drinkers"


def _between(mean: float, lower: float, upper: float) -> Elasticity:
    return Elasticity(mean=mean, sd=(upper - lower) / (2 * Z95))


def _by_drink(beer: float, wine: float, spirits: float, sd: float = 0.0) -> dict[str, Elasticity]:
    means = {"beer": beer, "wine": wine, "spirits": spirits}
    return {name: Elasticity(mean=mean, sd=sd) for name, mean in means.items()}


ELASTICITIES = {
    "fogarty2010": _by_drink(-0.52, -0.55, -0.60, sd=0.08),
    "wagenaar2009": _by_drink(-0.46, -0.69, -0.80) | {HEAVY_DRINKERS: Elasticity(mean=-0.28)},
    "nelson2013": _by_drink(-0.30, -0.45, -0.55) | {ALL_DRINKS: Elasticity(mean=-0.50)},
    "sornpaisarn2013": {
        ALL_DRINKS: _between(-0.64, -0.80, -0.48),
        "beer": _between(-0.50, -0.78, -0.21),
    },
}


class Observed(NamedTuple):
    """The factor on intake with its 95% prediction interval, and the factor on excise."""

    intake: float
    lower: float
    upper: float
    excise: float = 1.0

    def draw(self, draws: RiskDraws) -> np.ndarray:
        """Log-normal, with a spread of its own on each side so that both bounds are met."""
        score = (draws.of(self.intake, 1.0)[:, 0] - self.intake) / Z95
        bound = np.where(score < 0, self.lower, self.upper)
        return self.intake * (bound / self.intake) ** np.abs(score)


# Kilian et al. 2023.
OBSERVED = {
    "double_excise": Observed(1 - 0.108, 1 - 0.185, 1 - 0.012, excise=2.0),
    "minimum_price": Observed(1 - 0.117, 1 - 0.282, 1 + 0.058),
    "one_day_less": Observed(1 - 0.036, 1 - 0.072, 1 - 0.001),
}
