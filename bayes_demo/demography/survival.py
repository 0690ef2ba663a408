"""Survival and effective fertility as array functions. Equation numbers are Malani and Jacob's.

A hazard here is minus the log of the chance of living through one year of age. A survival curve
has age first: `curve[A]` is the chance of reaching exact age A, so `curve[0]` is 1.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from bayes_demo.arrays import FloatArray, IntArray
from bayes_demo.demography.life_table import chance_of_dying

type Ages = tuple[int, int]  # First and last exact age, both included.

WORKING_AGES: Ages = (15, 65)
REPRODUCTIVE_AGES: Ages = (15, 49)
USUAL_SEX_RATIO = 1.05  # Boys per girl at birth, where nobody selects.

_INFANT_YEAR_LIVED = 0.3  # The part of their first year that infants who die have lived.
_LEAST_HAZARD = 1e-7  # A small population can have no deaths at an age, and zero has no log.


def infant_hazard(death_rate: FloatArray) -> FloatArray:
    """From deaths per year lived at age 0, where deaths crowd into the first weeks."""
    return hazard_of_dying(np.minimum(chance_of_dying(death_rate, 1, _INFANT_YEAR_LIVED), 1.0))


def hazard_of_dying(probability: FloatArray) -> FloatArray:
    """Certain death becomes a hazard that is finite, so that it can be interpolated."""
    return -np.log(np.maximum(1 - probability, 1e-12))


def log_hazard(hazard: FloatArray) -> FloatArray:
    return np.log(np.maximum(hazard, _LEAST_HAZARD))


def interpolate(times: FloatArray, values: FloatArray, at: FloatArray | IntArray) -> FloatArray:
    """Linear along the first axis, and flat outside `times`."""
    position = np.interp(at, times, np.arange(len(times)))
    before = position.astype(int)
    after = np.minimum(before + 1, len(times) - 1)
    share = (position - before).astype(values.dtype).reshape(-1, *[1] * (values.ndim - 1))
    return values[before] + share * (values[after] - values[before])


def period_survival(hazards: FloatArray) -> FloatArray:
    """The curve (age, year, sex) of someone who meets one year's hazards (year, sex, age)."""
    return _curve(np.moveaxis(hazards, -1, 0))


def cohort_survival(hazards: FloatArray) -> FloatArray:
    """Eq. 1: the curve (age, cohort, sex) of those who meet the hazard of age a in year t + a.

    The product starts at age 0. The paper prints 1, but its tables count infant deaths.
    `hazards` (year, sex, age) must run on until the last cohort has reached the last age.
    """
    years, _, ages = hazards.shape
    age = np.arange(ages)[:, None]
    return _curve(hazards[age + np.arange(years - ages + 1), :, age])


def _curve(hazards_by_age: FloatArray) -> FloatArray:
    at_birth = np.zeros_like(hazards_by_age[:1])
    return np.exp(-np.concatenate([at_birth, hazards_by_age.cumsum(axis=0)]))


def mean_over(curve: FloatArray, ages: Ages) -> FloatArray:
    """Eq. 4: the simple average of survival over a range of ages."""
    return curve[ages[0] : ages[1] + 1].mean(axis=0)


def running_means(hazards_by_age: Iterable[FloatArray], spans: Sequence[Ages]) -> list[FloatArray]:
    """`mean_over` for each span, without holding the curve, which is large for many draws."""
    accumulated: FloatArray | float = 0.0
    totals: list[FloatArray] = []
    for age, hazard in enumerate(hazards_by_age, start=1):
        accumulated = accumulated - hazard
        totals = totals or [np.full_like(hazard, first == 0) for first, _ in spans]
        counting = [t for t, (a, b) in zip(totals, spans, strict=True) if a <= age <= b]
        if counting:
            alive = np.exp(accumulated)
            for total in counting:
                total += alive
    return [total / (b - a + 1) for total, (a, b) in zip(totals, spans, strict=True)]


def both_sexes(by_sex: FloatArray, sex_ratio: FloatArray) -> FloatArray:
    """Girls' and boys' survival (last axis), weighted by their shares of births."""
    return (by_sex[..., 0] + sex_ratio * by_sex[..., 1]) / (1 + sex_ratio)


def daughters(tfr: FloatArray, sex_ratio: FloatArray) -> FloatArray:
    return tfr / (1 + sex_ratio)


def replacement_fertility(
    female_curve: FloatArray, age_pattern: FloatArray, sex_ratio: FloatArray
) -> FloatArray:
    """Eq. 15: the children per woman that yield one daughter who lives to bear her own.

    `age_pattern` (age, year) holds the share of fertility at each single age, from 0. Total
    fertility over the result is the net reproduction rate; eq. 16's further factor is spurious.
    """
    ages = len(age_pattern)
    alive_at_mid_age = (female_curve[:ages] + female_curve[1 : ages + 1]) / 2
    return (1 + sex_ratio) / (age_pattern * alive_at_mid_age).sum(axis=0)


def approximate_tfr(births: FloatArray, women: FloatArray) -> FloatArray:
    """Eq. 27: total fertility from a year's births and the women aged 15 to 49."""
    return (REPRODUCTIVE_AGES[1] - REPRODUCTIVE_AGES[0] + 1) * births / women


def average_age(curve: FloatArray, ages: Ages) -> FloatArray:
    """Eq. 26: the mean age at death of those who die within the range."""
    age = np.arange(ages[0], ages[1] + 1)
    dying = curve[age] - curve[age + 1]
    return np.tensordot(age, dying, 1) / dying.sum(axis=0)


def at_age(curve: FloatArray, age: FloatArray) -> FloatArray:
    """Survival (age, cohort) read at each cohort's own age, which need not be whole."""
    whole, cohort = age.astype(int), np.arange(curve.shape[1])
    return curve[whole, cohort] + (age - whole) * (curve[whole + 1, cohort] - curve[whole, cohort])
