"""Fitting the projection, to all the data and to the data before a held-out span."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from bayes_demo.demography.schedules import Schedule
from bayes_demo.errors import InputError
from bayes_demo.fertility.model import build_model
from bayes_demo.fertility.priors import OF_PROJECTION
from bayes_demo.fertility.projection import forecast, indices
from bayes_demo.fertility.projection.changes import Changes, changes_of
from bayes_demo.fertility.projection.indices import History
from bayes_demo.inference.priors import Prior
from bayes_demo.inference.sampling import Sampling, sample_nuts

SAMPLER = "NUTS (nutpie)"
_TUNE = 400

type Drawn = tuple[xr.Dataset, xr.Dataset]  # The posterior, and the sampler's statistics.


def sample(
    build: Callable[..., pm.Model],
    data: Any,
    priors: Mapping[str, Prior],
    sampling: Sampling,
    *,
    cores: int,
) -> Drawn:
    """A piece for `run_pieces`. Its chains run in threads, and share one compiled model."""
    model = build(data, priors)
    names = [variable.name for variable in model.free_RVs]
    tree = sample_nuts(model, replace(sampling, workers=cores), tune=_TUNE, var_names=names)
    statistics = tree["sample_stats"].to_dataset()[["diverging", "n_steps", "energy"]]
    return tree["posterior"].to_dataset()[names].drop_attrs(), statistics.drop_attrs()


def piece(
    changes: Changes, priors: Mapping[str, Prior], sampling: Sampling, *stream: int
) -> tuple[Any, ...]:
    """The arguments of `sample` for a projection. `stream` keeps its random numbers apart."""
    own = {name: priors[name] for name in OF_PROJECTION}
    return build_model, changes, own, sampling.for_piece(*stream)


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

    def piece(self, priors: Mapping[str, Prior], sampling: Sampling) -> tuple[Any, ...]:
        return piece(changes_of(self.history), priors, sampling, self.stream)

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
