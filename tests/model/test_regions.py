"""Regions, from the tables to deaths, on simulated data."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from scipy import special

import alcmodel as am
from alcmodel.sampling.graph import without_c_compiler

LABELS = {
    "year": [2000, 2001, 2002],
    "sex": ["male", "female"],
    "age": ["15-44", "45+"],
    "region": ["East", "North", "West"],
}
TABLES = ("population", "apc", "prevalence", "consumption")
SURVEYS = [
    am.SurveyDesign(name="National", year=2000, people=20_000, coverage=0.4),
    am.SurveyDesign(name="Local", year=2001, people=5_000, coverage=0.7, region="North"),
    am.SurveyDesign(name="Split", year=2002, people=30_000, coverage=0.5, by_region=True),
]


@pytest.fixture(scope="module")
def truth():
    cells = xr.DataArray(np.ones((3, 2, 2, 3)), LABELS)
    by_sex = xr.DataArray([1, 0.6], {"sex": LABELS["sex"]})
    return xr.Dataset(
        {
            "population": cells * [1e6, 2e6, 4e6],
            "prevalence": special.expit(cells * [-0.5, 0.1, 0.6] + by_sex),
            "mean_intake": cells * [16, 25, 20] * by_sex,
            "gamma_shape": cells * 0.1,
        },
        {"family": "lognormal"},
    )


@pytest.fixture(scope="module")
def data(truth):
    return am.simulate(truth, SURVEYS, regional_sales=True, sales_error=0.03)


@pytest.fixture
def tables(data):
    tables = {name: getattr(data, name).copy() for name in TABLES}
    return tables | {"population": data.population.to_series().reset_index()}


def assert_same(found, data):
    xr.testing.assert_equal(found.population, data.population)
    for name in TABLES[1:]:
        pd.testing.assert_frame_equal(getattr(found, name), getattr(data, name))


def test_regional_tables_are_written_and_read_back(data, truth, tmp_path):
    xr.testing.assert_equal(data.population, truth["population"].drop_vars("family"))
    assert "Regions     East, North, West" in str(data)
    data.write(tmp_path)
    assert_same(am.load_data(*(tmp_path / f"{name}.csv" for name in TABLES)), data)


def test_the_column_may_have_another_name_other_spellings_and_totals(data, tables):
    totals = tables["population"].groupby(["year", "sex", "age"], as_index=False)["population"]
    totals = totals.sum().assign(region="Total")
    tables["population"] = pd.concat([totals, tables["population"][::-1]])
    national = pd.DataFrame({"year": [2000], "region": "all", "litres": 9.0, "se": 1.0})
    tables["apc"] = pd.concat([tables["apc"], national])
    tables["prevalence"]["region"] = tables["prevalence"]["region"].str.upper().replace("ALL", None)
    tables = {name: table.rename(columns={"region": "Province"}) for name, table in tables.items()}
    with pytest.warns(am.Notice, match="apc: rows that are totals of the regions"):
        assert_same(am.load_data(**tables, region_column="Province"), data)


def test_tables_without_the_column_are_national(tables):
    for name in ("prevalence", "consumption"):
        tables[name] = tables[name].query("survey == 'National'").drop(columns="region")
    assert set(am.load_data(**tables).consumption["region"]) == {"all"}


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("apc", lambda t: t.replace("West", "Wets"), "row 2, column 'region'.*'Wets'.*West"),
        ("population", lambda t: t[1:], "no population for 2000, male, 15-44, East"),
        ("population", lambda t: t.replace("East", None).fillna({"region": ""}), "region"),
        ("population", lambda t: t.query("region == 'East'"), "the population has none"),
        ("prevalence", lambda t: t.replace("East", "all"), "'region'.*count twice"),
        ("consumption", lambda t: t.replace("East", "all"), "'region'.*count twice"),
    ],
)
def test_regions_that_do_not_agree_are_refused(tables, name, change, message):
    with pytest.raises(am.InputError, match=message):
        am.load_data(**tables | {name: change(tables[name])})


def test_the_upshift_refuses_regions(data):
    with pytest.raises(am.InputError, match="between regions"):
        am.upshift(data)


def test_respondents_are_national_and_calibrated_to_the_sum_of_the_regions(data, tables):
    rng = np.random.default_rng(0)
    people = pd.DataFrame({"survey": "S", "year": 2000, "age": rng.integers(15, 80, 400)})
    people["sex"] = rng.choice(LABELS["sex"], 400)
    people["status"] = rng.choice(["current", "never"], 400)
    with pytest.warns(am.Notice, match="whole country"):
        found = am.prepare_surveys(
            data.population, respondents=people, population_table=tables["population"]
        )
    expected = am.prepare_surveys(data.population.sum("region"), respondents=people)
    pd.testing.assert_frame_equal(found.prevalence, expected.prevalence)


def test_national_rows_see_the_mixture_and_local_rows_their_region(tables):
    tables["apc"] = pd.DataFrame({"year": 2000, "region": ["all", "West"], "litres": 8, "se": 1})
    data = am.load_data(**tables)
    with without_c_compiler():
        built = am.Model().with_settings({"coverage.deviation.sd": 0}).build(data)
        wanted = [
            built[name] for name in ("prevalence", "mean_intake", "coverage", "reported_mean")
        ]
        for name in ("reported_current", "sales"):
            wanted.append(built[name].owner.op.dist_params(built[name].owner)[0])
        share, grams, coverage, mean, current, sales = pm.draw(wanted, random_seed=0)
    adults = data.population.to_numpy()
    drinkers = adults * share
    for found, true, weights, levels in (
        (current, share, adults, [1, 1, 1]),
        (mean, grams, drinkers, coverage),
    ):
        seen = np.average(true[0], -1, weights[0]), true[1, ..., 1], true[2]
        expected = [level * values.ravel() for level, values in zip(levels, seen, strict=True)]
        assert found == pytest.approx(np.concatenate(expected))
    litres = (drinkers * grams)[0] * 365 / 789 / 0.8
    expected = {
        "2000 | all": litres.sum() / adults[0].sum(),
        "2000 | West": litres[..., 2].sum() / adults[0, ..., 2].sum(),
    }
    assert dict(zip(built.coords["sales_year"], sales, strict=True)) == pytest.approx(expected)


def test_a_regional_row_has_the_binomial_error_of_its_expected_share(tables):
    rows = tables["prevalence"]
    people = rows["prevalence"] * (1 - rows["prevalence"]) / rows["se"] ** 2
    # A share of 0 tells no sample size. West's is four times that of East.
    rows.loc[rows.index[-1], ["prevalence", "se"]] = 0.0
    with without_c_compiler():
        node = am.Model().build(am.load_data(**tables))["reported_current"].owner
        mean, sd = pm.draw(list(node.op.dist_params(node)), random_seed=0)
    expected = np.where(rows["region"] == "all", rows["se"], np.sqrt(mean * (1 - mean) / people))
    assert sd[:-1] == pytest.approx(expected[:-1])
    assert sd[-1] == pytest.approx(expected[-1], rel=0.05)


def deaths_table():
    cells = pd.MultiIndex.from_product(LABELS.values(), names=list(LABELS)).to_frame(index=False)
    return cells.query("year == 2001").assign(
        condition="liver_cirrhosis", deaths=np.arange(100, 112)
    )


@pytest.fixture(scope="module")
def exposure(truth):
    mean = truth["mean_intake"]
    variables = {"p_current": truth["prevalence"], "mean_intake": mean, "sd_intake": 1.2 * mean}
    return xr.Dataset(
        variables | {"population": truth["population"], "p_former": 0.05}
    ).assign_coords(family="gamma")


def test_deaths_are_set_against_their_own_region_and_summed(exposure):
    deaths = deaths_table()
    shouted = deaths.assign(region=deaths["region"].str.upper())
    found = am.assess_burden(exposure, deaths=shouted).tables["deaths.csv"]
    found = found.query("condition == sex == age == 'all'").set_index("region")
    assert list(found.index) == [*LABELS["region"], "all"]
    alone = am.assess_burden(
        exposure.sel(region="West", drop=True),
        deaths=deaths.query("region == 'West'").drop(columns="region"),
    ).tables["deaths.csv"]
    assert found.loc["West", "attributable"] == pytest.approx(alone["attributable"].iloc[-1])
    assert found.loc["all", "deaths"] == deaths["deaths"].sum()
    assert found.loc["all", "attributable"] == pytest.approx(found["attributable"][:3].sum())


def test_deaths_in_a_region_that_the_exposure_lacks_are_refused(exposure):
    with pytest.raises(am.InputError, match=r"column 'region', value 'Wets'.*West"):
        am.assess_burden(exposure, deaths=deaths_table().replace("West", "Wets"))


def test_regional_deaths_are_summed_for_an_exposure_without_regions(exposure):
    with pytest.warns(am.Notice, match="The exposure has no regions"):
        found = am.assess_burden(exposure.sel(region="West", drop=True), deaths=deaths_table())
    totals = found.tables["deaths.csv"].query("condition == sex == age == 'all'")
    assert totals["deaths"].sum() == deaths_table()["deaths"].sum()


@pytest.mark.slow
def test_a_study_recovers_its_regions_and_labels_every_table(data, truth, tmp_path):
    data.write(tmp_path)
    deaths_table().to_csv(tmp_path / "counts.csv", index=False)
    paths = "\n".join(f'{name} = "{name}.csv"' for name in TABLES)
    (tmp_path / "study.toml").write_text(
        f'[data]\n{paths}\ndeaths = "counts.csv"\nsimulated = true\n[model]\n'
        'exposure = { family = "lognormal", learned_shape.enabled = true }\n'
        "sales.shared_error = 0.5\n"
    )
    am.run_study(am.read_study(tmp_path), tmp_path / "out", progress=False)
    fit = am.open_fit(tmp_path / "out" / "fit.nc")
    assert fit.converged
    assert_same(fit.data, data)
    for name, widest in (("prevalence", 0.1), ("mean_intake", 0.12), ("gamma_shape", 0.12)):
        error = np.log(fit.posterior[name] / truth[name])
        sd = error.std(["chain", "draw"])
        assert (abs(error.mean(["chain", "draw"])) < 4 * sd).all()
        assert sd.max() < widest
    for name, totals in (("estimates", ["all"]), ("aaf", []), ("deaths", ["all"])):
        regions = pd.read_csv(tmp_path / "out" / f"{name}.csv")["region"]
        assert set(regions) == {*LABELS["region"], *totals}
