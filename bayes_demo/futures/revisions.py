"""How far the estimates that a projection starts from will later be revised."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from bayes_demo.arrays import FloatArray
from bayes_demo.futures.record import AGES, Record
from bayes_demo.futures.regression import Fitted, Terms, regression_data

PART = "revision"
MEASURES = ("population", "share aged 65 and over", "total fertility", "life expectancy")
SETTLED_AFTER = 12  # Years, by when another census has been taken and worked in.
YEARS_PER_UNIT = 30  # Of life expectancy, which brings its revisions to the size of the others.

_OLD_AGE = 65

type Both = tuple[FloatArray, FloatArray]  # The earlier estimate, and the later.


@dataclass(frozen=True, eq=False)
class Revisions:
    """What one revision of the UN's made of the last estimates of another, `years` older."""

    changes: pd.DataFrame  # With `MEASURES` down and codes across.
    years: int

    @property
    def rounds(self) -> int:
        """How many such revisions, taken as independent, settle an estimate."""
        return max(round(SETTLED_AFTER / self.years), 1)


@dataclass(frozen=True, eq=False)
class Errors:
    """The truth less the estimate, by unit and path: in logs, but life expectancy in years."""

    population: FloatArray
    older: FloatArray
    tfr: FloatArray
    life_expectancy: FloatArray

    @classmethod
    def none(cls, units: int, paths: int) -> "Errors":
        return cls(*np.zeros((len(MEASURES), units, paths)))

    def people(self, counted: FloatArray) -> FloatArray:
        """By unit, path, sex and age. Children under five are as far out as fertility."""
        old = np.interp(AGES, [_OLD_AGE - 15, _OLD_AGE], [0, 1])
        tilt = self.older[..., None] * old + self.tfr[..., None] * (AGES == 0)
        people = counted[:, None] * np.exp(tilt)[:, :, None]
        total = counted.sum(axis=(-2, -1))[:, None] * np.exp(self.population)
        return people * (total / people.sum(axis=(-2, -1)))[..., None, None]


def revised(people: Both, tfr: Both, life_expectancy: Both) -> FloatArray:
    """The changes by measure and unit. `people` run by unit, sex and age."""
    total, older = (
        np.log(people[1][..., ages].sum(axis=(-2, -1)) / people[0][..., ages].sum(axis=(-2, -1)))
        for ages in (AGES >= 0, AGES >= _OLD_AGE)
    )
    longer = (life_expectancy[1] - life_expectancy[0]) / YEARS_PER_UNIT
    return np.stack([total, older - total, np.log(tfr[1] / tfr[0]), longer])


def spreaders(record: Record, measure: str) -> Terms:
    """Small countries are revised more. So are those of short lives, where records are poor."""
    size = (np.log(record.totals[:, -1]).clip(11, None) - 15.5) / 2
    # Few countries lie beyond 60 or 84 years, too few to carry a slope on.
    short_lives = (72 - record.life_expectancy.clip(60, 84)) / 10
    own = {name: np.full(len(size), float(name == measure)) for name in MEASURES}
    return (
        {name: own[name] for name in MEASURES[1:]}
        | {f"{name}, by population": own[name] * size for name in MEASURES}
        | {f"{name}, by shortness of life": own[name] * short_lives for name in MEASURES}
    )


def data_of(record: Record, revisions: Revisions) -> xr.Dataset:
    """The measures stand in the place of periods. Their errors have no expected direction."""
    return regression_data(
        PART,
        revisions.changes.reindex(columns=record.codes).to_numpy(),
        [],
        [spreaders(record, measure) for measure in MEASURES],
        periods=MEASURES,
        subregions=record.subregions,
        codes=record.codes,
    )


def simulate(record: Record, fitted: Fitted, rounds: int, rng: np.random.Generator) -> Errors:
    errors = []
    for measure in MEASURES:
        size = fitted.size({name: x[:, None] for name, x in spreaders(record, measure).items()})
        error = size * sum(fitted.shocks(rng, record.subregions) for _ in range(rounds))
        errors.append(error.clip(-np.log(2), np.log(2)))  # Heavy tails must not make nonsense.
    population, older, tfr, longer = errors
    return Errors(population, older, tfr, YEARS_PER_UNIT * longer)
