"""The Gamma likelihood of intervals without approximation: slow, for checks and odd data."""

import numpy as np

from alcmodel.model.part import Tensor
from alcmodel.model.survey_cells import SurveyCells


def exact_gamma_graph(cells: SurveyCells, shape: Tensor, mean: Tensor) -> Tensor:
    """The log likelihood of each survey cell, as a PyTensor graph."""
    import pytensor.tensor as pt

    total = pt.zeros(len(cells.labels))
    # Each kind of bound gets its own formula, as gradients are undefined at zero and infinity.
    exact, from_zero, open_top = cells.lower == cells.upper, cells.lower == 0, np.isinf(cells.upper)
    for rows, log_probability in (
        (exact, lambda a, low, _, rate: a * pt.log(low) - low - pt.gammaln(a) - pt.log(low / rate)),
        (from_zero & ~open_top, lambda a, _, high, rate: pt.log(pt.gammainc(a, high))),
        (open_top & ~from_zero, lambda a, low, _, rate: pt.log(pt.gammaincc(a, low))),
        (~(exact | from_zero | open_top), lambda a, low, high, rate: _log_between(a, low, high)),
    ):
        if rows.any():
            cell = cells.cell[rows]
            rate = (shape / mean)[cell]
            terms = log_probability(
                shape[cell], cells.lower[rows] * rate, cells.upper[rows] * rate, rate
            )
            total = pt.inc_subtensor(total[cell], cells.weight[rows] * terms)
    return total


def _log_between(shape: Tensor, low: Tensor, high: Tensor) -> Tensor:
    import pytensor.tensor as pt

    # Far up the tail both cumulative probabilities round to 1, so subtract their complements.
    return pt.log(
        pt.where(
            low > shape + 10,
            pt.gammaincc(shape, low) - pt.gammaincc(shape, high),
            pt.gammainc(shape, high) - pt.gammainc(shape, low),
        )
    )
