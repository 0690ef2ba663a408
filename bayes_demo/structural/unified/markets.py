"""Demand for children and for their quality, at a few dates: the paper's figure 4.

The paper sketches these schedules for an elasticity of substitution of 1. Here they are computed,
at each period's own elasticity. Supply does not depend on price: growth alone sets it.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import xarray as xr
from scipy import optimize

from bayes_demo.arrays import FloatArray
from bayes_demo.structural.calibration.description import Values
from bayes_demo.structural.calibration.outputs import spaced
from bayes_demo.structural.unified.equations import household_prices, steady_state
from bayes_demo.structural.unified.history import History

MARKETS = {"children": "child_price", "quality": "quality_price"}
# Our dates for the paper's points 0 to 3, which it places only by era.
DATES = (1400, 1550, 1700, 2000)
MULTIPLES = np.arange(7, 15) / 10  # Of the quantity supplied.
_DRAWS = 100
_REACH = 5.0  # How far, in logs, the other quantity is sought.


def _root(gap: Callable[[float], float], near: float) -> float:
    ends = near * np.exp([-_REACH, _REACH])
    return optimize.brentq(gap, *ends) if gap(ends[0]) * gap(ends[1]) < 0 else np.nan


def schedules(history: History, p: Values, period: int) -> FloatArray:
    """Rows n, its price, q and its price. Along each, the other price stays at the period's own.

    Households adjust the other quantity, and take wage growth and dependency as given.
    """
    structure, mortality, s = history.setting(p)
    P, W = history.growth[:, period]
    state = steady_state(structure, mortality[period], s[period], P, W)
    prices = partial(household_prices, structure, mortality[period], s[period], W, state.dependency)

    def child_price(n: float) -> float:
        return prices(n, _root(lambda q: prices(n, q)[1] - state.quality_price, state.quality))[0]

    def quality_price(q: float) -> float:
        return prices(_root(lambda n: prices(n, q)[0] - state.child_price, state.children), q)[1]

    n, q = state.children * MULTIPLES, state.quality * MULTIPLES
    return np.array([n, list(map(child_price, n)), q, list(map(quality_price, q))])


def demand(history: History, draws: Sequence[Values]) -> xr.Dataset:
    """The median schedules, by year and multiple, at the periods nearest to `DATES`."""
    periods = np.unique([np.abs(history.years - year).argmin() for year in DATES])
    found = [[schedules(history, draws[i], t) for t in periods] for i in spaced(len(draws), _DRAWS)]
    names = [name for market in MARKETS.items() for name in market]
    coords = {"year": history.years[periods], "output": names, "multiple": MULTIPLES}
    return xr.DataArray(found, coords, ["draw", *coords]).median("draw").to_dataset("output")
