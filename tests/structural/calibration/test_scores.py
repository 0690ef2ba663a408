import numpy as np
import pymc as pm
import pytest
from scipy import stats

from bayes_demo import InputError, Parameter, Prior
from bayes_demo.inference.priors import DISTRIBUTIONS, unnamed
from bayes_demo.structural.calibration.scores import Scores, quantile, quantile_table
from tests.structural.calibration.toys import everything

PRIORS = [
    Prior("Beta", alpha=2, beta=5),
    Prior("Beta", mu=0.3, sigma=0.1),
    Prior("Cauchy", alpha=1, beta=2),
    Prior("ChiSquared", nu=3),
    Prior("Exponential", lam=3),
    Prior("Exponential", scale=3),
    Prior("Gamma", alpha=2, beta=3),
    Prior("Gamma", mu=2, sigma=0.5),
    Prior("Gumbel", mu=1, beta=2),
    Prior("HalfCauchy", beta=2),
    Prior("HalfNormal", tau=4),
    Prior("HalfStudentT", nu=4, sigma=2),
    Prior("InverseGamma", alpha=3, beta=2),
    Prior("InverseGamma", mu=2, sigma=1),
    Prior("Kumaraswamy", a=2, b=3),
    Prior("Laplace", mu=1, b=2),
    Prior("LogNormal", mu=1, sigma=0.5),
    Prior("Logistic", mu=1, s=2),
    Prior("LogitNormal", mu=1, sigma=0.5),
    Prior("Normal", mu=1, sigma=2),
    Prior("Pareto", alpha=3, m=2),
    Prior("SkewNormal", alpha=2, mu=1, sigma=2),
    Prior("StudentT", nu=4, mu=1, lam=4),
    Prior("Triangular", lower=1, c=2, upper=5),
    Prior("TruncatedNormal", mu=1, sigma=2, lower=0, upper=3),
    Prior("Uniform", lower=1, upper=3),
    Prior("Wald", mu=2, lam=3),
    Prior("Weibull", alpha=2, beta=3),
]


def test_every_distribution_is_covered():
    assert {prior.distribution for prior in PRIORS} == set(DISTRIBUTIONS)


@pytest.mark.parametrize("prior", PRIORS, ids=str)
def test_a_standard_normal_score_has_pymcs_density(prior):
    table = quantile_table("x", Parameter(prior))
    scores = np.array([-3.3, -1.234, 0.31, 1.7, 3.1])
    below, values, above = (
        np.array([quantile(table, u + h) for u in scores]) for h in (-1e-4, 0, 1e-4)
    )
    implied = stats.norm.logpdf(scores) - np.log((above - below) / 2e-4)
    expected = pm.logp(unnamed(prior), values).eval(mode="FAST_COMPILE")
    np.testing.assert_allclose(implied, expected, atol=1e-5)


@pytest.mark.parametrize(("lower", "upper"), [(0, None), (-1, 0.5), (9, None), (None, -9)])
def test_truncation_even_far_in_a_tail(lower, upper):
    table = quantile_table("x", Parameter(Prior("Normal"), lower=lower, upper=upper))
    law = stats.truncnorm(-np.inf if lower is None else lower, np.inf if upper is None else upper)
    for score in (-2.5, 0.1, 3.0):
        assert quantile(table, score) == pytest.approx(law.ppf(stats.norm.cdf(score)), abs=1e-8)
    assert law.a <= quantile(table, -50.0) <= quantile(table, 50.0) <= law.b


@pytest.mark.parametrize(
    "parameter",
    [
        Parameter(Prior("Normal", sigma=-1)),
        Parameter(Prior("Gamma", alpha=2)),
        Parameter(Prior("Uniform"), lower=2),
    ],
)
def test_an_impossible_prior_is_named(parameter):
    with pytest.raises(InputError, match="The prior for x"):
        quantile_table("x", parameter)


def test_scores_invert_values():
    model = everything()
    scores = Scores(model.parameters, model.coords)
    point = np.random.default_rng(0).standard_normal(scores.size)
    np.testing.assert_allclose(scores.scores(scores.values(point, {})), point, atol=1e-3)
