"""The trend, which is the curve plus the wave, year by year; and when it passed a level.

The model has the wave at the observed years only. Between and beyond them it is drawn here from
its distribution given those. A series' grid runs from its first to its last year in equal steps
of at most a year, and goes on outward in the same steps.

The curve's shape comes as a table, `Variant.bend_table`, so any shape gets its own dates.
"""

import math

import numpy as np

from bayes_demo.arrays import BoolArray, FloatArray, IntArray
from bayes_demo.transition.equations import ONSET_FALL
from bayes_demo.transition.sampler.kernel import random
from bayes_demo.transition.sampler.kernel.layout import (
    HEIGHT,
    LENGTH,
    POST,
    PRE,
    SLOPE,
    START,
    WAVE_SD,
    WAVE_YEARS,
    compiled,
    compiled_apart,
    entry_point,
)
from bayes_demo.transition.sampler.kernel.smoothing import advance_wave, curve_at, wave_step

FARTHEST = 1000  # Steps beyond the data, on either side.
_LEAD = 30.0  # Years before the start in which the trend is followed.


@entry_point
def date_thresholds(
    bounds: IntArray,
    year: FloatArray,
    grid_bounds: IntArray,
    bend: FloatArray,
    theta: FloatArray,
    wave: FloatArray,
    signs: FloatArray,
    logs: BoolArray,
    streams: random.Stream,
    on_grid: FloatArray,
    dates: FloatArray,
) -> None:
    """For one draw of all series, fill in the wave `on_grid`, and date the thresholds.

    `dates` come in as levels, by threshold and series. The last threshold is the onset from the
    peak, whose level is found here. A trend that ends short of one gets the last year in which it
    is followed, so that every draw is a number.
    """
    trend = np.empty(np.diff(grid_bounds).max() + 2 * FARTHEST)
    for s in range(len(theta)):
        low, high = bounds[s], bounds[s + 1]
        if high == low:
            continue
        own, stream = theta[s], streams[s : s + 1]
        inside = on_grid[grid_bounds[s] : grid_bounds[s + 1]]
        _fill_gaps(stream, year[low:high], wave[low:high], own, inside)
        span, slopes = (year[low], year[high - 1]), (wave[low, SLOPE], wave[high - 1, SLOPE])
        origin, step, count = _whole_trend(stream, own, bend, span, inside, slopes, trend)
        if len(dates):
            peak = _peak(trend[:count], origin, step, span, own, signs[s])
            dates[-1, s] = _onset_level(peak, signs[s], logs[s])
        for k in range(len(dates)):
            passage = _last_passage(trend[:count], dates[k, s], signs[s])
            dates[k, s] = origin + step * min(max(passage, 0), count - 1)


@entry_point
def date_passages(
    span: tuple[float, float],
    bend: FloatArray,
    theta: FloatArray,
    on_grid: FloatArray,
    slopes: FloatArray,
    stream: random.Stream,
    level: float,
    sign: float,
) -> FloatArray:
    """When each draw of one series passed `level` for good."""
    trend, dates = np.empty(on_grid.shape[1] + 2 * FARTHEST), np.empty(len(theta))
    for k in range(len(theta)):
        edges = (slopes[k, 0], slopes[k, 1])
        origin, step, count = _whole_trend(stream, theta[k], bend, span, on_grid[k], edges, trend)
        dates[k] = origin + step * _last_passage(trend[:count], level, sign)
    return dates


@entry_point
def extend_waves(
    step: float,
    theta: FloatArray,
    on_grid: FloatArray,
    slopes: FloatArray,
    stream: random.Stream,
    before: int,
    after: int,
) -> FloatArray:
    """Each draw of one series' wave, with so many more steps on either side."""
    waves = np.empty((len(theta), before + on_grid.shape[1] + after))
    for k in range(len(theta)):
        _extend(stream, theta[k], step, on_grid[k], (slopes[k, 0], slopes[k, 1]), before, waves[k])
    return waves


@compiled_apart
def _whole_trend(
    stream: random.Stream,
    theta: FloatArray,
    bend: FloatArray,
    span: tuple[float, float],
    inside: FloatArray,
    slopes: tuple[float, float],
    trend: FloatArray,
) -> tuple[float, float, int]:
    """Over the data and the whole transition. Returns its first year, its step and its length."""
    first, last = span
    step = (last - first) / (len(inside) - 1)
    before = math.ceil(min(max(first - theta[START] + _LEAD, 0.0) / step, FARTHEST))
    after = math.ceil(min(max(theta[START] + theta[LENGTH] - last, 0.0) / step, FARTHEST))
    origin, count = first - before * step, before + len(inside) + after
    _extend(stream, theta, step, inside, slopes, before, trend[:count])
    for g in range(count):
        straight, done = curve_at(theta, False, origin + g * step)
        trend[g] += straight + (theta[POST] - theta[PRE]) * (_bent(bend, done) - done)
    return origin, step, count


@compiled
def _bent(bend: FloatArray, done: float) -> float:
    place = done * (len(bend) - 1)
    left = min(int(place), len(bend) - 2)
    return bend[left] + (place - left) * (bend[left + 1] - bend[left])


@compiled
def _peak(
    trend: FloatArray,
    origin: float,
    step: float,
    span: tuple[float, float],
    theta: FloatArray,
    sign: float,
) -> float:
    """The highest level, or in a rise the lowest, in the observed years up to the curve's middle.

    A rise after the middle is a rebound, and not the level from which the transition set out.
    """
    first, last = span
    until = min(theta[START] + theta[LENGTH] / 2, last)
    g = round((first - origin) / step)
    highest = sign * trend[g]
    while g < len(trend) and origin + g * step <= until + 1e-6:
        highest = max(highest, sign * trend[g])
        g += 1
    return sign * highest


@compiled
def _onset_level(earlier: float, sign: float, log: bool) -> float:
    """As in `equations.onset_level`, on the fitted scale."""
    if log:
        return earlier + math.log(1 - sign * ONSET_FALL)
    return earlier - sign * ONSET_FALL * abs(earlier)


@compiled
def _last_passage(trend: FloatArray, level: float, sign: float) -> float:
    """In steps. Infinite if the trend ends short of `level`, and minus that if it never was."""
    for g in range(len(trend) - 1, -1, -1):
        if sign * trend[g] > sign * level:
            if g == len(trend) - 1:
                return math.inf
            return g + (trend[g] - level) / (trend[g] - trend[g + 1])
    return -math.inf


@compiled_apart
def _extend(
    stream: random.Stream,
    theta: FloatArray,
    step: float,
    inside: FloatArray,
    slopes: tuple[float, float],
    before: int,
    wave: FloatArray,
) -> None:
    onward = wave_step(step, theta[WAVE_YEARS])
    height, slope = inside[0], -slopes[0]  # Backwards the wave looks the same, but for this sign.
    for g in range(before - 1, -1, -1):
        height, slope = advance_wave(stream, onward, theta[WAVE_SD], height, slope)
        wave[g] = height
    for g in range(len(inside)):
        wave[before + g] = inside[g]
    height, slope = inside[-1], slopes[1]
    for g in range(before + len(inside), len(wave)):
        height, slope = advance_wave(stream, onward, theta[WAVE_SD], height, slope)
        wave[g] = height


@compiled
def _fill_gaps(
    stream: random.Stream, year: FloatArray, wave: FloatArray, theta: FloatArray, grid: FloatArray
) -> None:
    step = (year[-1] - year[0]) / (len(grid) - 1)
    following, at, height, slope = 0, 0.0, 0.0, 0.0
    for g in range(len(grid)):
        now = year[0] + g * step
        while following < len(year) and year[following] < now + 1e-3:
            at, height, slope = year[following], wave[following, HEIGHT], wave[following, SLOPE]
            following += 1
        if now > at + 1e-3:
            target = (wave[following, HEIGHT], wave[following, SLOPE])
            gaps = (now - at, year[following] - now)
            height, slope = _bridge(stream, theta, gaps, (height, slope), target)
            at = now
        grid[g] = height


@compiled_apart
def _bridge(
    stream: random.Stream,
    theta: FloatArray,
    gaps: tuple[float, float],
    origin: tuple[float, float],
    target: tuple[float, float],
) -> tuple[float, float]:
    """The state between two known ones: a free draw, corrected by how it would miss the target."""
    years, sd = theta[WAVE_YEARS], theta[WAVE_SD]
    one, two = wave_step(gaps[0], years), wave_step(gaps[1], years)
    both = wave_step(gaps[0] + gaps[1], years)
    height, slope = advance_wave(stream, one, sd, origin[0], origin[1])
    reached = advance_wave(stream, two, sd, height, slope)
    # The miss times the inverse variance of the whole step, carried back over its second part.
    h = (target[0] - reached[0]) / both.first
    s = (target[1] - reached[1] - both.shared * h) / both.second**2
    h = (h - both.shared * s) / both.first
    h, s = two.a * h - two.b * s, two.b * h + two.d * s
    h, s = one.first * h + one.shared * s, one.second * s
    return height + one.first * h, slope + one.shared * h + one.second * s
