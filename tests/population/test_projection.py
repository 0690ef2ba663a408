"""Projections of the bundled countries, against the fitted world that ships."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayes_demo as bd
from bayes_demo.cli import main
from bayes_demo.futures import bundled
from bayes_demo.population import equations
from bayes_demo.population.priors import PRIORS
from bayes_demo.population.world import REFERENCE, open_world

QUICK = {"paths": 200, "seed": 1, "progress": False}
SCENARIOS = {
    "Fewer": {"tfr": {"shift": -0.5}, "countries": "Kenya"},
    "Longer": {"e0": {"fix": 90}, "by": 2040},
    "Closed": {"net_migration_rate": {"fix": 0}},
}


@pytest.fixture(scope="module")
def future():
    return bd.project_population(
        countries="Kenya,Uganda,South Korea,Qatar",
        regions={"Both": ["KEN", "UGA"]},
        until=2060,
        scenarios=SCENARIOS,
        **QUICK,
    )


@pytest.fixture(scope="module")
def world():
    return bd.project_population(world=REFERENCE, until=2035, **QUICK | {"paths": 100})


def paths_of(fit, scenario="baseline"):
    return fit.draws["predictions"].to_dataset().sel(scenario=scenario)


def assert_every_change_is_accounted_for(paths):
    people = paths["population"].to_numpy().astype(float)
    change = (paths["births"] - paths["deaths"] + paths["net_migrants"]).to_numpy()
    assert np.abs(np.diff(people) - change).max() < 1e-5 * people.max()
    assert min(paths[name].min() for name in ("population", "ages", "births", "deaths")) >= 0


def test_the_shipped_world_converged_and_has_todays_priors():
    shipped = open_world(REFERENCE)
    assert shipped.priors == {name: default.prior for name, default in PRIORS.items()}
    assert shipped.checks["r_hat"].max() <= 1.01
    assert shipped.checks["ess"].min() >= 400


def test_the_uns_medium_variant_lies_inside_our_bands(future):
    table = future.summary().set_index(["code", "year"])
    un = bundled.un_populations().sum(["sex", "age"]).sel(year=2050)
    for code in ("KEN", "UGA", "KOR", "QAT"):
        row = table.loc[code, 2050]
        assert row["population_low"] < un.sel(code=code) < row["population_high"]
    assert table.loc[("KEN", 2050), "population"] == pytest.approx(84e6, rel=0.1)


def test_ageing_raises_the_death_rate_and_low_fertility_does_not_return_to_replacement(future):
    rates = future.table("rates").query("code == 'KOR'").set_index(["indicator", "year"])["median"]
    assert rates["cdr", 2057.5] > 2 * rates["cdr", 2022.5]
    assert rates["e0_female", 2057.5] > rates["e0_female", 2022.5]
    assert rates["tfr"].max() < 1.6
    peaks = future.table("peaks").set_index("code")["p_peak"]
    assert peaks["UGA"] < 0.1 < 0.8 < peaks["KOR"]


def test_groups_are_summed_path_by_path(future):
    people = paths_of(future)["population"]
    members = people.sel(place=["KEN", "UGA"]).sum("place")
    np.testing.assert_allclose(people.sel(place="Both"), members, rtol=1e-5)


def test_the_ages_add_up_to_about_the_total(future):
    by_age = future.table("ages").query("code == 'KEN' and year == 2040")["population"].sum()
    total = future.summary().query("code == 'KEN' and year == 2040")["population"].item()
    assert by_age == pytest.approx(total, rel=0.02)


def test_a_scenario_changes_what_it_names_and_meets_the_same_shocks(future):
    baseline, fewer = paths_of(future), paths_of(future, "Fewer")
    np.testing.assert_allclose((fewer - baseline)["tfr"].sel(place="KEN"), -0.5, atol=1e-3)
    np.testing.assert_allclose(*(p["population"].sel(place="UGA") for p in (fewer, baseline)))
    longer = paths_of(future, "Longer").sel(place="KEN", period=2042.5)
    np.testing.assert_allclose((longer["e0_female"] + longer["e0_male"]) / 2, 90, atol=0.1)
    assert not paths_of(future, "Closed")["net_migrants"].any()
    gap = future.table("scenarios", scenario="Fewer").set_index(["code", "indicator", "year"])
    assert gap.loc[("KEN", "population", 2060), "difference_high"] < 0


@settings(max_examples=6)
@given(st.floats(0, 9), st.floats(25, 100), st.floats(-150, 150))
def test_births_deaths_and_migrants_account_for_every_change(tfr, e0, migration):
    extreme = {"tfr": {"fix": tfr}, "e0": {"fix": e0}, "net_migration_rate": {"fix": migration}}
    fit = bd.project_population(
        countries="Australia", until=2050, scenarios={"Odd": extreme}, **QUICK | {"paths": 20}
    )
    assert_every_change_is_accounted_for(paths_of(fit, "Odd"))


def test_the_worlds_migration_sums_to_zero_and_its_shocks_do_not_average_out(world):
    paths = paths_of(world)
    assert_every_change_is_accounted_for(paths)
    assert abs(paths["net_migrants"].sel(place="WLD")).max() < 1e-5 * 8e9
    assert paths["net_migrants"].sel(place="USA").median() > 1e6
    last = paths["population"].sel(year=2035)
    units = bundled.bundled_record().units
    african = last.sel(place=units.index[units["region"] == "Africa"])
    if_unrelated = np.sqrt(african.var("path").sum())
    assert last.sel(place="Africa").std() > 1.2 * if_unrelated


def test_an_earlier_base_uses_nothing_later():
    record = bundled.bundled_record(1990)
    assert max(record.years.max(), record.table_times.max(), record.tfr_times.max()) == 1990
    latest = bundled.bundled_record()
    np.testing.assert_array_equal(record.death_rates, latest.death_rates[:, :5])


def test_the_pandemic_is_not_taken_for_the_trend():
    record = bundled.bundled_record()
    reported = bd.bundled().frame.query("year == 2020").set_index("code")["e0"]
    gained = pd.Series(record.life_expectancy, record.codes) - reported
    assert gained["MEX"] > 2 > 0.5 > abs(gained["NZL"])


@given(st.lists(st.integers(0, 50), min_size=21, max_size=21).filter(any))
def test_the_median_age_halves_the_people(counts):
    age = equations.median_age(np.array(counts, float))
    younger = np.interp(age, np.arange(0, 106, 5), np.r_[0, np.cumsum(counts)])
    assert younger == pytest.approx(sum(counts) / 2)


def test_the_quick_quantiles_are_numpys():
    paths, levels = np.random.default_rng(0).normal(size=(3, 101)), np.array([0.025, 0.5, 0.9])
    np.testing.assert_allclose(equations.quantiles(paths, levels), np.quantile(paths, levels, 1).T)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"countries": "Keyna"}, "Keyna.*Kenya"),
        ({"base": 1993}, "every fifth year"),
        ({"until": 2150}, "up to 2100"),
        ({"regions": {"Africa": "KEN"}}, "already a region"),
        ({"scenarios": {"A": {"tfr": 2}}}, "'A'.*fix = NUMBER"),
        ({"scenarios": {"A": {"tfr": {"fix": 20}}}}, "from 0 to 10"),
        ({"base": 2000, "world": REFERENCE}, "fitted to all the data"),
        ({"paths": 1_000_000}, "would not fit in memory"),
    ],
)
def test_bad_options_are_explained(options, message):
    with pytest.raises(bd.InputError, match=message):
        bd.project_population(**QUICK | options)


def test_the_command_writes_the_fixed_columns_and_a_fit_that_repeats(tmp_path):
    flags = ["--country", "Kenya", "--until", "2030", "--paths", "50", "--seed", "1"]
    assert main(["project", *flags, "--out", str(tmp_path)]) == 0
    table, rates = (pd.read_csv(tmp_path / f"{name}.csv") for name in ("population", "rates"))
    assert " ".join(table) == "code name year population population_low population_high"
    assert " ".join(rates) == "code name year indicator median low high"
    again = bd.project_population(**bd.load(tmp_path / "posterior.nc").specification)
    assert list(again.summary()["population"]) == list(table["population"])


def test_dating_sends_forecasts_of_people_here():
    fit = bd.date_transitions(countries="Kenya", rate="population", draws=20, chains=1, seed=1)
    with pytest.warns(bd.BayesDemoWarning, match="project_population"):
        fit.forecast(2050)
