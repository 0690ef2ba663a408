"""The life table: survivors and years lived, from death rates by age group.

Age is the last axis of every array, and any axes may come before it. Single precision is kept.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from bayes_demo.arrays import FloatArray

type Sex = Literal["by_sex", "female", "male", "total"]

ABRIDGED_AGES = np.array([0.0, 1.0, *range(5, 101, 5)])

# Years lived by those who die at age 0 and at 1-4, as an intercept and a slope in the infants'
# death rate, for girls and for boys (Coale and Demeny; Preston and others 2001, table 3.3).
_INFANTS = np.array([[0.053, 0.045], [2.800, 2.684]])
_TODDLERS = np.array([[1.522, 1.651], [-1.518, -2.816]])
_STEEPEST_INFANT_RATE = 0.107  # Above it the two lines are flat.

_FIRST_ADULT_AGE = 15
_LEAST_SHARE_LIVED = 0.2  # Of a group's width. Greville's rule turns back at very high rates.
_MOST_DYING = 0.999  # Keeps a few alive in every closed group, so that ratios exist.
_LEAST_RATE = 1e-7  # A small population can have no deaths at an age.


@dataclass(frozen=True, eq=False)
class LifeTable:
    """What becomes of one birth. The last age group is open."""

    ages: FloatArray  # Where each group begins.
    survivors: FloatArray  # l(x): the chance of reaching each of `ages`.
    years_lived: FloatArray  # L(x): the years lived in each group.

    @property
    def life_expectancy(self) -> FloatArray:
        return self.years_lived.sum(axis=-1)


def life_table(
    rates: FloatArray, ages: FloatArray, sex: Sex = "by_sex", *, lived: FloatArray | None = None
) -> LifeTable:
    """From deaths per year lived in the groups that begin at `ages`: 0, 1, 5, ... or 0, 1, 2, ...

    The axis before age holds women, then men. With any other `sex` there is no such axis.
    `lived` is a(x), the years lived in each closed group by those who die in it, for a caller
    that must follow another convention than the UN's.
    """
    rates = np.maximum(rates, _LEAST_RATE)
    width, closed = np.diff(ages).astype(rates.dtype), rates[..., :-1]
    lived = _lived_by_the_dying(rates, ages, sex) if lived is None else lived
    dying = np.minimum(chance_of_dying(closed, width, lived), _MOST_DYING)
    survivors = np.ones_like(rates)
    np.cumprod(1 - dying, axis=-1, out=survivors[..., 1:])
    years_lived = survivors / rates
    years_lived[..., :-1] *= dying
    return LifeTable(ages, survivors, years_lived)


def chance_of_dying(
    rates: FloatArray, width: FloatArray | float, lived: FloatArray | float
) -> FloatArray:
    """q(x) from m(x), in groups of `width` years where those who die have `lived` some."""
    return width * rates / (1 + (width - lived) * rates)


def _lived_by_the_dying(rates: FloatArray, ages: FloatArray, sex: Sex) -> FloatArray:
    """a(x) in each closed group: Coale and Demeny's under 5, half the width, then Greville's."""
    width = np.diff(ages).astype(rates.dtype)
    lived = np.broadcast_to(width / 2, rates[..., :-1].shape).copy()

    adult = max(int(np.searchsorted(ages, _FIRST_ADULT_AGE)), 1)
    n = width[adult:]
    growth = np.log(rates[..., adult + 1 :] / rates[..., adult - 1 : -2]) / (2 * n)
    greville = n / 2 - n**2 / 12 * (rates[..., adult:-1] - growth)
    lived[..., adult:] = greville.clip(_LEAST_SHARE_LIVED * n, (1 - _LEAST_SHARE_LIVED) * n)

    if ages[1] == 1:
        lived[..., 0] = _coale_demeny(_INFANTS, rates[..., 0], sex)
        if len(ages) > 2 and ages[2] == 5:
            lived[..., 1] = _coale_demeny(_TODDLERS, rates[..., 0], sex)
    return lived


def _coale_demeny(lines: FloatArray, infant_rate: FloatArray, sex: Sex) -> FloatArray:
    of_sex = {"by_sex": lines, "female": lines[:, 0], "male": lines[:, 1], "total": lines.mean(1)}
    intercept, slope = of_sex[sex]
    return intercept + slope * np.minimum(infant_rate, _STEEPEST_INFANT_RATE)
