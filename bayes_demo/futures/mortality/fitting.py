"""Fitting the projection, to all the data and to the data before a held-out span."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr

from bayes_demo.demography.schedules import Schedule
from bayes_demo.errors import InputError
from bayes_demo.futures.mortality import forecast, indices
from bayes_demo.futures.mortality.changes import changes_of
from bayes_demo.futures.mortality.indices import History
from bayes_demo.futures.sampling import Fit
from bayes_demo.inference.priors import Prior


@dataclass(frozen=True, eq=False)
class Projection:
    """The projection from the tables observed up to some year."""

    observed: dict[str, Schedule]
    history: History
    stream: int  # Keeps the random numbers of one fit apart from another's.

    @classmethod
    def of(
        cls,
        schedules: Mapping[str, Schedule],
        regions: Mapping[str, str],
        oldest: int,
        until: float,
        stream: int = 0,
    ) -> "Projection":
        observed = {code: schedule.observed(until) for code, schedule in schedules.items()}
        observed = {code: schedule for code, schedule in observed.items() if len(schedule.times)}
        history = indices.history_of(observed, regions, oldest) if observed else None
        if history is None or history.usable_steps.sum() < 2:
            raise InputError(
                "Projecting mortality needs observed life tables for four periods in a row, at "
                "least five years apart, and no unit has them. Add tables, or hold the last death "
                "rates with --projection constant, or use --survival period."
            )
        return cls(observed, history, stream)

    @property
    def last_year(self) -> int:
        return int(max(schedule.ends[-1] for schedule in self.observed.values()))

    def fit(self, priors: Mapping[str, Prior]) -> Fit:
        return Fit.of_projection(changes_of(self.history), priors, self.stream)

    def futures(
        self, posterior: xr.Dataset, paths: int, until: float, seed: int
    ) -> forecast.Futures:
        """`paths` futures, as many from each chain, that run to the year `until`."""
        thinned = posterior.isel(draw=kept_draws(posterior, paths))
        years = until - self.history.last_times.min()
        stream = (seed, self.stream, posterior.sizes["chain"], 1)
        return forecast.simulate(self.history, thinned, max(years, 1), stream)


def kept_draws(posterior: xr.Dataset, paths: int) -> np.ndarray:
    """Evenly spaced draws of each chain. A draw recurs if there are more paths than draws."""
    each = -(-paths // posterior.sizes["chain"])
    return np.arange(each) * posterior.sizes["draw"] // each
