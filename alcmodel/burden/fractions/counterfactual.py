"""What an exposure becomes under a scenario."""

import numpy as np

from alcmodel.burden.fractions.cells import Cells, Drinkers
from alcmodel.burden.risks.catalogue import RiskSet
from alcmodel.burden.scenarios import Scenario
from alcmodel.errors import InputError, notify, suggest
from alcmodel.intake.families import FAMILIES


def affected_cells(scenario: Scenario, cells: Cells) -> np.ndarray:
    bands = [str(band) for band in dict.fromkeys(cells.age)]
    for age in scenario.ages:
        if age not in bands:
            raise InputError(f"a scenario names the age band '{age}'.", suggest(age, bands))
    affected = np.isin(cells.age, scenario.ages or bands)
    if scenario.sex:
        affected &= cells.sex == scenario.sex
    if not affected.any():
        raise InputError("a scenario applies to no cell.", "Check its sex and ages.")
    return affected


def changed_drinkers(
    scenario: Scenario,
    cells: Cells,
    drinkers: Drinkers,
    priced: Drinkers,
    risks: RiskSet,
    keeps_tail: bool,
) -> Drinkers:
    """Every cell as the scenario would leave it, whether or not it is in the subgroup.

    `priced` are the drinkers once they have responded to any policy.
    """
    current = drinkers.p_current * scenario.prevalence
    if (current[affected_cells(scenario, cells)] > 1).any():
        notify("A scenario would make more than everyone drink in some cells; it stops at 100%.")
    current = np.minimum(current, 1.0)
    former = drinkers.p_former
    if scenario.quitters == "former":
        former = former + np.maximum(drinkers.p_current - current, 0)
    binge = drinkers.p_binge * _ratio(current, drinkers.p_current) * scenario.binge
    mean, sd = priced.mean * scenario.intake, priced.sd * scenario.intake
    binge = binge * np.ones(mean.shape)
    if (mean != drinkers.mean).any() and risks.binge_level is not None:
        # InterMAHP's rule: binge drinkers follow the share who average above the binge level.
        limits = (0.0, np.inf) if keeps_tail else risks.limits
        levels = np.where(cells.sex == "male", risks.binge_level.male, risks.binge_level.female)
        for family in set(cells.family):
            at = (cells.family == family) & (levels < limits[1])
            before, after = (
                _log_share_above(family, levels[at, None], limits, centre[at], spread[at])
                for centre, spread in ((drinkers.mean, drinkers.sd), (mean, sd))
            )
            binge[at] *= np.exp(np.minimum(after - before, 700))
    # New drinkers are lifetime abstainers until those run out.
    shares = current, np.minimum(former, 1 - current), np.minimum(binge, current)
    return Drinkers(*np.broadcast_arrays(*shares, mean, sd))


def _log_share_above(
    family: str, level: np.ndarray, limits: tuple[float, float], mean: np.ndarray, sd: np.ndarray
) -> np.ndarray:
    log_probability = FAMILIES[family].log_probability
    return log_probability(level, limits[1], mean, sd) - log_probability(*limits, mean, sd)


def _ratio(new: np.ndarray, old: np.ndarray) -> np.ndarray:
    return np.divide(new, old, out=np.ones_like(new), where=old > 0)
