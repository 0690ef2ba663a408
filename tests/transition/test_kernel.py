"""The kernel's parts against slow versions of the same sums."""

import arviz as az
import numpy as np
import pymc as pm
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numba import njit
from scipy import stats
from scipy.signal import lfilter
from scipy.special import logsumexp

from bayes_demo import Prior
from bayes_demo.inference.priors import unnamed
from bayes_demo.transition.equations import Variant
from bayes_demo.transition.sampler.kernel import densities, filtering, lanes, layout, random, trends
from bayes_demo.transition.sampler.kernel.blocks import wave_blocks
from bayes_demo.transition.sampler.kernel.mixing import r_hat_and_ess


@njit
def integrated(data, theta, linear, size, form, work):
    lanes.store(theta, 0, filtering.integrate(data, theta, linear, size, form, work))
    return theta[0]


@njit
def log_density(rows, x):
    return lanes.lane(densities.log_density(rows, 0, lanes.fill(x)), 0)


@njit
def exp_and_log(x):
    return lanes.lane(lanes.exp(lanes.fill(x)), 3), lanes.lane(lanes.log(lanes.fill(x)), 7)


@njit
def variates(shape, count):
    stream, out = np.ones(1, np.uint64), np.empty(count)
    for i in range(count):
        out[i] = random.gamma(stream, shape) if shape else random.normal(stream)
    return out


def matern(year, sd, wave_years):
    x = np.sqrt(3) * abs(year - year[:, None]) / wave_years
    return sd**2 * (1 + x) * np.exp(-x)


def parameters(**given):
    theta = layout.IDLE.copy()
    theta[[layout.COLUMNS[name] for name in given]] = list(given.values())
    return theta


@given(st.floats(-600, 600))
def test_exp_and_log_in_lanes_are_numpys(x):
    with np.errstate(all="ignore"):
        expected = np.exp(x), np.log(x) if x > 1e-300 else np.nan
    assert exp_and_log(x) == pytest.approx(expected, rel=1e-12, abs=1e-13, nan_ok=True)


@given(st.integers(0, 10_000), st.integers(1, 90), st.sampled_from([3, 7]))
def test_the_filter_equals_the_dense_normal_density(seed, count, size):
    rng = np.random.default_rng(seed)
    year = 1800 + np.cumsum(rng.choice([1.0, 1.0, 5.0, 0.5, 0.0], count))
    value, inflation = rng.normal(25, 8, count), rng.lognormal(0, 1.5, count)
    progress, age, chance, variance = rng.random((4, count))
    source, gap = rng.integers(-1, 2, count), np.append(np.inf, np.diff(year))
    unused = [np.zeros(count)] * 4
    data = layout.Observed(
        year, gap, progress, age, *unused, value, chance, value, variance, inflation, source
    )
    centre, spread = np.array([42, 12, -0.1, 1, 0, 0, 0]), np.array([7, 3, 0.1, 2, 1, 3, 1])
    linear = layout.Linear(rng.normal(size=7), centre.copy(), spread**-2.0, 3, 2)
    centre[size:], spread[size:] = linear.value[size:], 0.0  # The sources' biases may be held.
    form = layout.Form(False, False, True, True, True, 0.5, 1.5, False, layout.BELOW_PRE)
    theta = lanes.table_of(layout.MOVED)
    low, high = [1750, 5, 0.1, 2, 0.1, 0.05, 0.05, 0.05], [2000, 150, 4, 40, 3, 1, 3, 3]
    theta[:] = rng.uniform(low, high, (lanes.LANES, layout.MOVED)).T

    def dense(start, length, wave_sd, wave_years, sd, persistence, before, after):
        done, of_source = np.clip((year - start) / length, 0, 1), 1.5 * (source == [[0], [1]])
        since = np.maximum(year - start - length, 0)
        regressors = np.vstack([1 - done, done, since, of_source, of_source * age]).T
        scale = np.hypot(0.5, before) * (1 - progress) + np.hypot(0.5, after) * progress
        covariance = sd**2 * (0.95 * persistence) ** abs(year - year[:, None])
        covariance += matern(year, wave_sd, wave_years) + regressors * spread**2 @ regressors.T
        covariance += np.diag((scale**2 + variance) * inflation + chance)
        return stats.multivariate_normal(regressors @ centre, covariance).logpdf(value)

    slow = np.array([dense(*proposal) for proposal in theta.T])
    fast = integrated(data, theta, linear, size, form, lanes.table_of(filtering.work_rows(7)))
    assert fast - fast[0] == pytest.approx(slow - slow[0], abs=1e-5)


@pytest.mark.parametrize(("chains", "draws"), [(4, 300), (2, 51)])
def test_r_hat_and_ess_are_arvizs(chains, draws):
    noise = np.random.default_rng(0).normal(size=(chains, draws))
    slow, alternating = (lfilter([1], [1, -weight], noise) for weight in (0.95, -0.5))
    apart, wider = noise + np.arange(chains)[:, None], noise * np.arange(1, chains + 1)[:, None]
    cases = [noise, slow, alternating, apart, wider, slow.round(), np.minimum(noise, -0.5)]
    r_hat, ess = r_hat_and_ess(np.stack(cases, axis=-1))
    assert r_hat == pytest.approx([float(az.rhat(case)) for case in cases], rel=1e-9)
    assert ess == pytest.approx([float(az.ess(case)) for case in cases], rel=1e-9)


def test_the_wave_across_a_gap_is_the_conditional_normal():
    year, known = np.array([1900.0, 1930.0]), np.array([[3.0, -1.0], [-2.0, 0.5]])
    theta, count, pace = parameters(wave_sd=2, wave_years=15), 4000, np.sqrt(3) / 15
    grids, bounds = np.empty((count, 31)), np.arange(count + 1)
    trends.date_thresholds(
        2 * bounds,
        np.tile(year, count),
        31 * bounds,
        Variant().bend_table,
        np.tile(theta, (count, 1)),
        np.tile(np.c_[known, [0, 0]], (count, 1)),
        np.ones(count),
        np.zeros(count, bool),
        random.streams(b"", list(map(str, range(count)))),
        grids.ravel(),
        np.empty((0, count)),
    )
    # A second value a moment later stands for each slope.
    given = np.r_[known[:, 0], known[:, 0] + 0.01 * pace * known[:, 1]]
    covariance = matern(np.r_[1904, 1915, year, year + 0.01], 2, 15)
    weights = np.linalg.solve(covariance[2:, 2:], covariance[2:, :2]).T
    assert grids[:, [4, 15]].mean(axis=0) == pytest.approx(weights @ given, abs=0.06)
    left = covariance[:2, :2] - weights @ covariance[2:, :2]
    assert np.cov(grids[:, [4, 15]].T) == pytest.approx(left, rel=0.12)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_level_is_passed_for_good_only_after_a_rebound(sign):
    theta = parameters(start=1910, length=20, pre=30 * sign, post=10 * sign)[None]
    wave, stream = np.zeros((1, 61)), random.streams(b"", ["one"])

    def passed(level):
        arguments = (theta, sign * wave, np.zeros((1, 2)), stream, float(sign * level), float(sign))
        return trends.date_passages((1900.0, 1960.0), Variant().bend_table, *arguments)[0]

    assert [passed(level) for level in (27.5, 15, 5, 35)] == [1912.5, 1925, np.inf, -np.inf]
    wave[0, 40:45] = 10
    assert (passed(27.5), passed(15)) == (1912.5, 1944.5)


@pytest.mark.parametrize("crisis", [0, 12])
def test_the_block_density_is_near_the_brute_force_integral(crisis):
    year, count = np.array([1900.0, 1901, 1902, 1907, 1908, 1908, 1920, 1921]), 60_000
    residual = np.array([1.0, 2.5, 1.2, -0.4 + crisis, 2.4, 0.3, -2.0, -1.1])
    scale, chance = np.linspace(1.2, 0.5, 8), np.full(8, 0.2)
    theta = parameters(wave_sd=2, wave_years=12, deviation_sd=1, persistence=0.8)
    edges = np.arange(0, 9, 2)
    found = wave_blocks(
        year, residual[None], scale[None], chance, theta[None], edges[:-1], edges[1:]
    )

    # Inflations come from a wider distribution than their own, so that the crisis is reached.
    rng, wide = np.random.default_rng(1), np.where(np.arange(8) == 3, 0.4, 1.5)
    precision = rng.gamma(wide, 1 / 1.5, (count, 8))
    log_weight = stats.gamma(1.5, scale=1 / 1.5).logpdf(precision)
    log_weight -= stats.gamma(wide, scale=1 / 1.5).logpdf(precision)
    covariance = matern(year, 2, 12) + 0.76 ** abs(year - year[:, None])
    covariance = covariance + np.eye(8) * (scale**2 / precision + chance)[:, None]

    def density(keep):
        own = covariance[:, keep][:, :, keep]
        distance = np.linalg.solve(own, residual[keep]) @ residual[keep]
        each = -0.5 * (distance + np.linalg.slogdet(2 * np.pi * own)[1])
        return logsumexp(each + log_weight[:, keep].sum(axis=1))

    block, whole = np.arange(8) // 2, density(np.ones(8, bool))
    assert found[0] == pytest.approx([whole - density(block != b) for b in range(4)], abs=0.05)


@pytest.mark.parametrize(
    "prior",
    [
        Prior("TruncatedNormal", mu=1, sigma=2, lower=0.2),
        Prior("HalfNormal", sigma=2),
        Prior("LogNormal", mu=1, sigma=0.3),
        Prior("HalfStudentT", nu=3, sigma=2),
        Prior("StudentT", nu=5, mu=1, sigma=2),
        Prior("Gamma", alpha=3, beta=2),
        Prior("Exponential", lam=3),
        Prior("Beta", alpha=4, beta=1.5),
        Prior("Uniform", lower=0.2, upper=2),
    ],
    ids=str,
)
def test_prior_densities_equal_pymcs_up_to_a_constant(prior):
    points = np.array([0.5, -1, 0.1, 0.9, 3.0])
    with np.errstate(all="ignore"):
        theirs = pm.logp(unnamed(prior), points).eval(mode="FAST_COMPILE")
    ours = np.array([log_density(np.array([densities.encode(prior)], float), x) for x in points])
    assert ours - ours[0] == pytest.approx(theirs - theirs[0], abs=1e-5)


@pytest.mark.parametrize("shape", [0.0, 0.7, 1.5, 2.0])
def test_random_numbers_follow_their_distributions(shape):
    reference = stats.gamma(shape) if shape else stats.norm()
    assert stats.kstest(variates(shape, 50_000), reference.cdf).pvalue > 0.001
