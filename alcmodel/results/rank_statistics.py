"""Rank-normalised R-hat and bulk ESS (Vehtari et al. 2021), for many values at once.

ArviZ takes one value at a time, which for a fit's thousands is as slow as sampling them.
"""

import numpy as np
from scipy import fft, special


def rhat_and_ess(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For draws by (value, chain, draw): each value's R-hat and bulk ESS."""
    half = draws.shape[-1] // 2
    split = np.concatenate([draws[..., :half], draws[..., -half:]], axis=1)
    bulk = _normal_scores(split)
    tails = _normal_scores(np.abs(split - np.median(split, axis=(1, 2), keepdims=True)))
    return np.maximum(_rhat(bulk), _rhat(tails)), _ess(bulk)


def _normal_scores(draws: np.ndarray) -> np.ndarray:
    flat = draws.reshape(len(draws), -1)
    count, order = flat.shape[1], np.argsort(flat)
    # Tied draws share the mean of their first and last position.
    position, ordered = np.arange(count, dtype="int32"), np.take_along_axis(flat, order, 1)
    tied = np.pad(ordered[:, 1:] == ordered[:, :-1], ((0, 0), (1, 1)))
    first = np.maximum.accumulate(np.where(tied[:, :-1], 0, position), axis=1)
    last = np.minimum.accumulate(np.where(tied[:, 1:], count, position)[:, ::-1], axis=1)[:, ::-1]
    by_rank = special.ndtri((np.arange(2 * count - 1) / 2 + 5 / 8) / (count + 1 / 4))
    scores = np.empty_like(flat)
    np.put_along_axis(scores, order, by_rank[first + last], 1)
    return scores.reshape(draws.shape)


def _rhat(scores: np.ndarray) -> np.ndarray:
    within = scores.var(axis=2, ddof=1).mean(axis=1)
    return np.sqrt(1 - 1 / scores.shape[2] + scores.mean(axis=2).var(axis=1, ddof=1) / within)


def _ess(scores: np.ndarray) -> np.ndarray:
    _, chains, length = scores.shape
    means = scores.mean(axis=2, keepdims=True)
    padded = fft.next_fast_len(2 * length, real=True)
    spectrum = fft.rfft(scores - means, padded)
    power = (spectrum.real**2 + spectrum.imag**2).mean(axis=1)
    covariance = fft.irfft(power, padded)[:, :length] / length
    within = covariance[:, :1] * length / (length - 1)
    correlation = 1 - (within - covariance) / (covariance[:, :1] + means.var(axis=1, ddof=1))
    correlation[:, 0] = 1

    # Geyer's rule: add pairs of lags while they are positive, and never let them rise.
    pair_count = max((length - 1) // 2, 1)
    even = correlation[:, : 2 * pair_count : 2]
    pairs = even + correlation[:, 1 : 2 * pair_count : 2]
    used = np.logical_and.accumulate(pairs > 0, axis=1)
    used[:, -1] = False
    next_even = np.take_along_axis(even, used.sum(axis=1, keepdims=True), 1)[:, 0]
    time = 2 * (np.minimum.accumulate(pairs, axis=1) * used).sum(axis=1) - 1
    total = chains * length
    return total / np.maximum(time + np.maximum(next_even, 0), 1 / np.log10(total))
