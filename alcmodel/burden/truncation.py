"""How much alcohol the limits of integration leave out."""

import numpy as np

from alcmodel.burden.calculation import Calculation
from alcmodel.data.errors import notify
from alcmodel.intake.families import FAMILIES

# A median needs no more draws than this.
_DRAWS = 200
_WORTH_A_NOTICE = 0.01


def volume_lost(calculation: Calculation) -> np.ndarray:
    """For each cell, the median share by which truncating and renormalising lowers the mean."""
    cells, drinkers, limits = calculation.cells, calculation.drinkers, calculation.risks.limits
    lost = np.zeros(cells.count)
    if calculation.settings.keeps_tail:
        return lost
    step = -(-drinkers.mean.shape[1] // _DRAWS)
    for name in set(cells.family):
        family, at = FAMILIES[name], cells.family == name
        mean, sd = drinkers.mean[at, ::step], drinkers.sd[at, ::step]
        low, high = (family.volume_below(limit, mean, sd) for limit in limits)
        kept = (high - low) / np.exp(family.log_probability(*limits, mean, sd))
        lost[at] = 1 - np.median(kept, axis=1)
    volume = (drinkers.p_current[:, ::step] * drinkers.mean[:, ::step]).mean(axis=1)
    lost[volume == 0] = 0.0
    if lost.max() >= _WORTH_A_NOTICE:
        volume = volume * cells.population
        # A lower limit raises the mean, and can outweigh the loss at the top.
        net = np.average(lost, weights=volume) if volume.sum() > 0 else 0
        overall = f"{net:.1%} in all, and " if net > 0 else ""
        notify(
            f"Truncating intake at {limits[1]:g} g a day, as the risk set does, loses alcohol: "
            f"{overall}up to {lost.max():.1%} in one cell (see volume_lost). "
            'Set tail = "whole" to keep every drinker.'
        )
    return lost
