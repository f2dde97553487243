"""A simulated country of nine regions at the size of the published study: time, memory, error.

    python benchmarks/regions.py [--regions 9] [--preset published|recommended]

Sales are national. Every other survey reports by region, and each region has one local survey.
"""

import argparse
import resource
import time
import warnings

import numpy as np
import xarray as xr
from commands import gigabytes
from scipy import special

import alcmodel as am
from alcmodel.examples.simulated import south_africa_surveys, south_africa_truth


def regional_truth(count: int, rng: np.random.Generator) -> xr.Dataset:
    truth = south_africa_truth()
    regions = {"region": [f"Region {number + 1}" for number in range(count)]}
    time_in_sds = (truth["year"] - truth["year"].mean()) / truth["year"].std()

    def spread(sd: float) -> xr.DataArray:
        return xr.DataArray(rng.normal(0, sd, count), regions)

    sizes = np.exp(spread(0.6))
    logit = special.logit(truth["prevalence"]) + spread(0.35) + spread(0.08) * time_in_sds
    return truth.assign(
        population=(truth["population"] * sizes / sizes.sum()).round(),
        prevalence=special.expit(logit),
        mean_intake=truth["mean_intake"] * np.exp(spread(0.2) + spread(0.05) * time_in_sds),
    )


def regional_surveys(truth: xr.Dataset) -> list[am.SurveyDesign]:
    national = [
        survey.model_copy(update={"by_region": number % 2 == 0})
        for number, survey in enumerate(south_africa_surveys())
    ]
    local = [
        am.SurveyDesign(
            name=f"{region} survey", year=2010, people=2000, coverage=0.5, region=region
        )
        for region in truth.indexes["region"]
    ]
    return national + local


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--regions", type=int, default=9)
    parser.add_argument("--preset", default="published")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", am.Notice)
    truth = regional_truth(arguments.regions, np.random.default_rng(0))
    data = am.simulate(truth, regional_surveys(truth))
    print(f"Simulated: {data.population.size} cells, {len(data.consumption)} intervals of intake")

    cpu, wall = time.process_time(), time.perf_counter()
    fit = am.fit(am.Model.from_section({"preset": arguments.preset}), data, progress=False)
    cpu, wall = time.process_time() - cpu, time.perf_counter() - wall
    peak = gigabytes(resource.getrusage(resource.RUSAGE_SELF))
    print(fit)
    print(f"{wall:.0f} s, {cpu:.0f} s of CPU, {peak:.2f} GB at the peak")
    for name in ("prevalence", "mean_intake"):
        low, median, high = fit.posterior[name].quantile([0.025, 0.5, 0.975], ["chain", "draw"])
        error = median / truth[name] - 1
        inside = float(((low <= truth[name]) & (truth[name] <= high)).mean())
        print(
            f"{name}: bias {float(error.mean()):.1%}, mean error {float(abs(error).mean()):.1%}; "
            f"{inside:.1%} of the 95% intervals hold the truth"
        )


if __name__ == "__main__":
    main()
