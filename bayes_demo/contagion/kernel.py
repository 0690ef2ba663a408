"""The two costly parts of the hazard, compiled: access, and the probability of a row's years.

`d_x` is a derivative by x. The arguments that end in `_bounds` are those of `spells.Spells`.
"""

from typing import Any

import numpy as np

from bayes_demo.arrays import FloatArray, IntArray
from bayes_demo.compiling import cached_kernel
from bayes_demo.elementary import fast_exp, fast_log
from bayes_demo.inference.operations import Kernel

_compiled = cached_kernel("kernel.py", error_model="numpy", fastmath={"contract", "reassoc"})


@_compiled
def _access(
    shape: FloatArray,
    classes: FloatArray,
    half_world: FloatArray,
    spell_bounds: IntArray,
    step_bounds: IntArray,
    step_class: IntArray,
    step_size: FloatArray,
    row_bounds: IntArray,
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Access by row; closeness by class, over `S_half`; and by spell, what leads to access."""
    closeness = np.zeros(len(half_world))
    for m in range(len(classes)):
        for c in range(len(closeness)):
            closeness[c] += classes[m, c] * shape[1 + m]
    half = 0.0
    for c in range(len(closeness)):
        closeness[c] = fast_exp(min(closeness[c], 700.0))
        half += half_world[c] * closeness[c]
    for c in range(len(closeness)):
        closeness[c] /= half if half > 0 else 1.0

    by_spell = np.empty((3, len(row_bounds) - 1))
    exposure, logarithm, power, psi = by_spell[0], by_spell[1], by_spell[2], shape[0]
    for country in range(len(spell_bounds) - 1):
        running = 0.0
        for spell in range(spell_bounds[country], spell_bounds[country + 1]):
            for step in range(step_bounds[spell], step_bounds[spell + 1]):
                running += step_size[step] * closeness[step_class[step]]
            exposure[spell] = running
    # Before the first start, access and all its derivatives are 0.
    for spell in range(len(exposure)):
        logarithm[spell] = fast_log(exposure[spell])
    for spell in range(len(exposure)):
        power[spell] = fast_exp(min(psi * logarithm[spell], 700.0)) * (exposure[spell] > 0)

    access = np.empty(row_bounds[-1])
    for spell in range(len(exposure)):
        for row in range(row_bounds[spell], row_bounds[spell + 1]):
            access[row] = power[spell]
    return access, closeness, by_spell


@_compiled
def _access_slopes(
    d_access: FloatArray,
    closeness: FloatArray,
    by_spell: FloatArray,
    shape: FloatArray,
    classes: FloatArray,
    half_world: FloatArray,
    spell_bounds: IntArray,
    step_bounds: IntArray,
    step_class: IntArray,
    step_size: FloatArray,
    row_bounds: IntArray,
) -> FloatArray:
    exposure, logarithm, power, psi = by_spell[0], by_spell[1], by_spell[2], shape[0]
    d_closeness, d_shape = np.zeros(len(closeness)), np.zeros(len(shape))
    d_psi = d_log_half = 0.0
    for country in range(len(spell_bounds) - 1):
        d_step = 0.0
        # Backwards, since a step raises the exposure of its own spell and of all later ones.
        for spell in range(spell_bounds[country + 1] - 1, spell_bounds[country] - 1, -1):
            if exposure[spell] > 0:
                d_log_power = 0.0
                for row in range(row_bounds[spell], row_bounds[spell + 1]):
                    d_log_power += d_access[row] * power[spell]
                d_psi += d_log_power * logarithm[spell]
                d_log_half -= d_log_power * psi
                d_step += d_log_power * psi / exposure[spell]
            for step in range(step_bounds[spell], step_bounds[spell + 1]):
                d_closeness[step_class[step]] += d_step * step_size[step]
    d_shape[0] = d_psi
    for m in range(len(classes)):
        d_gamma = 0.0
        for c in range(len(closeness)):
            d_gamma += (d_closeness[c] + d_log_half * half_world[c]) * closeness[c] * classes[m, c]
        d_shape[1 + m] = d_gamma
    return d_shape


@_compiled
def _binomial(
    log_odds: FloatArray, started: IntArray, years: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The log probability of this many starts in these years, in a given order, and its slope."""
    terms, slopes = np.empty(len(log_odds)), np.empty(len(log_odds))
    for row in range(len(terms)):
        terms[row] = 1 + fast_exp(-abs(log_odds[row]))
    for row in range(len(terms)):
        probability = (1.0 if log_odds[row] > 0 else terms[row] - 1) / terms[row]
        slopes[row] = started[row] - years[row] * probability
    for row in range(len(terms)):
        softplus = max(log_odds[row], 0.0) + fast_log(terms[row])
        terms[row] = started[row] * log_odds[row] - years[row] * softplus
    return terms, slopes


class Access(Kernel):
    """Of psi and the proximities' weights, in one vector."""

    kernel, axes = _access, (1, 1, 2)

    def slopes(self, inputs: Any, results: Any, weights: Any) -> list[Any]:
        return [_AccessSlopes()(weights, *results[1:], *inputs)]


class _AccessSlopes(Kernel):
    kernel, axes = _access_slopes, (1,)


class LogProbability(Kernel):
    kernel, axes = _binomial, (1, 1)

    def slopes(self, inputs: Any, results: Any, weights: Any) -> list[Any]:
        return [weights * results[1]]
