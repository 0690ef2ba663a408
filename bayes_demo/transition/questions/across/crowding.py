"""Where the units' dates crowd together, beyond what a normal distribution would give.

Real dates come in clusters, such as Europe's around 1880 and the rest of the world's after 1950.
So the model's normal density is multiplied by a power of this crowding, and the power is learnt
(Efron and Tibshirani 1996). A unit's crowding comes from the other units alone, so that clusters
count only as far as they predict. Dates are standardised.
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.stats import norm

from bayes_demo.arrays import FloatArray

FARTHEST, STEP = 6.0, 0.125
GRID = np.arange(-FARTHEST, FARTHEST + STEP / 2, STEP)
_BANDWIDTH = 0.25  # For one unit. It shrinks with the fifth root of their number, as is usual.
_EVERYWHERE = 0.3  # Units added to each standard deviation, so that no date is ruled out.
_HALF_TRUSTED = 30  # Units. Among few, the crowd is merely the ones that are best dated.


def crowding_on_grid(dates: FloatArray) -> FloatArray:
    """By unit and point of the `GRID`, as a logarithm. `dates` are by unit and draw."""
    units, draws = dates.shape
    edges = np.append(GRID - STEP / 2, FARTHEST + STEP / 2)
    own = np.array([np.histogram(row, edges)[0] for row in dates]) / (draws * STEP)
    others = (own.sum(axis=0) - own) / (units - 1)
    bandwidth = _BANDWIDTH * units**-0.2
    smoothed = gaussian_filter1d(others, bandwidth / STEP, mode="constant")
    if_normal = norm.pdf(GRID, scale=np.hypot(1, bandwidth))
    ratio = (smoothed + _EVERYWHERE / units) / (if_normal + _EVERYWHERE / units)
    return np.log(ratio) * units**2 / (units**2 + _HALF_TRUSTED**2)


def crowding_at(dates: FloatArray, on_grid: FloatArray) -> FloatArray:
    return np.array([np.interp(own, GRID, row) for own, row in zip(dates, on_grid, strict=True)])
