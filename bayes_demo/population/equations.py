"""The balance of the world's migration, and the measures of a population. Counts are in persons.

The cohort step itself is in `demography/cohorts.py`.
"""

import numpy as np

from bayes_demo.arrays import FloatArray
from bayes_demo.futures.record import AGES, STEP

WORKING_AGES = (15, 65)


def net_migrants(rate: FloatArray, before: FloatArray, after: FloatArray) -> FloatArray:
    """Net arrivals in a period, where the population would go from `before` to `after` without.

    `rate` is per 1,000 and year lived, which the migrants themselves add to.
    """
    share = STEP * rate / 1000
    return share * (before + after) / 2 / (1 - share / 2)


def correction(migrants: FloatArray, weights: FloatArray) -> FloatArray:
    """The multiple of `weights` that makes `migrants` sum to zero over units, the first axis."""
    total = weights.sum(axis=0)
    return -migrants.sum(axis=0) / np.where(total > 0, total, np.inf)


def median_age(by_age: FloatArray) -> FloatArray:
    """With the people of each group spread evenly over its five years."""
    below = np.cumsum(by_age, axis=-1)
    half = below[..., -1:] / 2
    group = (below < half).sum(axis=-1, keepdims=True)
    through, within = (np.take_along_axis(x, group, axis=-1) for x in (below, by_age))
    return (AGES[group] + STEP * (1 - ratio(through - half, within)))[..., 0]


def crude_rate(events: FloatArray, population: FloatArray) -> FloatArray:
    """Per 1,000 and year, from events by period and people by year, both along the last axis."""
    return 1000 * ratio(events, STEP * (population[..., :-1] + population[..., 1:]) / 2)


def ratio(numerator: FloatArray, denominator: FloatArray) -> FloatArray:
    """Zero where a scenario has left nobody to divide by."""
    return numerator / np.where(denominator > 0, denominator, np.inf)


def quantiles(paths: FloatArray, levels: FloatArray) -> FloatArray:
    """As `np.quantile` along the last axis, which the levels replace, but several times quicker."""
    ordered = np.sort(np.ascontiguousarray(paths), axis=-1)
    place = np.asarray(levels) * (ordered.shape[-1] - 1)
    below, above = (
        ordered[..., np.floor(place).astype(int)],
        ordered[..., np.ceil(place).astype(int)],
    )
    return below + (place % 1).astype(ordered.dtype) * (above - below)
