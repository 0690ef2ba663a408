"""The pooled regression that fertility, migration and revisions share."""

import numpy as np
import pymc as pm
import pytest
from scipy import stats

from bayes_demo.futures import regression, sampling
from bayes_demo.futures.priors import OF_FERTILITY
from bayes_demo.inference.priors import merge_priors
from bayes_demo.inference.sampling import UNCOMPILED, Sampling

PRIORS = merge_priors(OF_FERTILITY, None)
TRUTH = {
    "effect": np.array([-0.1, 0.4]),
    "spread": np.array([0.3]),
    "shock": 0.06,
    "tail": 0.7,
    "shared": 0.3,
    "worldwide": 0.2,
}


def covariance(subregions):
    same = subregions[:, None] == subregions
    common = TRUTH["worldwide"] + (1 - TRUTH["worldwide"]) * same
    return (1 - TRUTH["shared"]) * np.eye(len(subregions)) + TRUTH["shared"] * common


def simulated(periods, units):
    """The data, with a tenth of the outcomes unseen, and the scores and sizes behind them."""
    rng, subregions = np.random.default_rng(0), np.arange(units) // 6
    x, z = rng.normal(size=(2, periods, units))
    scores = rng.multivariate_normal(np.zeros(units), covariance(subregions), periods)
    size = TRUTH["shock"] * np.exp(TRUTH["spread"][0] * z)
    outcome = TRUTH["effect"][0] + TRUTH["effect"][1] * x
    outcome += size * np.sinh(TRUTH["tail"] * scores) / TRUTH["tail"]
    outcome[rng.uniform(size=outcome.shape) < 0.1] = np.nan
    data = regression.regression_data(
        "fertility",
        outcome,
        [{"one": np.ones(units), "x": row} for row in x],
        [{"z": row} for row in z],
        periods=[str(period) for period in range(periods)],
        subregions=subregions,
        codes=[f"U{unit}" for unit in range(units)],
    )
    return data, scores, size


def test_the_density_is_that_of_the_full_covariance():
    data, scores, size = simulated(3, 18)
    model = pm.model.transform.conditioning.remove_value_transforms(
        regression.build_model(data, PRIORS)
    )
    point = {f"fertility_{name}": value for name, value in TRUTH.items()}
    found = model.compile_logp(model.observed_RVs, **UNCOMPILED)(point)
    expected, full = 0.0, covariance(data["subregion"].values)
    for seen, score, scale in zip(data["seen"].values > 0, scores, size, strict=True):
        expected += stats.multivariate_normal.logpdf(score[seen], cov=full[np.ix_(seen, seen)])
        expected -= np.log(scale * np.cosh(TRUTH["tail"] * score))[seen].sum()
    assert found == pytest.approx(expected)


def test_known_parameters_are_recovered():
    fit = sampling.Fit(regression.build_model, simulated(12, 120)[0], PRIORS, (0,), dense=True)
    [(posterior, statistics)] = sampling.sample([fit], Sampling(200, 2, 1), "")
    assert not statistics["diverging"].any()
    for name, value in TRUTH.items():
        low, high = posterior[f"fertility_{name}"].quantile([0.005, 0.995], ["chain", "draw"])
        assert np.all((low < value) & (value < high)), name
    assert posterior["fertility_shock"].std() < 0.005


def test_a_fit_that_fails_is_sampled_again_and_keeps_its_number_of_draws(monkeypatch):
    verdicts = iter([False, True])
    monkeypatch.setattr(sampling, "_has_converged", lambda posterior: next(verdicts))
    fit = sampling.Fit(regression.build_model, simulated(3, 18)[0], PRIORS, (0,), dense=True)
    [(posterior, statistics)] = sampling.sample([fit], Sampling(400, 2, 1), "")
    assert not list(verdicts)
    assert posterior.sizes["draw"] == statistics.sizes["draw"] == 400
