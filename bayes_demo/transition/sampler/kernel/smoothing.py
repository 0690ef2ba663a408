"""Drawing back in what the filter integrates out: the wave, the deviation and the inflations."""

import math
from typing import NamedTuple

from bayes_demo.arrays import FloatArray
from bayes_demo.transition import equations
from bayes_demo.transition.equations import MAX_CORRELATION, NOISE_DEGREES
from bayes_demo.transition.sampler.kernel import kalman, random
from bayes_demo.transition.sampler.kernel.layout import (
    DEVIATION,
    DEVIATION_SD,
    DRIFT,
    HEIGHT,
    LENGTH,
    NOISE_POST,
    NOISE_PRE,
    PERSISTENCE,
    POST,
    PRE,
    SLOPE,
    START,
    WAVE_SD,
    WAVE_YEARS,
    Form,
    Linear,
    Observed,
    compiled,
    compiled_apart,
)

# Columns of the table of years: the curve plus the source's bias, the series' own squared noise
# scale, and what the smoother's backward pass needs of the forward one.
MEAN, NOISE, _NEWS, _GAIN, _COVARIANCE, _CARRY = 0, 1, 2, 3, 6, 12
YEAR_COLUMNS = 16

assert NOISE_DEGREES == 3, "The kernel writes out the powers and the gamma that this implies."

# The curve's own equations, compiled.
s_curve, between = compiled(equations.s_curve), compiled(equations.between)


class WaveStep(NamedTuple):
    """`equations.wave_step`: the matrix [[a, b], [-b, d]] and the factor of the added variance."""

    a: float
    b: float
    d: float
    first: float
    shared: float
    second: float


@compiled_apart
def wave_step(gap: float, wave_years: float) -> WaveStep:
    x = min(gap * math.sqrt(3.0) / wave_years, 50.0)
    decay = math.exp(-x)
    a, b, d = decay * (1 + x), decay * x, decay * (1 - x)
    first = math.sqrt(max(1 - a * a - b * b, 1e-18))
    shared = b * (a - d) / first
    return WaveStep(a, b, d, first, shared, math.sqrt(max(1 - b * b - d * d - shared**2, 1e-18)))


@compiled
def advance_wave(
    stream: random.Stream, step: WaveStep, sd: float, height: float, slope: float
) -> tuple[float, float]:
    one, other = sd * random.normal(stream), sd * random.normal(stream)
    return (
        step.a * height + step.b * slope + step.first * one,
        step.d * slope - step.b * height + step.shared * one + step.second * other,
    )


@compiled
def curve_at(theta: FloatArray, smooth: bool, year: float) -> tuple[float, float]:
    """The curve, and the share of the transition completed."""
    done = min(max((year - theta[START]) / theta[LENGTH], 0.0), 1.0)
    if smooth:
        done = s_curve(done)
    since = max(year - theta[START] - theta[LENGTH], 0.0)
    return theta[PRE] * (1 - done) + theta[POST] * done + theta[DRIFT] * since, done


@compiled
def source_bias(data: Observed, linear: Linear, form: Form, i: int) -> float:
    """The offset and the drift of the source of value `i`."""
    if data.source[i] < 0:
        return 0.0
    offset = linear.first_offset + data.source[i]
    bias = linear.value[offset]
    if offset + linear.sources < len(linear.value):
        bias += linear.value[offset + linear.sources] * data.age[i]
    return form.size * bias


@compiled_apart
def set_means(
    data: Observed, theta: FloatArray, linear: Linear, form: Form, years: FloatArray
) -> None:
    before = math.sqrt(form.floor**2 + theta[NOISE_PRE] ** 2)
    after = math.sqrt(form.floor**2 + theta[NOISE_POST] ** 2)
    for i in range(len(data.year)):
        mean, done = curve_at(theta, form.smooth, data.year[i])
        years[i, MEAN] = mean + source_bias(data, linear, form, i)
        share = data.progress[i] if form.waves and not form.flat else done
        years[i, NOISE] = between(before, after, share) ** 2


@compiled_apart
def draw_path(
    stream: random.Stream, data: Observed, theta: FloatArray, years: FloatArray, path: FloatArray
) -> None:
    """A draw from the prior, corrected by smoothing what it misses (Durbin and Koopman 2002)."""
    wave_sd, rough_sd = theta[WAVE_SD], theta[DEVIATION_SD]
    wave, rough = wave_sd**2, rough_sd**2
    gap, step, kept, fresh = math.inf, wave_step(math.inf, 1.0), 0.0, rough_sd
    # The prior draw and the filter's mean move alike, so only their sum is kept.
    height = slope = deviation = 0.0
    covariance = kalman.Covariance(0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    for i in range(len(data.year)):
        if data.gap[i] != gap:
            gap = data.gap[i]
            step = wave_step(gap, theta[WAVE_YEARS])
            kept = (MAX_CORRELATION * theta[PERSISTENCE]) ** gap
            fresh = rough_sd * math.sqrt(1 - kept * kept)
        carry = kalman.Carry(step.a, step.b, step.d, kept)
        if wave > 0:
            height, slope = advance_wave(stream, step, wave_sd, height, slope)
        deviation = kept * deviation + fresh * random.normal(stream)
        covariance = kalman.carried_covariance(carry, covariance)

        noise = (years[i, NOISE] + data.variance[i]) * data.inflation[i] + data.chance[i]
        shared = kalman.shared_with_value(covariance, wave, rough)
        precision = 1 / (shared[0] + (shared[2] + noise))
        missed = data.value[i] - years[i, MEAN] - math.sqrt(noise) * random.normal(stream)
        surprise = missed - height - deviation
        path[i, HEIGHT], path[i, SLOPE], path[i, DEVIATION] = height, slope, deviation
        gain, row = kalman.gains(shared, precision), years[i]
        row[_NEWS] = surprise * precision
        for j in range(len(gain)):
            row[_GAIN + j] = gain[j]
        for j in range(len(covariance)):
            row[_COVARIANCE + j] = covariance[j]
        for j in range(len(carry)):
            row[_CARRY + j] = carry[j]
        height, slope, deviation = kalman.updated_state((height, slope, deviation), gain, surprise)
        covariance = kalman.updated_covariance(covariance, gain, shared)

    on_h = on_s = on_d = 0.0  # The pull of this and the later years on each state.
    for i in range(len(data.year) - 1, -1, -1):
        row = years[i]
        news = row[_NEWS] - row[_GAIN] * on_h - row[_GAIN + 1] * on_s - row[_GAIN + 2] * on_d
        on_h, on_d = on_h + news, on_d + news
        hh, hs, ss, hd, sd, dd = kalman.covariance_in(row, _COVARIANCE)
        hh, ss, dd = hh + wave, ss + wave, dd + rough
        path[i, HEIGHT] += hh * on_h + hs * on_s + hd * on_d
        path[i, SLOPE] += hs * on_h + ss * on_s + sd * on_d
        path[i, DEVIATION] += hd * on_h + sd * on_s + dd * on_d
        a, b, d, kept = row[_CARRY], row[_CARRY + 1], row[_CARRY + 2], row[_CARRY + 3]
        on_h, on_s, on_d = a * on_h - b * on_s, b * on_h + d * on_s, kept * on_d


@compiled_apart
def draw_inflations(
    stream: random.Stream, data: Observed, years: FloatArray, path: FloatArray
) -> None:
    for i in range(len(data.year)):
        error = data.rate[i] - years[i, MEAN] - path[i, HEIGHT] - path[i, DEVIATION]
        rate = 0.5 * (NOISE_DEGREES + error * error / (years[i, NOISE] + data.variance[i]))
        data.inflation[i] = -rate / math.log(random.uniform(stream) * random.uniform(stream))
