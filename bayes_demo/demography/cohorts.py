"""One step of a cohort-component projection, by the conventions of the UN's projections.

Age groups are as wide as the step is long, and the last is open. Arrays of people end in the axes
sex (female, male) and age. Any axes may come before those, such as countries and paths, and they
broadcast. Single precision is kept.
"""

from dataclasses import dataclass

import numpy as np

from bayes_demo.arrays import FloatArray
from bayes_demo.demography.life_table import LifeTable

FEMALE, MALE = 0, 1
FIRST_MOTHERS_AGE = 15


@dataclass(frozen=True, eq=False)
class Step:
    """The people at a step's end, and the events that account for the whole change."""

    people: FloatArray  # By sex and age.
    births: FloatArray  # By sex.
    deaths: FloatArray  # By sex, and the age group that the dead would have reached.
    migrants: FloatArray  # Net arrivals by sex and age. No more leave a group than are in it.


def survival_ratios(table: LifeTable, years: int, groups: int | None = None) -> FloatArray:
    """The share of a cohort that lives through a step of `years`, by the group that it enters.

    Newborns enter the first group with L(0) / years, the next cohorts survive by L(x + years) /
    L(x), and the last two groups together by T(last) / T(last - years). `groups` closes the
    population at an earlier age than the table.
    """
    starts = np.arange(0, table.ages[-1] + 1, years)[:groups]
    if not np.isin(starts, table.ages).all() or groups not in (None, len(starts)):
        raise ValueError(f"A life table at ages {table.ages} has no groups for this step.")
    lived = np.add.reduceat(table.years_lived, np.searchsorted(table.ages, starts), axis=-1)
    before = np.empty_like(lived)
    before[..., 0], before[..., 1:] = years, lived[..., :-1]
    before[..., -1] += lived[..., -1]
    return lived / np.maximum(before, np.finfo(lived.dtype).tiny)


def survivors(people: FloatArray, survival: FloatArray) -> FloatArray:
    """Those alive a step later, each a group older. The first group is left empty for newborns."""
    return _aged(people) * survival


def births(
    women_before: FloatArray,
    women_after: FloatArray,
    fertility: FloatArray,
    years: int,
    first_age: int = FIRST_MOTHERS_AGE,
) -> FloatArray:
    """All the births of a step. `fertility` is per woman and year, in groups from `first_age`."""
    mothers = slice(first_age // years, first_age // years + fertility.shape[-1])
    women = (women_before[..., mothers] + women_after[..., mothers]) / 2
    return years * (women * fertility).sum(axis=-1)


def by_sex(born: FloatArray, sex_ratio: FloatArray | float) -> FloatArray:
    """Girls and boys along a new last axis, where `sex_ratio` boys are born for each girl."""
    girls = born / (1 + sex_ratio)
    return np.stack([girls, born - girls], axis=-1)


def step(
    people: FloatArray,
    survival: FloatArray,
    fertility: FloatArray,
    sex_ratio: FloatArray | float,
    *,
    years: int,
    migrants: FloatArray | None = None,
    early_share: FloatArray | float = 0.0,
    first_age: int = FIRST_MOTHERS_AGE,
) -> Step:
    """Carry `people` forward by `years`, with `survival` from `survival_ratios`.

    `migrants` are the step's net arrivals by sex and age. `early_share` of them move at its start,
    and then age and die with the residents; the others move at its end. The UN takes 0 or 0.5.
    `sex_ratio` and `early_share` have the leading axes only. Mothers are the mean of the women at
    the start, without migrants, and at the end, with them.
    """
    moving = np.zeros(people.shape[-2:], people.dtype) if migrants is None else migrants
    share = np.asarray(early_share, people.dtype)[..., None, None]
    early, late = np.maximum(share * moving, -people), (1 - share) * moving

    exposed = _aged(people + early)
    women = np.maximum(exposed[..., FEMALE, :] * survival[..., FEMALE, :] + late[..., FEMALE, :], 0)
    born = by_sex(births(people[..., FEMALE, :], women, fertility, years, first_age), sex_ratio)

    exposed = np.broadcast_to(exposed, (*born.shape, people.shape[-1])).copy()
    exposed[..., 0] = born
    alive = exposed * survival
    late = np.maximum(late, -alive)
    return Step(alive + late, born, exposed - alive, early + late)


def _aged(people: FloatArray) -> FloatArray:
    older = np.zeros_like(people)
    older[..., 1:] = people[..., :-1]
    older[..., -1] += people[..., -1]
    return older
