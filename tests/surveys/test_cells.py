"""Which region and ages a simulated survey's estimates are labelled with."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from alcmodel.data.loading import load_data, read_population
from alcmodel.errors import InputError
from alcmodel.surveys.description import Prepare

DRINKS = {"column": "drinks", "current": 1, "abstainer": 2}
SURVEYED = Prepare(age_groups="surveyed")
TWO_REGIONS = {"area": [1] * 4 + [2] * 4 + [9], "drinks": [1, 1, 1, 2, 1, 2, 2, 2, 1]}
AREA = {"column": "area", "codes": {1: "north", 2: "South"}, "missing": 9}


@pytest.fixture
def regional(population):
    return population * xr.DataArray([1, 2], coords={"region": ["North", "South"]})


def by(prepared, label):
    return prepared.prevalence.set_index(label)["prevalence"].to_dict()


def test_coded_regions(estimate, prepare, regional):
    prepared = estimate(TWO_REGIONS, {"population": regional}, status=DRINKS, region=AREA)
    assert by(prepared, "region") == {"North": 0.75, "South": 0.25}
    assert "1 region unknown" in prepare.notices
    with pytest.raises(InputError, match="has the region '1', and the population does not"):
        estimate(TWO_REGIONS, {"population": regional}, status=DRINKS, region="area")


def test_regions_can_be_pooled_unless_the_survey_is_local(estimate, regional):
    arguments = {"population": regional, "settings": Prepare(by_region=False)}
    pooled = estimate(TWO_REGIONS, arguments, status=DRINKS, region=AREA)
    assert "region" not in pooled.prevalence
    local = estimate(TWO_REGIONS, arguments, status=DRINKS, in_region="South")
    assert by(local, "region") == {"South": pytest.approx(5 / 9)}


@pytest.mark.filterwarnings("ignore::alcmodel.errors.Notice")
def test_national_and_regional_respondents_load_together(prepare, people, regional):
    split = people.assign(year=2011, region=np.resize(["North", "South"], len(people)))
    prepared = prepare(
        pd.concat([people, split]), regional, settings=Prepare(scores={"Simulated": 2})
    )
    assert "Simulated 2010: is taken to stand" not in prepare.notices
    sales = pd.DataFrame({"year": [2010, 2011], "litres": 9, "se": 0.5})
    data = load_data(regional, sales, prepared=(prepared.prevalence, prepared.consumption))
    for table in (data.prevalence, data.consumption):
        regions = table.groupby("year")["region"].agg(set).to_dict()
        assert regions == {2010: {"all"}, 2011: {"North", "South"}}


def test_a_column_of_other_regions_leaves_the_respondents_national(prepare, people, regional):
    prepared = prepare(people.assign(region=np.resize(["North", "Sth"], len(people))), regional)
    assert "region" not in prepared.prevalence
    assert "as the population has no region 'Sth'" in prepare.notices


def test_estimates_take_the_ages_surveyed_on_request(prepare, people):
    adults = people[people["age"].between(18, 49)]
    whole, own = prepare(adults), prepare(adults, settings=SURVEYED)
    assert set(whole.prevalence["age"]) == {"15-44", "45+"}
    assert set(own.prevalence["age"]) == set(own.consumption["age"]) == {"18-44", "45-49"}
    assert_allclose(own.prevalence["prevalence"], whole.prevalence["prevalence"])


def test_stated_ages_label_the_estimates(estimate):
    answers = {"age": [16, 30, 31, 50, 70], "drinks": [1, 1, 2, 1, 2]}
    prepared = estimate(answers, {"settings": SURVEYED}, status=DRINKS, ages="18-64")
    assert by(prepared, "age") == {"18-44": 0.5, "45-64": 1}


def test_ages_in_the_file_that_were_not_asked_are_not_surveyed(estimate):
    answers = {"age": [15, 19, 20, 44], "drinks": [None, None, 1, 2]}
    assert by(estimate(answers, {"settings": SURVEYED}, status=DRINKS), "age") == {"20-44": 0.5}


def test_one_sex_may_stop_at_a_younger_age(estimate):
    ages = np.r_[np.resize(np.arange(15, 60), 180), np.resize(np.arange(15, 50), 180)]
    answers = {"sex": ["M"] * 180 + ["F"] * 180, "age": ages, "drinks": [1, 2] * 180}
    found = estimate(answers, {"settings": SURVEYED}, status=DRINKS, ages="15-59").prevalence
    assert list(found["age"]) == ["15-44", "45-59", "15-44", "45-49"]


def test_weights_are_calibrated_to_the_ages_surveyed(estimate):
    cells = pd.MultiIndex.from_product([[2010], ["male"], range(15, 25)])
    table = pd.DataFrame(list(cells), columns=["year", "sex", "age"]).assign(population=100)
    arguments = {"population": read_population(table, ages=["15-24"]), "population_table": table}
    answers = {"age": [18] * 20 + [24] * 20, "drinks": [1] * 20 + [2] * 20}
    assert by(estimate(answers, arguments, status=DRINKS), "age") == {"15-24": 0.5}
    own = estimate(answers, arguments | {"settings": SURVEYED}, status=DRINKS)
    assert by(own, "age") == {"18-24": pytest.approx(2 / 7)}


def test_groups_that_straddle_the_bands_are_kept_on_request(estimate):
    answers = {"age": ["18-29", "30 to 49", "30 to 49", "50+"], "drinks": [1, 1, 2, 2]}
    with pytest.raises(InputError, match=r'30-49 does not fit.*age_groups = "surveyed"'):
        estimate(answers, status=DRINKS)
    own = estimate(answers, {"settings": SURVEYED}, status=DRINKS)
    assert by(own, "age") == {"18-29": 1, "30-49": 0.5, "50+": 0}
