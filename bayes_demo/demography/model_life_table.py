"""A model life table: the chances of dying in each 15 years of life, from life expectancy alone.

The log odds of each chance are a cubic in life expectancy at birth, fitted to the bundled UN life
tables. Real tables scatter around the cubic. The main directions of that scatter, among
short-lived and among long-lived populations, are left to the calibration as unknowns.
"""

from functools import cache

import numpy as np
from scipy import special

from bayes_demo.arrays import FloatArray
from bayes_demo.demography import single_ages

COVERED = (20.0, 90.0)  # Life expectancies. Outside 25-86 the cubic is extrapolated.
_SHORT_LIVED, _LONG_LIVED = 50.0, 65.0
_DIRECTIONS = 3
_BAND_YEARS = 15
PATTERNS = [f"{era} {k + 1}" for era in ("early", "late") for k in range(_DIRECTIONS)]


def generational_mortality(survival: FloatArray) -> FloatArray:
    """Chances of dying at ages 0-15, ..., 60-75, from rows of chances of surviving each age."""
    return 1 - survival[:, : 5 * _BAND_YEARS].reshape(-1, 5, _BAND_YEARS).prod(axis=2)


def powers(life_expectancy: FloatArray) -> FloatArray:
    return np.vander((life_expectancy - 55) / 20, 4)


@cache
def fitted() -> tuple[FloatArray, FloatArray]:
    """The cubic's coefficients, and one standard deviation along each of `PATTERNS`."""
    survival = single_ages.survival(single_ages.bundled_table("life_tables"), 99)
    years = single_ages.life_expectancy(survival)
    # Below 25 the tables are of famines and genocides.
    odds, years = special.logit(generational_mortality(survival))[years > 25], years[years > 25]
    cubic = np.linalg.lstsq(powers(years), odds)[0]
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
