import numpy as np
import pandas as pd
import pytest

import alcmodel as am
from alcmodel.examples.demo import write_demo


def test_the_example_is_at_the_papers_size_and_marked_simulated():
    data = am.examples.south_africa()
    assert data.simulated
    assert data.population.shape == (19, 2, 6)
    assert (data.consumption["survey"].nunique(), data.prevalence["survey"].nunique()) == (12, 17)
    assert 4500 < len(data.consumption) < 5500


def test_the_truth_matches_table_1_and_the_papers_text(reference_data):
    truth = am.examples.south_africa_truth()
    published = pd.read_csv(reference_data / "cois/table1.csv").set_index(["year", "sex"])
    drinkers = truth["population"] * truth["prevalence"]
    prevalence = (drinkers.sum("age") / truth["population"].sum("age")).to_series()
    intake = truth["mean_intake"].weighted(drinkers).mean("age").to_series()
    np.testing.assert_allclose(100 * prevalence[published.index], published["prevalence_pct"])
    np.testing.assert_allclose(intake[published.index], published["mean_g_day"])
    ends = truth.sel(year=[1998, 2016])
    np.testing.assert_allclose(
        ends["mean_intake"].sel(sex="male", age="25-34"), [82.1, 52.7], rtol=0.03
    )
    np.testing.assert_allclose(
        ends["prevalence"].sel(sex="female", age="15-24"), [0.131, 0.234], rtol=0.03
    )


@pytest.mark.parametrize("questions", ["frequency_quantity", "past_week"])
def test_a_large_simulated_survey_finds_its_share_of_the_truth(small_truth, questions):
    design = am.SurveyDesign(name="A", year=2010, people=600_000, coverage=0.4, questions=questions)
    data = am.simulate(small_truth.drop_vars("relative_coverage"), [design], sales_error=1e-6)
    fits = am.fit_families(data.consumption, families=["gamma"]).set_index(["sex", "age"])
    truth = small_truth.sel(year=2010)
    expected = 0.4 * truth["mean_intake"].to_series()
    np.testing.assert_allclose(fits["mean"][expected.index], expected, rtol=0.03)
    grams = (truth["prevalence"] * truth["mean_intake"]).weighted(truth["population"]).mean()
    assert data.apc["litres"][0] * 0.8 * 789 / 365 == pytest.approx(grams.item(), rel=1e-4)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::alcmodel.Notice")
def test_the_demo_adds_to_the_papers_people_and_says_that_it_is_simulated(tmp_path):
    study = am.read_study(write_demo(tmp_path))
    assert study.data.simulated
    assert set(study.data.prevalence["measure"]) == {"current", "former", "binge"}
    np.testing.assert_allclose(
        study.data.population, am.examples.south_africa_truth()["population"]
    )
    assert study.counts["deaths"]["age"].nunique() == 19
