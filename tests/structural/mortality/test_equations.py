import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

from bayes_demo.elementary import fast_exp, fast_log
from bayes_demo.structural.mortality import equations
from bayes_demo.structural.mortality.equations import Adoption, diffuse
from tests.structural.mortality import reference

TABLE_1, INITIAL_SHARE = Adoption(), 0.004828
CHECK_YEARS = np.array([1751, 1800, 1870, 1900, 1950, 2017]) - 1751


@given(st.floats(-690, 690))
def test_elementary_functions(x):
    assert fast_exp(x) == pytest.approx(np.exp(x), rel=2e-13, abs=0)
    assert fast_log(np.exp(x)) == pytest.approx(x, rel=1e-14, abs=1e-14)


@pytest.mark.parametrize(
    ("income_scale", "checks"),
    [
        (1, [24.715, 24.261, 23.241, 22.141, 19.895, 15.313]),
        (10, [24.714, 24.073, 20.381, 15.848, 10.476, 12.513]),
    ],
)
def test_check_values(income_scale, checks):
    path = diffuse(TABLE_1, reference.simulated_society(income_scale), INITIAL_SHARE)
    assert path.death_rate[CHECK_YEARS] == pytest.approx(checks, abs=6e-4)


@pytest.mark.parametrize(
    ("adoption", "income_scale"),
    [(TABLE_1, 1), (TABLE_1, 10), (Adoption(sigma=6.0, efficiency=0.05, theta=0.4), 3)],
)
def test_agrees_with_the_plain_solver(adoption, income_scale):
    society = reference.simulated_society(income_scale)
    path = diffuse(adoption, society, INITIAL_SHARE)
    deaths, shares = reference.diffuse(adoption, society, INITIAL_SHARE)
    np.testing.assert_allclose([path.death_rate, path.modern_share], [deaths, shares], atol=1e-5)


@pytest.mark.parametrize(
    ("wage", "pi", "gain"), [(1.0, 0.01, 0.1), (3.0, 0.3, 0.2), (10.0, 0.05, 0.02)]
)
def test_spending_maximises_the_value_of_the_obsolete(wage, pi, gain):
    def loss(choice):
        goods, time = choice
        chance = reference.chance(TABLE_1, goods, time, pi)
        value = reference.utility(TABLE_1, wage * (1 - time) - goods) + TABLE_1.beta * chance * gain
        return -1e4 * value

    best = optimize.minimize(
        loss, [0.01, 0.1], method="Nelder-Mead", bounds=[(0, wage), (0, 1)], tol=1e-11
    )
    rate = TABLE_1.efficiency * equations.effort_per_spending(TABLE_1, wage)
    benefit = TABLE_1.beta * gain * pi * TABLE_1.chance_ceiling * rate / TABLE_1.sigma
    spent = equations.spending(np.log(benefit), TABLE_1.sigma, wage, rate)
    assert spent == pytest.approx(best.x[0] + wage * best.x[1], abs=1e-4)


@given(share=st.floats(1e-4, 0.999), efficiency=st.floats(0, 0.05), scale=st.floats(1, 20))
def test_people_are_accounted_for(share, efficiency, scale):
    society = reference.simulated_society(scale)
    path = diffuse(Adoption(efficiency=efficiency), society, share)
    total = path.population.sum(axis=1)
    growth = 1 + society.births - path.death_rate / 1000
    np.testing.assert_allclose(total[1:] / total[:-1], growth[:-1])
    assert path.modern_share[0] == pytest.approx(share)
    assert share < path.modern_share[-1] <= 1


@pytest.mark.parametrize(
    ("adoption", "income_scale", "status"),
    [
        (TABLE_1, 0.5, equations.NEGATIVE_UTILITY),
        (Adoption(efficiency=1.0, chance_ceiling=2.0), 10, equations.CERTAIN_ADOPTION),
    ],
)
def test_no_equilibrium_is_not_a_number(adoption, income_scale, status):
    path = diffuse(adoption, reference.simulated_society(income_scale), INITIAL_SHARE)
    assert path.status == status
    assert np.isnan(path.death_rate).all()
