"""Estimates against R's survey package 4.1.1. reference.R makes the stored numbers."""

from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from alcmodel.data.loading import read_population
from alcmodel.surveys.description import Prepare

FROM_R = pd.read_csv(Path(__file__).with_name("r_estimates.csv"))


@pytest.mark.parametrize(
    ("case", "settings", "without"),
    [
        ("adjust", Prepare(calibrate=False), []),
        ("certainty", Prepare(calibrate=False, single_cluster="certainty"), []),
        ("bands", Prepare(), []),
        ("groups", Prepare(), []),
        ("no_clusters", Prepare(calibrate=False), ["psu"]),
        ("no_strata", Prepare(calibrate=False), ["stratum"]),
        ("no_design", Prepare(calibrate=False), ["stratum", "psu", "weight"]),
    ],
)
def test_simulated_survey(prepare, people, totals, case, settings, without):
    prepared = prepare(
        people.drop(columns=without),
        read_population(totals, ages=["15-44", "45+"]),
        settings=settings,
        population_table=None if case == "bands" else totals,
    )
    expected = FROM_R[FROM_R["case"] == case].set_index(["measure", "sex", "age"]).sort_index()
    found = prepared.prevalence.set_index(["measure", "sex", "age"]).sort_index()
    columns = ["prevalence", "se"]
    pd.testing.assert_frame_equal(
        found[columns], expected.drop("heavy")[columns], rtol=0, atol=1e-10, check_index_type=False
    )
    heavy = prepared.consumption.query("lower == 40").sort_values(["sex", "age"])
    assert_allclose(heavy["proportion"], expected.loc["heavy", "prevalence"], atol=1e-10)


def test_nhanes_respondents(prepare, reference_data):
    folder = reference_data / "usa" / "tables"
    cells = ["year", "sex", "age"]
    population = pd.read_csv(folder / "population.csv").set_index(cells)["population"].to_xarray()
    prepared = prepare(
        "respondents.csv.gz", population, folder=folder, settings=Prepare(calibrate=False)
    )
    assert prepared.sources == (folder / "respondents.csv.gz",)

    def compare(found, name, keys, tolerances):
        expected = pd.read_csv(folder / name)
        both = found.merge(expected, on=["survey", *cells, *keys], validate="1:1")
        assert len(both) == len(found) == len(expected)
        for column, tolerance in tolerances.items():
            assert_allclose(both[f"{column}_x"], both[f"{column}_y"], rtol=0, atol=tolerance)

    compare(prepared.prevalence, "prevalence.csv", ["measure"], {"prevalence": 1e-9, "se": 1e-9})
    # The reference rounds n_eff to two decimals.
    tolerances = {"proportion": 1e-9, "n_eff": 0.005}
    compare(prepared.consumption, "consumption.csv", ["lower", "upper"], tolerances)
