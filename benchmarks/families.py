"""Time three families on 851 simulated groups of 1,000 weighted drinkers.

Run with `python benchmarks/families.py`. The exit status is 1 if a target is missed.
"""

import sys
import time

import numpy as np
import pandas as pd

from alcmodel.classic.family_fits import fit_families

GROUPS, PEOPLE = 851, 1000
TARGET_SECONDS = 10
DRINKING_DAYS = np.array([2, 5, 9, 12, 30, 52, 104, 182, 286, 365])
GRAMS_IN_A_DRINK = 14


def simulate(rng: np.random.Generator) -> dict[str, pd.DataFrame]:
    """The same people, as exact values and as a frequency times a rounded count of drinks."""
    group = np.repeat(np.arange(GROUPS), PEOPLE)
    shape, mean = rng.uniform(0.3, 1.3, GROUPS)[group], rng.uniform(2, 45, GROUPS)[group]
    intake = rng.gamma(shape, mean / shape)
    people = pd.DataFrame({"group": group, "weight": rng.lognormal(8, 0.5, len(group))})
    step = rng.choice(DRINKING_DAYS, len(group)) * GRAMS_IN_A_DRINK / 365
    drinks = np.round(intake / step)
    lower, upper = np.maximum(drinks - 0.5, 0) * step, (drinks + 0.5) * step
    return {
        "exact values": people.assign(intake=intake),
        "intervals": people.assign(lower=lower, upper=upper),
    }


def main() -> int:
    met = []
    for name, people in simulate(np.random.default_rng(0)).items():
        wall, cpu = time.perf_counter(), time.process_time()
        fits = fit_families(people, by="group")
        wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
        fitted = (fits["status"] == "fitted").sum()
        met.append(wall <= TARGET_SECONDS and fitted == 3 * GROUPS)
        print(
            f"{name}: {fitted} of {3 * GROUPS} fits in {wall:.1f} s ({cpu:.1f} s of CPU); "
            f"target {TARGET_SECONDS} s {'met' if met[-1] else 'MISSED'}"
        )
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
