"""Reported intake as an observed variable, so that PyMC's predictions and ArviZ can see it.

Answers are overlapping intervals, and the model does not say which one a drinker would pick. So
what is observed and predicted is each survey cell's mean, while the density is that of all its
answers.
"""

import numpy as np
import pandas as pd

from alcmodel.intake.answers import MIN_SIZE, Answers
from alcmodel.intake.families import FAMILIES
from alcmodel.intake.maximum_likelihood import Likelihood, Maximum, moments
from alcmodel.model.likelihood.survey_cells import SurveyCells
from alcmodel.model.part import Tensor, numbers_are_constant

_NAME, _DIM = "reported_intake", "intake_cell"
_USUAL_SD_RATIO = 1.2


def observe_intake(
    cells: SurveyCells, family: str, terms: Tensor, mean: Tensor, shape: Tensor
) -> None:
    """Add each cell's log likelihood, `terms`. Its drinkers should report this mean and shape."""
    import pymc as pm
    import pytensor.tensor as pt

    if not numbers_are_constant():
        # The sampler needs the density alone, and estimating the means would only delay it.
        pm.Potential(_NAME, terms, dims=_DIM)
        return
    observed, people = cell_means(cells, family)

    def mean_of_people(mean: Tensor, shape: Tensor, terms: Tensor, size: Tensor) -> Tensor:
        return pm.Gamma.dist(shape, shape / mean, size=size)

    def log_density(value: Tensor, mean: Tensor, shape: Tensor, terms: Tensor) -> Tensor:
        # Other means would need other answers.
        return pt.where(pt.eq(value, observed), terms, np.nan)

    functions = {"dist": mean_of_people, "logp": log_density, "class_name": "ReportedMean"}
    pm.CustomDist(_NAME, mean, shape * people, terms, **functions, observed=observed, dims=_DIM)


def cell_means(cells: SurveyCells, family: str) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's mean by maximum likelihood, and the exact answers that would be as precise."""
    (answers, best), kind = _maximum(cells, family), FAMILIES[family]
    mean, sd = moments(best.point)
    people = (sd / mean) ** 2 / best.covariance[:, 0, 0]
    found = np.isfinite(mean + people)

    # A cell with no maximum puts each answer where its survey's drinkers would typically lie.
    rough = np.bincount(cells.survey, answers.total(answers.typical))
    usual = np.maximum(rough / np.bincount(cells.survey, cells.size), 0.01)
    usual = usual[cells.survey[cells.cell]]
    bounds, spread = np.array([cells.lower, cells.upper]), (usual, usual * _USUAL_SD_RATIO)
    with np.errstate(all="ignore"):
        volume, share = (
            np.diff(f(bounds, *spread), axis=0)[0] for f in (kind.volume_below, kind.cdf)
        )
        within = np.clip(np.where(share > 1e-12, usual * volume / share, 0), *bounds)
    fallback = answers.total(within) / cells.size
    return np.where(found, mean, fallback), np.where(found, people, cells.size)


def best_log_likelihood(cells: SurveyCells) -> np.ndarray:
    """That of each cell's own best Gamma, which no model changes; 0 if it has none."""
    return np.nan_to_num(_maximum(cells, "gamma")[1].log_likelihood)


def _maximum(cells: SurveyCells, family: str) -> tuple[Answers, Maximum]:
    labels = pd.DataFrame({"cell": cells.labels})
    answers = Answers(labels, cells.cell, cells.lower, cells.upper, cells.weight, cells.weight)
    wanted = (cells.size >= MIN_SIZE) & answers.varied
    return answers, Likelihood(answers).maximise(FAMILIES[family], wanted)
