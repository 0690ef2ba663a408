"""How much of what is known about each parameter comes from assumed targets, not from data."""

import numpy as np

from bayes_demo.arrays import FloatArray
from bayes_demo.structural.calibration.inputs import IGNORED
from bayes_demo.structural.calibration.outputs import spaced
from bayes_demo.structural.calibration.sampler import modes
from bayes_demo.structural.calibration.sampler.density import Density

_POINTS = 40
_NUDGE = 1e-4


def assumed_share(density: Density, points: FloatArray) -> FloatArray:
    """For each score of the parameters, the share of its precision that assumed targets supply.

    The model is linearised at some of the posterior's `points`, with and without those targets,
    and the median taken. For a random walk it is the level's precision, not the step's.
    """
    assumed = density.observations.table["assumed"].to_numpy()
    if not assumed.any():
        return np.zeros(density.parameters.size)
    without = Density(density.model)
    without.observations.design[assumed, 1] = IGNORED
    flat, shares = points.reshape(-1, density.size), []
    for point in flat[spaced(len(flat), _POINTS)]:
        scores = point[density.split :]
        nudged = scores + _NUDGE * np.eye(len(scores))
        levels = np.array([_levels(density, s) for s in nudged]) - _levels(density, scores)
        with np.errstate(all="ignore"):
            slopes = [modes.jacobian(scores, each, point) for each in (density, without)]
            known, unaided = (((np.linalg.pinv(s).T @ levels) ** 2).sum(axis=0) for s in slopes)
            shares.append(1 - known / unaided)
    return np.median(np.nan_to_num(shares), axis=0).clip(0, 1)


def _levels(density: Density, scores: FloatArray) -> FloatArray:
    values = density.parameters.values(scores, density.fixed)
    return np.hstack([values[name] for name in density.model.parameters])
