import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from bayes_demo.structural.calibration.discrepancy import run_filter

TIMES = np.array([0.0, 1, 2, 7, 30, 31])
ERRORS = np.array([0.1, 0, 0, 0.5, 0, 0.2])
DESIGN = np.column_stack([np.diff(TIMES, prepend=-np.inf), ERRORS])


def filtered(gaps, sizes, robust=False, generate=False):
    forecasts = np.empty((len(gaps), 3))
    return run_filter(gaps, DESIGN, np.array(sizes), robust, forecasts, generate), forecasts


def covariance(discrepancy, memory, noise):
    persistent = discrepancy**2 * np.exp(-np.abs(TIMES[:, None] - TIMES) / memory)
    return persistent + np.diag(noise**2 + ERRORS**2)


@given(st.floats(0.1, 5), st.floats(0.1, 200), st.floats(0, 2), st.integers(0, 99))
def test_the_filter_gives_the_multivariate_normal_density(discrepancy, memory, noise, seed):
    gaps = np.random.default_rng(seed).normal(size=6)
    expected = stats.multivariate_normal(cov=covariance(discrepancy, memory, noise)).logpdf(gaps)
    assert filtered(gaps, [discrepancy, memory, noise])[0] == pytest.approx(expected, rel=1e-8)


def test_simulated_gaps_have_that_covariance():
    columns = np.eye(6)
    for shocks in columns:
        filtered(shocks, [1.5, 10.0, 0.3], generate=True)
    np.testing.assert_allclose(columns.T @ columns, covariance(1.5, 10, 0.3), atol=1e-12)


def test_a_robust_forecast_is_a_density():
    def density(last):
        gaps = np.array([0.3, -0.2, 9.0, 0.1, 0.4, last])
        return np.exp(filtered(gaps, [1.0, 10.0, 0.5], robust=True)[1][-1, 2])

    assert integrate.quad(density, -np.inf, np.inf)[0] == pytest.approx(1)


def test_a_famine_barely_moves_a_robust_filter():
    gaps = np.array([0.0, 40, 0, 0, 0, 0])
    plain, robust = (filtered(gaps, [1.0, 20.0, 0.5], r)[1][2, 0] for r in (False, True))
    assert plain > 15
    assert robust < 0.1
