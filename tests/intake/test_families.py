import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from alcmodel.intake.families import FAMILIES

MEAN = 20.0
pytestmark = [
    pytest.mark.filterwarnings("error::RuntimeWarning"),
    pytest.mark.parametrize("name", FAMILIES),
    pytest.mark.parametrize("sd", MEAN / np.sqrt([0.1, 0.7, 1.0, 10.0])),
]


def scipy_twin(name, sd):
    first, second = FAMILIES[name].parameters(MEAN, sd)
    if name == "lognormal":
        return stats.lognorm(second, scale=np.exp(first))
    return {"gamma": stats.gamma, "weibull": stats.weibull_min}[name](first, scale=second)


def test_parameters_give_back_the_mean_and_sd(name, sd):
    twin = scipy_twin(name, sd)
    assert_allclose([twin.mean(), twin.std()], [MEAN, sd], rtol=1e-12)


def test_density_cdf_and_quantile_match_scipy(name, sd):
    family, twin = FAMILIES[name], scipy_twin(name, sd)
    x, q = np.array([-1, 1e-6, 0.5, 20, 300]), np.array([0, 1e-4, 0.5, 0.999, 1])
    assert_allclose(family.log_density(x, MEAN, sd), twin.logpdf(x), rtol=1e-11)
    assert_allclose(family.log_probability(x[1:], x[1:], MEAN, sd), twin.logpdf(x[1:]), rtol=1e-11)
    assert_allclose(family.cdf(x, MEAN, sd), twin.cdf(x), rtol=1e-11)
    assert_allclose(family.quantile(q, MEAN, sd), twin.ppf(q), rtol=1e-11)
    assert family.cdf(0, MEAN, sd) == 0
    assert family.cdf(np.inf, MEAN, sd) == 1


def test_volume_below_is_the_partial_mean(name, sd):
    twin = scipy_twin(name, sd)
    volume = integrate.quad(lambda x: x * twin.pdf(x), 0, 30, epsrel=1e-10)[0]
    shares = FAMILIES[name].volume_below([0, 30, np.inf], MEAN, sd)
    assert_allclose(shares, [0, volume / MEAN, 1], rtol=1e-8)


def test_open_intervals_match_scipy(name, sd):
    twin = scipy_twin(name, sd)
    values = FAMILIES[name].log_probability([0, 0, 5, 60], [np.inf, 5, np.inf, np.inf], MEAN, sd)
    assert_allclose(values, [0, twin.logcdf(5), twin.logsf(5), twin.logsf(60)], atol=1e-12)


@pytest.mark.parametrize(
    ("lower", "upper"),
    [(12, 24), (25, 60), (3, 3 + 1e-11), (90, 90.001), (1e-40, 2e-40), (2e5, 2e5 + 5)],
)
def test_intervals_match_quadrature_however_narrow_or_remote(name, sd, lower, upper):
    twin = scipy_twin(name, sd)
    if name == "weibull" and twin.args[0] > 3 and lower > 1e5:
        # Too steep for quadrature: all the tail beyond the lower bound is in the interval.
        expected = twin.logsf(lower)
    else:
        peak = twin.logpdf([lower, upper]).max()
        area = integrate.quad(
            lambda u: np.exp(twin.logpdf(lower + u * (upper - lower)) - peak), 0, 1, epsrel=1e-10
        )[0]
        expected = peak + np.log(area * (upper - lower))
    value = FAMILIES[name].log_probability(lower, upper, MEAN, sd)
    assert_allclose(value, expected, rtol=1e-12, atol=1e-9)


def test_a_partition_sums_to_one_for_every_broadcast_mean(name, sd):
    edges = np.array([0, 1e-3, 1, 1 + 1e-9, 20, 150, 1e6, np.inf])[:, None]
    means = np.array([0.01, 1, 20, 5000])
    values = FAMILIES[name].log_probability(edges[:-1], edges[1:], means, means * sd / MEAN)
    assert np.isfinite(values).all()
    assert_allclose(np.exp(values).sum(axis=0), 1, rtol=1e-12)
