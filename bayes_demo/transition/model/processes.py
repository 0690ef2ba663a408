"""The wave and the deviation as PyMC distributions, over all series end to end."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_demo.arrays import FloatArray
from bayes_demo.transition.equations import wave_step

FAR_APART = 50.0  # A wave has forgotten everything: the distance from one series to the next.


def deviation(carried: Any, sd: Any, dim: str) -> Any:
    """A stationary AR(1) in which each value keeps the share `carried` of the one before."""
    return pm.CustomDist(
        "deviation",
        carried,
        sd,
        logp=_deviation_logp,
        random=draw_deviation,
        support_point=_at_zero,
        signature="(n),(n)->(n)",
        dims=dim,
    )


def wave(apart: Any, sd: Any, dim: str) -> Any:
    """A Matérn-3/2 process in its two states. `apart` is the gap in years times its pace."""
    pm.modelcontext(None).add_coord("wave_state", ["height", "slope"])
    return pm.CustomDist(
        "wave",
        apart,
        pt.stack([sd, sd], axis=-1),
        logp=_wave_logp,
        random=draw_wave,
        support_point=_at_zero,
        signature="(n),(n,s)->(n,s)",
        dims=(dim, "wave_state"),
    )


def _previous(value: Any) -> Any:
    return pt.concatenate([pt.zeros_like(value[..., :1]), value[..., :-1]], axis=-1)


def _deviation_logp(value: Any, carried: Any, sd: Any) -> Any:
    step = pm.Normal.dist(carried * _previous(value), sd * pt.sqrt(1 - carried**2))
    return pm.logp(step, value).sum(axis=-1)


def _wave_logp(value: Any, apart: Any, sd: Any) -> Any:
    (a, b, c, d), (first, shared, second) = wave_step(apart)
    height, slope, size = value[..., 0], value[..., 1], sd[..., 0]
    rise = height - a * _previous(height) - b * _previous(slope)
    turn = slope - c * _previous(height) - d * _previous(slope)
    of_height = pm.logp(pm.Normal.dist(0.0, size * first), rise)
    of_slope = pm.logp(pm.Normal.dist(rise * shared / first, size * second), turn)
    return (of_height + of_slope).sum(axis=-1)


def _at_zero(variable: Any, size: Any, step: Any, sd: Any) -> Any:
    return pt.zeros_like(sd)


def draw_deviation(
    carried: FloatArray, sd: FloatArray, rng: np.random.Generator, size: Any = None
) -> FloatArray:
    """Years lie along the last axis."""
    shape = np.broadcast_shapes(carried.shape, sd.shape, (*(size or ()), 1))
    return _accumulated(sd * np.sqrt(1 - carried**2) * rng.standard_normal(shape), carried)


def draw_wave(
    apart: FloatArray, sd: FloatArray, rng: np.random.Generator, size: Any = None
) -> FloatArray:
    """Years lie along the last axis but one."""
    shape = np.broadcast_shapes(apart.shape, sd.shape[:-1], (*(size or ()), 1))
    (_, b, _, _), (first, shared, second) = wave_step(apart)
    one, other = sd[..., 0] * rng.standard_normal((2, *shape))
    # Height plus slope is an AR(1) by itself, and drives the height, which is another.
    decay = np.exp(-apart)
    total = _accumulated((first + shared) * one + second * other, decay)
    driven = np.concatenate([np.zeros_like(total[..., :1]), total[..., :-1]], axis=-1)
    height = _accumulated(first * one + b * driven, decay)
    return np.stack([height, total - height], axis=-1)


def _accumulated(shocks: FloatArray, carried: FloatArray) -> FloatArray:
    """x[i] = carried[i] * x[i - 1] + shocks[i], along the last axis."""
    values = np.moveaxis(shocks, -1, 0).copy()
    weights = np.moveaxis(np.broadcast_to(carried, shocks.shape), -1, 0)
    for i in range(1, len(values)):
        values[i] += weights[i] * values[i - 1]
    return np.moveaxis(values, 0, -1)
