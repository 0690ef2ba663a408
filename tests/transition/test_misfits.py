"""The verdicts on series that one transition does not describe, and on those that it does."""

import numpy as np
import pandas as pd
import pytest

import bayes_demo as bd
from tests.transition.simulated import QUICK, unit

YEARS = np.arange(1880, 2011)
PATHS = {
    "Twice": ([1890, 1905, 1975, 1990], [45, 29, 29, 12]),
    "Back": ([1900, 1940, 1975, 1995], [42, 14, 14, 30]),
    "Boom": ([1880, 1935, 1950, 1990], [26, 46, 46, 14]),
    "High": ([1920, 1970], [75, 14]),
}


@pytest.fixture(scope="module")
def fit():
    noise = np.random.default_rng(0).normal(0, 0.5, len(YEARS))
    frames = [
        pd.DataFrame({"country": name, "year": YEARS, "cbr": np.interp(YEARS, *path) + noise})
        for name, path in PATHS.items()
    ]
    sound = [unit(f"Sound {i}", i).drop(columns="cdr") for i in range(20)]
    war = np.interp(YEARS, [1930, 1980], [40, 13]) + noise + 15 * (abs(YEARS - 1902) <= 3)
    sound.append(pd.DataFrame({"country": "Sound but for a crisis", "year": YEARS, "cbr": war}))
    return bd.date_transitions(pd.concat(frames + sound), **QUICK)


@pytest.mark.parametrize(
    ("code", "reason", "date"),
    [
        ("Twice", r"two separate declines, with a pause from 19[01]\d to 19[67]\d", "onset"),
        ("Back", r"a rebound from 1\d", "end"),
        ("Boom", "a rise from .* before the fall", "start"),
        ("High", "the first level, .*, lies far above its prior", "start"),
    ],
)
def test_a_misfit_is_named_and_its_dates_are_not_pinned(fit, code, reason, date):
    row = fit.summary().query("code == @code")
    assert row["misfit"].str.contains(reason).all(), row["misfit"].item()
    assert row[f"{date}_status"].item() != "pinned"


def test_sound_series_pass(fit):
    assert (fit.summary().query("code.str.startswith('Sound')")["misfit"] == "").all()


def test_misfits_show_wherever_the_dates_do(fit):
    assert "Twice's birth rate: two separate declines" in repr(fit)
    assert any("two separate declines" in text.get_text() for text in fit.plot("Twice").texts)
    assert fit.crossing(20, countries="Twice")["misfit"].str.startswith("two").all()


def test_misfits_come_before_the_findings(tmp_path):
    twice = pd.DataFrame({"country": "Twice", "year": YEARS})
    fit = bd.date_transitions(twice.assign(cbr=np.interp(YEARS, *PATHS["Twice"])), **QUICK)
    fit.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.index("two separate declines") < page.index("birth rate falls from")


def test_real_series_that_one_transition_does_not_describe(reference_data):
    rates = reference_data / "tidy" / "vital_rates.csv"
    fit = bd.date_transitions(rates, countries="LSO,ESP,IND,FRA", until=2016, **QUICK)
    table = fit.summary().set_index(["code", "rate"])
    assert set(table.index[table["misfit"] != ""]) == {("LSO", "cdr")}
    # India's registration worsened, and France's source changes at its baby boom.
    assert table.loc[("IND", "cbr"), "start"] > 1945
    offsets = fit.sources().set_index(["code", "rate", "source"])["offset"]
    assert abs(offsets["FRA", "cbr", "mitchell"]) < 1
