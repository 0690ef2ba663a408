import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import optimize

import bayes_demo as bd
from bayes_demo.structural.calibration.scores import Scores
from bayes_demo.structural.growth import equations, model, priors, solvers
from tests.structural.growth import reference

PUBLISHED = priors.FIXED | priors.PUBLISHED
NO_WORLD = solvers.World(np.empty(0), np.empty((3, 0)))
PARAMETERS = model.britain_model({}).parameters | model.world_model(NO_WORLD, {}).parameters
PRIOR = Scores(PARAMETERS, {})


def prior_draw(seed, spread=1.0):
    scores = spread * np.random.default_rng(seed).standard_normal(PRIOR.size)
    return PRIOR.values(scores, priors.FIXED)


def test_the_steady_state_of_table_6():
    expected = [0.00194201, 0.174791, 0.103965, 0.568721, 0.0727963, 0.226605]
    np.testing.assert_allclose(solvers.start(PUBLISHED)[1], expected, rtol=1e-5)
    assert bd.simulate("growth")["c_tilde"] == pytest.approx(0.128)


def test_britain_at_the_published_values():
    """The expected values are from a separate implementation of the same reading of the paper."""
    path = bd.simulate("growth").sel(year=[1690, 1790, 1870, 1890, 1950, 2010])
    expected = {
        "births": [1.940, 2.313, 2.001, 1.731, 1.144, 1.007],
        "education": [0.181, 0.239, 1.609, 2.991, 7.917, 9.635],
        "cbr": [30.675, 34.735, 30.365, 26.854, 16.501, 12.872],
        "cdr": [30.686, 28.208, 20.594, 17.477, 11.321, 12.062],
        "schooling": [0.175, 0.191, 0.676, 1.226, 5.106, 8.739],
        "gdp_per_head": [1, 1.318, 1.612, 1.902, 5.158, 13.540],
    }
    for name, values in expected.items():
        np.testing.assert_allclose(path[name], values, atol=5.01e-4)
    shares = [94.89, 93.49, 73.56, 57.42, 13.22, 3.59]
    np.testing.assert_allclose(path["ancient_share"], shares, atol=5e-3)


def test_without_a_skill_premium_births_stay_high_and_growth_reverses():
    path = bd.simulate("growth", experiment="no_skill_premium")
    np.testing.assert_allclose(path["cbr"].sel(year=[1970, 2010]), [25.48, 23.46], atol=5e-3)
    income = path["gdp_per_head"]
    assert income.idxmax() == 1830
    np.testing.assert_allclose(income.sel(year=[1830, 2010]), [1.329, 0.983], atol=5e-4)


def test_followers_at_the_published_values():
    paths = solvers.countries(PUBLISHED, np.array([0.0, 950, 1260, 10500, 11700]))
    np.testing.assert_allclose(paths[:, 0, 16], [12.87, 12.92, 13.03, 19.25, 20.05], atol=5e-3)
    np.testing.assert_allclose(paths[:, 2, 16], [13.54, 10.24, 9.45, 3.28, 3.09], atol=5e-3)


def test_table_6_is_on_the_edge_of_having_no_steady_state():
    assert bd.simulate("growth", {"c_tilde": 0.1282})["c_tilde"] == pytest.approx(0.1282)
    with pytest.raises(bd.InputError, match="no equilibrium"):
        bd.simulate("growth", {"c_tilde": 0.1283})


@pytest.mark.parametrize(
    "change",
    [{"alpha": 0.7}, {"tau1": 0.3}, {"v": 1.0}, {"gamma": 0.0}, {"l0": 0.0}, {"mu_a": -0.05}],
)
def test_impossible_economies_give_no_numbers(change):
    assert solvers.britain(PUBLISHED | change) is None


def test_without_growth_the_steady_state_stays_put():
    path = bd.simulate("growth", {"mu_a": 0, "mu_b": 0, "mu_m": 0})
    np.testing.assert_allclose(path["population"], path["population"][0], rtol=1e-9)
    np.testing.assert_allclose(path["cbr"], path["cdr"], rtol=1e-9)
    np.testing.assert_allclose(path["e0"], 1000 / path["cbr"], rtol=1e-9)


def test_life_expectancy_follows_each_periods_survival():
    path = solvers.britain(PUBLISHED)
    for t in (5, 10, 16):
        survival = reference.survival(PUBLISHED, (1 + PUBLISHED["mu_m"]) ** (20 * t))
        assert path["e0"][t] == pytest.approx(20 * np.cumprod(survival).sum())


@given(st.integers(0, 10_000), st.sampled_from([0.0, 900.0, 6000.0]))
def test_the_compiled_solver_agrees_with_plain_scipy(seed, kilometres):
    values = prior_draw(seed, 0.3)
    try:
        with np.errstate(all="ignore"):
            expected = reference.solve(values, kilometres)
    except ArithmeticError:
        assume(False)
    [path] = solvers.countries(values, np.array([kilometres]))
    np.testing.assert_allclose(path[:5], expected, rtol=1e-7)


def household(values, path, t):
    """What the parents of period t take as given, from the solver's outputs alone."""
    wu, ws = path["unskilled_wage"], path["unskilled_wage"] * path["skill_premium"]
    s, h = reference.survival(values, (1 + values["mu_m"]) ** (20 * t)), path["human_capital"][t]
    return values, s, h, wu[t] + ws[t] * h, (wu[t + 1], ws[t + 1]), path["c_tilde"] * wu[0]


def test_equilibrium_residuals_across_the_prior():
    solved = [(v, path) for v in map(prior_draw, range(300)) if (path := solvers.britain(v))]
    assert len(solved) > 240
    for values, path in solved:
        assert path["residual"].max() < 1e-8
        for t in (0, 9, 19):
            choice = path["births"][t], path["education"][t]
            assert np.abs(reference.first_order(*household(values, path, t), *choice)).max() < 1e-8


def test_bisection_takes_over_when_newton_cannot_start():
    economy = solvers.start(PUBLISHED)[0]
    parents = equations._Parents(0.1, 0.7, 0.8, -1.0, 1.0, 0.8, 0.3, 2.0)
    newton, lost = (equations._equilibrium(economy, parents, 0.0, y) for y in (-4.0, np.nan))
    assert lost[2] < 1e-8
    np.testing.assert_allclose(lost[3:], newton[3:], rtol=1e-7)


@pytest.mark.parametrize("t", [0, 5, 10, 16])
def test_choices_maximise_utility(t):
    path = solvers.britain(PUBLISHED)
    given = household(PUBLISHED, path, t)
    with np.errstate(invalid="ignore"):
        best = optimize.minimize(
            lambda x: np.nan_to_num(-reference.utility(*given, *np.exp(x)), nan=1e9),
            [0.0, 0.0],
            method="Nelder-Mead",
            options={"xatol": 1e-9, "fatol": 1e-14},
        )
    np.testing.assert_allclose(np.exp(best.x), [path["births"][t], path["education"][t]], rtol=1e-5)
