"""What is known of every country when a projection starts: people, vital rates and migrants."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from bayes_demo.arrays import FloatArray, IntArray
from bayes_demo.demography.life_table import ABRIDGED_AGES, life_table

STEP = 5  # Years in a period, and in an age group.
AGES = np.arange(0, 101, STEP)
MOTHERS_AGES = np.arange(15, 50, STEP)


@dataclass(frozen=True, eq=False)
class Record:
    """Arrays run by unit first, and end in sex (female, male) and age where they have those.

    A time counts from 1 July, so 2020 is that calendar year and 2017.5 the period 2015-2020.
    """

    units: pd.DataFrame  # `name`, `region` and `subregion`, by code.
    years: IntArray  # Five apart. The last is the base.
    people: FloatArray  # By year, sex and `AGES`.
    migrants: FloatArray  # Net arrivals by period between those years, sex and age at its end.
    table_times: FloatArray
    death_rates: FloatArray  # By table, sex and `ABRIDGED_AGES`.
    tfr_times: FloatArray  # Five apart.
    tfr: FloatArray
    birth_shares: FloatArray  # The latest shares of total fertility at `MOTHERS_AGES`.
    sex_ratio: FloatArray  # The latest boys born per girl.

    @property
    def codes(self) -> list[str]:
        return list(self.units.index)

    @property
    def base(self) -> int:
        return int(self.years[-1])

    @cached_property
    def totals(self) -> FloatArray:
        """By unit and year."""
        return self.people.sum(axis=(-2, -1))

    @cached_property
    def life_expectancy(self) -> FloatArray:
        """In the last table, as the mean of women's and men's."""
        return life_table(self.death_rates[:, -1], ABRIDGED_AGES).life_expectancy.mean(axis=-1)

    @property
    def subregions(self) -> IntArray:
        return pd.factorize(self.units["subregion"])[0]

    def select(self, units: IntArray) -> "Record":
        by_unit = ("people", "migrants", "death_rates", "tfr", "birth_shares", "sex_ratio")
        chosen = {name: getattr(self, name)[units] for name in by_unit}
        return replace(self, units=self.units.iloc[units], **chosen)
