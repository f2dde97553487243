"""Monte Carlo draws that match an estimate and its standard error, and stay in range."""

import numpy as np
from numpy.typing import ArrayLike


def positive_draws(rng: np.random.Generator, mean: ArrayLike, sd: ArrayLike, n: int) -> np.ndarray:
    """Log-Normal draws with this mean and SD, along a new first axis."""
    mean, sd = np.broadcast_arrays(mean, sd)
    sigma = np.sqrt(np.log1p((sd / mean) ** 2))
    return mean * np.exp(sigma * rng.standard_normal((n, *mean.shape)) - sigma**2 / 2)


def share_draws(rng: np.random.Generator, mean: ArrayLike, sd: ArrayLike, n: int) -> np.ndarray:
    """Beta draws with this mean and SD, along a new first axis."""
    mean, sd = np.broadcast_arrays(mean, sd)
    certain = sd == 0
    # No Beta has a mean of 0 or 1, so an uncertain share at a limit moves one SD inside.
    margin = np.where(certain, 0.5, np.minimum(sd, 0.5))
    centre = np.where((mean > 0) & (mean < 1), mean, np.clip(mean, margin, 1 - margin))
    size = np.maximum(centre * (1 - centre) / np.where(certain, 1, sd) ** 2 - 1, 1)
    return np.where(certain, mean, rng.beta(centre * size, (1 - centre) * size, (n, *mean.shape)))
