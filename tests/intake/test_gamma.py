import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from alcmodel.intake.families import FAMILIES


@pytest.mark.parametrize("shape", [1e-4, 0.05, 0.7, 30.0, 1e4])
def test_the_gamma_cdf_matches_scipy_from_zero_to_infinity(shape):
    doses = np.r_[-1, 0, np.geomspace(1e-12, 1e4, 200), np.linspace(19, 21, 21), np.inf, np.nan]
    found = FAMILIES["gamma"].cdf(doses, 20, 20 / shape**0.5)
    assert_allclose(found, stats.gamma.cdf(doses, shape, scale=20 / shape), rtol=1e-9, atol=1e-290)
