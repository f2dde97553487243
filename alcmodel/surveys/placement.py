"""Placing respondents in the study's cells, and counting those who cannot be used."""

from collections.abc import Sequence

import numpy as np

from alcmodel.data.labels import SEXES, AgeBand
from alcmodel.errors import InputError
from alcmodel.surveys.sample import Sample


def band_of(age: np.ndarray, bands: Sequence[AgeBand]) -> np.ndarray:
    """The position of each age among ascending bands, or -1 if it is in none."""
    first, last = np.array(bands, dtype=float).T
    position = np.searchsorted(first, age, side="right") - 1
    return np.where((position >= 0) & (age <= last[position]), position, -1)


def place(
    sample: Sample, sexes: Sequence[str], bands: Sequence[AgeBand]
) -> tuple[np.ndarray, dict[str, int]]:
    """Each person's cell (sex by age, or -1), and how many have none, by first reason."""
    band = band_of(sample.youngest, bands)
    surveyed = sample.ages or AgeBand(0, np.inf)
    reasons = {
        "age unknown": np.isnan(sample.youngest),
        "outside the survey's ages": (sample.oldest < surveyed.first)
        | (sample.youngest > surveyed.last),
        "outside the study's ages": (sample.oldest < bands[0].first)
        | (sample.youngest > bands[-1].last)
        | ((band < 0) & (sample.youngest == sample.oldest)),
        "weight zero or empty": np.False_ if sample.weight is None else ~(sample.weight > 0),
        "not in every file": np.False_ if sample.unmatched is None else sample.unmatched,
        "sex unknown": sample.sex < 0,
        "of a sex outside the study": ~np.isin(SEXES, sexes)[sample.sex],
    }
    placed = np.ones(len(band), dtype=bool)
    counts = {}
    for reason, applies in reasons.items():
        counts[reason] = int((placed & applies).sum())
        placed &= ~applies
    _refuse_straddling(sample, placed, band, bands)
    return np.where(placed, sample.sex.astype(np.intp) * len(bands) + band, -1), counts


def _refuse_straddling(
    sample: Sample, placed: np.ndarray, band: np.ndarray, bands: Sequence[AgeBand]
) -> None:
    straddles = placed & ((band < 0) | (band != band_of(sample.oldest, bands)))
    if straddles.any():
        person = straddles.argmax()
        group = AgeBand(int(sample.youngest[person]), sample.oldest[person])
        raise InputError(
            f"{sample}: the age group {group} does not fit inside one of the study's bands "
            f"({', '.join(map(str, bands))}).",
            "Choose bands that the survey's groups fit into, or list its code as missing.",
        )


def partly_covered(sample: Sample, placed: np.ndarray, bands: Sequence[AgeBand]) -> list[str]:
    """The bands that the survey's ages reach only part of, in words."""
    first, last = sample.ages or (sample.youngest[placed].min(), sample.oldest[placed].max())
    # Files top-code age, so the oldest age seen is taken as a limit only early in an open band.
    if sample.ages is None and np.isinf(bands[-1].last) and last >= bands[-1].first + 10:
        last = np.inf
    return [
        f"only ages {AgeBand(int(max(first, band.first)), min(last, band.last))} of the band {band}"
        for band in bands
        if band.first < first <= band.last or band.first <= last < band.last
    ]
