"""One unit's measures, year by year, for mortality that is taken as known."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_demo.arrays import FloatArray, IntArray
from bayes_demo.demography import survival
from bayes_demo.demography.schedules import Schedule
from bayes_demo.demography.survival import REPRODUCTIVE_AGES, Ages
from bayes_demo.fertility.inputs import series

CHECKED_AGES = (0, 20, 40, 60)  # The five-year groups whose size is predicted.


@dataclass(frozen=True)
class Spans:
    """The ages that are asked for."""

    working: Ages
    ages: tuple[int, ...]

    @property
    def named(self) -> dict[str, Ages]:
        single = {f"to_{age}": (age, age) for age in self.ages}
        return {"labour": self.working, "reproductive": REPRODUCTIVE_AGES, **single}

    @property
    def oldest(self) -> int:
        return max(series.FERTILE_UNTIL, self.working[1], *self.ages)


def of_those_counted(name: str, by_sex: FloatArray, sex_ratio: FloatArray) -> FloatArray:
    """Reproductive fertility counts daughters; every other measure, all children."""
    return by_sex[..., 0] if name == "reproductive" else survival.both_sexes(by_sex, sex_ratio)


def born(name: str, tfr: FloatArray, sex_ratio: FloatArray) -> FloatArray:
    return survival.daughters(tfr, sex_ratio) if name == "reproductive" else tfr


def curves(schedule: Schedule, cohorts: IntArray, *, by_period: bool = False) -> FloatArray:
    """Survival by age, birth year and sex."""
    if by_period:
        return survival.period_survival(schedule.annual(cohorts))
    lived = np.arange(cohorts[0], cohorts[-1] + schedule.hazards.shape[-1])
    return survival.cohort_survival(schedule.annual(lived))


def mean_survival(
    curve: FloatArray, spans: Spans, sex_ratio: FloatArray, suffix: str = ""
) -> dict[str, FloatArray]:
    return {
        f"survival_{name}{suffix}": of_those_counted(
            name, survival.mean_over(curve, ages), sex_ratio
        )
        for name, ages in spans.named.items()
    }


def single_ages(curve: FloatArray, spans: Spans, sex_ratio: FloatArray) -> dict[str, FloatArray]:
    """Appendix A: survival at the middle of each range, and at its mean age at death."""
    columns = {}
    for name in ("labour", "reproductive"):
        ages, own = spans.named[name], of_those_counted(name, curve, sex_ratio)
        middle, average = np.full(len(sex_ratio), np.mean(ages)), survival.average_age(own, ages)
        columns[f"average_age_{name}"] = average
        columns[f"survival_{name}_midpoint"] = survival.at_age(own, middle)
        columns[f"survival_{name}_average_age"] = survival.at_age(own, average)
    return columns


def cohort_sizes(curve: FloatArray, births: FloatArray, sex_ratio: FloatArray) -> FloatArray:
    """Eq. 11 at mid-year: those alive in each of `CHECKED_AGES`, by years since the first cohort.

    Someone aged a at mid-year was born a or a + 1 calendar years earlier, with even odds.
    """
    alive = survival.both_sexes(curve, sex_ratio) * births
    at_mid_age = (alive[:-1] + alive[1:]) / 2
    at_mid_age[0] = 0.3 * alive[0] + 0.7 * alive[1]  # Most infants who die do so early.
    sizes = np.full((len(CHECKED_AGES), len(births) + max(CHECKED_AGES) + 6), np.nan)
    for group, first in enumerate(CHECKED_AGES):
        if first + 5 <= len(at_mid_age):
            shifted = np.full((5, 2, sizes.shape[1]), np.nan)
            for extra, earlier in np.ndindex(5, 2):
                age = first + extra
                shifted[extra, earlier, age + earlier :][: len(births)] = at_mid_age[age]
            sizes[group] = shifted.sum(axis=(0, 1)) / 2
    return sizes


def against_counts(
    predicted: dict[str, tuple[int, FloatArray]], people: pd.DataFrame
) -> pd.DataFrame:
    """Each unit's (first cohort, `cohort_sizes`) beside the people counted in those groups."""
    tables = []
    for group, age in enumerate(CHECKED_AGES):
        counted = series.within(people, age, age + 4, "people")
        counted = counted[counted["code"].isin(list(predicted))]
        expected = [
            sizes[group, int(year) - first] if 0 <= year - first < sizes.shape[1] else np.nan
            for (first, sizes), year in zip(
                map(predicted.__getitem__, counted["code"]), counted["year"], strict=True
            )
        ]
        tables.append(counted.assign(age=age, predicted=np.array(expected, dtype=float)))
    table = pd.concat(tables, ignore_index=True).rename(columns={"people": "actual"})
    table = table[table["predicted"].notna() & (table["actual"] > 0)].astype({"year": int})
    return table[["code", "year", "age", "predicted", "actual"]].reset_index(drop=True)
