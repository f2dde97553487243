"""Each extension against the published model, on one study: CPU time and convergence.

    python benchmarks/components.py STUDY.toml [CASE ...]

Every case runs in a fresh process, so its time includes compiling.
"""

import argparse
import dataclasses
import multiprocessing
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import xarray as xr

import alcmodel as am

LEARNED = {"exposure.learned_shape.enabled": True}
SMALL_SD = {"median": 0.05, "sd": 0.7}
SURFACES = ("prevalence.current", "prevalence.former", "prevalence.binge", "exposure.mean")
FORECAST_YEARS = 5
CASES: dict[str, dict[str, Any]] = {
    "published": {},
    "wastage": {"sales.wastage": {"mean": 0.2, "sd": 0.05}},
    "population": {"population.sd": 0.03},
    "shared_sales": {"sales.shared_error": 0.9},
    "learned_shape": LEARNED,
    "coverage": {"coverage.deviation.series_sd": 0.05, "coverage.deviation.survey_sd": SMALL_SD},
    "survey_effects": {f"prevalence.{kind}_sd": SMALL_SD for kind in ("series", "survey", "cell")},
    "weibull": {"exposure.family": "weibull", **LEARNED},
    "lognormal": {"exposure.family": "lognormal", **LEARNED},
    "forecast": {f"{surface}.forecast_sd": 0.05 for surface in SURFACES},
    "recommended": {"preset": "recommended"},
}


def with_later_years(data: am.Data) -> am.Data:
    """The study with its last population repeated for some more years."""
    last = data.population.isel(year=[-1])
    later = [last.assign_coords(year=last["year"] + n + 1) for n in range(FORECAST_YEARS)]
    return dataclasses.replace(data, population=xr.concat([data.population, *later], "year"))


def run(study: str, case: str) -> str:
    warnings.simplefilter("ignore", am.Notice)
    data = am.read_study(study).data
    data = with_later_years(data) if case == "forecast" else data
    cpu, wall = time.process_time(), time.perf_counter()
    fit = am.fit(am.Model.from_section(CASES[case]), data, progress=False)
    cpu, wall, found = time.process_time() - cpu, time.perf_counter() - wall, fit.diagnostics
    line = (
        f"{case:<15}{cpu:>7.0f}{wall:>8.0f}{found['max_rhat']:>7.3f}{found['min_ess_bulk']:>6.0f}"
        f"{found['divergences']:>13}{found['likelihood_error']:>18.1e}"
    )
    return "\n  ".join([line, *found["faults"]])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study")
    parser.add_argument("cases", nargs="*", help=f"any of {', '.join(CASES)}; by default, all")
    arguments = parser.parse_args()
    if unknown := set(arguments.cases) - set(CASES):
        parser.error(f"there is no case {min(unknown)}")
    print("case             CPU s  wall s  R-hat   ESS  divergences  likelihood error")
    for case in arguments.cases or CASES:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            print(pool.submit(run, arguments.study, case).result(), flush=True)


if __name__ == "__main__":
    main()
