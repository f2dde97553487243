import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pymc as pm
import pytest
from scipy import stats

import alcmodel as am
from alcmodel.sampling.graph import without_c_compiler

OBSERVED = {"reported_current", "reported_intake", "sales"}
SAMPLE = ["chain", "draw"]
OLD_ARVIZ = az.__version__.startswith("0.")
QUICK = {"random_seed": 1, "compile_kwargs": {"mode": "FAST_COMPILE"}}

pytestmark = [
    pytest.mark.filterwarnings("ignore:The effect of Potentials"),
    pytest.mark.filterwarnings("ignore:Estimated shape parameter"),
]


@pytest.fixture(scope="module")
def idata(small_fit):
    return small_fit.to_arviz()


def test_predictions_cover_all_the_data_and_lie_near_them(idata):
    assert (
        set(idata.observed_data.data_vars) == set(idata.posterior_predictive.data_vars) == OBSERVED
    )
    for name in OBSERVED:
        drawn, seen = idata.posterior_predictive[name], idata.observed_data[name]
        assert abs((seen - drawn.mean(SAMPLE)) / drawn.std(SAMPLE)).max() < 3
        assert (drawn.std(SAMPLE) / seen).max() < 0.3


def test_the_log_likelihood_has_each_survey_cell_and_each_year_of_sales(idata, small_fit):
    terms, sales = idata.log_likelihood["observations"], small_fit.data.apc
    assert terms.sizes["observation"] == 3 * 6 + 4
    assert abs(terms).max() < 50
    drunk = small_fit.posterior["litres_drunk"].sel(year=sales["year"][0])
    expected = stats.norm.logpdf(sales["litres"][0], drunk / 0.8, sales["se"][0] / 0.8)
    assert np.allclose(terms.sel(observation=f"sales | {sales['year'][0]}"), expected)


def test_pymcs_own_prediction_keeps_the_posterior(small_fit):
    posterior = small_fit.posterior.isel(draw=slice(25))
    with without_c_compiler(), small_fit.model.build(small_fit.data):
        drawn = pm.sample_posterior_predictive(posterior, progressbar=False, **QUICK)
    for name in OBSERVED:
        ratio = drawn.posterior_predictive[name] / drawn.observed_data[name]
        assert 0.6 < ratio.quantile(0.025) < ratio.quantile(0.975) < 1.5


@pytest.mark.slow
def test_pymc_finds_the_log_likelihood_that_the_sampler_used(small_fit):
    ours = small_fit.to_arviz(by_variable=True).isel(draw=slice(5))
    expected = {name: ours.log_likelihood[name].to_numpy() for name in OBSERVED}
    with without_c_compiler(), small_fit.model.build(small_fit.data):
        theirs = pm.compute_log_likelihood(ours, extend_inferencedata=False, progressbar=False)
    for name in OBSERVED:
        assert np.allclose(theirs[name], expected[name])


@pytest.mark.slow
@pytest.mark.parametrize("model", [am.Model(), am.Model.recommended()], ids=["published", "new"])
def test_prior_predictions_cover_all_the_data(small_data, model):
    with without_c_compiler(), model.build(small_data):
        drawn = pm.sample_prior_predictive(100, **QUICK)
    assert set(drawn.prior_predictive.data_vars) == OBSERVED
    ratio = drawn.prior_predictive["reported_intake"] / drawn.prior["reported_mean"]
    assert ratio.mean() == pytest.approx(1, abs=0.02)


@pytest.mark.slow
def test_arviz_summarises_compares_and_draws(idata, small_fit, small_data):
    assert az.summary(idata, var_names=["coverage"])["r_hat"].astype(float).max() < 1.02
    flat = am.Model().with_settings({"exposure.mean": am.Intercept()})
    other = am.fit(flat, small_data, sampler="laplace").to_arviz()
    comparison = az.compare({"flat": other, "spline": idata})
    assert list(comparison.index) == ["spline", "flat"]
    assert comparison["weight"]["spline"] > 0.7
    assert len(az.loo(idata, pointwise=True).pareto_k) == 22
    by_variable = small_fit.to_arviz(by_variable=True)
    az.plot_trace(idata, var_names=["coverage"])
    az.plot_energy(idata)
    if OLD_ARVIZ:
        az.plot_ppc(idata, num_pp_samples=10)
        az.plot_loo_pit(by_variable, "reported_intake")
    else:
        az.plot_ppc_dist(idata, num_samples=10)
        az.plot_loo_pit(by_variable, var_names=["reported_intake"])
    assert len(plt.get_fignums()) >= 4
    plt.close("all")


def test_an_upshift_gives_its_draws(small_data):
    assert "mean_intake" in am.upshift(small_data).to_arviz().posterior
