"""The fast likelihood of intake: one polynomial for each survey cell.

However many intervals a cell has, its log likelihood depends on two numbers, the shape and the
reported mean. It is interpolated once at Chebyshev nodes over a wide box in their logarithms.
"""

import hashlib
import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from alcmodel.intake.families import FAMILIES
from alcmodel.model.likelihood.survey_cells import SurveyCells
from alcmodel.model.part import Tensor, adjustable

# For any family, the shape is (mean / sd)². Heavier tails give the same answers a smaller one.
_SHAPE_RANGES = {"gamma": (0.12, 4.0), "weibull": (0.04, 2.5), "lognormal": (0.001, 2.0)}
LOG_SHAPE_RANGES = {
    family: (float(np.log(low)), float(np.log(high)))
    for family, (low, high) in _SHAPE_RANGES.items()
}
# The box reaches a factor of ten either side of a rough estimate of the cell's mean.
_LOG_MEAN_REACH = float(np.log(10.0))
# A Weibull's shape is an exponent of the mean, so its likelihood bends more sharply.
_SHAPE_NODES = {"gamma": 16, "weibull": 20, "lognormal": 16}
_MEAN_NODES = 24
# A small cell's box is centred near its survey's mean, where the posterior will put it.
_BORROWED_PEOPLE = 4.0
_TABLES_KEPT = 8


@dataclass(frozen=True, eq=False)
class IntakeTable:
    """Polynomial coefficients by (power of mean, power of shape, cell), and each cell's box."""

    coefficients: np.ndarray
    log_centre: np.ndarray
    size: np.ndarray
    family: str

    def position(self, log_shape: Tensor, log_mean: Tensor) -> tuple[Tensor, Tensor]:
        """Coordinates that run from -1 to 1 across each cell's box."""
        return _position(log_shape, log_mean, self.log_centre, self.family)

    def evaluate(self, log_shape: np.ndarray, log_mean: np.ndarray) -> np.ndarray:
        """The log likelihood by (draw, cell), as the graph computes it."""
        x, y = self.position(log_shape, log_mean)
        x_powers = np.clip(x, -1, 1)[..., None] ** np.arange(_SHAPE_NODES[self.family])
        y_powers = np.clip(y, -1, 1)[..., None] ** np.arange(_MEAN_NODES)
        inside = np.einsum("dci,jic,dcj->dc", x_powers, self.coefficients, y_powers)
        return inside - self.size * (_wall(x) + _wall(y))

    def graph(self, log_shape: Tensor, log_mean: Tensor) -> Tensor:
        """The log likelihood of each cell, as a PyTensor graph."""
        import pytensor.tensor as pt

        from alcmodel.model.likelihood.polynomial import polynomials

        x, y = _position(log_shape, log_mean, adjustable(self.log_centre), self.family)
        inside = polynomials(adjustable(self.coefficients), pt.clip(x, -1, 1), pt.clip(y, -1, 1))
        return inside - adjustable(self.size) * (_wall(x) + _wall(y))


def exact_log_likelihood(
    cells: SurveyCells, family: str, log_shape: np.ndarray, log_mean: np.ndarray
) -> np.ndarray:
    """The weighted log likelihood by (point, cell), at points given by (point, cell)."""

    def at(point: int) -> np.ndarray:
        mean = np.exp(log_mean[point])[cells.cell]
        sd = np.exp(log_mean[point] - log_shape[point] / 2)[cells.cell]
        return cells.total(FAMILIES[family].log_probability(cells.lower, cells.upper, mean, sd))

    with ThreadPoolExecutor(min(os.cpu_count() or 1, 8)) as pool:
        return np.array(list(pool.map(at, range(len(log_mean)))))


_tables: dict[bytes, IntakeTable] = {}


def tabulate(cells: SurveyCells, family: str) -> IntakeTable:
    """The table for these data. Recent tables are kept, since refits seldom change the data."""
    columns = np.stack([cells.survey[cells.cell], cells.cell, cells.lower, cells.upper])
    key = hashlib.sha256(family.encode() + columns.tobytes() + cells.weight.tobytes()).digest()
    table = _tables.pop(key, None) or _interpolate(cells, family)
    _tables[key] = table
    for old in list(_tables)[:-_TABLES_KEPT]:
        _tables.pop(old, None)
    return table


def _interpolate(cells: SurveyCells, family: str) -> IntakeTable:
    log_centre = np.log(_rough_means(cells))
    x, y = chebyshev.chebpts1(_SHAPE_NODES[family]), chebyshev.chebpts1(_MEAN_NODES)
    grid_x, grid_y = (grid.reshape(-1, 1) for grid in np.meshgrid(x, y, indexing="ij"))
    low, high = LOG_SHAPE_RANGES[family]
    log_shape, log_mean = np.broadcast_arrays(
        low + (high - low) * (grid_x + 1) / 2, log_centre + _LOG_MEAN_REACH * grid_y
    )
    values = exact_log_likelihood(cells, family, log_shape, log_mean).reshape(len(x), len(y), -1)
    # Chebyshev coefficients first, then powers: their quick decay keeps the conversion accurate.
    for step in (_to_chebyshev, _to_powers):
        values = np.einsum("ia,jb,abc->ijc", step(x), step(y), values, optimize=True)
    return IntakeTable(values.transpose(1, 0, 2).copy(), log_centre, cells.size, family)


def _to_chebyshev(nodes: np.ndarray) -> np.ndarray:
    return np.linalg.inv(chebyshev.chebvander(nodes, len(nodes) - 1))


def _to_powers(nodes: np.ndarray) -> np.ndarray:
    count = len(nodes)
    columns = [chebyshev.cheb2poly(unit) for unit in np.eye(count)]
    return np.column_stack([np.pad(column, (0, count - len(column))) for column in columns])


def _rough_means(cells: SurveyCells) -> np.ndarray:
    middle = np.where(np.isinf(cells.upper), 1.5 * cells.lower, (cells.lower + cells.upper) / 2)
    volume, size = cells.total(np.maximum(middle, 0.01)), cells.size
    # On the log scale, so that a cell far below its survey's mean keeps its own.
    own = np.log(volume / size)
    survey = (np.bincount(cells.survey, size * own) / np.bincount(cells.survey, size))[cells.survey]
    return np.exp(survey + (own - survey) * size / (size + _BORROWED_PEOPLE))


def _position(
    log_shape: Tensor, log_mean: Tensor, log_centre: Tensor, family: str
) -> tuple[Tensor, Tensor]:
    low, high = LOG_SHAPE_RANGES[family]
    return (log_shape - low) * (2 / (high - low)) - 1, (log_mean - log_centre) / _LOG_MEAN_REACH


def _wall(position: Tensor) -> Tensor:
    """Outside the box the likelihood only falls, so a stray chain is pushed back in."""
    beyond = (abs(position) - 1) * (abs(position) > 1)
    return beyond + beyond**2
