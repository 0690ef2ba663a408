import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from bayes_demo.data import bundled, bundled_ages, credits
from bayes_demo.data.bundle import HISTORY
from bayes_demo.data.countries import ASSETS
from bayes_demo.data.reconstructed import observed_only
from bayes_demo.demography.life_table import life_table
from scripts.bundling import history as builder
from scripts.bundling.life_tables import mortality_indicators

KEYS = ["code", "year"]
SOURCES = {
    "cbr": {"gapminder", "wpp2022_derived"},
    "tfr": {"gapminder", "gapminder_approximate", "wpp2022_derived"},
    "e0": {"gapminder", "gapminder_approximate", "wpp2024_derived"},
    "imr": {"gapminder", "wpp2024_derived"},
    "u5mr": {"wpp2024_derived"},
    "population": {"gapminder", "wpp2022_derived"},
    "gdp_per_head": {"gapminder_rescaled", "pwt9.1"},
}


@pytest.fixture(scope="module")
def frame():
    return bundled().frame.set_index(KEYS)


def series(values, first=1900):
    years = range(first, first + len(values))
    return pd.Series(values, pd.MultiIndex.from_product([["AAA"], years], names=KEYS), dtype=float)


@pytest.mark.parametrize("name", SOURCES)
def test_every_value_names_its_source(frame, name):
    source = frame[f"{name}_source"]
    assert (source != "").equals(frame[name].notna())
    assert set(source) - {""} == SOURCES[name]
    early = source[source.index.get_level_values("year") < 1950]
    assert all(label.startswith("gapminder") for label in set(early) - {""})


def test_the_history_changes_and_hides_nothing(frame):
    recent = pd.read_csv(ASSETS / "panel.csv.gz", dtype={"year": float}).set_index(KEYS)
    since = observed_only(bundled()).frame.set_index(KEYS).query("year >= 1950")[recent.columns]
    assert_frame_equal(since, recent, check_exact=True, check_dtype=False)
    history = pd.read_csv(HISTORY, dtype={"year": float}).set_index(KEYS)
    for name in history.columns:
        own = history[name].dropna()
        assert frame[name][own.index].tolist() == own.tolist()


@pytest.mark.parametrize("code", ["SWE", "GBR", "DEU", "JPN"])
def test_birth_rates_cover_the_transition(frame, code):
    births = frame.loc[code, "cbr"].dropna()
    assert births.loc[: births.index[0] + 25].mean() > 30
    assert np.diff(births.index).max() <= 8


def test_filler_and_faults_are_left_out(frame):
    assert frame.loc["NGA"].loc[:1949, ["cbr", "tfr", "e0", "gdp_per_head"]].isna().all(axis=None)
    assert frame.loc["AFG"].index[0] == 1950
    assert frame.loc["ITA", "cbr"].loc[1880:1929].isna().all()
    assert frame.loc["FRA", "cbr"].first_valid_index() == 1870
    assert frame.loc["FRA", "tfr"].first_valid_index() == 1800


def test_income_does_not_jump_where_its_source_changes(frame):
    income = frame["gdp_per_head"].unstack()
    growth = (income[1950] / income[1949]).dropna()
    assert len(growth) > 25
    assert growth.between(0.9, 1.2).all()


def test_the_history_is_credited():
    notice = (ASSETS / "NOTICE.txt").read_text(encoding="utf-8")
    assert credits.BUNDLED_HISTORY in " ".join(notice.split())
    assert credits.BUNDLED_HISTORY in bundled().credits


def test_mortality_is_derived_from_estimates_only(frame):
    derived = frame[frame["e0_source"] == "wpp2024_derived"]
    assert set(derived.index.get_level_values("year")) == set(range(1950, 2021, 10))
    assert (derived["imr"] > 1).all() and (derived["imr"] < derived["u5mr"]).all()
    # Gapminder's values for Sweden in 1950, which do not ship, are 71.13 and 22.1.
    assert derived.loc[("SWE", 1950), "e0"] == pytest.approx(71.13, abs=0.1)
    assert derived.loc[("SWE", 1950), "imr"] == pytest.approx(22.1, rel=0.1)


def test_the_life_table_agrees_with_a_fine_integration():
    def hazard(age):
        return 0.3 * np.exp(-3 * age) + 0.003 + 5e-5 * np.exp(0.095 * age)

    step, ages = 0.001, np.r_[0, 1, 5:101:5]
    middles = np.arange(step / 2, 120, step)
    alive = np.exp(-step * (hazard(middles).cumsum() - hazard(middles) / 2))
    starts = middles.searchsorted(ages)
    rates = np.add.reduceat(alive * hazard(middles), starts) / np.add.reduceat(alive, starts)
    table = life_table(rates, ages, "total")
    survivors, e0 = table.survivors, table.life_expectancy
    assert e0 == pytest.approx(step * alive.sum(), abs=0.1)
    assert 1 - survivors[1:3] == pytest.approx(1 - alive[starts[1:3]], rel=0.01)


def test_the_stored_indicators_follow_from_the_stored_tables():
    with np.load(bundled_ages.FILE) as stored:
        for name, values in mortality_indicators(dict(stored)).items():
            np.testing.assert_allclose(stored[name], values, atol=0.011)


def test_lines_are_told_from_observations():
    noisy = [31.2, 29.8, 33.1, 30.4]
    for line in (np.linspace(35, 20, 8), np.geomspace(35, 20, 8)):
        found = builder.interpolated(series([*noisy, *line.round(2), *noisy]), 0.01)
        assert list(np.flatnonzero(found)) == list(range(5, 11))
    assert not builder.interpolated(series([*noisy, 30, 29, 28, 27, *noisy]), 0.01).any()


def test_one_odd_year_does_not_make_a_ratio_erratic():
    ratio = series([7.0] * 40)
    ratio.iloc[[5, 25]] = 8
    assert not builder.before_erratic_ratio(ratio, 0.06).any()
    ratio.iloc[8] = 8
    assert list(np.flatnonzero(builder.before_erratic_ratio(ratio, 0.06))) == list(range(9))


@pytest.mark.parametrize(
    ("file", "name", "source", "median"),
    [
        ("vital_rates", "cbr", "gapminder", 0.2),
        ("wpp2024_annual", "e0", "gapminder", 0.2),
        ("wpp2024_annual", "e0", "wpp2024_derived", 0.1),
    ],
)
def test_values_are_close_to_the_reference(reference_data, frame, file, name, source, median):
    published = pd.read_csv(reference_data / f"tidy/{file}.csv", index_col=["iso3", "year"])
    ours = frame.loc[frame[f"{name}_source"] == source, name]
    errors = (ours - published[name].reindex(ours.index)).dropna().abs()
    assert len(errors) > 1000
    assert errors.median() < median
