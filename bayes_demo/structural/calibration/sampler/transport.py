"""A change of variables, learnt from draws, under which the posterior is nearly standard normal.

Structural models have narrow, curved ridges. After a rotation that puts the narrow directions
last, each coordinate is regressed on the earlier ones and their products, and so is the logarithm
of its spread (a triangular transport map: Parno and Marzouk, 2018). A poor map slows the sampler
but cannot bias it.
"""

import math
from typing import NamedTuple

import numpy as np

from bayes_demo.arrays import FloatArray, IntArray
from bayes_demo.compiling import cached_kernel

_CLIP = 4.0  # Curvature is not extrapolated beyond this many standard deviations.
_EVIDENCE = 10.0  # The chi-square that a term must earn: about the best of 500 useless terms'.
_MOST_TERMS = 60


class Transport(NamedTuple):
    """With y = rotation (x - centre), z[k] = (y[k] - mean[k]) / exp(log_spread[k]).

    Rows `edges[k]` to `edges[k + 1]` of `terms` name two earlier coordinates, whose product enters
    the mean and log spread of coordinate k with the two `weights`. Index -1 is the constant 1.
    """

    centre: FloatArray
    rotation: FloatArray
    inverse: FloatArray
    edges: IntArray
    terms: IntArray
    weights: FloatArray


@cached_kernel(error_model="numpy")
def carry(
    centre: FloatArray,
    rotation: FloatArray,
    inverse: FloatArray,
    edges: IntArray,
    terms: IntArray,
    weights: FloatArray,
    given: FloatArray,
    forward: bool,
) -> tuple[FloatArray, float]:
    """z from x, or x from z; and the log volume of x per unit of z, but for a constant."""
    size = len(given)
    y, clipped, result = np.zeros(size + 1), np.ones(size + 1), np.zeros(size)
    y[size] = 1.0
    log_volume = 0.0
    for k in range(size):
        mean = log_spread = 0.0
        for row in range(edges[k], edges[k + 1]):
            i, j = terms[row, 0], terms[row, 1]
            product = clipped[i] * clipped[j]
            mean += weights[row, 0] * (y[i] if j < 0 else product)
            log_spread += weights[row, 1] * product
        log_volume += log_spread
        if forward:
            for i in range(size):
                y[k] += rotation[k, i] * (given[i] - centre[i])
            result[k] = (y[k] - mean) * math.exp(-log_spread)
        else:
            y[k] = mean + given[k] * math.exp(log_spread)
        clipped[k] = min(max(y[k], -_CLIP), _CLIP)
    if not forward:
        for i in range(size):
            result[i] = centre[i]
            for k in range(size):
                result[i] += inverse[i, k] * y[k]
    return result, log_volume


def linear(centre: FloatArray, covariance: FloatArray, split: int) -> Transport:
    """The map for a normal distribution. The first `split` coordinates do not see the others."""
    rotation = _rotation(covariance, split)
    factor = np.linalg.cholesky(rotation @ covariance @ rotation.T + 1e-10 * np.eye(len(centre)))
    rotation = np.linalg.solve(factor, rotation)
    edges, terms = np.zeros(len(centre) + 1, np.int64), np.zeros((0, 2), np.int64)
    return _packed(centre, rotation, edges, terms, np.zeros((0, 2)))


def curved(points: FloatArray, split: int, effective: float) -> tuple[Transport, Transport]:
    """Two maps fitted to `points`, which are worth `effective` independent draws.

    One follows the principal axes. The other keeps the parameters' own, which suit a ridge on which
    one parameter is a function of the rest, even when the draws cover it unevenly.
    """
    covariance = np.atleast_2d(np.cov(points.T))
    order = np.concatenate(
        [np.arange(split), split + _most_curved_last(points[:, split:], effective)]
    )
    factor = np.linalg.cholesky(covariance[np.ix_(order, order)] + 1e-14 * np.eye(len(order)))
    own_axes = np.linalg.solve(factor, np.eye(len(order))[order])
    principal = _rotation(covariance, split)
    return _fit(points, principal, effective), _fit(points, own_axes, effective)


def _most_curved_last(points: FloatArray, effective: float) -> IntArray:
    """The coordinates, ordered by how much products of the others help to predict them."""
    y = (points - points.mean(axis=0)) / points.std(axis=0).clip(1e-12)
    y = np.column_stack([y, np.ones(len(y))])
    pairs = _pairs(points.shape[1])
    features = y[:, pairs[:, 0]] * y[:, pairs[:, 1]]
    gram, shares = features.T @ features / len(y), []
    for k in range(points.shape[1]):
        others = (pairs != k).all(axis=1)
        unexplained = [
            (y[:, k] - f @ _select(gram[np.ix_(kept, kept)], f, y[:, k], effective)).var()
            for kept in (others, others & (pairs[:, 1] < 0))
            for f in [features[:, kept]]
        ]
        shares.append(unexplained[0] / max(unexplained[1], 1e-300))
    return np.argsort(shares)[::-1]


def _pairs(size: int) -> IntArray:
    """The constant, then each coordinate and its products with itself and the earlier ones."""
    return np.array([(-1, -1)] + [(i, j) for i in range(size) for j in range(-1, i + 1)])


def _fit(points: FloatArray, rotation: FloatArray, effective: float) -> Transport:
    centre, size = points.mean(axis=0), points.shape[1]
    y = np.column_stack([(points - centre) @ rotation.T, np.ones(len(points))])
    clipped = y.clip(-_CLIP, _CLIP)
    pairs = _pairs(size - 1)
    features = clipped[:, pairs[:, 0]] * clipped[:, pairs[:, 1]]
    single = pairs[:, 1] < 0
    features[:, single] = y[:, pairs[single, 0]]
    gram = features.T @ features / len(points)
    edges, terms, weights = [0], [], []
    for k in range(size):
        count = 1 + k * (k + 3) // 2
        open_, pure = features[:, :count], np.flatnonzero(single[:count])
        mean = _select(gram[:count, :count], open_, y[:, k], effective)
        residual = y[:, k] - open_ @ mean
        spread = np.zeros(count)
        spread[pure] = _log_spread(clipped[:, pairs[pure, 0]], residual, effective)
        used = np.flatnonzero((mean != 0) | (spread != 0))
        terms.append(pairs[used])
        weights.append(np.column_stack([mean[used], spread[used]]))
        edges.append(edges[-1] + len(used))
    return _packed(centre, rotation, np.array(edges), np.vstack(terms), np.vstack(weights))


def _packed(centre: FloatArray, rotation: FloatArray, *rest: np.ndarray) -> Transport:
    arrays = (centre, rotation, np.linalg.inv(rotation), *rest)
    return Transport(*(np.array(array, order="C") for array in arrays))


def _rotation(covariance: FloatArray, split: int) -> FloatArray:
    """Standardise the first block; turn the second to its principal axes, widest first."""
    rotation = np.diag(1 / np.sqrt(np.diag(covariance)))
    variances, axes = np.linalg.eigh(covariance[split:, split:])
    rotation[split:, split:] = (axes / np.sqrt(variances.clip(1e-14 * variances[-1]))).T[::-1]
    return rotation


def _select(gram: FloatArray, features: FloatArray, y: FloatArray, effective: float) -> FloatArray:
    """Least-squares weights of the first feature and those that forward selection adds."""
    moments = features.T @ y / len(y)
    left, norms, unexplained = moments.copy(), np.diag(gram).copy(), y @ y / len(y)
    chosen, basis, best = [], np.zeros((0, len(gram))), 0
    while True:
        direction = (gram[best] - basis[:, best] @ basis) / math.sqrt(norms[best])
        explained = left[best] / math.sqrt(norms[best])
        chosen.append(best)
        basis = np.vstack([basis, direction])
        left, norms = left - explained * direction, norms - direction**2
        unexplained -= explained**2
        gains = np.where(norms > 1e-6, left**2 / norms.clip(1e-6), 0.0)
        best = int(gains.argmax())
        earned = (effective - len(chosen)) * gains[best] > _EVIDENCE * np.fmax(unexplained, 1e-12)
        if not earned or len(chosen) >= _MOST_TERMS:
            break
    weights = np.zeros(len(gram))
    weights[chosen] = np.linalg.solve(gram[np.ix_(chosen, chosen)], moments[chosen])
    return weights


def _log_spread(features: FloatArray, residual: FloatArray, effective: float) -> FloatArray:
    size = np.log(np.abs(residual) + 0.3 * residual.std() + 1e-12)
    weights = _select(features.T @ features / len(size), features, size, effective)
    weights[0] += np.log(np.sqrt(np.mean((residual / np.exp(features @ weights)) ** 2)) + 1e-12)
    return weights
