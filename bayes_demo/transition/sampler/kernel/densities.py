"""Priors as rows of numbers, and their log densities up to a constant."""

import math

import numpy as np

from bayes_demo.arrays import FloatArray
from bayes_demo.inference.priors import Prior, support
from bayes_demo.transition.equations import LOWEST_CEILING
from bayes_demo.transition.sampler.kernel.lanes import Lanes, log, unless_between
from bayes_demo.transition.sampler.kernel.layout import (
    ABOVE_PRE,
    FROM_ZERO_TO_PRE,
    compiled,
    compiled_apart,
)

FAMILY, LOCATION, SCALE, SHAPE, LOWER, UPPER = range(6)
NORMAL, LOG_NORMAL, STUDENT, GAMMA, BETA, UNIFORM = range(6)


def encode(prior: Prior) -> tuple[float, ...] | None:
    """The row for a prior, or None if the kernel does not know it in this parametrisation."""
    given = prior.parameters
    mu, sigma = given.pop("mu", 0.0), given.pop("sigma", 1.0)
    head: tuple[float, float, float, float]
    match prior.distribution, sorted(set(given) - {"lower", "upper"}):
        case ("Normal" | "TruncatedNormal" | "HalfNormal", []):
            head = NORMAL, mu, sigma, 0
        case ("LogNormal", []):
            head = LOG_NORMAL, mu, sigma, 0
        case ("StudentT" | "HalfStudentT", ["nu"]):
            head = STUDENT, mu, sigma, given["nu"]
        case ("Gamma", ["alpha", "beta"]):
            head = GAMMA, 0, 1 / given["beta"], given["alpha"]
        case ("Exponential", ["lam"]):
            head = GAMMA, 0, 1 / given["lam"], 1
        case ("Beta", ["alpha", "beta"]):
            head = BETA, 0, given["beta"], given["alpha"]
        case ("Uniform", []):
            head = UNIFORM, 0, 0, 0
        case _:
            return None
    return (*head, *support(prior))


def row(prior: Prior, positive: bool = False, at_most: float = np.inf) -> FloatArray:
    """The row for a prior that the kernel knows, cut to its parameter's range."""
    found = np.array(encode(prior), float)
    found[LOWER] = max(found[LOWER], 0.0 if positive else -np.inf)
    found[UPPER] = min(found[UPPER], at_most)
    return found


@compiled
def log_density(priors: FloatArray, row: int, x: Lanes) -> Lanes:
    family, location = priors[row, FAMILY], priors[row, LOCATION]
    scale, shape = priors[row, SCALE], priors[row, SHAPE]
    if family == NORMAL:
        z = (x - location) / scale
        density = -0.5 * z * z
    elif family == LOG_NORMAL:
        log_x = log(x)
        z = (log_x - location) / scale
        density = -0.5 * z * z - log_x
    elif family == STUDENT:
        z = (x - location) / scale
        density = -0.5 * (shape + 1) * log(1 + z * z / shape)
    elif family == GAMMA:
        density = (shape - 1) * log(x) - x / scale
    elif family == BETA:
        density = (shape - 1) * log(x) + (scale - 1) * log(1 - x)
    else:
        density = 0 * x
    return unless_between(x, priors[row, LOWER], priors[row, UPPER], density)


@compiled_apart
def log_truncation(
    pre: float, post: float, mean: float, sd: float, limits: int, size: float
) -> float:
    """What keeping `post` within its limits adds to its normal log density."""
    low, high = -math.inf, pre
    if limits == FROM_ZERO_TO_PRE:
        low, high = 0.0, max(pre, LOWEST_CEILING * size)
    elif limits == ABOVE_PRE:
        high, post, mean = -pre, -post, -mean
    if not low < post < high:
        return -math.inf
    width = sd * math.sqrt(2.0)
    above = 2.0 if high - mean > 6 * width else math.erfc((mean - high) / width)
    return -math.log(max(0.5 * (above - math.erfc((mean - low) / width)), 1e-300))
