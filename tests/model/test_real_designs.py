"""What the recommended model does about exact sales, own age groups and rare drinkers."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
import xarray as xr
from scipy import integrate, special, stats

import alcmodel as am
from alcmodel.model.likelihood import binomial
from alcmodel.model.surfaces.effects import RegionEffects
from alcmodel.results.causes import cause
from alcmodel.sampling.graph import without_c_compiler
from alcmodel.sampling.place import Place

LABELS = {
    "year": list(range(2000, 2008)),
    "sex": ["male", "female"],
    "age": ["15-24", "25-44", "45-64", "65+"],
}
GRAMS_A_DAY_PER_LITRE = 789 / 365
BINOMIAL = am.Model().with_settings({"prevalence.binomial": True})


def truth_with(level=1.0, prevalence=(0.7, 0.4), labels=LABELS):
    cells = xr.DataArray(np.ones([len(each) for each in labels.values()]), labels)
    by_age = xr.DataArray([0.7, 1.2, 1.1, 0.6], {"age": labels["age"]})
    by_sex = xr.DataArray([1, 0.4], {"sex": labels["sex"]})
    return xr.Dataset(
        {
            "population": cells * 1e6 * (1 + by_age),
            "prevalence": cells * by_sex.copy(data=list(prevalence)) * by_age**0.3,
            "mean_intake": cells * 30 * by_sex * by_age * level,
            "gamma_shape": cells * 0.65,
        }
    )


def simulated(truth, people=4000, sales_error=0.01, **more):
    surveys = [
        am.SurveyDesign(name=f"S {year}", year=year, people=people, coverage=0.5)
        for year in (2001, 2006)
    ]
    return am.simulate(truth, surveys, sales_error=sales_error, **more)


@pytest.fixture(scope="module")
def data():
    return simulated(truth_with())


def prior(model, data, names, draws=1):
    with without_c_compiler():
        built = model.build(data)
        return pm.draw([built[name] for name in names], draws, random_seed=1, mode="FAST_COMPILE")


def test_intake_per_adult_is_the_level_whatever_the_surface(data):
    model = am.Model.recommended().with_settings({"exposure.yearly_level.breaks": 2004})
    names = "litres_drunk", "intake_level_terms", "intake_level_steps", "wastage"
    litres, (level, trend, jump), steps, wastage = prior(model, data, names)
    logs = np.log(litres / (1 - wastage) * GRAMS_A_DAY_PER_LITRE / 10)
    assert logs.mean() == pytest.approx(level)
    np.testing.assert_allclose(
        np.diff(logs), trend + steps + jump * (np.arange(2001, 2008) == 2004)
    )


@pytest.mark.parametrize(("preset", "year"), [("published", 2004), ("recommended", 2000)])
def test_a_break_that_can_have_no_effect_is_refused(data, preset, year):
    model = am.Model.from_section({"preset": preset, "exposure.yearly_level.breaks": [year]})
    with pytest.raises(am.InputError, match=r"exposure\.yearly_level\.breaks"):
        model.check(data)


def test_ages_that_no_survey_saw_widen_with_distance(data):
    young = {
        name: getattr(data, name).query("age < '45'") for name in ("prevalence", "consumption")
    }
    (shares,) = prior(am.Model.recommended(), replace(data, **young), ["prevalence"], 600)
    logits = np.log(shares / (1 - shares))[:, 3, 0]
    spread = (logits[:, 2:] - logits[:, [1]]).std(axis=0)
    # The bands' midpoints are 35, 55 and 70.
    np.testing.assert_allclose(spread, 0.3 * np.sqrt([2, 3.5]), rtol=0.1)


@pytest.mark.slow
def test_a_mixed_row_is_the_population_weighted_mixture_of_its_cells(data):
    labels = {"survey": "Mixed", "year": 2003, "sex": "all", "age": "18-34"}
    edges = {"lower": [0, 10, 40], "upper": [10, 40, np.inf], "proportion": [0.6, 0.3, 0.1]}
    more = {
        "prevalence": pd.DataFrame(
            [labels | {"measure": "current", "prevalence": 0.5, "se": 0.02}]
        ),
        "consumption": pd.DataFrame(labels | edges | {"n_eff": 100.0}),
    }
    tables = {name: pd.concat([getattr(data, name), rows]) for name, rows in more.items()}
    mixed = am.load_data(data.population, data.apc, **tables)
    fit = am.fit(
        am.Model().without("coverage", "sales"), mixed, sampler="laplace", chains=2, draws=4
    )
    draw = fit.posterior.isel(chain=0, draw=0).sel(year=2003)
    people = data.population.sel(year=2003) * [0.7, 0.5, 0, 0]
    drinkers = people * draw["prevalence"]
    means, shapes = (
        draw[name].weighted(drinkers).mean("age") for name in ("mean_intake", "gamma_shape")
    )
    gammas = stats.gamma(shapes.to_numpy()[:, None], scale=(means / shapes).to_numpy()[:, None])
    weights = (drinkers.sum("age") / drinkers.sum()).to_numpy()
    chances = weights @ (gammas.cdf(edges["upper"]) - gammas.cdf(edges["lower"]))
    expected = 100 * np.log(chances) @ edges["proportion"]
    expected += stats.norm(drinkers.sum() / people.sum(), 0.02).logpdf(0.5)
    found = am.for_loo(fit)["log_likelihood/surveys"].sel(survey_cell="Mixed | all | 18-34")
    assert found[0, 0].item() == pytest.approx(expected, abs=1e-3)
    assert "Mixed" in set(am.check(fit).residuals["survey"])


def evaluated(graph):
    with without_c_compiler():
        return pytensor.function([], graph)()


@pytest.mark.parametrize("count", [0, 1, 40, 400])
def test_a_share_is_binomial_however_few_drink(count):
    chances = np.array([1e-4, 0.003, 0.1, 0.9])
    found = evaluated(binomial._logp(pt.as_tensor(np.array(count / 400)), 1.0, chances, 400.0, 0.0))
    exact = stats.binom.logpmf(count, 400, chances)
    np.testing.assert_allclose(found - found[0], exact - exact[0], atol=1e-5)
    # As a density of the share, it is the probability over the width of one person.
    assert found[0] - np.log(400) == pytest.approx(exact[0], abs=0.03)


def test_a_cells_own_error_is_that_of_a_logit_normal_mixture():
    def exact(count):
        def chance(z):
            return stats.binom.pmf(count, 500, 1 / (1 + np.exp(0.4 - 0.1 * z))) * stats.norm.pdf(z)

        return np.log(500 * integrate.quad(chance, -8, 8)[0])

    counts = np.array([170, 200, 230])
    found = evaluated(
        binomial._logp(pt.as_tensor(counts / 500), 1.0, 1 / (1 + np.exp(0.4)), 500.0, 0.1)
    )
    np.testing.assert_allclose(found, [exact(count) for count in counts], atol=0.03)


def test_wastage_moves_intake_and_leaves_the_fit_to_sales_as_it_was(data):
    with without_c_compiler():
        built = am.Model.recommended().build(data)
        (litres,) = built.replace_rvs_by_values([built["litres_drunk"]])
        outputs = [built.logp(built["sales"]), litres]
        both = built.compile_fn(
            outputs, inputs=built.value_vars, mode="FAST_COMPILE", on_unused_input="ignore"
        )
        point = built.initial_point()
    low, high = (both(point | {"wastage_logodds__": special.logit(w)}) for w in (0.1, 0.4))
    assert high[0] == pytest.approx(low[0])
    np.testing.assert_allclose(high[1] / low[1], 0.6 / 0.9)


def held_and_error(fit, truth, name):
    low, median, high = fit.posterior[name].quantile([0.025, 0.5, 0.975], ["chain", "draw"])
    true = truth[name]
    held = (low.to_numpy() <= true) & (true <= high.to_numpy())
    return held.mean().item(), abs(median / true - 1).mean().item()


@pytest.mark.slow
def test_a_tax_a_ban_and_a_year_without_sales_are_followed():
    level = xr.DataArray([1, 1, 0.75, 1, 1, 0.85, 0.85, 0.85], {"year": LABELS["year"]})
    truth = truth_with(level)
    data = simulated(truth)
    data = replace(data, apc=data.apc.query("year != 2004").reset_index(drop=True))
    fit = am.fit(am.Model.recommended(), data, progress=False)
    assert fit.converged
    assert held_and_error(fit, truth, "mean_intake")[0] >= 0.9
    change = np.log(fit.posterior["litres_drunk"] / fit.posterior["litres_drunk"].sel(year=2000))
    sold = change.drop_sel(year=2004).median(["chain", "draw"])
    np.testing.assert_allclose(sold, np.log(level.drop_sel(year=2004)), atol=0.04)
    assert change.sel(year=2004).std() > 3 * change.sel(year=2003).std()
    published = am.check(am.fit(am.Model(), data, sampler="laplace"))
    assert "yearly_level" in next(f.next_step for f in published.concerns if f.topic == "sales")


@pytest.mark.slow
def test_one_regions_ban_is_followed_by_its_own_sales():
    labels = LABELS | {"region": ["East", "North", "West"]}
    level = xr.DataArray(np.ones((8, 3)), {name: labels[name] for name in ("year", "region")})
    level.loc[2003, "North"] = 0.75
    truth = truth_with(level, labels=labels)
    fit = am.fit(am.Model.recommended(), simulated(truth, regional_sales=True), progress=False)
    assert fit.converged
    found = fit.draws("intake_per_adult", ["year", "region"])
    change = (found.sel(year=2003) / found.sel(year=2002)).median(["chain", "draw"])
    np.testing.assert_allclose(change, [1, 0.75, 1], atol=0.05)
    assert held_and_error(fit, truth, "prevalence")[0] >= 0.9


@pytest.mark.parametrize("by_region", [False, True])
def test_only_a_survey_by_region_teaches_how_much_regions_differ(by_region):
    truth = truth_with(labels=LABELS | {"region": ["East", "West"]})
    survey = am.SurveyDesign(name="S", year=2001, people=4000, coverage=0.5, by_region=by_region)
    with without_c_compiler():
        built = am.Model.recommended().build(am.simulate(truth, [survey]))
    assert ("prevalence_region_sd" in built.named_vars) == by_region


def test_a_held_sd_keeps_the_prior_variance_of_the_effects():
    held = RegionEffects(pattern_sd=0.2)._held()
    assert held.level_sd**2 == pytest.approx(stats.lognorm(0.7, scale=0.25).moment(2))
    assert held.pattern_sd == 0.2


@pytest.mark.slow
@pytest.mark.parametrize("model", [BINOMIAL, am.Model.recommended()], ids=["paper", "ours"])
def test_rare_drinkers_converge_with_binomial_errors(model):
    truth = truth_with(prevalence=(0.05, 0.004))
    fit = am.fit(model, simulated(truth, sales_error=0.15), progress=False)
    assert fit.converged
    assert held_and_error(fit, truth, "mean_intake")[0] >= 0.9


def test_a_failed_fit_of_rare_drinkers_is_pointed_to_binomial_errors(data):
    rare, place = simulated(truth_with(prevalence=(0.3, 0.004))), Place("male_shape", {})
    assert "prevalence.binomial = true" in cause(place, am.Model(), rare)
    assert "binomial" not in cause(place, BINOMIAL, rare) + cause(place, am.Model(), data)
