"""One regression of the pooled model: its parameters, given every unit's outcome.

The regions' effects are integrated out while the others move, and are then drawn. The caller
turns Student-t residuals into normal ones with `draw_weights`.
"""

import math

import numpy as np

from bayes_demo.arrays import FloatArray, IntArray
from bayes_demo.transition.sampler.kernel import random
from bayes_demo.transition.sampler.kernel.densities import log_density, log_truncation
from bayes_demo.transition.sampler.kernel.lanes import fill, lane
from bayes_demo.transition.sampler.kernel.layout import compiled_apart, entry_point

_PASSES = 3
_TARGET_ACCEPTANCE = 0.35

# The outcomes, the regressors by row, the weights and the regions; for a final level also the
# first levels, the kind of limits that they set, and the indicator's size.
type Data = tuple[FloatArray, FloatArray, FloatArray, IntArray, FloatArray, int, float]


@entry_point
def draw_weights(stream: random.Stream, scores: FloatArray, degrees: float) -> FloatArray:
    """Each residual's precision, given its distance from zero in scales."""
    weights = np.empty(len(scores))
    for i in range(len(scores)):
        weights[i] = random.gamma(stream, (degrees + 1) / 2) * 2 / (degrees + scores[i] ** 2)
    return weights


@entry_point
def update_regression(
    stream: random.Stream,
    data: Data,
    values: FloatArray,
    priors: FloatArray,
    effects: FloatArray,
    effect_priors: FloatArray,
    step_sizes: FloatArray,
    adaptation: float,
) -> None:
    """Draw `values` and `effects` in place.

    `values` are the coefficients, the scale and, with `effects`, their scale.
    `effect_priors` are a mean and a deviation by region; NaN stands for that scale.
    """
    sums = np.empty((2, len(effects)))
    now = _log_likelihood(data, values, effect_priors, sums)
    for _ in range(_PASSES):
        for j in range(len(values)):
            before, step = values[j], random.stride(stream, step_sizes[j])
            is_scale = j >= len(data[1])
            values[j] = before * math.exp(step) if is_scale else before + step
            prior = log_density(priors, j, fill(values[j])) - log_density(priors, j, fill(before))
            proposed = _log_likelihood(data, values, effect_priors, sums)
            accepted = random.accept(stream, proposed - now + lane(prior, 0) + is_scale * step)
            step_sizes[j] *= math.exp(adaptation * (accepted - _TARGET_ACCEPTANCE))
            if accepted:
                now = proposed
            else:
                values[j] = before
    _log_likelihood(data, values, effect_priors, sums)
    for g in range(len(effects)):
        shift = sums[1, g] / sums[0, g] + random.normal(stream) / math.sqrt(sums[0, g])
        effects[g] = effect_priors[g, 0] + shift


@compiled_apart
def _log_likelihood(
    data: Data,
    values: FloatArray,
    effect_priors: FloatArray,
    sums: FloatArray,
) -> float:
    """Leaves in `sums` each effect's precision, and its precision times its mean shift."""
    outcome, regressors, weight, region, pre, limits, size = data
    sd, total = values[len(regressors)], 0.0
    for g in range(len(effect_priors)):
        spread = values[-1] if math.isnan(effect_priors[g, 1]) else effect_priors[g, 1]
        sums[0, g], sums[1, g] = spread**-2, 0.0
        total -= math.log(spread)
    for i in range(len(outcome)):
        mean = effect_priors[region[i], 0] if len(effect_priors) else 0.0
        for j in range(len(regressors)):
            mean += values[j] * regressors[j, i]
        precision, residual = weight[i] / sd**2, outcome[i] - mean
        total -= 0.5 * precision * residual**2
        if len(effect_priors):
            sums[0, region[i]] += precision
            sums[1, region[i]] += precision * residual
        if len(pre):
            total += log_truncation(pre[i], outcome[i], mean, sd, limits, size)
    for g in range(len(effect_priors)):
        total += 0.5 * (sums[1, g] ** 2 / sums[0, g] - math.log(sums[0, g]))
    return total - len(outcome) * math.log(sd)
