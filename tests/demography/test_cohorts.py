import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bayes_demo.demography import cohorts
from bayes_demo.demography.life_table import ABRIDGED_AGES, life_table


def hazard(age):
    return 0.002 + 0.0001 * np.exp(0.085 * age)


def group_rates(ages):
    """Death rates by group, and life expectancy, from integrating `hazard` in small steps."""
    fine = np.arange(0.005, 130, 0.01)
    alive = np.exp(-0.01 * (hazard(fine).cumsum() - hazard(fine) / 2))
    group = np.searchsorted(ages, fine) - 1
    rates = np.bincount(group, alive * hazard(fine)) / np.bincount(group, alive)
    return np.stack([rates, rates]), 0.01 * alive.sum()


@pytest.mark.parametrize("ages", [ABRIDGED_AGES, np.arange(101.0)])
def test_life_expectancy_matches_integration(ages):
    rates, expected = group_rates(ages)
    assert life_table(rates, ages).life_expectancy == pytest.approx(expected, abs=0.02)
    assert life_table(rates[0], ages, "total").life_expectancy == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize(("ages", "years"), [(ABRIDGED_AGES, 5), (np.arange(101.0), 1)])
def test_a_population_comes_to_grow_at_lotkas_rate(ages, years):
    survival = cohorts.survival_ratios(life_table(group_rates(ages)[0], ages), years)
    people, fertility = np.ones_like(survival), np.full(35 // years, 0.1)
    for _ in range(400 // years):
        before, people = people, cohorts.step(people, survival, fertility, 1.05, years=years).people
    growth = np.log(people.sum() / before.sum()) / years
    age = np.arange(0.005, 50, 0.01)
    daughters = 0.1 / 2.05 * np.exp(-0.01 * hazard(age).cumsum() - growth * age)
    assert 0.01 * daughters[age > 15].sum() == pytest.approx(1, abs=0.003)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.sampled_from([0.0, 0.5, 1.0]), st.floats(0, 3))
def test_events_account_for_every_change_and_no_count_is_negative(seed, early, movement):
    rng = np.random.default_rng(seed)
    people = rng.uniform(0, 100, (3, 1, 2, 21))
    rates = rng.lognormal(-4, 2, (3, 4, 2, 22)) * rng.integers(0, 2, 22)
    survival = cohorts.survival_ratios(life_table(rates, ABRIDGED_AGES), 5)
    migrants = movement * rng.normal(0, 50, (4, 2, 21))
    fertility = rng.uniform(0, 0.3, (3, 4, 7))
    step = cohorts.step(
        people, survival, fertility, 1.05, years=5, migrants=migrants, early_share=early
    )
    change = step.births + (step.migrants - step.deaths).sum(axis=-1)
    np.testing.assert_allclose(step.people.sum(axis=-1), people.sum(axis=-1) + change, atol=1e-9)
    assert min(step.people.min(), step.births.min(), step.deaths.min()) >= -1e-9


def test_single_precision_is_kept():
    rates = group_rates(ABRIDGED_AGES)[0].astype(np.float32)
    survival = cohorts.survival_ratios(life_table(rates, ABRIDGED_AGES), 5, groups=18)
    step = cohorts.step(np.ones_like(survival), survival, np.full(7, 0.1, "f4"), 1.05, years=5)
    assert step.people.dtype == np.float32
    assert step.people.shape == (2, 18)


def test_an_abridged_table_cannot_give_yearly_steps():
    with pytest.raises(ValueError, match="no groups"):
        cohorts.survival_ratios(life_table(group_rates(ABRIDGED_AGES)[0], ABRIDGED_AGES), 1)


def test_the_uns_rates_give_the_uns_totals(reference_data):
    def table(name, *keys):
        rows = pd.read_csv(reference_data / "projections" / f"{name}.csv.gz")
        return rows.set_index(["iso3", *keys])

    def by_sex_and_age(rows, time, ages):
        wide = rows.xs(time, level=1)[["female", "male"]].query("age <= 100").unstack("age")
        return wide.loc[codes].to_numpy().reshape(len(codes), 2, ages)

    totals = table("wpp2012_projected_totals", "year")["total"].xs(2050, level="year")
    codes = totals.index
    timing = table("countries").query("revision == 2012")["migration_timing"][codes]
    rates = table("wpp2012_projected_mx", "start", "age")
    migrants = table("wpp2012_projected_migration", "start", "age")
    pattern = table("wpp2012_projected_fertility_pattern", "start", "age")["percent"].unstack()
    indicators = table("wpp2012_projected_indicators", "start")
    people = by_sex_and_age(table("wpp2012_known_population", "year", "age"), 2010, 21)
    for start in range(2010, 2050, 5):
        period = indicators.xs(start, level="start").loc[codes]
        shares = pattern.xs(start, level="start").loc[codes].to_numpy() / 100
        people = cohorts.step(
            people,
            cohorts.survival_ratios(life_table(by_sex_and_age(rates, start, 22), ABRIDGED_AGES), 5),
            period[["tfr"]].to_numpy() * shares / 5,
            period["srb"].to_numpy(),
            years=5,
            migrants=by_sex_and_age(migrants, start, 21),
            early_share=np.where(timing == "even", 0.5, 0.0),
        ).people
    error = np.abs(people.sum(axis=(1, 2)) / totals - 1).mean()
    assert error < 0.0005
