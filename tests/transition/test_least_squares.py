import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayes_demo as bd
from bayes_demo.transition.least_squares.estimator import (
    Line,
    best_of_each_case,
    fit_line,
    projected_start,
)
from tests.transition.simulated import unit

YEARS = np.arange(1950.0, 2017.0)
WIGGLE = 0.2 * (-1) ** np.arange(len(YEARS))


@given(st.integers(0, 10_000))
def test_the_search_equals_a_regression_for_every_pair(seed):
    rng = np.random.default_rng(seed)
    year = np.sort(rng.choice(np.arange(1900.0, 1925.0), 12, replace=False))
    value = 30 - 0.5 * (year - 1900) + rng.normal(0, 2, 12)
    errors = {}
    for start in np.arange(year[0], year[-1]):
        for end in np.arange(start + 1, year[-1] + 1):
            ramp = np.interp(year, [start, end], [0, 1])
            slope, intercept = np.polyfit(ramp, value, 1)
            case = 1 + (start == year[0]) + 2 * (end == year[-1])
            if slope < 0:
                error = ((value - intercept - slope * ramp) ** 2).sum()
                errors[case] = min(errors.get(case, np.inf), error)
    found = {case: line.squared_error for case, line in best_of_each_case(year, value).items()}
    assert found == pytest.approx(errors)


@pytest.mark.parametrize(
    ("dates", "levels", "case"),
    [
        ((1965, 2000), (45, 14), 1),
        ((1930, 1990), (45, 14), 2),
        ((1975, 2040), (45, 14), 3),
        ((1930, 2040), (45, 14), 4),
        ((2030, 2080), (45, 14), 5),
        ((1880, 1940), (45, 14), 6),
        ((1960, 2000), (20, 45), 5),  # A rise is no transition.
        ((1960, 1995), (27, 14), 2),  # Appendix B: a low start near the edge is removed,
        ((1975, 2005), (45, 22), 3),  # and so is a high end.
    ],
)
def test_the_case_is_recognised(dates, levels, case):
    line = fit_line(YEARS, np.interp(YEARS, dates, levels) + WIGGLE, "cbr")
    assert line.case == case
    if case == 1:
        assert (line.start, line.end, line.pre) == pytest.approx((*dates, 45), abs=0.1)


def test_appendix_b_adds_a_start_to_a_high_series_and_an_end_to_a_low_one():
    assert fit_line(YEARS, np.linspace(55, 9, len(YEARS)) + WIGGLE, "cbr").case == 1


def test_a_mortality_start_is_projected_back_within_a_century():
    births = Line(3, 1970, 2016, 48.86, 30, 0)
    assert projected_start(Line(2, 1950, 1990, 30, 10, 0), births) == pytest.approx(1930)
    assert np.isnan(projected_start(Line(2, 1950, 1990, 14, 10, 0), births))
    assert np.isnan(projected_start(Line(2, 1950, 1990, 42, 10, 0), births))


def test_the_result_has_no_intervals_and_is_saved_like_any_other(tmp_path):
    frame = unit("Testland", 1, years=np.arange(1885, 2011))
    fit = bd.date_transitions(frame, method="least-squares")
    births, deaths = fit.summary().to_dict("records")
    assert births["end"] == pytest.approx(1960, abs=6)
    assert np.isnan([births["start_low"], births["ess"], deaths["start"]]).all()
    fit.save(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(bd.load(tmp_path / "fit.nc").summary(), fit.summary())
    assert fit.plot().axes[0].get_title("left") == "Testland"
    with pytest.raises(bd.InputError, match="takes no priors"):
        bd.date_transitions(frame, method="least-squares", pooled=True)


def test_the_papers_dates_are_reproduced(reference_data):
    published = bd.published_dates().set_index(["code", "rate"])
    ours = bd.date_transitions(
        reference_data / "tidy" / "vital_rates.csv",
        countries=list(published.index.unique("code")),
        until=2016,
        method="least-squares",
    ).summary()
    ours = ours.set_index(["code", "rate"])[["start", "end"]]
    assert ours.loc["DNK"].to_numpy() == pytest.approx(
        np.array([[1886, 1982], [1834, 1943]]), abs=1
    )
    published["start"] = published["start"].mask(published["start_projected"])
    apart = (ours - published[["start", "end"]]).abs().stack().dropna()
    assert len(apart) > 400
    assert (apart <= 10).mean() >= 0.8
