import numpy as np
import pandas as pd
import pytensor.tensor as pt
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bayes_demo.transition.equations import Variant, observed_case, s_curve
from bayes_demo.transition.inputs.series import SeriesSet
from bayes_demo.transition.model.processes import FAR_APART, draw_deviation, draw_wave

YEARS = np.arange(1700.0, 2300.0)
VALUES = {"pre": 40.0, "post": 10.0, "noise_pre": 1.2, "noise_post": 0.0, "drift": -0.1}


@given(st.floats(1750, 2050), st.floats(1, 200), st.sampled_from(["linear", "smooth"]))
def test_the_curve_falls_from_one_plateau_to_the_other(start, length, shape):
    values, variant = VALUES | {"start": start, "length": length}, Variant(shape, "robust")
    mean = variant.curve(YEARS, values)
    assert np.all(np.diff(mean) <= 1e-9)
    assert np.allclose(mean[start >= YEARS], 40)
    assert np.allclose(mean[start + length <= YEARS], 10)
    assert variant.noise_scale(YEARS, None, values, 1.0)[[0, -1]] == pytest.approx([1.3, 0.5])
    assert variant.curve(np.array([start + length / 2]), values) == pytest.approx(25)


def test_drift_begins_at_the_end_and_pytensor_gives_the_same_curve():
    variant, values = Variant("smooth", after="drift"), VALUES | {"start": 1900.0, "length": 40.0}
    years = np.array([1910.0, 1940.0, 1990.0])
    assert variant.curve(years, values) == pytest.approx([35.3125, 10, 5])
    symbolic = variant.curve(years, {k: pt.as_tensor(v) for k, v in values.items()})
    assert symbolic.eval(mode="FAST_COMPILE") == pytest.approx([35.3125, 10, 5])


@given(st.floats(0, 1))
def test_the_s_curve_is_inverted(done):
    assert s_curve(Variant("smooth").time_taken(done)) == pytest.approx(done, abs=1e-5)


def test_the_six_cases():
    start = np.array([1960, 1940, 1960, 1940, 2020, 1900])
    end = np.array([2000, 2000, 2030, 2030, 2080, 1940])
    assert list(observed_case(start, end, 1950, 2016)) == [1, 2, 3, 4, 5, 6]


def test_drawn_deviations_have_the_stated_correlations():
    carried = np.array([0, 0.9, 0.9**5, 0.9, 0, 0.5])
    draws = draw_deviation(carried, np.full(6, 2.0), np.random.default_rng(0), size=(40_000,))
    assert draws.std(axis=0) == pytest.approx(2, rel=0.02)
    assert np.corrcoef(draws.T)[0] == pytest.approx([1, 0.9, 0.9**6, 0.9**7, 0, 0], abs=0.02)


def test_drawn_waves_have_the_matern_correlations():
    apart = np.array([FAR_APART, 0.1, 2.0, 0.3, FAR_APART])
    draws = draw_wave(apart, np.full((5, 2), 2.0), np.random.default_rng(0), size=(40_000,))[..., 0]
    x = np.append(0, np.cumsum(apart[1:]))
    assert draws.std(axis=0) == pytest.approx(2, rel=0.02)
    assert np.corrcoef(draws.T)[0] == pytest.approx((1 + x) * np.exp(-x), abs=0.02)


def test_offsets_are_measured_from_the_latest_source_and_survive_emptying():
    frame = pd.DataFrame(
        {
            "code": list("AAAABB"),
            "year": [1, 2, 5, 6, 1, 2],
            "cbr": [1, 2, 3, np.nan, 5, 6],
            "cbr_source": ["x", "y", "z", "", "x", "y"],
        }
    )
    series = SeriesSet.from_frame(frame, ["A", "B"], ["cbr", "cdr"])
    assert list(series.counts) == [3, 2, 0, 0]
    assert list(series.gap) == [np.inf, 1, 3, np.inf, 1]
    assert list(series.offset_of) == [0, 1, -1, 2, -1]
    rest = series.only(np.array([False, True, False, False]))
    assert (list(rest.value), list(rest.offset_of)) == ([5, 6], [0, -1])
    assert rest.offset_labels == ["B cbr x"]
