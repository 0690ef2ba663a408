import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bayes_demo.demography import survival
from bayes_demo.fertility import equations


def random_hazards(seed, years=30, ages=20):
    return np.random.default_rng(seed).uniform(0, 0.2, (years, 2, ages))


@given(st.integers(0, 10**6))
def test_curves_are_the_products_that_define_them(seed):
    hazards = random_hazards(seed)
    cohort, period = survival.cohort_survival(hazards), survival.period_survival(hazards)
    for born, age in ((0, 0), (3, 1), (10, 20)):
        lived = [np.exp(-hazards[born + a, 1, a]) for a in range(age)]
        assert cohort[age, born, 1] == pytest.approx(np.prod(lived))
        assert period[age, born, 1] == pytest.approx(np.exp(-hazards[born, 1, :age]).prod())


@given(st.integers(0, 10**6), st.integers(0, 10), st.integers(0, 10))
def test_running_means_agree_with_the_whole_curve(seed, first, length):
    hazards, span = random_hazards(seed), (first, first + length)
    (running,) = survival.running_means(np.moveaxis(hazards, -1, 0), [span])
    assert running == pytest.approx(survival.mean_over(survival.period_survival(hazards), span))


def test_interpolation_is_linear_inside_and_flat_outside():
    at = np.array([1900, 1955, 1990])
    found = survival.interpolate(np.array([1950.0, 1960.0]), np.array([[1.0], [3.0]]), at)
    assert found.ravel().tolist() == [1, 2, 3]


def test_without_deaths_replacement_is_one_daughter_and_her_brothers():
    pattern = np.full((50, 1), 1 / 50)
    assert survival.replacement_fertility(np.ones((51, 1)), pattern, np.array([1.07])) == (
        pytest.approx(2.07)
    )


def test_even_deaths_put_the_average_age_in_the_middle():
    curve = np.linspace(1, 0.3, 71)[:, None]
    age = survival.average_age(curve, (15, 65))
    assert age == pytest.approx(40)
    assert survival.at_age(curve, age) == pytest.approx(survival.mean_over(curve, (15, 65)))


def test_a_boom_in_births_reaches_an_age_group_on_time():
    births = np.full(60, 100.0)
    births[10] += 50
    sizes = equations.cohort_sizes(np.ones((67, 60, 2)), births, np.full(60, 1.05))
    aged_20_to_24 = sizes[equations.CHECKED_AGES.index(20)]
    assert aged_20_to_24[29:37].tolist() == [500, 525, 550, 550, 550, 550, 525, 500]
    assert np.isnan(aged_20_to_24[24])
