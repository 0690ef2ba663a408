import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

from bayes_demo import reconstruct_deaths
from bayes_demo.data import bundled, read
from bayes_demo.data.reconstructed import is_reconstructed, observed_only
from bayes_demo.demography import cohorts, model_life_table
from bayes_demo.demography.life_table import ABRIDGED_AGES, life_table
from bayes_demo.errors import InputError
from bayes_demo.structural.dynastic.inputs import natural_increase
from bayes_demo.structural.growth.inputs import british_data, world_data
from bayes_demo.structural.mortality.inputs import Inputs
from bayes_demo.transition.inputs.series import SeriesSet

YEARS = np.arange(1850, 1951)


def parish(**columns):
    return pd.DataFrame({"country": "Ostby", "year": YEARS, "cbr": 40.0, "e0": 35.0} | columns)


def rates(data):
    return reconstruct_deaths(data).frame.set_index("year")


@pytest.fixture(scope="module")
def simulated():
    """A transition of two sexes, with a hazard and a fertility that the method does not know."""
    age, rows = np.arange(101.0), []
    people = np.tile(np.exp(-0.04 * age), (2, 1))
    for year in range(1650, 1951):
        harsh = np.interp(year, [1860, 1950], [1, 0.2])
        hazard = harsh * (0.2 * np.exp(-1.1 * age) + 0.008) + 1.2e-4 * np.exp(0.087 * age)
        table = life_table(np.outer([0.95, 1.05], hazard), age)
        fertility = np.full(30, np.interp(year, [1890, 1950], [5.8, 2.5]) / 30)
        step = cohorts.step(people, cohorts.survival_ratios(table, 1), fertility, 1.05, years=1)
        thousands, people = (people.sum() + step.people.sum()) / 2000, step.people
        crude = step.births.sum() / thousands, step.deaths.sum() / thousands
        rows.append((year, *crude, table.life_expectancy.mean()))
    return pd.DataFrame(rows[200:], columns=["year", "cbr", "cdr", "e0"]).assign(country="Ostby")


def test_a_simulated_populations_deaths_are_recovered(simulated):
    found = rates(simulated.drop(columns="cdr"))
    error = found["cdr"].to_numpy() - simulated["cdr"].to_numpy()
    assert np.ptp(simulated["cdr"]) > 10
    assert np.abs(error).max() < 0.8
    assert (found["cdr_source"] == "reconstructed").all()


@pytest.mark.parametrize("e0", [25, 40, 60])
def test_a_stationary_population_dies_at_one_over_its_life_expectancy(e0):
    found = rates(parish(cbr=1000 / e0, e0=float(e0), year=YEARS * 4 - 5800))
    assert found["cdr"].iloc[-1] == pytest.approx(1000 / e0, rel=0.003)


def test_own_rates_are_kept_and_correct_their_neighbours():
    alone = rates(parish())
    own = 1.1 * alone.loc[1900, "cdr"]
    found = rates(parish(cdr=np.where(YEARS == 1900, own, np.nan)))
    assert found.loc[1900, ["cdr", "cdr_source"]].tolist() == [own, "observed"]
    assert np.isnan(found.loc[1900, "cdr_se"])
    raised = found["cdr"] / alone["cdr"]
    assert 1.08 < raised[1901] < 1.1 and raised[1950] < 1.03
    assert found.loc[1901, "cdr_se"] < alone.loc[1901, "cdr_se"] / 2


def test_only_years_with_a_measure_of_mortality_get_a_value():
    e0, imr = np.where(YEARS % 10 == 0, 35, np.nan), np.where(YEARS == 1855, 200, np.nan)
    found = rates(parish(e0=e0, imr=imr))["cdr"].dropna()
    assert list(found.index) == [1850, 1855, *range(1860, 1951, 10)]


def test_errors_grow_as_the_inputs_weaken():
    def relative_error(**columns):
        row = rates(parish(**columns)).loc[1900]
        return row["cdr_se"] / row["cdr"]

    best = relative_error()
    assert relative_error(e0=np.nan, imr=200.0) > 1.5 * best
    assert relative_error(e0_se=4.0) > 1.5 * best
    late_births = np.where(YEARS > 1945, 25.0, np.nan)
    assert relative_error(e0=60.0, cbr=late_births) > 1.5 * relative_error(e0=60.0, cbr=25.0)


def test_mid_period_years_are_taken_as_they_are():
    found = rates(parish(year=YEARS + 0.5).iloc[::5])
    assert found["cdr"][1900.5] == pytest.approx(rates(parish())["cdr"][1900], abs=0.05)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (parish().drop(columns="cbr"), "lack cbr"),
        (parish().drop(columns="e0"), "needs e0"),
        (parish(e0=150.0), "Ostby 1850 has e0 150"),
        (parish(e0=98.0), "Ostby 1850: e0 is 98"),
        (parish(imr=900.0), "Ostby 1850 has imr 900"),
        (parish(cdr=25.0), "nothing to reconstruct"),
        (
            pd.DataFrame(
                {"country": "Ostby", "year": [1700, 1900], "e0": [30, None], "cbr": [None, 30]}
            ),
            "no birth rate lies within 100 years: Ostby",
        ),
    ],
)
def test_inputs_that_cannot_support_it_are_refused(data, message):
    with pytest.raises(InputError, match=message):
        reconstruct_deaths(data)


def test_units_that_get_nothing_are_named():
    both = pd.concat([parish(), parish(country="Vestby", e0=np.nan)])
    assert any("no life expectancy" in n and "Vestby" in n for n in reconstruct_deaths(both).notes)


def test_several_death_rates_a_year_are_joined_by_the_new_ones():
    own = pd.DataFrame({"country": "Ostby", "year": 1900, "cdr": [27, 29], "source": ["a", "b"]})
    several = reconstruct_deaths(read(own, parish())).tables["observations"]
    assert several["source"].value_counts().to_dict() == {"reconstructed": 100, "a": 1, "b": 1}


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.floats(8, 60), st.floats(5, 90)), min_size=1, max_size=8))
def test_any_possible_history_gives_positive_rates(history):
    cbr, e0 = np.array(history).T
    years = 1800 + 7 * np.arange(len(e0))
    found = rates(pd.DataFrame({"country": "Ostby", "year": years, "cbr": cbr, "e0": e0}))
    assert (found["cdr"] > 0).all() and np.isfinite(found["cdr_se"]).all()


def test_the_model_life_table_has_the_life_expectancy_asked_for():
    asked = np.linspace([5, 4], [92, 90], 30)
    by_sex = model_life_table.death_rates(asked, "by_sex")
    np.testing.assert_allclose(life_table(by_sex, ABRIDGED_AGES).life_expectancy, asked, atol=0.01)
    assert (np.diff(by_sex[..., :16], axis=0) < 0).all()


def test_the_bundled_values_are_those_that_the_function_gives():
    codes, columns = ["GBR", "IND", "MUS", "SWE"], ["code", "year", "cdr", "cdr_se", "cdr_source"]
    shipped, made = bundled().select(codes), reconstruct_deaths(countries=codes)
    assert_frame_equal(made.frame[columns], shipped.frame[columns], atol=0.011)


def test_bundled_values_rest_on_an_observed_year_and_have_an_error():
    frame = bundled().frame
    rows = frame[is_reconstructed(frame)]
    assert rows[["e0", "imr"]].notna().any(axis="columns").all()
    assert rows.index.equals(frame.index[frame["cdr_se"] > 0])
    assert observed_only(bundled()).frame.dropna(subset="cdr")["year"].min() == 1950


def test_a_reconstruction_never_sets_the_scale_of_observations():
    frame = bundled().select("SWE", until=1995).frame
    series = SeriesSet.from_frame(frame, ["SWE"], ["cdr"])
    assert series.reconstructed[-1] and series.offset_sources == ("reconstructed",)
    assert ((series.variance > 0) == series.reconstructed).all()
    alone = SeriesSet.from_frame(frame[frame["year"] < 1950], ["SWE"], ["cdr"])
    assert alone.offset_sources == ()


@pytest.mark.parametrize("panel", [None, bundled()])
def test_the_growth_model_does_not_score_them(panel):
    britain = british_data(panel)
    assert britain.targets["cdr"].index[0] > 1950
    assert set(world_data(panel, britain).series.dropna(subset="cdr")["year"] % 10) == {0}


def test_the_other_structural_models_do_not_score_them():
    assert set(Inputs(bundled(), 1.0).sweden.yearly["cdr"].dropna().index % 10) == {0}
    with pytest.raises(InputError, match="cover none"):
        natural_increase(bundled())
