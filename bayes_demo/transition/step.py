"""A PyMC step method that updates every variable of the transition model with the kernel."""

from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import pymc as pm
from pymc.step_methods.compound import BlockedStep

from bayes_demo.arrays import FloatArray, IntArray
from bayes_demo.inference.priors import Prior
from bayes_demo.transition.equations import LEVELS, Variant
from bayes_demo.transition.indicators import Indicator
from bayes_demo.transition.kernel import densities, filtering, lanes, layout, random, sweep
from bayes_demo.transition.kernel.densities import LOWER, UPPER
from bayes_demo.transition.kernel.layout import COLUMNS, DEVIATION, HEIGHT, IDLE, MOVED, SLOPE
from bayes_demo.transition.kernel.tuning import Tuning
from bayes_demo.transition.model import POSITIVE, SOURCES
from bayes_demo.transition.pooling import Pooling
from bayes_demo.transition.priors import series_parameters
from bayes_demo.transition.series import SeriesSet
from bayes_demo.transition.world_step import WorldStep, limits_of

# Below this many years times sweeps, handing work to threads costs more than it saves.
_WORK_PER_THREAD = 2000
_FOLLOWING = 0.05  # The weight of each tuning step in a running mean.


def unsupported_priors(priors: Mapping[str, Prior], indicators: Sequence[Indicator]) -> list[str]:
    """The names of the priors that the kernel cannot handle."""
    needed = {"source_offset": ("Normal", "StudentT"), "source_drift": ("Normal",)}
    for i in indicators:
        needed |= {f"{name}_{i.name}": ("LogNormal" if i.log else "Normal",) for name in LEVELS}
        needed[f"drift_{i.name}"] = ("Normal",)
    return [
        name
        for name, prior in priors.items()
        if densities.encode(prior) is None
        or prior.distribution not in needed.get(name, [prior.distribution])
    ]


class TransitionStep(BlockedStep):
    """Works on the model without its transforms (`remove_value_transforms`).

    Each series has its own random stream, keyed by chain, country and rate. Its draws therefore
    depend neither on `threads` nor, unless pooled, on which other series are fitted with it.
    A step gives each series its `sweeps`, spread evenly over `rounds` updates of the world.
    With the parameters `held`, it draws only the waves, deviations and true rates.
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
        blocked: bool = True,
    ) -> None:
        self.vars = model.value_vars
        self._series, self._variant = series, variant
        self._held = held
        self._world = None if pooling is None or held else WorldStep(pooling, priors)
        self._world_variables = pooling.variables if pooling else []
        self._kinds = _kinds(series, variant)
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
            series.year, series.gap, series.progress, series.source_age, series.variance,
            series.count, series.exposure, series.pilot, series.value, np.zeros_like(series.year),
            series.value, series.variance, np.ones_like(series.year), series.source,
        )  # fmt: skip
        self._numbers = np.array(observed[:-1])
        rows = 2 * MOVED + filtering.work_rows(3 + 2 * np.diff(series.offset_bounds).max())
        self._tables = [lanes.table_of(rows) for _ in range(max(map(len, self._shares)))]
        if self._world:
            self._world.begin_chain(self._streams[-1:])

    def step(self, point: Mapping[str, Any]) -> tuple[dict[str, Any], list[dict[str, Any]]]:
        series, variant = self._series, self._variant
        theta, path = parameter_rows(point, series, variant), path_of(point, series)
        sources = np.array(
            [point.get(name, np.zeros(len(series.offset_owner))) for name in SOURCES]
        )
        rates = self._numbers[layout.Observed._fields.index("rate")]
        if "true_rate" in point:
            rates[series.counted] = point["true_rate"]
        # Views of the kernel's arrays, so that the new point follows what it does to them.
        new = _views(theta, series, variant) | dict(zip(SOURCES, sources, strict=True))
        new |= {name: np.array(point[name], float) for name in self._world_variables}

        if self._tuning.restarts and not variant.flat:
            self._scatter_dates(theta)
        state = sweep.State(theta, self._position, sources, path, self._streams)
        for number in range(len(self._rounds)):
            self._advance(number, state, new)
        if self._tuning.adaptation and "true_rate" in point:
            self._follow(rates)
        self._tuning.record(self._position)

        path = path if len(series.moments) == len(path) else path[series.moments]
        new |= {"wave": path[:, :DEVIATION], "deviation": path[:, DEVIATION]}
        new |= {"true_rate": rates[series.counted]} if "true_rate" in point else {}
        new |= {name: np.exp(new[name]) for name in _logged(series, variant)}
        return {name: np.asarray(new[name]) for name in point}, [{}]

    def _advance(self, number: int, state: sweep.State, point: dict[str, FloatArray]) -> None:
        series, variant, tuning = self._series, self._variant, self._tuning
        phase = (number == 0, number == len(self._rounds) - 1, tuning.scouting, self._held)
        switches = (
            variant.shape == "smooth", variant.flat, variant.robust, variant.waves, variant.drifts,
            tuning.floor(variant.floor),
        )  # fmt: skip
        fixed = sweep.Layout(
            series.bounds, series.offset_bounds, self._kinds, self._priors, self._length_slope,
            tuning.landmarks,
        )  # fmt: skip

        def update(which: IntArray, table: FloatArray) -> None:
            # Numba takes plain tuples far more quickly than named ones.
            sweep.update_series(
                which, self._rounds[number], phase, switches, tuple(fixed),
                (self._numbers, series.source), tuple(state), table,
            )  # fmt: skip

        if self._world:
            self._world.draw_weights(point)
        for i, (own, *others) in enumerate(self._shares):
            if self._world:
                rows = slice(i * len(series.codes), (i + 1) * len(series.codes))
                priors, slopes = self._priors[rows], self._length_slope[rows]
                self._world.set_priors(series.rates[i], point, priors, slopes)
            pairs = zip(others, self._tables[1:], strict=False)
            jobs = [self._threads().submit(update, *pair) for pair in pairs]
            update(own, self._tables[0])
            for job in jobs:
                job.result()
        if self._world:
            self._world.update(point, tuning.adaptation)

    def _follow(self, rates: FloatArray) -> None:
        """The normal stand-ins for counts are best when made near the true rates."""
        series, pilot = self._series, self._numbers[layout.Observed._fields.index("pilot")]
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


def parameter_rows(point: Mapping[str, Any], series: SeriesSet, variant: Variant) -> FloatArray:
    """The series' parameters in a point of the model, as the kernel lays them out."""
    theta, logged = np.tile(IDLE, (len(series), 1)), _logged(series, variant)
    for name, view in _views(theta, series, variant).items():
        view[...] = np.log(point[name]) if name in logged else point[name]
    return theta


def path_of(point: Mapping[str, Any], series: SeriesSet) -> FloatArray:
    """The wave and the deviation in a point of the model, by observation."""
    path = np.empty((len(series.moments), 3))
    wave = point.get("wave", np.zeros((1, 2)))
    # Column by column, since NumPy is slow over rows of two.
    path[:, HEIGHT], path[:, SLOPE] = wave[:, HEIGHT], wave[:, SLOPE]
    path[:, DEVIATION] = point.get("deviation", 0.0)
    return path if len(path) == len(series.year) else path[series.moment_of]


def _logged(series: SeriesSet, variant: Variant) -> list[str]:
    levels = [name for name in LEVELS if name in variant.parameters]
    return [f"{name}_{i.name}" for i in series.indicators if i.log for name in levels]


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


def _views(theta: FloatArray, series: SeriesSet, variant: Variant) -> dict[str, FloatArray]:
    by_rate = theta.reshape(len(series.rates), len(series.codes), -1)
    return {
        f"{name}_{rate}": by_rate[i, :, COLUMNS[name]]
        for i, rate in enumerate(series.rates)
        for name in variant.parameters
    }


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
