"""The questions asked of a fit, on simulated units whose answers are known."""

from dataclasses import replace

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from pymc.pytensorf import gradient as gradient_of
from scipy import stats
from scipy.optimize import approx_fprime
from scipy.special import logsumexp

import bayes_demo as bd
from bayes_demo.inference.sampling import Sampling
from bayes_demo.transition.questions.across import model
from bayes_demo.transition.questions.across.crowding import GRID
from tests.transition.simulated import QUICK, rates

YEARS_PER_SCHOOLING = -12.0
LEAD = 30


def districts(count=24):
    """Schooling brings the fall forward. The best schooled third fell before their data."""
    rng, frames, starts = np.random.default_rng(0), [], {}
    for i, schooling in enumerate(np.linspace(0, 5, count)):
        start = 1930 + YEARS_PER_SCHOOLING * schooling + rng.normal(0, 4)
        years = np.arange(1895 if i >= 2 * count / 3 else 1800, 2011, 3)
        starts[f"District {i:02}"] = start
        frame = {
            "country": f"District {i:02}",
            "year": years,
            "cbr": rates(years, start, start + 50, 40, 13, rng),
            "cdr": rates(years, start - LEAD, start + 20, 30, 9, rng),
            "schooling": schooling + (years - 1900) / 50,
            "luck": rng.normal(),
            "side": "East" if i < count / 2 else "West",
        }
        frames.append(pd.DataFrame(frame))
    return pd.concat(frames), pd.Series(starts)


DATA, STARTS = districts()


@pytest.fixture(scope="module")
def fit(tmp_path_factory):
    """Saved and loaded, since no question may need more than the file."""
    path = tmp_path_factory.mktemp("questions") / "districts.nc"
    bd.date_transitions(DATA, **QUICK | {"draws": 500}).save(path)
    return bd.load(path)


@pytest.fixture(scope="module")
def stalled():
    years, rng = np.arange(1950, 2021), np.random.default_rng(1)
    paths = {
        "Steady": ([1960, 2015], [45, 12]),
        "Stalled": ([1960, 1980, 1995, 2020], [45, 32, 32, 15]),
        "Reversed": ([1960, 1980, 1990, 2020], [45, 28, 35, 14]),
    }
    frames = [
        pd.DataFrame({"country": name, "year": years, "cbr": np.interp(years, *path)})
        for name, path in paths.items()
    ]
    data = pd.concat(frames)
    data["cbr"] += rng.normal(0, 0.3, len(data))
    return bd.date_transitions(data, **QUICK | {"draws": 400})


def test_the_trend_and_its_pace_follow_the_truth(stalled):
    trend = stalled.trend(countries="Steady").set_index("year")
    truth = np.interp(trend.index, [1960, 2015], [45, 12])
    assert list(trend.index) == list(range(1950, 2021))
    assert ((trend["low"] < truth) & (truth < trend["high"])).mean() > 0.9
    pace = stalled.pace().set_index(["code", "year"])
    assert pace.loc[("Steady", 1985), "median"] == pytest.approx(-0.6, abs=0.12)
    assert pace.loc[("Steady", 1985), "p_stall"] < 0.2
    assert pace.loc[("Stalled", 1985), "p_stall"] > 0.7
    assert pace.loc[("Reversed", 1983), "p_reversal"] > 0.5
    assert pace.loc[("Steady", 1950), "p_stall"] < 0.05  # Not begun is not stalled.
    assert stalled.pace(10)["year"].max() == 2010
    with pytest.raises(bd.InputError, match="years is 90"):
        stalled.pace(90)


def test_stalls_and_reversals_are_named_in_tables_and_sentences(stalled):
    named = stalled.stalls().set_index("code")
    assert named["kind"].to_dict() == {"Reversed": "reversal", "Stalled": "stall"}
    assert named.loc["Stalled", "first_year"] == pytest.approx(1980, abs=4)
    assert named.loc["Stalled", "last_year"] == pytest.approx(1995, abs=4)
    assert "Stalled's birth rate probably had a stall in 19" in " ".join(repr(stalled).split())


def test_the_onset_from_the_peak_is_a_tenth_below_the_highest_trend(stalled):
    row = stalled.summary().set_index("code").loc["Steady"]
    assert row["peak_onset_low"] < 1960 + 4.5 / 0.6 < row["peak_onset_high"]
    assert row["peak_onset_high"] - row["peak_onset_low"] < row["onset_high"] - row["onset_low"]


def test_a_contrast_of_two_units_is_the_difference_of_their_draws(fit):
    row = fit.contrast("District 00", "District 10", of="start", rate="cbr").iloc[0]
    draws = fit.draws["posterior"]["start"].sel(rate="cbr")
    difference = draws.sel(country="District 00") - draws.sel(country="District 10")
    assert [row["low"], row["high"]] == pytest.approx(np.quantile(difference, [0.05, 0.95]))
    assert row["p_below"] == pytest.approx(float((difference < 0).mean()))
    assert row["status"] == "within data"
    assert list(fit.contrast("District 00", "District 10")["rate"]) == ["cbr", "cdr"]


def test_a_contrast_of_groups_keeps_the_units_that_fell_before_their_data(fit):
    row = fit.contrast("west", "East", of="start", rate="cbr").iloc[0]
    assert row["low"] < STARTS[12:].mean() - STARTS[:12].mean() < row["high"] < 0
    assert row["p_below"] > 0.99
    assert (row["status"], row["units"]) == ("outside data", 24)
    assert row["units_outside"] >= 6


def test_a_lag_is_the_second_date_less_the_first(fit):
    lags = fit.lag(of="halfway").set_index("code")
    assert lags["median"][:16].median() == pytest.approx(LEAD, abs=3)
    assert (lags["p_first"][:16] > 0.95).all()
    turned = fit.lag("cbr", "cdr", of="halfway", countries="District 03")
    assert turned["median"].item() == pytest.approx(-lags.loc["District 03", "median"])
    assert list(fit.lag()["status"].iloc[[0, -1]]) == ["within data", "outside data"]


def test_a_regression_recovers_a_slope_and_finds_none_where_there_is_none(fit):
    regression = fit.regress(["schooling", "luck"], of="start", year=1950)
    table = regression.summary().set_index("parameter")
    assert table.loc["schooling", "low"] < YEARS_PER_SCHOOLING < table.loc["schooling", "high"] < 0
    assert table.loc["luck", "low"] < 0 < table.loc["luck", "high"]
    assert any("1950" in note for note in regression.notes)
    assert "They rest on 24 units" in repr(regression)
    assert isinstance(regression.model(), pm.Model)
    assert len(az.summary(regression.draws)) == 4
    assert len(regression.plot().axes) == 2


def test_the_typical_onset_is_that_of_all_units_and_not_of_the_well_dated(fit):
    medians = np.median(fit._typical("cbr", "start").draws, axis=1)
    assert np.median(medians) == pytest.approx(STARTS.median(), abs=3)
    assert "of 24 this reaches outside their data" in repr(fit)
    assert STARTS[:16].median() - STARTS.median() > 5


@pytest.mark.parametrize(
    ("question", "message"),
    [
        (lambda fit: fit.contrast("Nowhere", "East"), "Nowhere.*groups are East and West"),
        (lambda fit: fit.contrast("District 00", "East"), "Both sides hold District 00"),
        (lambda fit: fit.contrast("East", "West", of="speed"), "speed"),
        (lambda fit: fit.contrast([], "West"), "names no unit"),
        (lambda fit: fit.lag("cbr", "tfr"), "tfr"),
        (lambda fit: fit.lag("cbr"), "Name two indicators"),
        (lambda fit: fit.regress("literacy"), "literacy.*schooling"),
        (lambda fit: fit.regress("luck", countries=["District 00"]), "luck"),
        (lambda fit: fit.regress([]), "No covariate"),
        (lambda fit: fit.trend(rate="e0"), "e0"),
    ],
)
def test_a_bad_question_is_explained(fit, question, message):
    with pytest.raises(bd.InputError, match=message):
        question(fit)


def test_the_compiled_likelihood_and_its_gradient_are_those_of_scipy():
    rng = np.random.default_rng(0)
    design = np.c_[np.ones(5), rng.normal(size=5)]
    units = model.UnitDraws.of(rng.normal(size=(5, 3, 40)), rng.normal(size=(5, 40)), design)

    def slow(flat):
        coefficient, log_sd, dependence, power = (
            flat[:6].reshape(2, 3),
            flat[6:9],
            flat[9:12],
            flat[12],
        )
        removed = np.eye(3)
        removed[np.tril_indices(3, -1)] = -dependence
        sd, centres = np.hypot(np.exp(log_sd), units.floors), design @ coefficient
        factor = np.linalg.inv(removed) * sd
        normal = stats.multivariate_normal(np.zeros(3), factor @ factor.T)
        errors = units.points.transpose(0, 2, 1) - centres[:, None]
        heights = normal.logpdf(errors) + power * units.crowding
        on_grid = stats.norm.pdf(GRID, centres[:, :1], sd[0]) * np.exp(power * units.grid_crowding)
        return np.sum(logsumexp(heights + units.log_weights, axis=1) - np.log(on_grid.sum(axis=1)))

    built, flat = model.build_model(units), rng.normal(0, 0.4, 13)
    point = {"coefficient": flat[:6].reshape(2, 3), "log_sd": flat[6:9], "dependence": flat[9:12]}
    point["power"] = flat[12]
    term, constant = built["units"].sum(), 5 * np.log(2 * np.pi)
    outputs = built.replace_rvs_by_values([term])[0]
    value, gradient = built.compile_fn([outputs, gradient_of(outputs, built.value_vars)])(point)
    assert value - constant == pytest.approx(slow(flat), rel=1e-6)
    assert gradient == pytest.approx(approx_fprime(flat, slow, 1e-6), abs=1e-3)


def test_two_clusters_of_vague_dates_are_not_drawn_together():
    """A single normal would pull every date toward the empty years between the clusters."""
    rng = np.random.default_rng(0)
    centres = rng.normal(0, 0.1, (60, 3, 1))
    centres[:, 0, 0] += np.repeat([-0.95, 0.95], 30)
    points = centres + rng.normal(0, 0.3, (60, 3, 1)) + rng.normal(0, 0.3, (60, 3, 200))
    units = model.UnitDraws.of(points, np.zeros((60, 200)), np.ones((60, 1)))
    flat = {name: 0 * getattr(units, name) for name in ("crowding", "grid_crowding")}

    def fitted(units):
        draws = model.sample(units, Sampling(100, 1, 1))["posterior"].to_dataset()
        learnt = model.Distribution(units, draws.stack(sample=("chain", "draw")))
        dates = [learnt.draw_weights(i).mean(axis=0) @ points[i, 0] for i in range(60)]
        return learnt, np.std(dates - centres[:, 0, 0])

    learnt, error = fitted(units)
    assert error < 0.9 * fitted(replace(units, **flat))[1]
    line, spread = learnt.straight_line("date")
    assert (line.mean(), spread.mean()) == pytest.approx((0, 1), abs=0.15)
