"""The likelihood of eight proposals at once, by a Kalman filter.

Given the inflations, the wave, the deviation and every linear parameter are Gaussian and are
integrated out. The filter whitens the data and each linear parameter's regressor with the same
gains, which leaves a small regression.
"""

import math

from bayes_demo.arrays import FloatArray
from bayes_demo.transition.equations import MAX_CORRELATION
from bayes_demo.transition.sampler.kernel import kalman, random
from bayes_demo.transition.sampler.kernel.lanes import (
    Lanes,
    add_product,
    clip,
    exp,
    fill,
    load,
    log,
    sqrt,
    store,
)
from bayes_demo.transition.sampler.kernel.layout import (
    DEVIATION_SD,
    LENGTH,
    NOISE_POST,
    NOISE_PRE,
    PERSISTENCE,
    START,
    WAVE_SD,
    WAVE_YEARS,
    Form,
    Linear,
    Observed,
    compiled,
    compiled_apart,
)
from bayes_demo.transition.sampler.kernel.smoothing import s_curve, source_bias

# Rows of the work table that each regressor has. The normal equations follow them.
_HEIGHT, _SLOPE, _DEVIATION, _SURPRISE = range(4)
_PER_COLUMN = 4


def work_rows(unknowns: int) -> int:
    return _PER_COLUMN * (unknowns + 1) + (unknowns + 1) * (unknowns + 2) // 2


@compiled
def _cell(unknowns: int, i: int, j: int) -> int:
    """Of the lower triangle of the normal equations, whose last row is their right-hand side."""
    return _PER_COLUMN * (unknowns + 1) + i * (i + 1) // 2 + j


@compiled_apart
def integrate(
    data: Observed, theta: FloatArray, linear: Linear, size: int, form: Form, work: FloatArray
) -> Lanes:
    """The log likelihood of each lane of `theta`, up to a constant that they share.

    The first `size` linear parameters are integrated out: all, or all but the sources', which are
    then held as they are. `work` is left holding what `draw_linear` needs.
    """
    centre, holds_sources = linear.prior_mean, size < len(linear.value)
    for row in range(_cell(size, size + 1, 0)):
        store(work, row, 0.0)
    for j in range(size):
        store(work, _cell(size, j, j), linear.prior_precision[j])

    start, length = load(theta, START), load(theta, LENGTH)
    end, speed = start + length, 1 / length
    before, after = load(theta, NOISE_PRE), load(theta, NOISE_POST)
    before, after = sqrt(form.floor**2 + before * before), sqrt(form.floor**2 + after * after)
    wave, rough = load(theta, WAVE_SD), load(theta, DEVIATION_SD)
    wave, rough, pace = wave * wave, rough * rough, math.sqrt(3.0) / load(theta, WAVE_YEARS)
    log_correlation = log(MAX_CORRELATION * load(theta, PERSISTENCE))

    zero = log_determinant = fill(0.0)
    carry = kalman.Carry(zero, zero, zero, zero)
    covariance = kalman.Covariance(zero, zero, zero, zero, zero, zero)
    gap, determinant, by_year = math.inf, fill(1.0), form.waves and not form.flat
    for i in range(len(data.year)):
        if data.gap[i] != gap:
            gap = data.gap[i]
            x, kept = gap * pace, exp(gap * log_correlation)
            decay = exp(0 - x)
            carry = kalman.Carry(decay + decay * x, decay * x, decay - decay * x, kept)
        covariance = kalman.carried_covariance(carry, covariance)

        done = clip((data.year[i] - start) * speed, 0.0, 1.0)
        if form.smooth:
            done = s_curve(done)
        scale = add_product(before, after - before, fill(data.progress[i]) if by_year else done)
        noise = add_product(data.variance[i], scale, scale)
        shared = kalman.shared_with_value(covariance, wave, rough)
        total = shared[0] + add_product(shared[2] + data.chance[i], noise, data.inflation[i])
        precision = 1 / total
        gain = kalman.gains(shared, precision)
        covariance = kalman.updated_covariance(covariance, gain, shared)
        determinant *= total * form.size**-2
        if i % 16 == 15:
            log_determinant, determinant = log_determinant + log(determinant), fill(1.0)

        # Linear parameters are measured from their prior means.
        bias = source_bias(data, linear, form, i) if holds_sources else 0.0
        left, cell = fill(data.value[i] - bias), _cell(size, 0, 0)
        offset = linear.first_offset + data.source[i] if data.source[i] >= 0 else -len(centre)
        drift = offset + linear.sources
        for j in range(size + 1):
            if j == size:
                seen = left
            else:
                if j < 2:
                    seen = done if j else 1 - done
                elif j < linear.first_offset:
                    seen = clip(data.year[i] - end, 0.0, math.inf)
                else:
                    seen = fill(((j == offset) + (j == drift) * data.age[i]) * form.size)
                left = add_product(left, -centre[j], seen)
            row = _PER_COLUMN * j
            state = (
                load(work, row + _HEIGHT),
                load(work, row + _SLOPE),
                load(work, row + _DEVIATION),
            )
            state = kalman.carried_state(carry, state)
            surprise = seen - state[2] - state[0]
            height, slope, deviation = kalman.updated_state(state, gain, surprise)
            store(work, row + _HEIGHT, height)
            store(work, row + _SLOPE, slope)
            store(work, row + _DEVIATION, deviation)
            store(work, row + _SURPRISE, surprise)
            weighted = surprise * precision
            for k in range(j + 1):
                other = load(work, _PER_COLUMN * k + _SURPRISE)
                store(work, cell, add_product(load(work, cell), weighted, other))
                cell += 1

    log_volume = _factorise(work, size)
    misfit = load(work, _cell(size, size, size))
    return -0.5 * (log_determinant + log(determinant) + log_volume + misfit)


@compiled
def _factorise(work: FloatArray, size: int) -> Lanes:
    """L D L' in place, leaving L D. Returns the log determinant; the last cell is the misfit."""
    log_volume, volume = fill(0.0), fill(1.0)
    for j in range(size):
        pivot = load(work, _cell(size, j, j))
        volume, inverse = volume * pivot, 1 / pivot
        if j % 8 == 7:
            log_volume, volume = log_volume + log(volume), fill(1.0)
        for i in range(j + 1, size + 1):
            share = load(work, _cell(size, i, j)) * inverse
            for k in range(j + 1, i + 1):
                cell = _cell(size, i, k)
                store(work, cell, load(work, cell) - share * load(work, _cell(size, k, j)))
    return log_volume + log(volume)


@compiled
def draw_linear(
    stream: random.Stream, work: FloatArray, lane: int, linear: Linear, size: int, drawn: FloatArray
) -> None:
    """The linear parameters given one lane of the last `integrate`."""
    for j in range(size - 1, -1, -1):
        pivot = work[_cell(size, j, j), lane]
        total = work[_cell(size, size, j), lane] + math.sqrt(pivot) * random.normal(stream)
        for i in range(j + 1, size):
            total -= work[_cell(size, i, j), lane] * drawn[i]
        drawn[j] = total / pivot
    for j in range(size):
        drawn[j] += linear.prior_mean[j]
