import math

import numpy as np
import pymc as pm
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import approx_fprime
from scipy.stats import norm

from bayes_demo import Prior, contagion_model
from bayes_demo.contagion import equations
from bayes_demo.contagion.model import likelihood_of
from bayes_demo.contagion.simulation import simulate_starts
from bayes_demo.contagion.spells import compress, half_worlds
from bayes_demo.inference.priors import unnamed
from tests.contagion.worlds import simulated_world, study_of


def random_world(seed, size=7, span=25):
    """Late entry, censoring, neighbours only, ties, moving weights and runs of equal income."""
    rng = np.random.default_rng(seed)
    years = np.arange(1900, 1900 + span)
    income = np.maximum(rng.normal(size=(size, span)).cumsum(axis=1) / 3, 0)
    proximities = np.stack([rng.integers(0, 2, (size, size)), rng.random((size, size))], axis=-1)
    weights = rng.uniform(0.5, 2, (size, 1)) * np.maximum(years - 1915, 1) ** rng.normal(0, 0.2)
    first = rng.choice([1900.0, 1900, 1908, np.nan], size)
    first[0] = 1900
    world = equations.World(
        years,
        np.stack([np.ones_like(income), income], axis=-1),
        proximities,
        weights,
        first,
        np.where(np.isnan(first), np.nan, rng.choice([1918.0, years[-1]], size)),
    )
    starts = rng.choice([1890.0, 1900, 1905, 1905, 1912, 1920, 1924, np.inf], size)
    parameters = np.array([-3, 0.5, 0, 0.6, 0, 0]) + rng.uniform(-1, 1, 6) * [1, 1, 4, 0.5, 2, 2]
    return world, starts, parameters


def test_the_array_formula_is_the_papers_sum():
    world, starts, parameters = random_world(3)
    beta, contagion, psi, gamma = equations.split(world, parameters)
    access_coefficient = contagion / equations.half_world(world, gamma) ** psi
    expected = np.zeros(len(starts))
    for i, t in np.ndindex(world.weights.shape):
        year = world.years[t]
        if world.first[i] <= year <= min(world.last[i], starts[i]):
            total = sum(
                math.exp(world.proximities[i, j] @ gamma) * world.weights[j, t]
                for j in range(len(starts))
                if starts[j] < year
            )
            odds = math.exp(world.covariates[i, t] @ beta + access_coefficient * total**psi)
            expected[i] += math.log((odds if year == starts[i] else 1) / (1 + odds))
    assert np.count_nonzero(expected) > 2
    np.testing.assert_allclose(equations.log_likelihood(world, starts, parameters), expected)


@given(st.integers(0, 10_000))
def test_spells_give_the_direct_likelihood_and_its_gradient(seed):
    world, starts, parameters = random_world(seed)
    by_country, gradient = likelihood_of(compress(world, starts))(parameters)

    def direct(point):
        return equations.log_likelihood(world, starts, point)

    np.testing.assert_allclose(by_country, direct(parameters), rtol=1e-10, atol=1e-10)
    steps = 1e-6 * np.eye(len(parameters))
    slopes = [(direct(parameters + h) - direct(parameters - h)).sum() / 2e-6 for h in steps]
    np.testing.assert_allclose(gradient, slopes, rtol=1e-5, atol=1e-5)
    gamma = parameters[-2:]
    assert half_worlds(world, gamma) == pytest.approx(equations.half_world(world, gamma))


def test_a_held_out_country_is_not_scored_but_still_counts_as_a_neighbour():
    world, starts, parameters = random_world(3)
    starts[0] = 1903
    expected = equations.log_likelihood(world, starts, parameters)
    expected[0] = 0
    found, _ = likelihood_of(compress(world, starts, without=0))(parameters)
    np.testing.assert_allclose(found, expected, atol=1e-10)


@pytest.mark.parametrize(
    ("variant", "priors"),
    [
        (2, {}),
        (9, {}),
        (5, {"psi": Prior("Normal", mu=1, sigma=1), "contagion": Prior("HalfNormal", sigma=3)}),
    ],
)
def test_the_models_density_is_the_direct_formulas_on_any_coordinates(variant, priors):
    panel, dates = simulated_world(1, size=15, access=0.5)
    model = contagion_model(panel, dates=dates, variant=variant, weighted=True, priors=priors)
    study, terms = study_of(panel, dates, variant, weighted=True)
    used = {name: default.prior for name, default in terms.default_priors().items()} | priors
    natural = model.replace_rvs_by_values([model[name] for name in terms.free])
    evaluate = pm.compile(model.value_vars, [model.logp(), *natural], mode="FAST_COMPILE")
    point = np.random.default_rng(1).normal(0, 0.3, len(terms.free))
    density, *values = evaluate(*point)

    named = dict(zip(terms.free, values, strict=True))
    vector = np.array([(terms.fixed | named)[name] for name in terms.vector])
    slopes = approx_fprime(point, lambda x: np.array(evaluate(*x)[1:]), 1e-7)
    expected = equations.log_likelihood(study.world, study.dates.central, vector).sum()
    expected += np.linalg.slogdet(slopes)[1]
    expected += sum(
        pm.logp(unnamed(used[n]), x).eval(mode="FAST_COMPILE") for n, x in named.items()
    )
    expected -= np.log(norm.cdf(1)) * ("psi" in priors)  # Its prior is cut at 0.
    assert density == pytest.approx(expected, abs=1e-5)


def test_the_pymc_gradient_is_finite_in_the_years_before_any_start():
    panel, dates = simulated_world(1, size=15, access=0.5)
    model = contagion_model(panel, dates=dates, variant=5)
    at = dict.fromkeys(model.value_vars, -0.5)
    gradient = model.dlogp().eval(at, mode="FAST_COMPILE")
    assert np.isfinite(gradient).all() and gradient.all()


def test_simulated_starts_follow_the_hazard():
    world, starts, parameters = random_world(3)
    parameters[2] = 2.0
    count = 3000
    rng = np.random.default_rng(1)
    drawn = simulate_starts(
        world, np.tile(starts, (count, 1)), np.tile(parameters, (count, 1)), rng
    )
    at_risk = starts >= world.first
    observed = (world.years >= world.first[:, None]) & (world.years <= world.last[:, None])
    off = parameters * [1, 1, 0, 1, 1, 1]
    for scenario, vector in (("given_others", parameters), ("without_contagion", off)):
        yearly = np.logaddexp(0, equations.log_odds(world, starts, vector)) * observed
        expected = 1 - np.exp(-yearly.cumsum(axis=1))
        found = (drawn[scenario][..., None] <= world.years).mean(axis=0)
        np.testing.assert_allclose(found[at_risk], expected[at_risk], atol=0.03)
        assert np.isnan(drawn[scenario][:, ~at_risk]).all()


def test_each_parameter_moves_the_simulated_starts_and_contagion_can_be_switched_off():
    world, starts, _ = random_world(3)
    base = np.array([-4, 0.5, 1.5, 0.7, 0.3, 0.3])

    def drawn(parameters):
        many = np.tile(starts, (60, 1)), np.tile(parameters, (60, 1))
        found = simulate_starts(world, *many, np.random.default_rng(1))
        return {name: np.nansum(np.minimum(dates, 1930)) for name, dates in found.items()}

    before = drawn(base)
    for i, step in enumerate(np.eye(len(base))):
        after = drawn(base + step)
        assert after["simulated"] < before["simulated"] if i < 3 else after != before, i
        assert (after["without_contagion"] == before["without_contagion"]) == (i >= 2), i


def test_whole_simulated_worlds_match_a_plain_year_by_year_simulation():
    world, starts, parameters = random_world(3)
    parameters[:4] = -4.5, 0.2, 3.0, 0.8
    at_risk = starts >= world.first
    starts[at_risk] = world.first[at_risk]
    rng = np.random.default_rng(1)
    count = 500
    plain = np.tile(np.where(at_risk, np.inf, starts), (count, 1))
    for dates in plain:
        for t, year in enumerate(world.years):
            chance = 1 / (1 + np.exp(-equations.log_odds(world, dates, parameters)[:, t]))
            able = at_risk & (dates > year) & (world.first <= year) & (year <= world.last)
            dates[able & (rng.random(len(dates)) < chance)] = year
    drawn = simulate_starts(world, np.tile(starts, (3000, 1)), np.tile(parameters, (3000, 1)), rng)

    def started(dates):
        return (dates[:, at_risk, None] <= world.years).mean(axis=(0, 1))

    np.testing.assert_allclose(started(drawn["simulated"]), started(plain), atol=0.04)
    assert np.abs(started(drawn["given_others"]) - started(plain)).max() > 0.1
