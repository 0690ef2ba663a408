"""Peaks of the posterior and its curvature there, by Gauss-Newton: where sampling starts."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize

from bayes_demo.arrays import FloatArray
from bayes_demo.errors import InputError
from bayes_demo.structural.calibration.description import published_values
from bayes_demo.structural.calibration.discrepancy import DEGREES_OF_FREEDOM as NU
from bayes_demo.structural.calibration.sampler.density import Density

_STARTS = 4
_TRIES = 2000
_ALTERNATIONS = 3
_DIFFERENCE = 1e-4  # In prior standard deviations; wide enough for a solver good to eight digits.
_NEGLIGIBLE = 8.0  # A peak this far below the best, in log mass, holds 0.03% as much.


@dataclass(frozen=True, eq=False)
class Mode:
    point: FloatArray
    covariance: FloatArray
    log_mass: float


def find_modes(density: Density, rng: np.random.Generator) -> list[Mode]:
    """The peaks reached from the published values and from the prior, best first."""
    modes = sorted((_climb(density, s) for s in _starts(density, rng)), key=lambda m: -m.log_mass)
    return [mode for mode in modes if mode.log_mass >= modes[0].log_mass - _NEGLIGIBLE]


def _starts(density: Density, rng: np.random.Generator) -> list[FloatArray]:
    published = density.parameters.scores(published_values(density.model)).clip(-5, 5)
    starts = []
    for attempt in range(_TRIES):
        point = np.zeros(density.size)
        spread = min(0.5 + attempt / 100, 1.5)
        random = spread * rng.standard_normal(len(published))
        point[density.split :] = random if attempt else published
        if np.isfinite(density.log_density(point)):
            starts.append(point)
        if len(starts) == _STARTS:
            break
    if not starts:
        raise InputError(
            f"The model {density.model.name} has no equilibrium at its published values, nor at "
            f"any of {_TRIES} draws from its priors. Check the solver with simulate(), and move "
            "the priors and fixed values to where it has one."
        )
    return starts


def _climb(density: Density, point: FloatArray) -> Mode:
    """Fit the sizes of the discrepancies and the parameters in turn."""
    split = density.split
    for _ in range(_ALTERNATIONS):
        point[:split], _variances = _fit_sizes(density, point)
        fit = optimize.least_squares(
            residuals, point[split:], jacobian, args=(density, point), max_nfev=12, ftol=1e-3
        )
        point[split:] = fit.x
    point[:split], variances = _fit_sizes(density, point)
    slopes = jacobian(point[split:], density, point)
    _, singular, axes = np.linalg.svd(slopes, full_matrices=False)
    covariance = np.diag(np.concatenate([variances, np.zeros(len(axes))]))
    covariance[split:, split:] = axes.T / singular**2 @ axes
    log_volume = np.log(variances).sum() / 2 - np.log(singular).sum()
    return Mode(point, covariance, density.log_density(point) + log_volume)


def _fit_sizes(density: Density, point: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The best scores of the sizes at the point's parameters, and their rough variances."""
    gaps = density.gaps(point)
    if gaps is None or not density.split:
        return point[: density.split], np.ones(density.split)

    def loss(scores: FloatArray) -> float:
        return float(scores @ scores) / 2 - density.log_likelihood(gaps, density.sizes(scores))

    # An exact fit would send a size to zero, a spike that holds no mass.
    bounds = [(-1.5, 12.0)] * density.split
    best = optimize.minimize(loss, point[: density.split], bounds=bounds, tol=1e-5).x
    nudges = 0.05 * np.eye(density.split)
    curvature = np.array([loss(best + h) + loss(best - h) - 2 * loss(best) for h in nudges])
    return best, 1 / np.fmax(curvature / 0.05**2, 1.0)


def residuals(scores: FloatArray, density: Density, point: FloatArray) -> FloatArray:
    """Numbers whose squares sum to minus twice the log density, but for a constant."""
    seen = density.observations
    gaps = density.gaps(np.concatenate([point[: density.split], scores]))
    if gaps is None:
        return np.full(len(seen.observed) + len(scores), np.inf)
    density.log_likelihood(gaps, density.sizes(point))
    surprises = (gaps - density.forecasts[:, 0]) / density.forecasts[:, 1]
    discounted = np.sign(surprises) * np.sqrt((NU + 1) * np.log1p(surprises**2 / NU))
    robust = np.repeat(seen.robust, np.diff(seen.edges))
    return np.concatenate([np.where(robust, discounted, surprises), scores])


def jacobian(scores: FloatArray, density: Density, point: FloatArray) -> FloatArray:
    """Forward differences, or backward ones at the edge of the region with an equilibrium."""
    here = residuals(scores, density, point)
    slopes = np.eye(len(here), len(scores), len(scores) - len(here))
    for i, axis in enumerate(np.eye(len(scores))):
        for step in (_DIFFERENCE, -_DIFFERENCE):
            slope = (residuals(scores + step * axis, density, point) - here) / step
            if np.isfinite(slope).all():
                slopes[:, i] = slope
                break
    return slopes
