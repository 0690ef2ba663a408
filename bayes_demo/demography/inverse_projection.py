"""Inverse projection (Lee 1974): one population's death rates from its births and its mortality.

Life expectancy picks a model life table for each year. A closed population is carried forward
under those tables and the birth rates, and its deaths are counted. docs/reconstruction.md says
how the constants were chosen.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

from bayes_demo.arrays import FloatArray
from bayes_demo.demography import cohorts, model_life_table, survival
from bayes_demo.demography.life_table import ABRIDGED_AGES, life_table

LIFE_EXPECTANCIES = (3.0, 92.0)  # What the model life table reaches.

_SINGLE_AGES = np.arange(101.0)
_LEAD_IN = 100  # Years projected before the first value, so that the first ages are forgotten.
_OPENING = 10  # The mean of a series' first years stands for the time before it.

# Before its first value a birth rate goes back toward the level usual before the transition.
_EARLY_BIRTH_RATE = 38.0
# The log of life expectancy is about a line in infant deaths per 1,000: intercept and slope.
_INFANT_LINE = (4.31, -0.0034)
# From one year to the next it follows only part of their swings around a local mean.
_SWING_FOLLOWED, _LOCAL_YEARS = 0.6, 3.0


@dataclass(frozen=True)
class _Drift:
    """An unknown that changes slowly, plus each year's own noise."""

    sd: float
    memory: float  # Years in which its correlation falls to 1 / e.
    noise: float

    def given(
        self, known: pd.Series, years: FloatArray, noise: FloatArray | float = 0.0
    ) -> tuple[FloatArray, FloatArray]:
        """The slow part's mean and standard deviation in `years`. `noise` adds to `known`'s."""
        seen = known.index.to_numpy(float)

        def covariance(other: FloatArray) -> FloatArray:
            return self.sd**2 * np.exp(-np.abs(seen[:, None] - other) / self.memory)

        errors = np.diag(np.broadcast_to(self.noise**2 + noise**2, seen.shape))
        weights = np.linalg.solve(covariance(seen) + errors, covariance(years))
        variance = self.sd**2 - (weights * covariance(years)).sum(axis=0)
        return known.to_numpy(float) @ weights, np.sqrt(variance.clip(min=0))


_BIRTHS = _Drift(sd=6.0, memory=60.0, noise=0.1)  # Per 1,000.
_OFF_THE_LINE = _Drift(sd=0.15, memory=150.0, noise=0.05)  # Of log life expectancy.
# Of the log death rate: what migration, and ages at death unlike the model's, do to it.
_METHOD = _Drift(sd=0.07, memory=30.0, noise=0.015)


@dataclass(frozen=True, eq=False)
class Record:
    """What is known of one population. Each series is indexed by year, and has no NaN."""

    birth_rate: pd.Series  # Per 1,000, like the next two.
    death_rate: pd.Series
    infant_mortality: pd.Series
    life_expectancy: pd.Series
    life_expectancy_se: pd.Series


def death_rates(record: Record) -> pd.DataFrame:
    """`cdr` and `cdr_se` per 1,000, in each year that has a life expectancy or infant mortality."""
    e0, e0_error = _life_expectancies(record)
    years = e0.index.to_numpy(float)
    every_year = np.arange(np.floor(years[0]) - _LEAD_IN, years[-1] + 1)
    births = _birth_rates(record.birth_rate, every_year)
    people = _project(births, _filled(e0, every_year))

    at = np.searchsorted(every_year, years, side="right") - 1
    people, births = people[at], births[at]
    rate, fewer_born, more_born = np.log(_year(people, births, e0.to_numpy()[:, None])[1]).T
    shorter_lived = np.log(_year(people[:, 0], births[:, 0], 0.99 * e0.to_numpy())[1])
    from_mortality = (shorter_lived - rate) / 0.01 * e0_error

    # Observed death rates show the method's error in their own years, and so in those nearby.
    scale = np.hypot(1, (more_born - fewer_born) / 2 / _METHOD.sd)
    error = (np.log(record.death_rate.reindex(years)) - rate) / scale
    known = error.notna().to_numpy()
    shift, doubt = _METHOD.given(error[known], years, (from_mortality / scale)[known])
    rate = np.exp(rate + scale * shift)
    relative = np.sqrt((scale * doubt) ** 2 + from_mortality**2 + _METHOD.noise**2)
    return pd.DataFrame({"cdr": rate, "cdr_se": rate * relative}, e0.index)


def _life_expectancies(record: Record) -> tuple[pd.Series, FloatArray]:
    """With their relative errors. Infant mortality stands in where there is none.

    A population keeps its own distance from the usual line, as the years with both show it.
    """
    line, given = _usual_log_life_expectancy(record.infant_mortality), record.life_expectancy
    error = (record.life_expectancy_se / given).reindex(given.index).fillna(0.0)
    distance = (np.log(given) - line).dropna()
    alone = line.drop(distance.index)
    shift, doubt = _OFF_THE_LINE.given(distance, alone.index.to_numpy(float))
    e0 = pd.concat([given, np.exp(alone + shift)]).sort_index().clip(*LIFE_EXPECTANCIES)
    errors = pd.concat([error, pd.Series(np.hypot(doubt, _OFF_THE_LINE.noise), alone.index)])
    return e0, errors[e0.index].to_numpy()


def _usual_log_life_expectancy(infant_mortality: pd.Series) -> pd.Series:
    years, (intercept, slope) = infant_mortality.index.to_numpy(float), _INFANT_LINE
    near = np.exp(-0.5 * ((years[:, None] - years) / _LOCAL_YEARS) ** 2)
    local = near @ infant_mortality.to_numpy(float) / near.sum(axis=1)
    return intercept + slope * (local + _SWING_FOLLOWED * (infant_mortality - local))


def _filled(values: pd.Series, years: FloatArray) -> FloatArray:
    opening = values[values.index < values.index[0] + _OPENING].mean()
    return np.interp(years, values.index, values, left=opening)


def _birth_rates(observed: pd.Series, years: FloatArray) -> FloatArray:
    """By year, three paths: the likeliest, then a standard deviation below and above it."""
    likeliest = _filled(observed, years)
    forgotten = -np.expm1(-(observed.index[0] - years).clip(min=0) / _BIRTHS.memory)
    likeliest += forgotten * (_EARLY_BIRTH_RATE - likeliest).clip(min=0)
    doubt = _BIRTHS.given(observed, years)[1]
    return (likeliest[:, None] + doubt[:, None] * np.array([0, -1, 1])).clip(min=1)


def _project(birth_rates: FloatArray, life_expectancy: FloatArray) -> FloatArray:
    """Shares of the people by year, path and age, as each year begins."""
    growth = birth_rates[0, :, None] / 1000 - 1 / life_expectancy[0]
    people = _survival(life_expectancy[0]).cumprod() * np.exp(-growth * _SINGLE_AGES)
    shares = np.empty((len(birth_rates), *people.shape))
    for i, (births, e0) in enumerate(zip(birth_rates, life_expectancy, strict=True)):
        shares[i] = people / people.sum(axis=-1, keepdims=True)
        people = _year(shares[i], births, e0)[0]
    return shares


def _year(
    shares: FloatArray, birth_rate: FloatArray, life_expectancy: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The people a year later, and the death rate. Crude rates are over the year's mean people."""
    chances = _survival(life_expectancy)
    people = cohorts.survivors(shares, chances)
    per_head = birth_rate / 1000
    born = per_head * (1 + people.sum(axis=-1)) / (2 - per_head * chances[..., 0])
    people[..., 0] = born * chances[..., 0]
    after = people.sum(axis=-1)
    return people, 1000 * (1 + born - after) / ((1 + after) / 2)


def _survival(life_expectancy: FloatArray) -> FloatArray:
    """The model life table's survival ratios by single age, along a new last axis."""
    found = survival.interpolate(*_survival_by_level(), np.ravel(life_expectancy))
    return found.reshape(*np.shape(life_expectancy), -1)


@cache
def _survival_by_level() -> tuple[FloatArray, FloatArray]:
    rates = model_life_table.death_rates(np.arange(2.0, 94.0, 0.25))
    group = np.searchsorted(ABRIDGED_AGES, _SINGLE_AGES, side="right") - 1
    table = life_table(rates[:, group], _SINGLE_AGES, "total")
    return table.life_expectancy, cohorts.survival_ratios(table, 1)
