import numpy as np
import pytest
import xarray as xr
from scipy import stats

from alcmodel.burden.assessment import assess_burden
from alcmodel.burden.checking import check_burden
from alcmodel.burden.policy.evidence import OBSERVED
from alcmodel.burden.risks.catalogue import load_risks
from alcmodel.burden.risks.curves import RiskDraws
from alcmodel.burden.settings import BurdenSettings
from alcmodel.errors import InputError, Notice

MAN = "male", "45-54"
INTAKE = stats.gamma(1 / 1.171**2, scale=25 * 1.171**2)
DEARER = {"price": 1.2, "elasticity": -0.5}
DRINKS = {
    "beer": {"share": 0.5, "excise_share": 0.1, "revenue_share": 0.2},
    "spirits": {"share": 0.5, "excise_share": 0.4, "revenue_share": 0.8, "pass_through": 0.5},
}


@pytest.fixture
def deaths(rows_of):
    return rows_of(*((*MAN, code, 100) for code in ("K74", "C15", "V43.5", "F10")))


def ratios(tables, scenario="a"):
    rows = tables["policy.csv"].query("scenario == @scenario and sex == 'all'")
    return rows.set_index("measure")["ratio"]


def test_doubling_an_excise_that_is_a_fifth_of_the_price(table, deaths, tables_of, pick):
    scenarios = {"a": {"excise": 2, "elasticity": -0.5}, "b": DEARER, "c": {"intake": 1.2**-0.5}}
    tables = tables_of(table(), deaths, market={"excise_share": 0.2}, scenarios=scenarios)
    found = ratios(tables)
    assert found[["price", "intake"]].tolist() == pytest.approx([1.2, 0.9129], abs=5e-5)
    assert found["excise_revenue"] == pytest.approx(1.826, abs=5e-4)
    assert found["heavy_drinkers"] == pytest.approx(INTAKE.sf(60 * 1.2**0.5) / INTAKE.sf(60))
    released = tables_of(table(), deaths, scenarios={"c": scenarios["c"]})["deaths_averted.csv"]
    averted = [pick(tables["deaths_averted.csv"], "averted", scenario=name) for name in "abc"]
    assert averted == pytest.approx([pick(released, "averted")] * 3)


def test_beverages_vat_and_unrecorded_alcohol_by_hand(table, tables_of):
    market = {"beverages": DRINKS, "vat": 0.2, "unrecorded": 0.3, "substitution": 0.25}
    scenario = {"excise": {"beer": 3, "spirits": 1.5}, "elasticity": "nelson2013"}
    with pytest.warns(Notice, match="'nelson2013' has no sd"):
        found = ratios(tables_of(table(), market=market, scenarios={"a": scenario}))
    beer, spirits = (1 + 2 * 0.1 * 1.2) ** -0.3, (1 + 0.5 * 0.5 * 0.4 * 1.2) ** -0.55
    recorded = (beer + spirits) / 2
    assert found["intake"] == pytest.approx(0.7 * recorded + 0.3 + 0.25 * 0.7 * (1 - recorded))
    assert found["excise_revenue"] == pytest.approx(0.2 * 3 * beer + 0.8 * 1.5 * spirits)


def test_no_change_is_exactly_zero_and_year_20_is_the_long_run(posterior, rows_of, tables_of, pick):
    deaths = rows_of(*(("male", "35-64", code, 100) for code in ("K70", "C15", "V43.5")))
    elasticity = {"mean": -0.5, "sd": 0.1}
    scenarios = {
        name: {"price": p, "elasticity": elasticity} for name, p in (("same", 1), ("a", 1.2))
    }
    tables = tables_of(posterior, deaths, preset="recommended", scenarios=scenarios)
    columns = ["averted", "lower", "upper"]
    for name, own in tables.items():
        if "averted" in name:
            assert (own.query("scenario == 'same'")[columns] == 0).all(axis=None)
    assert (ratios(tables, "same") == 1).all()
    for stem in ("deaths", "years_lost"):
        yearly, long_run = tables[f"{stem}_averted_by_year.csv"], tables[f"{stem}_averted.csv"]
        for condition in long_run["condition"].unique():
            last = pick(yearly, columns, scenario="a", condition=condition, years_after=20)
            assert (last == pick(long_run, columns, scenario="a", condition=condition)).all()
    yearly = tables["deaths_averted_by_year.csv"]
    assert list(yearly)[:6] == ["scenario", "condition", "years_after", *columns]
    cancer = yearly.query("scenario == 'a' and condition == 'oesophageal_cancer'")["averted"]
    np.testing.assert_allclose(cancer / cancer.max(), np.clip(np.arange(-9, 11) / 10, 0, 1))
    total = tables["deaths_averted_total.csv"]
    found = pick(total, "averted", scenario="a", condition="oesophageal_cancer")
    assert found == pytest.approx(cancer.sum())
    every_year = yearly.query("scenario == 'a' and condition == 'all'")["averted"].sum()
    assert pick(total, "averted", scenario="a", age="35-64") == pytest.approx(every_year, rel=0.02)
    drawn = tables["policy.csv"].query("scenario == 'a' and measure == 'intake' and sex == 'all'")
    bounds = 1.2 ** (-0.5 + 0.196 * np.array([-1, 1]))
    np.testing.assert_allclose(drawn[["lower", "upper"]].squeeze(), bounds, atol=0.008)


@pytest.mark.slow
def test_the_latest_year_alone_gives_what_every_year_does(posterior, rows_of, tables_of):
    deaths = rows_of(("male", "35-64", "K74", 100), ("male", "35-64", "K74", 50), year=[2010, 2011])
    every, latest = (
        tables_of(posterior, deaths, lags="holmes", scenarios={"a": DEARER}, scenario_years=years)
        for years in ("all", None)
    )
    for name, column in (("deaths_averted.csv", "averted"), ("aaf_scenarios.csv", "aaf")):
        expected = every[name].query("year == 2011")[column]
        np.testing.assert_allclose(latest[name][column], expected, rtol=1e-6)


@pytest.mark.slow
def test_a_fitted_elasticity_stays_with_its_own_draws(posterior, rows_of):
    deaths = rows_of(("male", "35-64", "K74", 100))
    slope = -0.5 + 0.1 * stats.zscore(posterior["mean_intake"][..., 0, 0, 1].values, axis=None)
    fitted = posterior.assign(intake_log_price=(("chain", "draw"), slope))
    scenario = {"a": {"price": 1.2, "elasticity": "fit"}}
    few = {"conditions": ["liver_cirrhosis"], "risk_uncertainty": False, "tail": "whole"}
    settings = BurdenSettings(scenarios=scenario, market={"unrecorded": 0.5}, **few)
    found = assess_burden(fitted, settings, deaths).deaths_averted.squeeze(drop=True)
    factor = 1.2 ** fitted["intake_log_price"]
    after = fitted.assign({name: fitted[name] * factor for name in ("mean_intake", "sd_intake")})
    now, then = (
        assess_burden(own, BurdenSettings(**few), deaths).total_deaths.squeeze(drop=True) / 100
        for own in (fitted, after)
    )
    xr.testing.assert_allclose(found, 100 * (now - then) / (1 - then), rtol=1e-6)
    check_burden(posterior["population"], settings)
    with pytest.raises(InputError, match="no single coefficient 'intake_log_price'"):
        assess_burden(posterior, settings)


def test_heavy_drinkers_own_elasticity_against_each_drinkers_change(table, deaths, tables_of, pick):
    tables = tables_of(
        table(),
        deaths,
        tail="whole",
        scenarios={"a": DEARER | {"heavy_elasticity": "wagenaar2009"}},
    )
    doses = INTAKE.ppf((np.arange(200_000) + 0.5) / 200_000)
    changed = doses * 1.2 ** np.where(doses < 60, -0.5, -0.28)
    assert ratios(tables)["intake"] == pytest.approx(changed.mean() / doses.mean(), abs=1e-5)
    heavy = (changed >= 60).mean() / (doses >= 60).mean()
    assert ratios(tables)["heavy_drinkers"] == pytest.approx(heavy, abs=1e-4)
    for name in ("liver_cirrhosis", "oesophageal_cancer"):
        curve = load_risks("who").curve(name, "male")
        before, after = (
            0.8 * curve.relative_risk(np.minimum(x, 150)).mean() for x in (doses, changed)
        )
        exact = 100 * (before - after) / (before + 0.1 * curve.former_rr + 0.1)
        found = pick(tables["deaths_averted.csv"], "averted", condition=name)
        assert found == pytest.approx(exact, rel=0.05)


def test_observed_effects_have_their_prediction_intervals():
    draws = OBSERVED["minimum_price"].draw(RiskDraws(100_000))
    np.testing.assert_allclose(
        np.quantile(draws, [0.025, 0.5, 0.975]), [0.718, 0.883, 1.058], atol=3e-3
    )


def test_the_chance_of_a_target_and_the_tax_that_meets_it(posterior, tables_of):
    tax = {"excise": 1.5, "elasticity": -0.5}
    settings = {
        "market": {"excise_share": 0.2},
        "target": {"fall": 0.3, "baseline": 2010, "year": 2011},
    }
    found = tables_of(posterior, scenarios={"a": tax}, **settings)["target.csv"].set_index(
        "scenario"
    )
    intake = (posterior["p_current"] * posterior["mean_intake"]).weighted(posterior["population"])
    yearly = intake.mean(["sex", "age"])
    ratio = (yearly.sel(year=2011) / yearly.sel(year=2010)).values
    assert found.loc["none", "change"] == pytest.approx(np.median(ratio) - 1)
    for column, chance in (("needed", 0.5), ("needed_90", 0.9)):
        needed = found.loc["a", column]
        assert needed > 1
        assert (ratio * (0.8 + 0.2 * needed) ** -0.5 <= 0.7).mean() == pytest.approx(
            chance, abs=0.006
        )
    settings["target"]["fall"] = 0.1 if np.median(ratio) > 1 else 1 - np.median(ratio) * 1.1**-0.5
    tax["excise"] = 1 + 5 * ((np.median(ratio) / (1 - settings["target"]["fall"])) ** 2 - 1)
    found = tables_of(posterior, scenarios={"a": tax}, **settings)["target.csv"]
    assert found["probability"][0] < found["probability"][1] == pytest.approx(0.5, abs=0.006)


def test_a_target_beyond_the_exposure_carries_on_its_trend(table, tables_of):
    exposure = table(year=["2010", "2015", "2020"], mean=[25.0, 25 * 0.95, 25 * 0.95**2])
    with pytest.warns(Notice, match="on to 2030"):
        [found] = tables_of(exposure, target={})["target.csv"].to_dict("records")
    assert (found["forecast"], found["change"]) == ("trend", pytest.approx(0.95**4 - 1))
    chance = stats.norm(np.log(0.95**4), 0.03 * 20**0.5).cdf(np.log(0.8))
    assert found["probability"] == pytest.approx(chance, abs=0.03)


@pytest.mark.parametrize(
    ("settings", "scenario", "message"),
    [
        ({}, {"price": 1.2, "elasticity": 0.5}, "in 'a', the elasticity 0.5 is positive"),
        ({}, {"price": 1.2}, "no elasticity"),
        ({}, {"elasticity": -0.5}, "does nothing"),
        ({}, DEARER | {"excise": 2}, "twice"),
        ({}, {"excise": 2, "elasticity": -0.5}, "excise_share"),
        ({}, {"price": 1.2, "elasticity": "fogarty2010"}, "only for beer"),
        ({}, {"price": 1.2, "elasticity": "fogerty2010"}, "Did you mean 'fogarty2010'"),
        ({"market": {"beverages": DRINKS}}, DEARER | {"price": {"bear": 2}}, "Did you mean 'beer'"),
        ({"market": {"beverages": {"beer": {"share": 0.6}}}}, DEARER, "sum to 0.6"),
        ({"market": {"vat": 15}}, DEARER, "less than 1"),
        ({"target": {"baseline": 1990}}, DEARER, "baseline, 1990"),
    ],
)
def test_nonsense_is_refused_before_any_fit(posterior, settings, scenario, message):
    given = settings | {"scenarios": {"a": scenario}}
    with pytest.raises(InputError, match=message):
        check_burden(posterior["population"], BurdenSettings.parse(given))


def test_a_target_takes_surveys_that_share_a_year_and_skips_a_partial_one(table, tables_of):
    exposure = table(
        survey=list("AABBCCD"),
        year=["2010"] * 4 + ["2020"] * 2 + ["2021"],
        sex=["male", "female"] * 3 + ["male"],
        mean=[20.0, 20, 30, 30, 20, 20, 90],
    )
    with pytest.warns(Notice, match="no exposure: 2021"):
        found = tables_of(exposure, target={"year": 2020})["target.csv"]
    assert found["change"].item() == pytest.approx(-0.2)
