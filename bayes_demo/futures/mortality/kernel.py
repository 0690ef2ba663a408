"""The projection's mean and density as two compiled nodes, with their derivatives.

As a graph of array operations they take a minute to compile, for each new size of the data.
Arrays run by contrast, band, period and country, and an occasion is one of each of the first
three. `d_x` is a derivative by x.
"""

import math
from typing import Any

import numpy as np

from bayes_demo.arrays import FloatArray, IntArray
from bayes_demo.compiling import cached_kernel
from bayes_demo.elementary import fast_log
from bayes_demo.inference.operations import Kernel

_compiled = cached_kernel(
    "mortality/kernel.py", error_model="numpy", fastmath={"contract", "reassoc", "arcp"}
)


@_compiled
def _shock_density(
    surprise: FloatArray,
    scale: FloatArray,
    tail: FloatArray,
    shares: FloatArray,
    seen: FloatArray,
    region: IntArray,
) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray, FloatArray]:
    """The log density of each occasion, and its derivatives by the first four arguments.

    A shock is its scale times sinh(tail * normal) / tail (Johnson's SU). The normals share a
    regional and a global part, with these `shares` of the variance; each level is a rank-one
    update of the last. Arrays run by occasion and country, except `seen`, which has no bands.
    """
    occasions, units = surprise.shape
    density, d_tail = np.empty(occasions), np.empty(occasions)
    d_surprise, d_scale = np.empty((occasions, units)), np.empty((occasions, units))
    d_shares = np.empty((occasions, 2))
    stretched, root, normal, pull = (
        np.empty(units),
        np.empty(units),
        np.empty(units),
        np.empty(units),
    )
    totals, counts = np.empty(region.max() + 1), np.empty(region.max() + 1)
    regional, world = shares[0], shares[1]
    local = 1 - regional - world
    for o in range(occasions):
        shock, size, weight = surprise[o], scale[o], tail[o]
        present = seen[o * 2 // occasions, o % seen.shape[1]]
        for u in range(units):
            stretched[u] = present[u] * weight * shock[u] / size[u]
            root[u] = math.sqrt(1 + stretched[u] * stretched[u])
        for u in range(units):
            normal[u] = math.copysign(fast_log(abs(stretched[u]) + root[u]), stretched[u]) / weight
        total = 0.0
        for u in range(units):
            total -= present[u] * fast_log(size[u] * root[u])

        totals[:], counts[:] = 0.0, 0.0
        for u in range(units):
            totals[region[u]] += normal[u]
            counts[region[u]] += present[u]
        reach = overall = log_determinant = count = 0.0
        for r in range(len(totals)):
            of_region = local + counts[r] * regional
            reach, overall = reach + counts[r] / of_region, overall + totals[r] / of_region
            log_determinant += math.log(of_region / local)
            count += counts[r]
        of_world = 1 + world * reach
        log_determinant += math.log(of_world) + count * math.log(2 * math.pi * local)
        damping, pulled = world / of_world, 0.0
        d_local, d_regional = (len(totals) - count) / local, 0.0
        for r in range(len(totals)):
            of_region = local + counts[r] * regional
            own = counts[r] / of_region
            common = (regional * totals[r] + damping * local * overall) / of_region
            by_region = (totals[r] - counts[r] * common) / local
            d_local -= (1 - damping * own) / of_region
            d_regional += by_region * by_region - own + damping * own * own
            pulled += by_region
            totals[r] = common

        for u in range(units):
            pull[u] = totals[region[u]]
        quadratic = d_log_stretch = 0.0
        by_shock, by_size = d_surprise[o], d_scale[o]
        for u in range(units):
            d_normal = present[u] * (pull[u] - normal[u]) / local
            quadratic += d_normal * normal[u]
            d_local += d_normal * d_normal
            d_stretched = (d_normal * root[u] / weight - stretched[u]) / (root[u] * root[u])
            d_log_stretch += d_stretched * stretched[u]
            inverse = 1 / size[u]
            by_shock[u] = d_stretched * weight * inverse
            by_size[u] = -(d_stretched * stretched[u] + present[u]) * inverse
        density[o] = total + (quadratic - log_determinant) / 2
        d_tail[o] = (d_log_stretch - quadratic) / weight
        d_shares[o, 0] = (d_regional - d_local) / 2
        d_shares[o, 1] = (pulled * pulled - reach / of_world - d_local) / 2
    return density, d_surprise, d_scale, d_tail, d_shares


@_compiled
def _mean(
    decline: FloatArray, male_lag: FloatArray, responses: FloatArray, predictors: FloatArray
) -> FloatArray:
    """`responses` run by predictor and band; the two drifts are for a whole period."""
    mean = np.empty(predictors.shape[1:])
    for contrast, band, period in np.ndindex(mean.shape[:3]):
        row = mean[contrast, band, period]
        row[:] = male_lag[band] if contrast else -decline[band]
        for k in range(len(predictors)):
            predictor, response = predictors[k, contrast, band, period], responses[k, band]
            for u in range(len(row)):
                row[u] += response * predictor[u]
    return mean


@_compiled
def _mean_slopes(
    d_mean: FloatArray, predictors: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    bands = d_mean.shape[1]
    d_decline, d_lag, d_responses = (
        np.zeros(bands),
        np.zeros(bands),
        np.zeros((len(predictors), bands)),
    )
    for contrast, band, period in np.ndindex(d_mean.shape[:3]):
        row = d_mean[contrast, band, period]
        if contrast:
            d_lag[band] += _total(row)
        else:
            d_decline[band] -= _total(row)
        for k in range(len(predictors)):
            d_responses[k, band] += _dot(row, predictors[k, contrast, band, period])
    return d_decline, d_lag, d_responses


@_compiled
def _density(
    surprise: FloatArray,
    spillover: FloatArray,
    shock: FloatArray,
    size: FloatArray,
    tail: FloatArray,
    shares: FloatArray,
    seen: FloatArray,
    region: IntArray,
) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray, FloatArray]:
    """By occasion. A band's own shock is its surprise less what spills over from younger bands."""
    _, bands, periods, units = surprise.shape
    count = 2 * bands * periods
    own, scale, tails = np.empty((count, units)), np.empty((count, units)), np.empty(count)
    for o, (contrast, band, period) in enumerate(np.ndindex(surprise.shape[:3])):
        tails[o] = tail[contrast]
        for u in range(units):
            own[o, u] = surprise[contrast, band, period, u]
            scale[o, u] = shock[contrast, band] * size[period, u]
        for young in range(band):
            share = spillover[contrast, band * (band - 1) // 2 + young]
            for u in range(units):
                own[o, u] -= share * surprise[contrast, young, period, u]
    found = _shock_density(own, scale, tails, shares, seen, region)
    return found[0].reshape((2, bands, periods)), found[1], found[2], found[3], found[4]


@_compiled
def _density_slopes(
    weights: FloatArray,
    d_own: FloatArray,
    d_scale: FloatArray,
    d_tails: FloatArray,
    d_each_share: FloatArray,
    surprise: FloatArray,
    spillover: FloatArray,
    shock: FloatArray,
    size: FloatArray,
) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray, FloatArray, FloatArray]:
    d_surprise, d_spillover = np.zeros(surprise.shape), np.zeros(spillover.shape)
    d_shock, d_size = np.zeros(shock.shape), np.zeros(size.shape)
    d_tail, d_shares = np.zeros(2), np.zeros(2)
    for o, (contrast, band, period) in enumerate(np.ndindex(surprise.shape[:3])):
        weight = weights[contrast, band, period]
        d_tail[contrast] += weight * d_tails[o]
        _add(d_shares, weight, d_each_share[o])
        d_shock[contrast, band] += weight * _dot(d_scale[o], size[period])
        _add(d_size[period], weight * shock[contrast, band], d_scale[o])
        _add(d_surprise[contrast, band, period], weight, d_own[o])
        for young in range(band):
            pair = band * (band - 1) // 2 + young
            d_spillover[contrast, pair] -= weight * _dot(
                d_own[o], surprise[contrast, young, period]
            )
            _add(d_surprise[contrast, young, period], -weight * spillover[contrast, pair], d_own[o])
    return d_surprise, d_spillover, d_shock, d_size, d_tail, d_shares


@_compiled
def _total(values: FloatArray) -> float:
    total = 0.0
    for i in range(len(values)):
        total += values[i]
    return total


@_compiled
def _dot(first: FloatArray, second: FloatArray) -> float:
    total = 0.0
    for i in range(len(first)):
        total += first[i] * second[i]
    return total


@_compiled
def _add(total: FloatArray, weight: float, values: FloatArray) -> None:
    for i in range(len(total)):
        total[i] += weight * values[i]


class Mean(Kernel):
    kernel, axes = _mean, (4,)

    def slopes(self, inputs: Any, results: Any, weights: Any) -> list[Any]:
        return _MeanSlopes()(weights, inputs[3])


class _MeanSlopes(Kernel):
    kernel, axes = _mean_slopes, (1, 1, 2)


class LogDensity(Kernel):
    kernel, axes = _density, (3, 2, 2, 1, 2)

    def slopes(self, inputs: Any, results: Any, weights: Any) -> list[Any]:
        return _DensitySlopes()(weights, *results[1:], *inputs[:4])


class _DensitySlopes(Kernel):
    kernel, axes = _density_slopes, (4, 2, 2, 2, 1, 1)
