"""The model life table: the chance of dying in each age group, from life expectancy alone.

The log odds of each chance are a cubic in life expectancy at birth, fitted to the bundled UN life
tables. `death_rates` gives it for the groups of an abridged table. `fitted` gives it for each 15
years of life, with the main directions in which real tables scatter around it, among short-lived
and among long-lived populations, for a calibration to take as unknowns.
"""

from functools import cache

import numpy as np
from scipy import special

from bayes_demo.arrays import FloatArray
from bayes_demo.data import bundled
from bayes_demo.demography import single_ages, survival
from bayes_demo.demography.life_table import ABRIDGED_AGES, Sex, life_table

COVERED = (20.0, 90.0)  # Life expectancies. Outside 25-86 the cubic is extrapolated.
_CRISIS = 25.0  # Below this life expectancy the tables are of famines and genocides.
_WELL_FITTED = (35.0, 80.0)  # Few tables lie outside, so there `death_rates` goes on in a line.
_WIDTHS = np.diff(ABRIDGED_AGES, append=ABRIDGED_AGES[-1] + 5)
_SHORT_LIVED, _LONG_LIVED = 50.0, 65.0
_DIRECTIONS = 3
_BAND_YEARS = 15
PATTERNS = [f"{era} {k + 1}" for era in ("early", "late") for k in range(_DIRECTIONS)]


def death_rates(life_expectancy: FloatArray, sex: Sex = "total") -> FloatArray:
    """Rates at `ABRIDGED_AGES`, along a new last axis, that give this life expectancy at birth.

    With `sex="by_sex"` the last axis of `life_expectancy` holds women's, then men's.
    """
    if sex == "by_sex":
        women, men = np.moveaxis(life_expectancy, -1, 0)
        return np.stack([death_rates(women, "female"), death_rates(men, "male")], axis=-2)
    levels, log_rates = _levels(sex)
    found = survival.interpolate(levels, log_rates, np.ravel(life_expectancy))
    return np.exp(found).reshape(*np.shape(life_expectancy), -1)


@cache
def _levels(sex: Sex) -> tuple[FloatArray, FloatArray]:
    """Closely spaced tables: the life expectancy that each truly has, and its log rates."""
    rates = _bundled_rates(sex)
    years = life_table(rates, ABRIDGED_AGES, sex).life_expectancy
    odds = np.log(np.expm1(_WIDTHS * rates.clip(min=1e-5)))
    cubic = _cubic(odds[years > _CRISIS], years[years > _CRISIS])

    index = np.arange(-60.0, 130.0, 0.25)
    inside = index.clip(*_WELL_FITTED)
    inward = inside + np.where(index < inside, 10, -10)
    slope = (powers(inward) - powers(inside)) @ cubic / (inward - inside)[:, None]
    rates = np.logaddexp(0, powers(inside) @ cubic + slope * (index - inside)[:, None]) / _WIDTHS
    return life_table(rates, ABRIDGED_AGES, sex).life_expectancy, np.log(rates)


def _bundled_rates(sex: Sex) -> FloatArray:
    if sex == "total":
        return single_ages.bundled_table("life_tables").to_numpy()
    rows = bundled().tables["life_tables"]
    rows = rows[~rows["projection"] & (rows["sex"] == sex)]
    return rows.pivot(index=["code", "year"], columns="age", values="mx").to_numpy()


def _cubic(odds: FloatArray, life_expectancy: FloatArray) -> FloatArray:
    return np.linalg.lstsq(powers(life_expectancy), odds)[0]


def generational_mortality(chances: FloatArray) -> FloatArray:
    """Chances of dying at ages 0-15, ..., 60-75, from rows of chances of surviving each age."""
    return 1 - chances[:, : 5 * _BAND_YEARS].reshape(-1, 5, _BAND_YEARS).prod(axis=2)


def powers(life_expectancy: FloatArray) -> FloatArray:
    return np.vander((life_expectancy - 55) / 20, 4)


@cache
def fitted() -> tuple[FloatArray, FloatArray]:
    """The cubic's coefficients, and one standard deviation along each of `PATTERNS`."""
    chances = single_ages.survival(single_ages.bundled_table("life_tables"), 99)
    years = single_ages.life_expectancy(chances)
    odds, years = (
        special.logit(generational_mortality(chances[years > _CRISIS])),
        years[years > _CRISIS],
    )
    cubic = _cubic(odds, years)
    scatter, patterns = odds - powers(years) @ cubic, []
    for rows in (scatter[years < _SHORT_LIVED], scatter[years > _LONG_LIVED]):
        _, sizes, directions = np.linalg.svd(rows / np.sqrt(len(rows)), full_matrices=False)
        signs = np.sign(directions[np.arange(5), np.abs(directions).argmax(axis=1)])
        patterns.append(((sizes * signs)[:, None] * directions)[:_DIRECTIONS])
    return cubic, np.vstack(patterns)


def pattern_weights(life_expectancy: FloatArray) -> FloatArray:
    """How much each of `PATTERNS` counts at each life expectancy. The variances mix linearly."""
    late = np.interp(life_expectancy, [_SHORT_LIVED, _LONG_LIVED], [0, 1])
    return np.sqrt(np.column_stack([1 - late, late])).repeat(_DIRECTIONS, axis=1)
