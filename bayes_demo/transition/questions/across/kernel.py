"""The mean of a normal density over each unit's draws, as a compiled node with its derivatives."""

import math
from typing import Any

import numpy as np

from bayes_demo.arrays import FloatArray
from bayes_demo.compiling import cached_kernel
from bayes_demo.elementary import fast_exp
from bayes_demo.inference.operations import Kernel


@cached_kernel("questions/across/kernel.py", error_model="numpy", fastmath={"contract", "reassoc"})
def _log_sums(
    centres: FloatArray,
    whitening: FloatArray,
    power: FloatArray,
    points: FloatArray,
    log_weights: FloatArray,
    crowding: FloatArray,
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """By unit, the log of the weighted sum of exp(power crowding - z'z / 2).

    Here z = whitening (point - centre). `points` are by unit, coordinate and draw, with three
    coordinates, and `whitening` is lower triangular. The other results are each unit's weighted
    means, of its three errors and its crowding, and the errors' mean squares.
    """
    units, count = log_weights.shape
    logs, means, squares = np.empty(units), np.empty((units, 4)), np.empty((units, 3, 3))
    w11, w21, w22 = whitening[0, 0], whitening[1, 0], whitening[1, 1]
    w31, w32, w33 = whitening[2, 0], whitening[2, 1], whitening[2, 2]
    exponent = power[0]
    for i in range(units):
        c1, c2, c3 = centres[i, 0], centres[i, 1], centres[i, 2]
        total = crowd = s1 = s2 = s3 = s11 = s21 = s22 = s31 = s32 = s33 = 0.0
        for k in range(count):
            e1, e2, e3 = points[i, 0, k] - c1, points[i, 1, k] - c2, points[i, 2, k] - c3
            z1, z2, z3 = w11 * e1, w21 * e1 + w22 * e2, w31 * e1 + w32 * e2 + w33 * e3
            height = log_weights[i, k] + exponent * crowding[i, k]
            weight = fast_exp(height - 0.5 * (z1 * z1 + z2 * z2 + z3 * z3))
            total += weight
            crowd += weight * crowding[i, k]
            s1 += weight * e1
            s2 += weight * e2
            s3 += weight * e3
            s11 += weight * e1 * e1
            s21 += weight * e2 * e1
            s22 += weight * e2 * e2
            s31 += weight * e3 * e1
            s32 += weight * e3 * e2
            s33 += weight * e3 * e3
        logs[i] = math.log(total)
        means[i, 0], means[i, 1], means[i, 2] = s1 / total, s2 / total, s3 / total
        means[i, 3] = crowd / total
        squares[i, 0, 0], squares[i, 1, 1] = s11 / total, s22 / total
        squares[i, 2, 2] = s33 / total
        squares[i, 1, 0] = squares[i, 0, 1] = s21 / total
        squares[i, 2, 0] = squares[i, 0, 2] = s31 / total
        squares[i, 2, 1] = squares[i, 1, 2] = s32 / total
    return logs, means, squares


class LogSums(Kernel):
    """Of the centres, the whitening matrix and the power."""

    kernel, axes = _log_sums, (1, 2, 3)

    def slopes(self, inputs: Any, results: Any, weights: Any) -> list[Any]:
        whitening, (_, means, squares) = inputs[1], results
        by_centre = (weights[:, None] * means[:, :3]) @ (whitening.T @ whitening)
        by_whitening = -whitening @ (weights[:, None, None] * squares).sum(axis=0)
        return [by_centre, by_whitening * np.tri(3), weights @ means[:, 3:]]
