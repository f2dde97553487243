"""Replicate weights against R's survey package 4.1.1. replicates.R makes the stored numbers."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from alcmodel.data.loading import read_population
from alcmodel.errors import InputError
from alcmodel.surveys.description import Prepare, Survey, resolve

PEOPLE = Path(__file__).with_name("replicated_people.csv.gz")
FROM_R = pd.read_csv(Path(__file__).with_name("r_replicates.csv"))
FAY = {"columns": "fay*", "method": "Fay", "rho": 0.3}
CASES = {
    "brr": {"columns": "BRR*", "method": "BRR"},
    "fay": FAY,
    "mse": FAY | {"mse": True},
    "factors": FAY | {"columns": "factor*", "combined": False},
    "jk1": {"columns": "jk*", "method": "jk1"},
    "jk2": {"columns": "jkn*", "method": "jk2"},
    "jkn": {"columns": "jkn*", "method": "jkn", "rscales": list(np.linspace(0.3, 0.95, 14))},
    "bootstrap": {"columns": [f"boot{n}" for n in range(1, 13)], "method": "bootstrap"},
    "scaled": {"columns": "boot*", "method": "bootstrap", "scale": 0.25},
    "sdr": {"columns": "fay*", "method": "sdr"},
}
BASE = {"name": "S", "year": 2010, "files": PEOPLE, "sex": "sex", "age": "age"}
BASE |= {"weight": "weight", "status": {"column": "status", "current": "current", "never": "never"}}


def assert_as_in_r(prepared, case, calibrate):
    expected = FROM_R[(FROM_R["case"] == case) & (FROM_R["calibrate"] == calibrate)]
    keys = [key for key in ("region", "sex", "age") if key in prepared.prevalence]
    both = prepared.prevalence.merge(expected, on=keys, validate="1:1")
    assert len(both) == len(expected) > 0
    assert_allclose(both[["prevalence_x", "se_x"]], both[["prevalence_y", "se_y"]], atol=1e-10)


@pytest.mark.parametrize("calibrate", [False, True])
@pytest.mark.parametrize("case", CASES)
def test_errors_are_as_in_r(prepare, totals, case, calibrate):
    prepared = prepare(
        population=read_population(totals, ages=["15-44", "45+"]),
        surveys=[Survey.parse(BASE | {"replicates": CASES[case]})],
        settings=Prepare(calibrate=calibrate),
        population_table=totals,
    )
    assert_as_in_r(prepared, case, calibrate)
    assert "no clusters" not in prepare.notices


def test_the_respondents_table_may_have_them_for_some_surveys(prepare):
    people = pd.read_csv(PEOPLE).iloc[:, ::-1]
    without = people.drop(columns=people.filter(like="jkn").columns).assign(year=2011)
    settings = Prepare(calibrate=False, replicates=CASES["jkn"])
    assert_as_in_r(prepare(people, settings=settings), "jkn", False)
    both = prepare(pd.concat([people, without]), settings=settings).prevalence
    assert_allclose(both.query("year == 2011")["se"], prepare(without).prevalence["se"])


@pytest.mark.parametrize("calibrate", [False, True])
def test_regions_are_domains_calibrated_to_their_own_people(prepare, totals, calibrate):
    south = totals.assign(region="South", population=totals["population"].to_numpy()[::-1])
    regional = pd.concat([totals.assign(region="North"), south])
    design = {"stratum": "stratum", "psu": "psu", "region": "area"}
    for source in (
        {"surveys": [Survey.parse(BASE | design)]},
        {"respondents": pd.read_csv(PEOPLE).rename(columns={"area": "region"})},
    ):
        prepared = prepare(
            population=read_population(regional, ages=["15-44", "45+"]),
            settings=Prepare(calibrate=calibrate),
            population_table=regional,
            **source,
        )
        assert_as_in_r(prepared, "regions", calibrate)


def test_the_full_samples_weight_is_no_replicate(prepare, tmp_path):
    pd.read_csv(PEOPLE).rename(columns={"weight": "fay0"}).to_csv(tmp_path / "s.csv", index=False)
    survey = Survey.parse(BASE | {"files": tmp_path / "s.csv", "weight": "fay0", "replicates": FAY})
    assert_as_in_r(prepare(surveys=[survey], settings=Prepare(calibrate=False)), "fay", False)


@pytest.mark.parametrize(
    ("replicates", "problem"),
    [
        (FAY | {"columns": "factor*"}, "look like factors.*combined = false"),
        (FAY | {"combined": False}, "look like whole weights"),
        (FAY | {"columns": "brr*"}, "do not fit method = 'fay'"),
        ({"columns": "fay*", "method": "brr"}, "do not fit method = 'brr'"),
        ({"columns": "boot*", "method": "jk1"}, "do not fit method = 'jk1'"),
        ({"columns": "jk*", "method": "bootstrap"}, "do not fit method = 'bootstrap'"),
        (FAY | {"columns": "rep*"}, r"is called 'rep\*'"),
        (FAY | {"columns": "fay1"}, "fewer than two"),
        ({"columns": "fay*", "method": "fay"}, "'rho' goes with"),
        ({"columns": "jkn*", "method": "jkn"}, "needs 'rscales'"),
        ({"columns": "jkn*", "method": "jkn", "rscales": [0.5, 0.5]}, "14 replicates, but 2"),
    ],
)
def test_a_wrong_description_is_refused(prepare, replicates, problem):
    with pytest.raises(InputError, match=problem):
        prepare(surveys=[Survey.parse(BASE | {"replicates": replicates})])


def test_a_gap_in_a_replicate_is_located(prepare):
    people = pd.read_csv(PEOPLE)
    people.loc[4, "fay3"] = np.nan
    with pytest.raises(InputError, match=r"row 4, column 'fay3'.*no replicate weight"):
        prepare(people, settings=Prepare(replicates=FAY))


def test_replicates_take_the_place_of_clusters():
    first = Survey.parse(BASE | {"stratum": "stratum", "psu": "psu"})
    later = Survey(name="T", year=2011, files="t.csv", like="S", replicates=FAY)
    assert resolve([first, later])[1].psu is None
    with pytest.raises(InputError, match="both 'psu' and 'replicates'"):
        Survey.parse(BASE | {"psu": "psu", "replicates": FAY})
