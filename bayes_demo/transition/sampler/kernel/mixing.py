"""ArviZ's rank-normalised R-hat and bulk ESS, for the thousands of parameters of a world.

ArviZ takes longer over them than the sampler does. These give the same numbers, as the tests
check, and are quick because they look up normal scores and stop at the lags that count.
"""

import math

import numpy as np
from scipy.special import ndtri

from bayes_demo.arrays import FloatArray, IntArray
from bayes_demo.transition.sampler.kernel.layout import entry_point

_AT_ONCE = 256


def r_hat_and_ess(draws: np.ndarray) -> tuple[FloatArray, FloatArray]:
    """`draws` are by chain, draw and parameter. NaN where they are missing or constant."""
    chains, count, parameters = draws.shape
    half = count // 2
    size = 2 * chains * half
    scores = ndtri((np.arange(2, 2 * size + 1) / 2 - 3 / 8) / (size + 1 / 4))  # By half ranks.
    r_hat, ess = np.full((2, parameters), np.nan)
    for first in range(0, parameters, _AT_ONCE):
        part = draws[:, np.r_[:half, count - half : count], first : first + _AT_ONCE]
        values = np.ascontiguousarray(part.reshape(size, -1).T, float)
        usable = np.isfinite(values).all(axis=1) & (values != values[:, :1]).any(axis=1)
        values, places = values[usable], first + np.flatnonzero(usable)
        r_hat[places], ess[places] = _diagnose(values, np.argsort(values), scores, 2 * chains)
    return r_hat if chains > 1 else r_hat * np.nan, ess


@entry_point
def _diagnose(values: FloatArray, orders: IntArray, scores: FloatArray, chains: int) -> FloatArray:
    count, size = values.shape
    found = np.empty((2, count))
    z, folded, outward = np.empty(size), np.empty(size), np.empty(size, np.int64)
    for p in range(count):
        own, order = values[p], orders[p]
        _normal_scores(own, order, scores, z)
        r_hat, spread, within = _centre(z, chains)
        found[1, p] = _ess(z, chains, spread, within)

        # The order by distance from the median is a merge of the two halves of the first.
        below, above = size // 2 - 1, size // 2
        median = (own[order[below]] + own[order[above]]) / 2
        for i in range(size):
            folded[i] = abs(own[i] - median)
        for i in range(size):
            if above == size or (below >= 0 and folded[order[below]] < folded[order[above]]):
                outward[i], below = order[below], below - 1
            else:
                outward[i], above = order[above], above + 1
        _normal_scores(folded, outward, scores, z)
        found[0, p] = max(r_hat, _centre(z, chains)[0])
    return found


@entry_point
def _normal_scores(values: FloatArray, order: IntArray, scores: FloatArray, z: FloatArray) -> None:
    low = 0
    while low < len(values):
        high = low
        while high + 1 < len(values) and values[order[high + 1]] == values[order[low]]:
            high += 1
        for i in range(low, high + 1):
            z[order[i]] = scores[low + high]
        low = high + 1


@entry_point
def _centre(z: FloatArray, chains: int) -> tuple[float, float, float]:
    """Takes each chain's mean out. Returns R-hat, and the variance in all and within chains."""
    length, total, squares, within = len(z) // chains, 0.0, 0.0, 0.0
    for c in range(chains):
        mean = z[c * length : (c + 1) * length].mean()
        total, squares = total + mean, squares + mean * mean
        for i in range(c * length, (c + 1) * length):
            z[i] -= mean
            within += z[i] * z[i] / (chains * (length - 1))
    spread = within * (length - 1) / length + (squares - total * total / chains) / (chains - 1)
    return math.sqrt(spread / within), spread, within


@entry_point
def _ess(z: FloatArray, chains: int, spread: float, within: float) -> float:
    """Geyer's initial monotone sequence of pairs of autocorrelations."""
    length, time, ceiling = len(z) // chains, -1.0, math.inf
    for lag in range(0, length - 2, 2):
        even = odd = 0.0
        for c in range(chains):
            own = z[c * length : (c + 1) * length]
            even += own[-1 - lag] * own[-1]
            for i in range(length - lag - 1):
                even += own[i] * own[i + lag]
                odd += own[i] * own[i + lag + 1]
        even = 1 - (within - even / len(z)) / spread if lag else 1.0
        pair = even + 1 - (within - odd / len(z)) / spread
        if pair <= 0 or lag >= length - 4:
            if even > 0 or pair >= 0:
                time += even
            break
        ceiling = min(ceiling, pair)
        time += 2 * ceiling
    return len(z) / max(time, 1 / math.log10(len(z)))
