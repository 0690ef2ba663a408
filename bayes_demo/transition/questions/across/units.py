"""Joint draws of several units' transitions, from which any statistic of them can be computed."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import xarray as xr

from bayes_demo.arrays import FloatArray, IntArray
from bayes_demo.inference.execution import run_pieces
from bayes_demo.inference.sampling import Sampling
from bayes_demo.transition.checks.sensitivity import LogPriors
from bayes_demo.transition.equations import DATES
from bayes_demo.transition.questions.across import model
from bayes_demo.transition.questions.quantities import chance_outside, quantity
from bayes_demo.transition.result.estimates import Estimates, Values

FEWEST_UNITS = 8  # Fewer say too little of their common distribution to replace the priors.
# A unit is thinly drawn if the weights leave it fewer effective draws than this.
FEWEST_EFFECTIVE_DRAWS = 10
_THINLY_DRAWN_AT_MOST = 0.1  # Of the units.
# The model takes the levels before the data to resemble those that are seen, and nothing can check
# that. So joint draws allow for a shared error in them, of this many standard deviations of all the
# levels. It was chosen on simulated worlds.
_DOUBT_OF_UNSEEN_LEVELS = 0.9

# With fewer units the model can take minutes, which is too long for merely printing a fit.
_FEWEST_UNASKED = 20
_DRAWS_IN_ALL = 40_000  # Units times their draws, which sets the time of a gradient.
_FEWEST_EACH, _MOST_EACH = 100, 2000
_MODEL_DRAWS = 500  # In each chain, unless the fit itself has fewer.
_JOINT_DRAWS, _FEWEST_JOINT_DRAWS = 1000, 200
_MOST_VALUES = 1_000_000  # Joint draws times units: dozens of such tables are held at once.
# With more units, workers raise the run's peak memory (by 0.4 GB at 5,000) and save little time.
_MOST_BESIDE_WORKERS = 1000


def joint_draws(units: int) -> int:
    return int(np.clip(_MOST_VALUES // units, _FEWEST_JOINT_DRAWS, _JOINT_DRAWS))


@dataclass(frozen=True, eq=False)
class Units:
    """Some units of one indicator. Row `d` of `chosen` says which draw each has in joint draw `d`.

    Without `chosen` the draws are as they were fitted.
    """

    estimates: Estimates
    rate: str
    places: IntArray  # Among the fit's units.
    at_most: int | None
    chosen: IntArray | None = None
    converged: bool = True  # Whether the model that chose them did.

    @cached_property
    def values(self) -> Values:
        """The parameters and dates, by draw and unit."""
        found = {}
        for name in ("length", "pre", "post", *DATES):
            draws = self.estimates.across_countries(name, self.rate, self.at_most)[:, self.places]
            found[name] = (
                draws if self.chosen is None else np.take_along_axis(draws, self.chosen, 0)
            )
        if len(self.places) >= FEWEST_UNITS:
            # The peak of a fall that began before the data is not among them.
            unseen = found["start"] < self.edges[0]
            earlier = np.minimum(found["peak_onset"], found["onset"])
            found["peak_onset"] = np.where(unseen, earlier, found["peak_onset"])
        return found

    @cached_property
    def edges(self) -> tuple[FloatArray, FloatArray]:
        """Each unit's first and last observed year."""
        series = self.estimates.series
        column = series.rates.index(self.rate)
        first, last = (series.grid(e)[self.places, column] for e in (series.first, series.last))
        return first, last

    def draws(self, name: str) -> FloatArray:
        """Of a date, a level, the length or the pace: by joint draw and unit."""
        series = self.estimates.series
        return quantity(self.values, series.indicators[series.rates.index(self.rate)], name)

    def chance_outside(self, name: str) -> FloatArray:
        """By unit, the probability that its observed years do not show this quantity."""
        return chance_outside(self.values, name, *self.edges)


@dataclass(frozen=True, eq=False)
class Common:
    """The fitted common distribution of some units. `centre` and `scale` undo its standardising."""

    units: Units
    data: model.UnitDraws
    centre: FloatArray
    scale: FloatArray
    tree: xr.DataTree
    seed: int

    def distribution(self, count: int | None = None) -> model.Distribution:
        """Under `count` evenly spaced draws of the model, or under all, chain after chain."""
        flat = self.tree["posterior"].to_dataset().stack(sample=("chain", "draw"))
        if count is not None:
            flat = flat.isel(sample=np.arange(count) * flat.sizes["sample"] // count)
        return model.Distribution(self.data, flat)

    @cached_property
    def _resampled(self) -> tuple[IntArray, FloatArray]:
        """For each joint draw, one of each unit's; and the effective number that each has."""
        fitted = replace(self.units, at_most=joint_draws(len(self.units.places)))
        count = len(fitted.values["start"])  # So that both kinds of joint draws can be combined.
        distribution = self.distribution(count)
        rng = np.random.default_rng(self.seed)
        chosen = np.empty((count, len(self.units.places)), np.int64)
        effective = np.empty(len(self.units.places))
        shared_error = rng.normal(0, _DOUBT_OF_UNSEEN_LEVELS, (count, 1))
        unseen = self.units.values["start"] < self.units.edges[0]
        for unit in range(len(effective)):
            weights = distribution.draw_weights(unit, shared_error * unseen[:, unit])
            below = weights.cumsum(axis=1) < rng.uniform(size=(count, 1))
            chosen[:, unit] = below[:, :-1].sum(axis=1)
            effective[unit] = np.median(1 / (weights**2).sum(axis=1))
        return chosen, effective

    @property
    def thinly_drawn(self) -> int:
        return int((self._resampled[1] < FEWEST_EFFECTIVE_DRAWS).sum())

    @property
    def well_drawn(self) -> bool:
        return self.thinly_drawn <= _THINLY_DRAWN_AT_MOST * len(self.units.places)

    @cached_property
    def reweighted(self) -> Units:
        """The units' draws as if this distribution had been their prior."""
        units, sound = self.units, self.well_drawn and model.has_converged(self.tree)
        return Units(
            units.estimates, units.rate, units.places, units.at_most, self._resampled[0], sound
        )


class _Standardised(NamedTuple):
    """The fields of a `Common` that come before its sampling."""

    units: Units
    data: model.UnitDraws
    centre: FloatArray
    scale: FloatArray


type _Set = tuple[str, tuple[int, ...]]  # An indicator, and the places of some units.


class Across:
    """Answers for sets of a fit's units. Each set's model is sampled once."""

    def __init__(
        self,
        estimates: Estimates,
        log_priors: Callable[[], LogPriors],
        pooled: bool,
        seed: int,
    ) -> None:
        self._estimates, self._log_priors = estimates, log_priors
        self._pooled, self._seed = pooled, seed
        self._together: dict[_Set, Units] = {}

    def as_fitted(self, rate: str, places: Sequence[int]) -> Units:
        return Units(self._estimates, rate, np.array(places), joint_draws(len(places)))

    def everyone(self, rate: str, places: Sequence[int]) -> Units:
        """For all the units of the fit. A pooled fit has learnt their distribution already."""
        if self._pooled or len(places) < _FEWEST_UNASKED:
            return self.as_fitted(rate, places)
        return self.together(rate, places)

    def prepare_everyone(self, by_rate: Mapping[str, Sequence[int]], workers: int) -> None:
        """Sample side by side the models that `everyone` will be asked for."""
        sets = [
            (rate, tuple(places))
            for rate, places in by_rate.items()
            if not self._pooled and len(places) >= _FEWEST_UNASKED
        ]
        is_large = any(len(places) > _MOST_BESIDE_WORKERS for _, places in sets)
        self._learn(sets, 1 if is_large else workers)

    def together(self, rate: str, places: Sequence[int]) -> Units:
        """The units under their own common distribution, if enough of them show it."""
        key = rate, tuple(places)
        self._learn([key], workers=1)
        return self._together[key] if key in self._together else self.as_fitted(rate, places)

    def common(self, rate: str, places: Sequence[int], covariates: FloatArray, date: str) -> Common:
        """`covariates` are standardised, and `date` names the first coordinate."""
        return self._sampled([self._standardised(rate, places, covariates, date)], workers=1)[0]

    def _learn(self, sets: Sequence[_Set], workers: int) -> None:
        new = [key for key in sets if key not in self._together and self._show_enough(*key)]
        given = [
            self._standardised(rate, places, np.empty((len(places), 0)), "start")
            for rate, places in new
        ]
        for key, common in zip(new, self._sampled(given, workers), strict=True):
            self._together[key] = common.reweighted

    def _show_enough(self, rate: str, places: Sequence[int]) -> bool:
        if len(places) < FEWEST_UNITS:
            return False
        seen = (self.as_fitted(rate, places).chance_outside("onset") < 0.5).sum()
        return bool(seen >= min(FEWEST_UNITS, len(places) / 3))

    def _sampled(self, sets: Sequence[_Standardised], workers: int) -> list[Common]:
        draws = min(_MODEL_DRAWS, self._estimates.posterior.sizes["draw"])
        sampling = Sampling(draws, 4, self._seed)
        pieces = [(each.data, sampling) for each in sets]
        trees = run_pieces(model.sample, pieces, replace(sampling, workers=workers), "")
        return [Common(*each, tree, self._seed) for each, tree in zip(sets, trees, strict=True)]

    def _standardised(
        self, rate: str, places: Sequence[int], covariates: FloatArray, date: str
    ) -> _Standardised:
        estimates, series = self._estimates, self._estimates.series
        each = int(np.clip(_DRAWS_IN_ALL // len(places), _FEWEST_EACH, _MOST_EACH))
        units = Units(estimates, rate, np.array(places), each)
        indicator, values = series.indicators[series.rates.index(rate)], units.values
        pace = np.maximum(units.draws("pace"), 1e-6 * indicator.size)
        points = np.stack([values[date], np.log(pace), indicator.fitted_scale(values["pre"])])
        centre, scale = points.mean(axis=(1, 2)), points.std(axis=(1, 2))
        points = (points - centre[:, None, None]) / scale[:, None, None]

        # Sliding a whole trend in time moves all its dates alike. So whichever date is the
        # coordinate, the prior to take out is the start's; and for the pace it is the length's.
        priors = self._log_priors()(estimates.posterior, each)
        column = series.rates.index(rate)
        log_prior = sum(
            priors[name][:, units.places, column] for name in ("start", "length", "pre")
        )
        log_prior += np.log(values["length"])  # The densities are wanted in logarithms.
        if indicator.log:
            log_prior += np.log(values["pre"])
        data = model.UnitDraws.of(
            points.transpose(2, 0, 1),
            (np.median(log_prior, axis=0) - log_prior).T,
            np.column_stack([np.ones(len(places)), covariates]),
        )
        return _Standardised(units, data, centre, scale)
