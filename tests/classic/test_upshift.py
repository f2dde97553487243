import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

from alcmodel.classic.upshift import UpshiftSettings, rescale_to_sales
from alcmodel.data.inputs import Data
from alcmodel.data.loading import load_data
from alcmodel.errors import InputError, Notice

pytestmark = pytest.mark.filterwarnings("error")

CELLS = {"sex": ["male", "female"], "age": ["15-44", "45+"]}
ADULTS = xr.DataArray([[400.0, 250.0], [420.0, 330.0]], CELLS)
CURRENT = xr.DataArray([[0.7, 0.6], [0.4, 0.2]], CELLS)
MEAN = xr.DataArray([[40.0, 30.0], [15.0, 8.0]], CELLS)
CONSUMED = float((ADULTS * CURRENT * MEAN).sum() / ADULTS.sum())
LITRES = CONSUMED / 0.8 * 365 / 789
EDGES = np.array([0, 1, 3, 6, 12, 24, 48, np.inf])
SAMPLES = ("chain", "draw")


def simulated_survey(name, year, coverage, n_eff=1000.0):
    """The tables of a survey that sees the truth, but for its coverage."""
    prevalence, consumption = [], []
    for (sex, age), current in CURRENT.to_series().items():
        cell = {"survey": name, "year": year, "sex": sex, "age": age}
        shares = {"current": current, "former": 0.3 * (1 - current), "binge": 0.4 * current}
        prevalence += [
            {**cell, "measure": measure, "prevalence": p, "se": np.sqrt(p * (1 - p) / n_eff)}
            for measure, p in shares.items()
        ]
        below = stats.gamma.cdf(EDGES, 0.6, scale=coverage * float(MEAN.loc[sex, age]) / 0.6)
        bins = {"lower": EDGES[:-1], "upper": EDGES[1:], "proportion": np.diff(below)}
        consumption.append(pd.DataFrame({**cell, **bins, "n_eff": n_eff * current}))
    return pd.DataFrame(prevalence), pd.concat(consumption)


def study(*surveys, sales_error=0.0):
    years = [2000, 2001, 2002, 2003]
    population = ADULTS.expand_dims(year=years) * xr.DataArray([1, 2, 3, 4], {"year": years})
    apc = pd.DataFrame({"year": years[:3], "litres": LITRES, "se": sales_error * LITRES})
    tables = zip(*(simulated_survey(*survey) for survey in surveys), strict=True)
    return Data(population, apc, *(pd.concat(parts, ignore_index=True) for parts in tables))


def without(data, table, query):
    return replace(data, **{table: getattr(data, table).query(f"not ({query})")})


def grams_per_adult(exposure):
    volume = exposure.population * exposure.p_current * exposure.mean_intake
    adults = exposure.population.sum(["sex", "age"])
    return (volume.sum(["sex", "age"]) / adults).transpose(..., "year")


@pytest.mark.parametrize("wastage", [0, 0.2])
def test_volume_equals_sales_less_wastage_in_every_draw(wastage):
    data = study(("B", 2002, 0.3), ("A", 2000, 0.5))
    data = replace(data, apc=data.apc.assign(litres=[LITRES, 1.0, 2 * LITRES]))
    exposure, _ = rescale_to_sales(data, wastage=wastage)
    assert exposure.mean_intake.dims == ("chain", "draw", "year", "sex", "age")
    assert exposure.population.dims == ("year", "sex", "age")
    assert exposure.source.to_series().to_dict() == {2000: "A", 2002: "B"}
    assert exposure.family == "gamma"
    expected = np.array([LITRES, 2 * LITRES]) * 789 / 365 * (1 - wastage)
    assert_allclose(grams_per_adult(exposure) / expected, 1, rtol=1e-12)


def test_the_truth_and_each_surveys_coverage_are_recovered():
    exposure, coverage = rescale_to_sales(study(("A", 2000, 0.5), ("B", 2002, 0.3)))
    assert coverage.dims == ("chain", "draw", "survey")
    assert_allclose(coverage.mean(SAMPLES), [0.5, 0.3], rtol=0.005)
    assert_allclose(exposure.mean_intake.mean(SAMPLES) / MEAN, 1, rtol=0.01)
    ratio = (exposure.sd_intake / exposure.mean_intake).isel(year=0, age=0)
    assert_allclose(
        ratio.quantile([0.025, 0.975], SAMPLES).T, [[1.144, 1.197], [1.223, 1.293]], 3e-3
    )


def test_draws_carry_the_stated_errors_and_stay_coherent():
    exposure, _ = rescale_to_sales(study(("A", 2000, 0.5, 200), sales_error=0.1))
    assert grams_per_adult(exposure).std() == pytest.approx(0.1 * CONSUMED, rel=0.05)
    shares = {"p_current": CURRENT, "p_former": 0.3 * (1 - CURRENT), "p_binge": 0.4 * CURRENT}
    for name, p in shares.items():
        assert_allclose(exposure[name].mean(SAMPLES) / p, 1, rtol=0.015)
        assert_allclose(exposure[name].std(SAMPLES) / np.sqrt(p * (1 - p) / 200), 1, rtol=0.05)
    assert (exposure.p_current + exposure.p_former <= 1).all()
    assert (exposure.p_binge <= exposure.p_current).all()


def test_the_seed_decides_the_draws_and_a_shape_can_be_set():
    data = study(("A", 2000, 0.5))
    settings = UpshiftSettings.parse({"draws": 5, "shape": {"male": {"mean": 0.25, "sd": 0}}})
    first, again, other = (
        rescale_to_sales(data, settings, seed=seed).exposure for seed in (1, 1, 2)
    )
    assert first.identical(again)
    assert not first.equals(other)
    assert_allclose((first.sd_intake / first.mean_intake).sel(sex="male"), 2)


def test_the_larger_of_two_surveys_in_a_year_is_used_unless_one_is_chosen():
    data = study(("A", 2000, 0.5, 500), ("B", 2000, 0.3, 900))
    with pytest.warns(Notice, match="For 2000 the upshift uses B.* and not A"):
        exposure, coverage = rescale_to_sales(data)
    assert exposure.source.item() == "B"
    assert_allclose(coverage.mean(SAMPLES), [0.5, 0.3], rtol=0.01)
    assert_allclose(grams_per_adult(exposure), CONSUMED)
    assert rescale_to_sales(data, UpshiftSettings(surveys=["A"])).exposure.source.item() == "A"
    with pytest.raises(InputError, match=r"'C' in 'upshift\.surveys' is not a survey"):
        rescale_to_sales(data, UpshiftSettings(surveys=["C"]))


@pytest.mark.parametrize(
    ("table", "query", "reason"),
    [
        ("apc", "year == 2001", "no sales figure for 2001"),
        ("consumption", "survey == 'B'", "no intake"),
        ("consumption", "survey == 'B' and sex == 'male'", "too little intake data for male"),
        ("prevalence", "survey == 'B'", "no prevalence of drinking"),
        ("prevalence", "survey == 'B' and age == '45+'", r"for male 45\+, female 45\+"),
    ],
)
def test_a_survey_that_cannot_be_scaled_is_left_out_or_refused(table, query, reason):
    data = without(study(("A", 2000, 0.5), ("B", 2001, 0.4)), table, query)
    with pytest.warns(Notice, match=f"leaves out B .*{reason}"):
        assert list(rescale_to_sales(data).coverage.survey) == ["A"]
    with pytest.raises(InputError, match=reason):
        rescale_to_sales(data, UpshiftSettings(surveys=["A", "B"]))
    with pytest.raises(InputError, match=reason):
        rescale_to_sales(without(data, "consumption", "survey == 'A'"))


@pytest.mark.parametrize("table", ["consumption", "prevalence"])
def test_a_survey_with_its_own_groups_is_left_out_for_that_reason(table):
    data = study(("A", 2000, 0.5), ("B", 2001, 0.4))
    rows = getattr(data, table)
    own = rows["age"].mask((rows["survey"] == "B") & (rows["age"] == "15-44"), "18-44")
    with pytest.warns(Notice, match="leaves out B .*groups of its own, such as male 18-44"):
        found = rescale_to_sales(replace(data, **{table: rows.assign(age=own)}))
    assert list(found.coverage.survey) == ["A"]


def test_a_cell_without_intake_borrows_from_its_sex():
    data = without(study(("A", 2000, 0.5)), "consumption", "sex == 'female' and age == '45+'")
    with pytest.warns(Notice, match=r"too little intake data for female 45\+"):
        exposure, _ = rescale_to_sales(data)
    women = exposure.mean_intake.sel(sex="female")
    ratio = women.sel(age="45+") / women.sel(age="15-44")
    assert ratio.mean() == pytest.approx(1, abs=0.04)
    assert ratio.std() > 0.45
    assert_allclose(grams_per_adult(exposure), CONSUMED)


def test_a_cell_with_one_answer_is_not_pulled_away_from_it():
    cell = "sex == 'male' and age == '45+'"
    data = without(study(("A", 2000, 0.5)), "consumption", f"{cell} and lower > 0")
    data.consumption.loc[data.consumption.eval(cell), ["upper", "proportion"]] = [6.0, 1.0]
    with pytest.warns(Notice, match="too little intake data"):
        exposure, coverage = rescale_to_sales(data)
    reported = (exposure.mean_intake * coverage).sel(sex="male", age="45+")
    assert reported.quantile(0.99) < 3


def test_missing_binge_shares_come_from_the_nearest_survey():
    data = study(("A", 2000, 0.5), ("B", 2001, 0.4), ("C", 2002, 0.4))
    data.prevalence.loc[
        data.prevalence.eval("survey == 'B' and measure == 'binge'"), "prevalence"
    ] /= 2
    with pytest.warns(Notice, match="binge drinkers: C from B"):
        exposure, _ = rescale_to_sales(
            without(data, "prevalence", "survey == 'C' and measure == 'binge'")
        )
    share = (exposure.p_binge / exposure.p_current).mean([*SAMPLES, "sex", "age"])
    assert_allclose(share, [0.4, 0.2, 0.2], rtol=0.01)


@pytest.mark.parametrize("measure", ["former", "binge"])
def test_a_measure_that_no_survey_has_is_zero(measure):
    with pytest.warns(Notice, match=f"No survey measures {measure}"):
        exposure, _ = rescale_to_sales(
            without(study(("A", 2000, 0.5)), "prevalence", f"measure == '{measure}'")
        )
    assert (exposure[f"p_{measure}"] == 0).all()


@pytest.mark.parametrize(("share", "se"), [(0, 0), (0, 0.01), (1, 0), (1, 0.01)])
def test_a_cell_of_all_or_no_drinkers_gives_valid_draws(share, se):
    data = study(("A", 2000, 0.5))
    data.prevalence.loc[:2, ["prevalence", "se"]] = [[share, se], [0, se], [0, se]]
    exposure, _ = rescale_to_sales(data)
    assert_allclose(grams_per_adult(exposure), CONSUMED)
    assert np.isfinite(exposure.to_dataarray()).all()
    assert exposure.p_current[..., 0, 0].mean() == pytest.approx(share, abs=0.011)


def test_reporting_more_than_sales_is_noticed():
    with pytest.warns(Notice, match="A reports 1[45].% of sales"):
        rescale_to_sales(study(("A", 2000, 1.5)))


def test_nhanes_volume_matches_sales(reference_data):
    names = ("population", "apc", "prevalence", "consumption")
    with warnings.catch_warnings(action="ignore", category=Notice):
        data = load_data(**{name: reference_data / f"usa/tables/{name}.csv" for name in names})
    exposure, coverage = rescale_to_sales(replace(data, apc=data.apc.assign(se=0.0)))
    litres = data.apc.set_index("year")["litres"][exposure.year].to_numpy()
    assert len(litres) == coverage.sizes["survey"] == 9
    assert_allclose(grams_per_adult(exposure) / (0.8 * litres * 789 / 365), 1, rtol=1e-12)
