"""One unit's life tables on a grid of single ages, and its hazards in any year."""

from dataclasses import dataclass

import numpy as np

from bayes_demo.arrays import BoolArray, FloatArray, IntArray
from bayes_demo.demography import survival


@dataclass(frozen=True, eq=False)
class Schedule:
    """One unit's life tables in order of time."""

    starts: FloatArray  # The first year that each table covers,
    ends: FloatArray  # and the last.
    hazards: FloatArray  # By table, sex (female, male) and single age.
    projected: BoolArray

    @property
    def times(self) -> FloatArray:
        """A table stands for the middle of its period: 1952 for 1950-54."""
        return (self.starts + self.ends) / 2

    def keep(self, tables: BoolArray) -> "Schedule":
        return Schedule(
            self.starts[tables], self.ends[tables], self.hazards[tables], self.projected[tables]
        )

    def observed(self, until: float = np.inf) -> "Schedule":
        return self.keep(~self.projected & (self.ends <= until))

    def followed_by(self, times: FloatArray, hazards: FloatArray) -> "Schedule":
        return Schedule(
            np.append(self.starts, times),
            np.append(self.ends, times),
            np.concatenate([self.hazards, hazards]),
            np.append(self.projected, np.ones(len(times), dtype=bool)),
        )

    def annual(self, years: IntArray) -> FloatArray:
        """Hazards (year, sex, age): log-linear between tables, and flat beyond them."""
        return np.exp(survival.interpolate(self.times, survival.log_hazard(self.hazards), years))
