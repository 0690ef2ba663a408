"""What is typical of a fit's units: the median over all of them, and not only of the well dated.

Places that fell early are the ones whose data begin too late, so to leave them out would make the
typical date too late.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayes_demo.arrays import FloatArray
from bayes_demo.transition.questions.across.units import Across
from bayes_demo.transition.questions.facts.statistics import FEWEST_COUNTRIES
from bayes_demo.transition.questions.quantities import SURE

_FEWEST_WITHIN = 1 / 3  # Of the units. With fewer, the median is itself an extrapolation.


@dataclass(frozen=True, eq=False)
class Typical:
    units: int
    within: int  # The units whose data probably show the quantity.
    draws: FloatArray | None  # By joint draw and unit. None if too few are within their data.
    converged: bool = True


@dataclass(frozen=True, eq=False)
class Lead:
    """The years from the `first` indicator's onset to the `second`'s, where the data show both."""

    first: str
    second: str
    units: int
    seen: Sequence[int]  # Their places among the fit's units.
    draws: FloatArray | None  # By joint draw and seen unit. None if too few are seen.
    converged: bool = True


def typical(across: Across, rate: str, places: Sequence[int], of: str) -> Typical:
    within = int((across.as_fitted(rate, places).chance_outside(of) < 0.5).sum())
    if not within or within < _FEWEST_WITHIN * len(places):
        return Typical(len(places), within, None)
    units = across.everyone(rate, places)
    return Typical(len(places), within, units.draws(of), units.converged)


def lead(across: Across, rates: Sequence[str], places: Sequence[int]) -> Lead:
    outside = [across.as_fitted(rate, places).chance_outside("onset") for rate in rates]
    seen = np.array(places)[np.maximum(*outside) <= 1 - SURE].tolist()
    if len(seen) < FEWEST_COUNTRIES and 2 * len(seen) <= len(places):
        return Lead(rates[0], rates[1], len(places), seen, None)
    first, second = (across.everyone(rate, places) for rate in rates)
    years = (second.draws("onset") - first.draws("onset"))[:, np.isin(places, seen)]
    return Lead(rates[0], rates[1], len(places), seen, years, first.converged and second.converged)
