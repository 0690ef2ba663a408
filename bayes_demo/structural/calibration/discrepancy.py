"""The likelihood of the gaps between observations and a model.

A gap is a stationary autoregression in continuous time plus independent noise. A Kalman filter
gives each gap's distribution given the earlier ones, and their product is the likelihood. For a
robust target that distribution is Student's t, and a surprise moves the filter less the larger it
is, as in Harvey's score-driven models: one famine does not shift the years that follow.

`design` has a row per observation: the time since the last one (infinite where a series begins)
and its known error. `sizes` holds a target's discrepancy, memory and noise.
"""

import math

import numpy as np

from bayes_demo.arrays import BoolArray, FloatArray, IntArray
from bayes_demo.compiling import cached_kernel
from bayes_demo.structural.calibration.scores import REACH, quantile

DEGREES_OF_FREEDOM = NU = 4.0
_T_CONSTANT = math.lgamma((NU + 1) / 2) - math.lgamma(NU / 2) - 0.5 * math.log(NU * math.pi)
_NORMAL_CONSTANT = -0.5 * math.log(2 * math.pi)
_SMALLEST_VARIANCE = 1e-200


@cached_kernel(error_model="numpy")
def run_filter(
    gaps: FloatArray,
    design: FloatArray,
    sizes: FloatArray,
    robust: bool,
    forecasts: FloatArray,
    generate: bool,
) -> float:
    """The log likelihood. Each gap's location, scale and log density are left in `forecasts`.

    With `generate`, `gaps` holds standard shocks and is overwritten with simulated gaps.
    """
    stationary, memory, noise = sizes[0] ** 2, sizes[1], sizes[2] ** 2
    mean, variance, total = 0.0, stationary, 0.0
    elapsed, kept = np.inf, 0.0
    for i in range(len(gaps)):
        if design[i, 0] != elapsed:
            elapsed = design[i, 0]
            kept = math.exp(-elapsed / memory) if memory > 0 else 0.0
        mean *= kept
        variance = kept**2 * variance + (1 - kept**2) * stationary
        spread = max(variance + noise + design[i, 1] ** 2, _SMALLEST_VARIANCE)
        scale = math.sqrt(spread)
        if generate:
            gaps[i] = mean + scale * gaps[i]
        surprise = gaps[i] - mean
        square = surprise**2 / spread
        if robust:
            density = _T_CONSTANT - (NU + 1) / 2 * math.log(1 + square / NU) - math.log(scale)
            surprise *= (NU + 1) / (NU + square)
        else:
            density = _NORMAL_CONSTANT - square / 2 - math.log(scale)
        forecasts[i, 0], forecasts[i, 1], forecasts[i, 2] = mean, scale, density
        total += density
        mean += variance / spread * surprise
        variance -= variance**2 / spread
    return total


@cached_kernel(error_model="numpy")
def filter_targets(
    gaps: FloatArray,
    design: FloatArray,
    edges: IntArray,
    sizes: FloatArray,
    robust: BoolArray,
    forecasts: FloatArray,
    generate: bool,
) -> float:
    """`run_filter` for all targets, whose observations lie end to end between `edges`."""
    total = 0.0
    for k in range(len(robust)):
        a, b = edges[k], edges[k + 1]
        total += run_filter(gaps[a:b], design[a:b], sizes[k], robust[k], forecasts[a:b], generate)
    return total


@cached_kernel(error_model="numpy")
def refresh_sizes(
    gaps: FloatArray,
    design: FloatArray,
    edges: IntArray,
    sizes: FloatArray,
    robust: BoolArray,
    forecasts: FloatArray,
    slots: IntArray,
    tables: FloatArray,
    scores: FloatArray,
    jumps: FloatArray,
    thresholds: FloatArray,
) -> float:
    """A Metropolis update of each unknown size, in place; returns the new log likelihood.

    The gaps do not change, so this needs no solver. `slots` places each score in `sizes`.
    """
    total = 0.0
    for k in range(len(robust)):
        a, b = edges[k], edges[k + 1]
        generate = a < 0  # False, but not a literal, for which Numba would compile a second filter.
        now = run_filter(gaps[a:b], design[a:b], sizes[k], robust[k], forecasts[a:b], generate)
        for i in range(len(slots)):
            score = scores[i] + jumps[i]
            if slots[i] // 3 != k or abs(score) > REACH:
                continue
            before = sizes[k, slots[i] % 3]
            sizes[k, slots[i] % 3] = quantile(tables[i], score)
            new = run_filter(gaps[a:b], design[a:b], sizes[k], robust[k], forecasts[a:b], generate)
            if new - now + (scores[i] ** 2 - score**2) / 2 > thresholds[i]:
                scores[i], now = score, new
            else:
                sizes[k, slots[i] % 3] = before
        total += now
    return total
