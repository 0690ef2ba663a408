"""The density of a block of years given the rest, with the wave and the deviation integrated out.

Student-t noise is a mixture of normals, here of sixteen, so the filter's state is a mixture that
would multiply every year. It is merged instead into one normal for each way in which the last
value may have been ordinary, doubtful or an outlier (a generalised pseudo-Bayesian filter). That is
an approximation, which the tests measure.
"""

import math

import numpy as np

from bayes_demo.arrays import FloatArray, IntArray
from bayes_demo.transition.equations import MAX_CORRELATION, NOISE_DEGREES
from bayes_demo.transition.sampler.kernel import kalman
from bayes_demo.transition.sampler.kernel.lanes import LANES, exp, lane, load, sqrt, table_of
from bayes_demo.transition.sampler.kernel.layout import (
    DEVIATION_SD,
    PERSISTENCE,
    WAVE_SD,
    WAVE_YEARS,
    compiled_apart,
    entry_point,
)
from bayes_demo.transition.sampler.kernel.smoothing import wave_step

# The trapezoid rule in the log of the inflation, from 0.1 to 100,000.
_INFLATIONS = np.exp(-2.2 + 0.92 * np.arange(2 * LANES))
_WEIGHTS = _INFLATIONS ** (-NOISE_DEGREES / 2) * np.exp(-NOISE_DEGREES / 2 / _INFLATIONS)
_WEIGHTS /= _WEIGHTS.sum() * math.sqrt(2 * math.pi)
_KIND_OF = np.digitize(_INFLATIONS, [2.0, 12.0, 150.0])
_KINDS = 4

# Columns of a normal in the mixture: its weight, its mean, and its covariance less the stationary.
_WEIGHT, _MEAN, _COVARIANCE, _COLUMNS = 0, 1, 4, 10
_PAIRS = np.array([(0, 0), (0, 1), (1, 1), (0, 2), (1, 2), (2, 2)])


def wave_blocks(
    years: FloatArray,
    residual: FloatArray,
    scale: FloatArray,
    chance: FloatArray,
    theta: FloatArray,
    firsts: IntArray,
    ends: IntArray,
) -> FloatArray:
    """(draw, block) log densities, from (draw, year) residuals and noise scales.

    `chance` is a normal variance by year. A block runs from one of `firsts` up to its end.
    """
    table = table_of(4)
    table[:2], table[2:] = _INFLATIONS.reshape(2, -1), _WEIGHTS.reshape(2, -1)
    by_draw = (np.ascontiguousarray(each, float) for each in (residual, scale))
    return _blocks(np.array(years), *by_draw, np.array(chance), theta, firsts, ends, table)


@entry_point
def _blocks(
    years: FloatArray,
    residual: FloatArray,
    scale: FloatArray,
    chance: FloatArray,
    theta: FloatArray,
    firsts: IntArray,
    ends: IntArray,
    table: FloatArray,
) -> FloatArray:
    count = len(years)
    result = np.empty((len(theta), len(firsts)))
    before, so_far = np.zeros((count + 1, _KINDS, _COLUMNS)), np.zeros(count + 1)
    mixtures, sums = np.empty((2, _KINDS, _COLUMNS)), np.empty((3, _KINDS))
    before[0, 0, _WEIGHT] = 1.0
    for draw in range(len(theta)):
        for i in range(count):
            value = (years[i] - years[max(i - 1, 0)], residual[draw, i], scale[draw, i], chance[i])
            so_far[i + 1] = so_far[i] + _see(
                before[i], before[i + 1], value, theta[draw], table, sums
            )
        for block in range(len(firsts)):
            state, rest, previous = before[firsts[block]], so_far[firsts[block]], firsts[block] - 1
            for i in range(ends[block], count):
                value = (
                    years[i] - years[max(previous, 0)],
                    residual[draw, i],
                    scale[draw, i],
                    chance[i],
                )
                rest += _see(state, mixtures[i % 2], value, theta[draw], table, sums)
                state, previous = mixtures[i % 2], i
            result[draw, block] = so_far[count] - rest
    return result


@compiled_apart
def _see(
    old: FloatArray,
    new: FloatArray,
    value: tuple[float, float, float, float],
    theta: FloatArray,
    table: FloatArray,
    sums: FloatArray,
) -> float:
    """Carry the mixture over a gap and update it. Returns the value's log density."""
    gap, residual, scale, chance = value
    step, kept = wave_step(gap, theta[WAVE_YEARS]), (MAX_CORRELATION * theta[PERSISTENCE]) ** gap
    carry = kalman.Carry(step.a, step.b, step.d, kept)
    wave, rough = theta[WAVE_SD] ** 2, theta[DEVIATION_SD] ** 2
    for kind in range(_KINDS):
        for j in range(_COLUMNS):
            new[kind, j] = 0.0
    for k in range(_KINDS):
        if old[k, _WEIGHT] < 1e-12:
            continue
        weight, state = old[k, _WEIGHT], (old[k, _MEAN], old[k, _MEAN + 1], old[k, _MEAN + 2])
        mean = kalman.carried_state(carry, state)
        covariance = kalman.carried_covariance(carry, kalman.covariance_in(old[k], _COVARIANCE))
        shared = kalman.shared_with_value(covariance, wave, rough)
        surprise = residual - mean[0] - mean[2]

        for kind in range(_KINDS):
            sums[0, kind] = sums[1, kind] = sums[2, kind] = 0.0
        for half in range(2):
            precision = 1 / (shared[0] + shared[2] + chance + scale * scale * load(table, half))
            density = load(table, 2 + half) * sqrt(precision) * exp(-0.5 * surprise**2 * precision)
            for node in range(LANES):
                kind, mass, own = (
                    _KIND_OF[half * LANES + node],
                    lane(density, node),
                    lane(precision, node),
                )
                mass = weight * max(mass, 1e-300)
                sums[0, kind] += mass
                sums[1, kind] += mass * own
                sums[2, kind] += mass * own * own
        for kind in range(_KINDS):  # Raw moments, which add up over what is merged.
            mass, pull = sums[0, kind], sums[1, kind] * surprise
            spread = sums[2, kind] * surprise**2 - sums[1, kind]
            new[kind, _WEIGHT] += mass
            for j in range(3):
                new[kind, _MEAN + j] += mass * mean[j] + pull * shared[j]
            for j in range(len(_PAIRS)):
                p, q = _PAIRS[j, 0], _PAIRS[j, 1]
                new[kind, _COVARIANCE + j] += (
                    mass * (covariance[j] + mean[p] * mean[q])
                    + pull * (mean[p] * shared[q] + shared[p] * mean[q])
                    + spread * shared[p] * shared[q]
                )
    total = 0.0
    for kind in range(_KINDS):
        total += new[kind, _WEIGHT]
    for kind in range(_KINDS):
        for j in range(_MEAN, _COLUMNS):
            new[kind, j] /= new[kind, _WEIGHT]
        for j in range(len(_PAIRS)):
            new[kind, _COVARIANCE + j] -= (
                new[kind, _MEAN + _PAIRS[j, 0]] * new[kind, _MEAN + _PAIRS[j, 1]]
            )
        new[kind, _WEIGHT] /= total
    return math.log(total)
