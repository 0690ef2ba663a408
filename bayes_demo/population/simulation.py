"""Paths of the vital rates, and the populations that they lead to."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr

from bayes_demo.arrays import FloatArray, IntArray, single
from bayes_demo.demography import cohorts
from bayes_demo.demography.life_table import ABRIDGED_AGES, life_table
from bayes_demo.futures import fertility, migration, revisions
from bayes_demo.futures.mortality import all_ages
from bayes_demo.futures.record import AGES, MOTHERS_AGES, STEP, Record
from bayes_demo.futures.regression import Fitted
from bayes_demo.population import equations
from bayes_demo.population.inputs.own import Start
from bayes_demo.population.inputs.places import Places
from bayes_demo.population.inputs.scenarios import Scenario

MIGRATION = "net_migration_rate"
_MOTHERS = np.isin(AGES, MOTHERS_AGES)


@dataclass(frozen=True, eq=False)
class Paths:
    """All that is random, which every scenario shares. Arrays run by period, unit and path."""

    start: Start
    years: IntArray  # The base, and the end of each period.
    people: FloatArray  # In the base year: by unit, path, sex and age.
    tfr: FloatArray
    mortality: FloatArray  # The change in log death rates since the last table, by sex and band.
    migration: FloatArray
    older_gain: FloatArray
    give: FloatArray  # By unit and path: how readily its migration yields to the world's balance.
    late_births: FloatArray


def draw_paths(
    start: Start, world: Record, draws: xr.Dataset, until: int, rounds: int, seed: int
) -> Paths:
    """One path for each of `draws`. `rounds` of revision lie ahead of the starting estimates."""
    record, paths = start.record, draws.sizes["path"]
    years = np.arange(record.base, until + STEP, STEP, dtype=np.int64)
    middles = years[:-1].astype(float) + STEP / 2
    of_errors, of_births, of_moves = (np.random.default_rng([seed, part]) for part in range(3))

    errors = revisions.Errors.none(len(record.codes), paths)
    if rounds:
        errors = revisions.simulate(record, Fitted("revision", draws), rounds, of_errors)
    one_chain = draws.rename(path="draw").expand_dims("chain")
    mortality = all_ages.simulate(record, one_chain, middles, (seed, 3))
    mortality += (errors.life_expectancy * all_ages.shift_per_year(record)[:, None])[
        ..., None, None
    ]
    moves = Fitted("migration", draws)
    of_migration = start.habits, record.subregions, moves, len(middles), of_moves
    return Paths(
        start,
        years,
        people=errors.people(record.people[:, -1]).astype(np.float32),
        tfr=fertility.simulate(record, Fitted("fertility", draws), errors.tfr, middles, of_births),
        mortality=mortality,
        migration=migration.simulate(*of_migration),
        older_gain=migration.simulate_older(*of_migration),
        give=np.sqrt(migration.shock_sizes(start.habits, moves)).astype(np.float32),
        late_births=fertility.late_births(world),
    )


@dataclass(frozen=True, eq=False)
class Period:
    """What happened in five years, by unit and path."""

    step: cohorts.Step
    women: FloatArray  # The mean number at each of the mothers' ages.
    fertility: FloatArray  # Their births a year each.
    life_expectancy: FloatArray  # By sex.
    balance: FloatArray  # By path, sex and age: the correction to migration.


def periods(
    paths: Paths, scenario: Scenario, balance: FloatArray, *, closed: bool
) -> Iterator[Period]:
    """The projection, a period at a time.

    `balance` is the correction to migration that is known beforehand, by period. If the units are
    `closed`, as the whole world is, it is added to until their migrants sum to zero.
    """
    record, people = paths.start.record, paths.people
    shares = record.birth_shares[:, None]
    for t, middle in enumerate(paths.years[:-1] + STEP / 2):
        force = {
            rate: scenario.force(rate, record.codes, record.base, middle)
            for rate in ("tfr", "e0", MIGRATION)
        }
        tfr = scenario.applied("tfr", paths.tfr[t], force["tfr"])
        shares = fertility.postponed(shares, tfr, paths.late_births)
        asfr = single(tfr[..., None] * shares / STEP)
        survival, life_expectancy = _survival(paths, t, scenario, force["e0"])
        sex_ratio = single(fertility.sex_ratio(record.sex_ratio, t + 1)[:, None])

        staying = cohorts.step(people, survival, asfr, sex_ratio, years=STEP).people
        migrants, weights = _migrants(paths, t, people, staying, scenario, force[MIGRATION])
        migrants += balance[min(t, len(balance) - 1)] * weights
        more = np.zeros_like(migrants[0])
        if closed:
            weights[scenario.reach(MIGRATION, record.codes)] = 0
            more = equations.correction(migrants, weights)
            migrants += more * weights

        step = cohorts.step(people, survival, asfr, sex_ratio, years=STEP, migrants=migrants)
        women = (people[..., 0, _MOTHERS] + step.people[..., 0, _MOTHERS]) / 2
        yield Period(step, women, asfr, life_expectancy, more)
        people = step.people


def _survival(
    paths: Paths, t: int, scenario: Scenario, force: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Survival ratios and life expectancy. A unit at a time is quicker, and takes less memory."""
    survival, expectancy = np.empty_like(paths.people), np.empty_like(paths.people[..., 0])
    for unit, last_table in enumerate(paths.start.record.death_rates[:, -1]):
        rates = all_ages.death_rates(last_table, paths.mortality[t, unit])
        if force[unit].any():
            target = scenario.applied("e0", all_ages.life_expectancy(rates), force[unit])
            rates *= np.exp(all_ages.shift_to(rates, target[:, None]))[..., None]
        table = life_table(rates, ABRIDGED_AGES)
        survival[unit] = cohorts.survival_ratios(table, STEP)
        expectancy[unit] = table.life_expectancy
    return survival, expectancy


def _migrants(
    paths: Paths,
    t: int,
    people: FloatArray,
    staying: FloatArray,
    scenario: Scenario,
    force: FloatArray,
) -> tuple[FloatArray, FloatArray]:
    """Net arrivals by sex and age before any correction, and the weights of that correction."""
    habits, rate = paths.start.habits, scenario.applied(MIGRATION, paths.migration[t], force)
    how, number = scenario.changes.get(MIGRATION, ("shift", 0.0))
    free = 1 - force if how == "fix" else np.ones_like(force)
    leaving = habits.leaving[:, None]
    if number == 0:  # Fixed at zero, the borders are closed, and nobody leaves to be replaced.
        leaving = leaving * free[..., None, None]
    net = equations.net_migrants(rate, people.sum(axis=(-2, -1)), staying.sum(axis=(-2, -1)))
    older_gain, arriving = paths.older_gain[t] * single(free), single(habits.arriving[:, None])
    migrants = migration.by_age(single(net), staying, single(leaving), arriving, older_gain)
    give = single(paths.give * free)
    return migrants, give[..., None, None] * (staying + migrants)


def project(
    paths: Paths,
    scenarios: Mapping[str, Scenario],
    places: Places,
    levels: FloatArray,
    balance: FloatArray,
    *,
    closed: bool,
) -> tuple[xr.Dataset, FloatArray]:
    """Each place's paths under each scenario, and the mean balance of the first, the baseline.

    Paths by age and sex would be too many to keep, so their quantiles at `levels` are.
    """
    member = places.membership(paths.start.record.codes)
    measured, mean_balance = [], None
    for scenario in scenarios.values():
        found, corrections = defaultdict(list), []
        for name, values in _stocks(paths.people, member, levels).items():
            found[name].append(values)
        for period in periods(paths, scenario, balance, closed=closed):
            measures = _stocks(period.step.people, member, levels) | _flows(period, member)
            for name, values in measures.items():
                found[name].append(values)
            corrections.append(period.balance)
        measured.append({n: np.stack(found.pop(n), -1, dtype=np.float32) for n in list(found)})
        if mean_balance is None:
            mean_balance = np.mean(corrections, axis=1)
            balance = np.stack(corrections) if closed else balance
    assert mean_balance is not None

    dims: dict[str, tuple[str, ...]] = dict.fromkeys(measured[0], ("path", "period"))
    dims |= dict.fromkeys(("population", "young", "old", "median_age"), ("path", "year"))
    dims["ages"] = ("sex", "age", "quantile", "year")
    variables = {
        name: (("scenario", "place", *own), np.stack([each.pop(name) for each in measured]))
        for name, own in dims.items()
    }
    coords = {
        "scenario": np.array(list(scenarios), object),
        "place": np.array(list(places.names), object),
        "name": ("place", np.array(list(places.names.values()), object)),
        "year": paths.years,
        "period": paths.years[:-1] + STEP / 2,
        "sex": np.array(["female", "male"], object),
        "age": AGES,
        "quantile": levels,
    }
    return xr.Dataset(variables, coords), mean_balance


def _summed(member: FloatArray, by_unit: FloatArray) -> FloatArray:
    return np.tensordot(member, by_unit, axes=1)


def _stocks(people: FloatArray, member: FloatArray, levels: FloatArray) -> dict[str, FloatArray]:
    people = _summed(member, people)
    by_age = people[..., 0, :] + people[..., 1, :]
    first, last = np.searchsorted(AGES, equations.WORKING_AGES)
    return {
        "population": by_age.sum(axis=-1),
        "young": by_age[..., :first].sum(axis=-1),
        "old": by_age[..., last:].sum(axis=-1),
        "median_age": equations.median_age(by_age).astype(np.float32),
        "ages": np.stack([equations.quantiles(np.moveaxis(own, 0, -1), levels) for own in people]),
    }


def _flows(period: Period, member: FloatArray) -> dict[str, FloatArray]:
    """A group's life expectancy is the mean of its members', weighted by their populations."""
    step, women = period.step, period.women
    rates = equations.ratio(_summed(member, women * period.fertility), _summed(member, women))
    by_sex = step.people.sum(axis=-1) + 1e-9  # An emptied unit keeps its life expectancy.
    expectancy = _summed(member, by_sex * period.life_expectancy) / _summed(member, by_sex)
    return {
        "births": member @ step.births.sum(axis=-1),
        "deaths": member @ step.deaths.sum(axis=(-2, -1)),
        "net_migrants": member @ step.migrants.sum(axis=(-2, -1)),
        "tfr": STEP * rates.sum(axis=-1),
        "e0_female": expectancy[..., 0],
        "e0_male": expectancy[..., 1],
    }
