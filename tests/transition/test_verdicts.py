"""Each verdict on a date means one thing, and each indicator goes on as it really does."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_demo as bd
from bayes_demo.transition.checks.sensitivity import shift_in_years
from bayes_demo.transition.checks.statuses import LARGEST_PRIOR_SHIFT, two_modes
from tests.transition.simulated import QUICK, rates

SOUND = QUICK | {"draws": 500}


def series(name, years, knots, levels, noise=0.3):
    values = np.interp(years, knots, levels) + np.random.default_rng(0).normal(0, noise, len(years))
    return pd.DataFrame({"country": "Testland", "year": years, name: values})


@pytest.mark.parametrize("seed", range(5))
def test_two_modes_are_told_from_one_wide_or_skewed_one(seed):
    rng = np.random.default_rng(seed)
    assert two_modes(rng.normal(1900, 30, 4000)) is None
    assert two_modes(1900 - rng.exponential(20, 4000)) is None
    assert two_modes(rng.uniform(1850, 1950, 4000)) is None
    both = np.r_[rng.normal(1925, 4, 1600), rng.normal(1950, 3, 2400)]
    assert two_modes(both) == pytest.approx((1925, 1950), abs=2)


def test_the_shift_is_that_of_a_normal_posterior_whose_prior_counts_twice():
    data, prior, rng = (1900, 10.0), (1940, 20.0), np.random.default_rng(0)

    def posterior(times):
        weights = np.array([1 / data[1] ** 2, times / prior[1] ** 2])
        return stats.norm(np.average([data[0], prior[0]], weights=weights), weights.sum() ** -0.5)

    draws = posterior(1).rvs(100_000, random_state=rng)
    exact = abs(posterior(2).ppf([0.05, 0.95]) - posterior(1).ppf([0.05, 0.95])).max()
    assert shift_in_years(draws, stats.norm.logpdf(draws, *prior)) == pytest.approx(exact, abs=0.2)


def test_a_pinned_date_never_moves_with_its_prior(small_bundled_fit):
    table = small_bundled_fit.summary()
    for date in ("start", "end", "onset", "peak_onset"):
        pinned = table[table[f"{date}_status"] == "pinned"]
        assert (pinned[f"{date}_prior_shift"] <= LARGEST_PRIOR_SHIFT).all()
    assert (table["onset_status"] == "pinned").any()
    assert (table["start_prior_shift"] > LARGEST_PRIOR_SHIFT).any()


@pytest.fixture(scope="module")
def small_bundled_fit():
    return bd.date_transitions(countries=["SWE", "KOR", "NER", "FRA", "MEX"], **SOUND)


def test_two_declines_a_century_apart_are_a_misfit():
    data = series("cbr", np.arange(1770, 2001), [1815, 1835, 1935, 1960], [44, 28, 28, 11], 0.8)
    row = bd.date_transitions(data, **SOUND).summary().iloc[0]
    assert row["misfit"]
    assert row["onset_status"] == "misfit"


def test_a_peak_in_the_first_year_gives_only_an_upper_bound():
    data = series("cbr", np.arange(1950, 2021), [1930, 2000], [48, 12])
    assert bd.date_transitions(data, **SOUND).summary()["peak_onset_status"].item() == "upper bound"


def test_life_expectancy_goes_on_rising_and_infant_mortality_falling():
    fit = bd.date_transitions(countries="Japan", rate=["e0", "imr"], **SOUND)
    assert fit.specification["after"] == "drift"
    ahead = fit.forecast(2050).groupby("rate")["median"].agg(["first", "last"])
    assert ahead.loc["e0", "last"] > ahead.loc["e0", "first"] + 2
    assert ahead.loc["imr", "last"] < 0.8 * ahead.loc["imr", "first"]


def test_low_fertility_is_not_forecast_to_rebound():
    data = series("tfr", np.arange(1950, 2021), [1960, 1990, 2020], [6, 1.5, 1.0], 0.02)
    assert bd.date_transitions(data, rate="tfr", **SOUND).forecast(2060)["median"].max() < 1.3


def test_a_crude_rate_keeps_its_plateau_beside_an_indicator_that_drifts():
    fit = bd.date_transitions(countries="Japan", rate=["cbr", "e0"], **QUICK)
    drift = fit.draws["posterior"]["drift"].mean(["chain", "draw", "country"])
    assert fit.specification["after"] == "mixed"
    assert abs(drift.sel(rate="cbr")) < 1e-6 < 0.05 < drift.sel(rate="e0")


def test_a_share_stays_within_its_bounds():
    data = series("literacy", np.arange(1850, 2001, 5), [1870, 1995], [20, 99.5], 0.1)
    fit = bd.date_transitions(data, rate="literacy", **QUICK)
    assert fit.forecast(2050)["high"].max() == 100
    free = bd.date_transitions(data, rate="literacy", share=False, **QUICK)
    assert free.forecast(2050)["high"].max() > 100


@pytest.mark.filterwarnings("ignore:Pooling only")
def test_a_covariate_that_switches_on_is_taken_in_one_year_for_all():
    years, rng = np.arange(1850, 2001, 10), np.random.default_rng(0)
    frames = [
        pd.DataFrame({"country": f"Unit {i}", "year": years, "railway": 1.0 * (years >= opened)})
        for i, opened in enumerate([1860, 1880, 1920, 1940])
    ]
    data = pd.concat(frame.assign(cbr=rates(years, 1900, 1960, 40, 13, rng)) for frame in frames)
    settings = QUICK | {"draws": 20, "covariates": "railway"}
    fit = bd.date_transitions(data, covariate_year=1900, **settings)
    assert list(fit._traits["railway"]) == [1, 1, 0, 0]
    with pytest.raises(bd.InputError, match=r"railway.*1990"):
        bd.date_transitions(data, covariate_year=1990, **settings)
