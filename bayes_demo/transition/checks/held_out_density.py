"""The density of a block of years given the rest, with the slow deviation integrated out.

Student-t noise rules out a Kalman filter, but the deviation is one number, so a filter on a grid
does the integral. A stationary AR(1) looks the same backwards, so the same filter run from the
other end gives what the later years say. With `w` the deviation in standard deviations:

    p(block | before, after) = p(all) / (p(before) p(after) overlap)
    overlap = integral of p(w | before) p(w | after) / p(w), in the first year after the block

`kernel/blocks.py` can score these errors too, but only approximately. Without a wave to take up a
long run of outlying years it fails: by 8 in the log density, for 15 years at 9 deviations.
"""

import math

import numpy as np

from bayes_demo.arrays import FloatArray, IntArray
from bayes_demo.compiling import cached_kernel
from bayes_demo.transition.equations import NOISE_DEGREES

# The grid's reach in standard deviations: always the first, and towards the data up to the second.
_REACH, _FARTHEST = 5.5, 12.0
# Steps of more innovation standard deviations than this are left out: exp(-32) of the peak.
_LONGEST_STEP = 8.0
_POWER = (NOISE_DEGREES + 1) / 2
_LOG_NOISE_CONSTANT = (
    math.lgamma(_POWER) - math.lgamma(NOISE_DEGREES / 2) - math.log(NOISE_DEGREES * math.pi) / 2
)

_compiled = cached_kernel(error_model="numpy", fastmath={"contract", "reassoc"})


@_compiled
def robust_blocks(
    years: FloatArray,
    residual: FloatArray,
    scale: FloatArray,
    yearly_correlation: FloatArray,
    deviation_sd: FloatArray,
    edges: IntArray,
) -> FloatArray:
    """(draw, block) log densities, from (draw, year) residuals and noise scales."""
    count = len(years)
    gaps = years[1:] - years[:-1]
    result = np.empty((len(residual), len(edges) - 1))
    for draw in range(len(residual)):
        rho, sd = yearly_correlation[draw], deviation_sd[draw]
        # The trapezoid rule is good to 4e-4 once the spacing is down to the narrowest kernel's.
        spacing = min(scale[draw].min() / sd, math.sqrt(1 - rho ** (2 * gaps.min())))
        low = max(min(-_REACH, residual[draw].min() / sd - 1.5), -_FARTHEST)
        high = min(max(_REACH, residual[draw].max() / sd + 1.5), _FARTHEST)
        size = int((high - low) / spacing) + 2
        grid, stationary = np.empty(size), np.empty(size)
        for g in range(size):
            grid[g] = low + g * spacing
            stationary[g] = spacing * math.exp(-(grid[g] ** 2) / 2) / math.sqrt(2 * math.pi)

        noise = np.empty((count, size))
        for t in range(count):
            peak = math.exp(_LOG_NOISE_CONSTANT) / scale[draw, t]
            centre, width = residual[draw, t] / scale[draw, t], sd / scale[draw, t]
            for g in range(size):
                noise[t, g] = peak / (1 + (centre - width * grid[g]) ** 2 / NOISE_DEGREES) ** _POWER

        before, log_before = _filter(noise, gaps, rho, grid, stationary, False)
        after, log_after = _filter(noise, gaps, rho, grid, stationary, True)
        steps, reach, carried = (
            np.empty((size, size)),
            np.empty((size, 2), np.int64),
            np.empty(size),
        )
        for block in range(len(edges) - 1):
            last, first = edges[block] - 1, edges[block + 1]
            rest = (log_before[last] if last >= 0 else 0.0) + (
                log_after[first] if first < count else 0.0
            )
            if last >= 0 and first < count:
                _fill_steps(steps, reach, grid, rho ** (years[first] - years[last]))
                _carry(carried, before[last], steps, reach)
                overlap = 0.0
                for g in range(size):
                    overlap += carried[g] * after[first, g] / stationary[g]
                rest += math.log(overlap)
            result[draw, block] = log_before[count - 1] - rest
    return result


@_compiled
def _filter(
    noise: FloatArray,
    gaps: FloatArray,
    rho: float,
    grid: FloatArray,
    stationary: FloatArray,
    backwards: bool,
) -> tuple[FloatArray, FloatArray]:
    """For each year: the deviation given the values so far, and the log density of those."""
    count, size = noise.shape
    filtered, log_density = np.empty((count, size)), np.empty(count)
    steps, reach = np.empty((size, size)), np.empty((size, 2), np.int64)
    carried = stationary.copy()
    filled_for, running = -1.0, 0.0
    for i in range(count):
        t = count - 1 - i if backwards else i
        if i > 0:
            previous = t + 1 if backwards else t - 1
            gap = gaps[min(t, previous)]
            if gap != filled_for:
                _fill_steps(steps, reach, grid, rho**gap)
                filled_for = gap
            _carry(carried, filtered[previous], steps, reach)
        total = 0.0
        for g in range(size):
            total += carried[g] * noise[t, g]
        for g in range(size):
            filtered[t, g] = carried[g] * noise[t, g] * (1 / total)
        running += math.log(total)
        log_density[t] = running
    return filtered, log_density


@_compiled
def _fill_steps(steps: FloatArray, reach: IntArray, grid: FloatArray, carried: float) -> None:
    """The probability of moving from each point to each other, within `reach` of columns."""
    sd = math.sqrt(1 - carried**2)
    spacing = (grid[1] - grid[0]) / sd
    for g in range(len(grid)):
        centre = (carried * grid[g] - grid[0]) / (grid[1] - grid[0])
        begin = max(0, int(centre - _LONGEST_STEP / spacing))
        end = min(len(grid), int(centre + _LONGEST_STEP / spacing) + 2)
        reach[g, 0], reach[g, 1] = begin, end
        # Along an even grid a normal density changes by a ratio that itself changes by a constant.
        z = (begin - centre) * spacing
        value = spacing * math.exp(-(z**2) / 2) / math.sqrt(2 * math.pi)
        ratio, decay = math.exp(-z * spacing - spacing**2 / 2), math.exp(-(spacing**2))
        for h in range(begin, end):
            steps[g, h] = value
            value *= ratio
            ratio *= decay


@_compiled
def _carry(result: FloatArray, now: FloatArray, steps: FloatArray, reach: IntArray) -> None:
    result[:] = 0.0
    for g in range(len(now)):
        weight = now[g]
        # Unsigned positions spare the loop a check for negative ones, and let it be vectorised.
        for h in range(np.uint64(reach[g, 0]), np.uint64(reach[g, 1])):
            result[h] += weight * steps[g, h]
