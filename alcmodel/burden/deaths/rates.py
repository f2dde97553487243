"""Attributable cases per 100,000 adults, crude and standardised by age."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy import sparse

from alcmodel.burden.deaths.tally import Tally
from alcmodel.data.labels import TOTAL, AgeBand
from alcmodel.errors import InputError, notify

PER = 100_000
# The WHO world standard (Ahmad et al. 2001), in percent at ages 0-4, 5-9, ..., 100 and over.
WHO_STANDARD = (
    *(8.86, 8.69, 8.60, 8.47, 8.22, 7.93, 7.61, 7.15, 6.59, 6.04, 5.37),
    *(4.55, 3.72, 2.96, 2.21, 1.52, 0.91, 0.44, 0.15, 0.04, 0.005),
)


def rate_table(
    tally: Tally, population: np.ndarray, standard: Mapping[str, float]
) -> pd.DataFrame | None:
    """Rates over the exposure's age bands, by condition, stratum and sex."""
    strata, slots = tally.allocation.strata, tally.allocation.slots
    adults = slots.assign(row=tally.row_of_slot, people=population[slots["cell"]])
    adults = adults[~adults["children"]]
    if not (adults["people"] > 0).all():
        notify("There are no rates, because the exposure lacks a population for some cells.")
        return None
    both = pd.concat([adults, adults.assign(sex=TOTAL)], ignore_index=True)
    groups = both.sort_values(strata, kind="stable").groupby([*strata, "sex"], sort=False)
    crude, standardised = np.zeros((2, groups.ngroups, len(tally.rows)))
    for at, (_, group) in enumerate(groups):
        people = group.groupby("age")["people"].sum()
        weight = _standard_weights(list(people.index), standard) / people
        crude[at, group["row"]] = PER / people.sum()
        standardised[at, group["row"]] = PER * group["age"].map(weight)
    labels = groups.size().index.to_frame(index=False)
    weights = {"crude": sparse.csr_array(crude), "standardised": sparse.csr_array(standardised)}
    tables = []
    for condition, cases in tally.conditions():
        columns: dict[str, np.ndarray] = {}
        for name, matrix in weights.items():
            names = name, f"{name}_lower", f"{name}_upper"
            columns |= dict(zip(names, tally.summarise(matrix @ cases), strict=True))
        tables.append(pd.DataFrame({"condition": condition, **labels, **columns}))
    return pd.concat(tables, ignore_index=True)


def _standard_weights(ages: Sequence[str], standard: Mapping[str, float]) -> np.ndarray:
    bands = [AgeBand.parse(age) for age in ages]
    if any(younger.last >= older.first for younger, older in pairwise(sorted(bands))):
        return np.full(len(ages), np.nan)  # The sexes have different bands.
    if standard:
        for age in set(ages) - set(standard):
            raise InputError(
                f"standard_population has no weight for the band {age}.",
                f"Give one for each of {', '.join(ages)}.",
            )
        weights = np.array([standard[age] for age in ages])
    else:
        by_year = np.repeat(WHO_STANDARD, 5)
        weights = np.array([by_year[b.first : int(min(b.last, 999)) + 1].sum() for b in bands])
    return weights / weights.sum()
