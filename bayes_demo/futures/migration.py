"""How net migration goes on, in total and by age.

A rate is net arrivals a year per 1,000 people. The next period's is the country's usual rate, plus
some of the last period's departure from it. Small departures last. Large ones, such as a flight of
refugees or a building boom, do not.
"""

from dataclasses import dataclass, fields

import numpy as np
import xarray as xr

from bayes_demo.arrays import FloatArray, IntArray
from bayes_demo.futures.record import AGES, STEP, Record
from bayes_demo.futures.regression import Fitted, Terms, regression_data

PART = "migration"
LARGEST_RATE = 150.0

_MEMORY = 6  # Periods that make a country's habits, and periods that the model is fitted to.
_FEWEST_PERIODS = 3
_LARGEST_USUAL = 10.0
_QUIET = 0.3  # Added to rates before their log is taken.
_PERIODS_BY_AGE = 3
_MOST_LEAVING = 0.7  # Of an age group in one period.

# At these ages a cohort's unexplained change has little to do with the net rate. Part of it is
# error in the estimates of old people. Its correlation from period to period is that of 1950-2005.
_OLDER = (AGES >= 55) & (AGES <= 70)
_OLDER_WEIGHTS = np.interp(AGES, [40, 55], [0, 1]).astype(np.float32)
_OLDER_PERSISTENCE, _LARGEST_OLDER_SHARE = 0.6, 0.3

# Assumed: the chance of moving by age, in the shape of Rogers and Castro's (1981) schedule. It
# peaks in the twenties, with young children moving beside their parents. The ages are at a
# period's end, and those born in it have had half as long to move.
_MIDDLES = AGES + STEP / 2
_MOBILITY = 0.02 * np.exp(-0.1 * _MIDDLES) + 0.003 * (AGES < 75)
_MOBILITY += 0.06 * np.exp(-0.1 * (_MIDDLES - 22) - np.exp(-0.3 * (_MIDDLES - 22)))
_MOBILITY[0] /= 2
STANDARD_ARRIVALS = np.stack([_MOBILITY, _MOBILITY]) / (2 * _MOBILITY.sum())


@dataclass(frozen=True, eq=False)
class Habits:
    """What each unit's past says about its migration."""

    usual: FloatArray  # The median rate of the last 30 years.
    last: FloatArray
    unrest: FloatArray  # The mean change in the rate from one period to the next.
    size: FloatArray  # People.
    older_swing: FloatArray  # The mean share of an older cohort gained or lost in a period.
    leaving: FloatArray  # By sex and age: the share that usually leaves in a period, on balance.
    arriving: FloatArray  # By sex and age: the shares of those who arrive.

    def select(self, units: IntArray) -> "Habits":
        return Habits(*(getattr(self, field.name)[units] for field in fields(self)))


def rates_of(record: Record) -> FloatArray:
    """By unit and period."""
    lived = STEP * (record.totals[:, :-1] + record.totals[:, 1:]) / 2
    return 1000 * record.migrants.sum(axis=(-2, -1)) / lived


def habits_of(record: Record, periods: int | None = None) -> Habits:
    """After the record's first `periods`, or all of them."""
    rates = rates_of(record)[:, :periods]
    end = rates.shape[1]
    recent = rates[:, -_MEMORY:]
    moved = record.migrants[:, :end][:, -_PERIODS_BY_AGE:]
    people = record.people[:, : end + 1][:, -_PERIODS_BY_AGE:]
    left = np.maximum(-moved, 0) / np.maximum(people - moved, 1)
    came = np.median(moved / people.sum(axis=(-2, -1), keepdims=True), axis=1).clip(0)
    # Arrivals of under 1% a period are too few to show their ages.
    came += 0.01 * STANDARD_ARRIVALS
    older_moved = record.migrants[:, :end, :, _OLDER].sum(axis=(-2, -1))
    older = record.people[:, 1 : end + 1, :, _OLDER].sum(axis=(-2, -1))
    return Habits(
        usual=np.median(recent, axis=1),
        last=rates[:, -1],
        unrest=np.abs(np.diff(recent, axis=1)).mean(axis=1),
        size=record.totals[:, end],
        older_swing=np.abs(older_moved / np.maximum(older, 1))[:, -_MEMORY:].mean(axis=1),
        leaving=np.median(left, axis=1),
        arriving=came / came.sum(axis=(-2, -1), keepdims=True),
    )


def lasting(usual: FloatArray) -> FloatArray:
    """The part of a usual rate that can go on: no country has kept up much more than 10."""
    return _LARGEST_USUAL * np.tanh(usual / _LARGEST_USUAL)


def predictors(usual: FloatArray, last: FloatArray, unrest: FloatArray) -> Terms:
    reach = 2 * np.sqrt(_QUIET + unrest)
    return {"usual rate": usual, "last departure from it": reach * np.tanh((last - usual) / reach)}


def spreaders(habits: Habits) -> Terms:
    return {
        "past changes": np.log(_QUIET + habits.unrest) - 1,
        "last rate": np.log(_QUIET + np.abs(habits.last)) - 1,
        "population": (np.log(habits.size) - 15.5) / 2,
    }


def data_of(record: Record) -> xr.Dataset:
    rates = rates_of(record).T
    periods = np.arange(_FEWEST_PERIODS, len(rates))[-_MEMORY:]
    before = [habits_of(record, period) for period in periods]
    return regression_data(
        PART,
        rates[periods],
        [predictors(lasting(habits.usual), habits.last, habits.unrest) for habits in before],
        [spreaders(habits) for habits in before],
        periods=[f"{year}-{year + STEP}" for year in record.years[periods]],
        subregions=record.subregions,
        codes=record.codes,
    )


def shock_sizes(habits: Habits, fitted: Fitted) -> FloatArray:
    """By unit and path."""
    return fitted.size({name: values[:, None] for name, values in spreaders(habits).items()})


def simulate(
    habits: Habits, subregions: IntArray, fitted: Fitted, periods: int, rng: np.random.Generator
) -> FloatArray:
    """Rates by period, unit and path. The usual rate fades by its own coefficient."""
    usual, last, unrest = (x[:, None] for x in (lasting(habits.usual), habits.last, habits.unrest))
    size, rates = shock_sizes(habits, fitted), []
    for _ in range(periods):
        last = fitted.mean(predictors(usual, last, unrest)) + size * fitted.shocks(rng, subregions)
        last = last.clip(-LARGEST_RATE, LARGEST_RATE)
        usual = usual * fitted.effect("usual rate").clip(0, 1)
        rates.append(last)
    return np.stack(rates)


def simulate_older(
    habits: Habits, subregions: IntArray, fitted: Fitted, periods: int, rng: np.random.Generator
) -> FloatArray:
    """By period, unit and path: the share that older cohorts gain beyond their part of the rate."""
    shares, last = [], fitted.shocks(rng, subregions)
    for _ in range(periods):
        fresh = np.sqrt(1 - _OLDER_PERSISTENCE**2) * fitted.shocks(rng, subregions)
        last = _OLDER_PERSISTENCE * last + fresh
        shares.append(habits.older_swing[:, None] * last)
    return np.clip(shares, -_LARGEST_OLDER_SHARE, _LARGEST_OLDER_SHARE).astype(np.float32)


def by_age(
    net: FloatArray,
    staying: FloatArray,
    leaving: FloatArray,
    arriving: FloatArray,
    older_gain: FloatArray,
) -> FloatArray:
    """`net` arrivals by sex and age, where `staying` would be there without any.

    The usual leavers go, and arrivals make up the balance, so that a country of guest workers does
    not see them all grow old in it. If the balance is negative, more leave at the mobile ages.
    `older_gain` changes the ages of the migrants, and not their number.
    """
    leavers = (leaving - older_gain[..., None, None] * _OLDER_WEIGHTS) * staying
    balance = (net + leavers.sum(axis=(-2, -1)))[..., None, None]
    mobile = staying * _MOBILITY.astype(staying.dtype)
    mobile /= np.maximum(mobile.sum(axis=(-2, -1), keepdims=True), np.finfo(mobile.dtype).tiny)
    moving = balance * np.where(balance > 0, arriving, mobile) - leavers
    return np.maximum(moving, -_MOST_LEAVING * staying)
