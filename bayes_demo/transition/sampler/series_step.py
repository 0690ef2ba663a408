"""A PyMC step method that updates every variable of the transition model with the kernel."""

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import pymc as pm
from pymc.step_methods.compound import BlockedStep

from bayes_demo.arrays import FloatArray, IntArray
from bayes_demo.errors import InputError
from bayes_demo.inference.priors import Prior
from bayes_demo.transition.equations import Variant
from bayes_demo.transition.inputs.series import SeriesSet
from bayes_demo.transition.model.density import POSITIVE, SOURCES
from bayes_demo.transition.model.pooling import Pooling
from bayes_demo.transition.priors import series_parameters
from bayes_demo.transition.sampler.implemented import refusal, unsupported_priors
from bayes_demo.transition.sampler.kernel import densities, filtering, lanes, layout, random, sweep
from bayes_demo.transition.sampler.kernel.densities import LOWER, UPPER
from bayes_demo.transition.sampler.kernel.layout import COLUMNS, DEVIATION, IDLE, MOVED
from bayes_demo.transition.sampler.kernel.tuning import Tuning
from bayes_demo.transition.sampler.points import Points
from bayes_demo.transition.sampler.pooled_step import WorldStep, limits_of

# Below this many years times sweeps, handing work to threads costs more than it saves.
_WORK_PER_THREAD = 2000
_FOLLOWING = 0.05  # The weight of each tuning step in a running mean.
_RATE, _PILOT = map(layout.Observed._fields.index, ("rate", "pilot"))


class TransitionStep(BlockedStep):
    """Works on the model without its transforms (`remove_value_transforms`).

    Each series has its own random stream, keyed by chain, country and rate. Its draws therefore
    depend neither on `threads` nor, unless pooled, on which other series are fitted with it.
    A step gives each series its `sweeps`, spread evenly over `rounds` updates of the world.
    With the parameters `held`, it draws only the waves, deviations and true rates.
    `light` sweeps leave out the moves that only hard series need.
    """

    name = "transition"

    def __init__(
        self,
        vars: Any = None,
        *,
        model: pm.Model,
        series: SeriesSet,
        variant: Variant,
        priors: Mapping[str, Prior],
        pooling: Pooling | None = None,
        sweeps: int | IntArray = 1,
        rounds: int = 1,
        threads: int = 1,
        held: bool = False,
        light: bool = False,
        blocked: bool = True,
    ) -> None:
        if held:  # The priors then play no part, so any will do for those that the kernel lacks.
            lacking = unsupported_priors(priors, series.indicators)
            priors = {**priors, **dict.fromkeys(lacking, Prior("Normal"))}
        if refused := refusal(model, variant, series.indicators, {} if held else priors, pooling):
            raise InputError(f"The fast sampler cannot handle {refused}. Sample it with NUTS.")
        self.vars = model.value_vars
        self._series, self._variant = series, variant
        self._held, self._light, self._points = held, light, Points(series, variant)
        self._world = None if pooling is None or held else WorldStep(pooling, priors)
        self._world_variables = pooling.variables if pooling else []
        self._kinds = _kinds(series, variant)
        self._switches = (
            variant.shape == "smooth",
            variant.flat,
            variant.robust,
            variant.waves,
            variant.drifts,
        )
        self._sweeps = np.broadcast_to(sweeps, len(series)).astype(np.int64)
        self._rounds = np.diff(np.arange(rounds + 1)[:, None] * self._sweeps // rounds, axis=0)
        self._priors = _prior_rows(series, variant, priors, pooling is not None)
        self._length_slope = np.zeros(len(series))
        # In the pooled model each rate is updated given the other.
        groups = np.split(np.arange(len(series)), 1 if pooling is None else len(series.rates))
        self._shares = [self._share_out(g[self._sweeps[g] > 0], threads) for g in groups]
        self._pool: ThreadPoolExecutor | None = None

    def _share_out(self, group: IntArray, threads: int) -> list[IntArray]:
        """Runs of neighbouring series, about equal in work."""
        work = np.cumsum((self._series.counts[group] + 25) * self._sweeps[group])
        count = int(np.clip(work[-1] // (_WORK_PER_THREAD * len(self._rounds)), 1, threads))
        return np.split(group, np.searchsorted(work, work[-1] * np.arange(1, count) / count))

    def setup_chain(self, rng: Any, tune: int, draws: int) -> None:
        super().setup_chain(rng, tune, draws)
        series = self._series
        labels = [f"{rate} {code}" for code, rate in series.labels]
        self._streams = random.streams(self.rng.bytes(16), [*labels, "world"])
        self._tuning = Tuning(tune, len(series))
        self._position = np.zeros((len(series), MOVED))
        observed = layout.Observed(
            year=series.year,
            gap=series.gap,
            progress=series.progress,
            age=series.source_age,
            stated_variance=series.variance,
            events=series.count,
            exposure=series.exposure,
            pilot=series.pilot,
            value=series.value,
            chance=np.zeros_like(series.year),
            rate=series.value,
            variance=series.variance,
            inflation=np.ones_like(series.year),
            source=series.source,
        )
        self._numbers = np.array(observed[:-1])
        self._observed = (self._numbers, series.source)
        rows = 2 * MOVED + filtering.work_rows(3 + 2 * np.diff(series.offset_bounds).max())
        self._tables = [lanes.table_of(rows) for _ in range(max(map(len, self._shares)))]
        if self._world:
            self._world.begin_chain(self._streams[-1:])

    def step(self, point: Mapping[str, Any]) -> tuple[dict[str, Any], list[dict[str, Any]]]:
        series, tuning = self._series, self._tuning
        theta, path = self._points.parameters(point), self._points.path(point)
        sources = np.zeros((len(SOURCES), len(series.offset_owner)))
        # Views of the kernel's arrays, so that the new point follows what it does to them.
        new = self._points.views(theta)
        for row, name in enumerate(SOURCES):
            if name in point:
                sources[row], new[name] = point[name], sources[row]
        for name in self._world_variables:
            new[name] = np.array(point[name], float)
        if counts := "true_rate" in point:
            self._numbers[_RATE, series.counted] = point["true_rate"]

        if tuning.restarts and not self._variant.flat:
            self._scatter_dates(theta)
        state = (theta, self._position, sources, path, self._streams)
        for number in range(len(self._rounds)):
            self._advance(number, state, new)
        if counts and tuning.adaptation:
            self._follow(self._numbers[_RATE])
        tuning.record(self._position)

        path = path if len(series.moments) == len(path) else path[series.moments]
        new["wave"], new["deviation"] = path[:, :DEVIATION], path[:, DEVIATION]
        if counts:
            new["true_rate"] = self._numbers[_RATE, series.counted]
        for name in self._points.logged:
            new[name] = np.exp(new[name])
        for name in self._world_variables:
            new[name] = np.asarray(new[name])
        return {name: new[name] for name in point}, [{}]

    def _advance(self, number: int, state: tuple, point: dict[str, FloatArray]) -> None:
        """Numba takes plain tuples far more quickly than the named ones of `sweep`."""
        series, tuning = self._series, self._tuning
        opening, closing = number == 0, number == len(self._rounds) - 1
        phase = (opening, closing, tuning.scouting, self._held, self._light)
        switches = (*self._switches, tuning.floor(self._variant.floor))
        fixed = (
            series.bounds,
            series.offset_bounds,
            self._kinds,
            self._priors,
            self._length_slope,
            tuning.landmarks,
        )
        shared = (self._rounds[number], phase, switches, fixed, self._observed, state)
        if self._world:
            self._world.draw_weights(point)
        for i, (own, *others) in enumerate(self._shares):
            if self._world:
                rows = slice(i * len(series.codes), (i + 1) * len(series.codes))
                priors, slopes = self._priors[rows], self._length_slope[rows]
                self._world.set_priors(series.rates[i], point, priors, slopes)
            jobs = [
                self._threads().submit(sweep.update_series, which, *shared, self._tables[k])
                for k, which in enumerate(others, 1)
            ]
            sweep.update_series(own, *shared, self._tables[0])
            for job in jobs:
                job.result()
        if self._world:
            self._world.update(point, tuning.adaptation)

    def _follow(self, rates: FloatArray) -> None:
        """The normal stand-ins for counts are best when made near the true rates."""
        series, pilot = self._series, self._numbers[_PILOT]
        lowest = np.where(series.each("log")[series.series_of], -np.inf, series.pilot / 2)
        pilot += _FOLLOWING * (np.maximum(rates, lowest) - pilot)

    def _threads(self) -> ThreadPoolExecutor:
        if self._pool is None:
            self._pool = ThreadPoolExecutor(len(self._tables))
        return self._pool

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_pool": None}

    def _scatter_dates(self, theta: FloatArray) -> None:
        """Anywhere around the data that the priors allow."""
        series = self._series
        bits = self._streams[:-1]
        one, other = (bits >> np.uint64(32)) / 2**32, bits.astype(np.uint32) / 2**32
        start = series.first - 50 + one * (series.last - series.first + 50)
        for column, value in {layout.START: start, layout.LENGTH: 15 * 8**other}.items():
            limits = self._priors[:, column]
            allowed = (limits[:, LOWER] < value) & (value < limits[:, UPPER])
            theta[allowed, column] = value[allowed]


def _kinds(series: SeriesSet, variant: Variant) -> FloatArray:
    def anywhere(flags: np.ndarray) -> np.ndarray:
        return np.bincount(series.series_of, flags, len(series)) > 0

    limits = [limits_of(series.indicator(s), variant.flat) for s in range(len(series))]
    columns = {
        sweep.SIZE: series.each("size"),
        sweep.LOG: series.each("log"),
        sweep.LIMITS: limits,
        sweep.COUNTED: anywhere(series.counted),
        sweep.SOURCES_DRIFT: anywhere(series.source_age) & variant.waves,
    }
    return np.column_stack([columns[i] for i in range(len(columns))]).astype(float)


def _prior_rows(
    series: SeriesSet, variant: Variant, priors: Mapping[str, Prior], pooled: bool
) -> FloatArray:
    """By series, parameter and field. The pooled model fills in its own at every step."""
    idle = densities.row(Prior("Normal"))
    rows = np.tile(idle, (len(series.rates), layout.SOURCE_NOISE + 1, 1))
    rows[:, layout.PRE, densities.LOCATION] = IDLE[layout.PRE]
    rows[:, layout.LENGTH] = densities.row(Prior("LogNormal"))
    rows[:, layout.OFFSET] = densities.row(priors["source_offset"])
    if variant.waves:
        rows[:, layout.SOURCE_DRIFT] = densities.row(priors["source_drift"])
        rows[:, layout.SOURCE_NOISE] = densities.row(priors["source_noise"], positive=True)
    for i, rate in enumerate(series.rates):
        for name in series_parameters(variant, pooled):
            share = name == "persistence"
            positive, at_most = share or name in POSITIVE, 1.0 if share else np.inf
            rows[i, COLUMNS[name]] = densities.row(priors[f"{name}_{rate}"], positive, at_most)
    return np.repeat(rows, len(series.codes), axis=0)
