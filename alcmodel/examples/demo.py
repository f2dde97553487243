"""The demo's study: the simulated South Africa, with all that a ministry would add to it.

Former and binge drinkers, children, deaths and the market are invented outright.
"""

import os
from importlib import resources
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from alcmodel.data.labels import AgeBand
from alcmodel.examples.simulated import (
    refuse_files_in_the_way,
    south_africa_surveys,
    south_africa_truth,
)
from alcmodel.files.output import write_csv, write_text
from alcmodel.surveys.simulation import simulate

# The exposure's band that each finer one is a share of. Children are set against young adults.
_FINE_BANDS = {
    "15-24": {"0": 0.11, "1-4": 0.44, "5-9": 0.54, "10-14": 0.52, "15-19": 0.51, "20-24": 0.49},
    "25-34": {"25-29": 0.53, "30-34": 0.47},
    "35-44": {"35-39": 0.54, "40-44": 0.46},
    "45-54": {"45-49": 0.54, "50-54": 0.46},
    "55-64": {"55-59": 0.55, "60-64": 0.45},
    "65+": {"65-69": 0.38, "70-74": 0.27, "75-79": 0.18, "80-84": 0.11, "85+": 0.06},
}
# By how it varies with age: each cause's deaths per 100,000 men and women.
_CAUSES: dict[str, dict[str, tuple[float, float]]] = {
    "rising": {
        **{"I21.9": (60, 33), "I63.9": (14, 12.6), "I61.9": (16, 12.8), "I64": (26, 26)},
        **{"I11.9": (24, 28.8), "I50.9": (24, 24), "I42.0": (8, 5.6), "E11.9": (36, 39.6)},
        **{"J18.9": (34, 23.8), "J44.9": (28, 12.6), "C34.9": (24, 8.4), "C15.9": (12, 6)},
        **{"C18.9": (8, 6), "C22.0": (7, 3.1), "C02.9": (4, 1.2), "C32.9": (3, 0.4)},
        **{"C50.9": (0, 18), "C16.9": (22, 17.6), "C80.9": (7, 6.3), "N18.9": (16, 12.8)},
        **{"G30.9": (6, 7.2), "W19": (5, 3.5), "K25.9": (8, 6.4), "R99": (42, 35.7)},
    },
    "midlife": {
        **{"A16.2": (70, 42), "B24": (75, 71.2), "A09": (24, 24), "K70.3": (11, 3.3)},
        **{"K74.6": (10, 5), "K72.9": (5, 3.5), "K85.9": (3, 1.2), "F10.2": (4, 1)},
        **{"G40.9": (8, 4), "D64.9": (12, 14.4), "X45": (1, 0.3)},
    },
    "young": {
        **{"V43.5": (20, 3), "V43.6": (11, 6.6), "V89.2": (14, 4.2), "X99": (60, 9)},
        **{"X70": (22, 4.8), "Y34": (12, 3)},
    },
    "flat": {"V03.1": (13, 5.2), "W74": (4, 1.2), "X09": (4, 2.4), "A41.9": (30, 27)},
    "infant": {"P07.3": (2200, 1870), "Q24.9": (400, 340), "A09": (600, 540)},
}
_YEARLY_FALL = 0.01


def write_demo(folder: str | os.PathLike[str], seed: int = 0) -> Path:
    """Write the study into `folder`, and return the path of its `study.toml`."""
    folder = Path(folder)
    refuse_files_in_the_way(folder, "deaths.csv")
    truth = _truth()
    simulate(truth, south_africa_surveys(), seed=seed).write(folder)
    population = _fine_population(truth["population"])
    write_csv(population, folder / "population.csv")
    write_csv(invented_deaths(population, seed), folder / "deaths.csv")
    study = resources.files(__package__).joinpath("demo.toml").read_text(encoding="utf-8")
    write_text(study, folder / "study.toml")
    return folder / "study.toml"


def _truth() -> xr.Dataset:
    truth = south_africa_truth()
    current = truth["prevalence"]
    stopped = xr.DataArray([0.08, 0.13, 0.17, 0.21, 0.25, 0.28], dims="age")
    bingeing = xr.DataArray([0.5, 0.55, 0.52, 0.47, 0.41, 0.35], dims="age")
    by_sex = xr.DataArray([1.0, 0.7], dims="sex")
    return truth.assign(
        former_prevalence=(1 - current) * stopped * by_sex,
        binge_prevalence=current * bingeing * by_sex,
    )


def _fine_population(population: xr.DataArray) -> pd.DataFrame:
    parts = [(band, *part) for band, own in _FINE_BANDS.items() for part in own.items()]
    shares = pd.DataFrame(parts, columns=["band", "age", "share"])
    table = population.rename(age="band").to_series().reset_index().merge(shares)
    table["population"] = (table["population"] * table["share"]).round().astype(int)
    return table[["year", "sex", "age", "population"]]


def invented_deaths(population: pd.DataFrame, seed: int) -> pd.DataFrame:
    """Poisson counts of every death. They do not follow the simulated drinking."""
    age = population["age"].map(lambda band: AgeBand.parse(band).midpoint)
    patterns = {
        "rising": np.exp(0.075 * (age - 50)),
        "midlife": np.exp(-(np.minimum(age - 45, 12) ** 2) / 300) * (age > 15),
        "young": np.exp(-(np.minimum(age - 28, 22) ** 2) / 400) * (age > 15),
        "flat": 1.0,
        "infant": age < 1,
    }
    trend = np.exp(-_YEARLY_FALL * (population["year"] - population["year"].max()))
    exposed, male = population["population"] * trend / 1e5, population["sex"] == "male"
    parts = [
        population[["year", "sex", "age"]].assign(
            icd10=code, deaths=exposed * patterns[kind] * np.where(male, men, women)
        )
        for kind, causes in _CAUSES.items()
        for code, (men, women) in causes.items()
    ]
    table = pd.concat(parts).groupby(["year", "sex", "age", "icd10"], sort=False).sum()
    table["deaths"] = np.random.default_rng([seed, 1]).poisson(table["deaths"])
    return table[table["deaths"] > 0].reset_index()
