"""The density of mortality shocks on one occasion, compiled, with its derivatives.

A shock is its scale times sinh(tail * normal) / tail (Johnson's SU). The standard normals of an
occasion share a regional and a global part, and each level is a rank-one update of the last.
Arrays run by occasion and country. `d_x` is a derivative by x.
"""

import math
from typing import Any

import numpy as np

from bayes_demo.arrays import FloatArray, IntArray
from bayes_demo.compiling import cached_kernel
from bayes_demo.elementary import fast_log
from bayes_demo.inference.operations import Kernel

_compiled = cached_kernel(
    "projection/kernel.py", error_model="numpy", fastmath={"contract", "reassoc", "arcp"}
)


@_compiled
def _density(
    surprise: FloatArray,
    scale: FloatArray,
    tail: FloatArray,
    shares: FloatArray,
    seen: FloatArray,
    region: IntArray,
) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray, FloatArray]:
    """The log density of each occasion, and its derivatives by the first four arguments.

    `shares` are those of the variance that are regional and global.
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
        shock, size, present, weight = surprise[o], scale[o], seen[o], tail[o]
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


class ShockDensity(Kernel):
    kernel, axes = _density, (1, 2, 2, 1, 2)

    def slopes(self, inputs: Any, results: Any, weights: Any) -> list[Any]:
        _, d_surprise, d_scale, d_tail, d_shares = results
        each = weights[:, None]
        return [each * d_surprise, each * d_scale, weights * d_tail, (each * d_shares).sum(axis=0)]
