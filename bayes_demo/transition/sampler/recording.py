"""What is kept of the wave and the deviation, which have a value for every year of every draw.

In full they would take gigabytes for the world. Every draw leaves its threshold dates and its
last state, from which forecasts start. A few hundred leave their whole wave.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from bayes_demo.arrays import FloatArray
from bayes_demo.inference.sampling import Sampling
from bayes_demo.transition.equations import THRESHOLDS, Variant, threshold_levels, wave_pace
from bayes_demo.transition.inputs.series import SeriesSet
from bayes_demo.transition.sampler.kernel import random, trends
from bayes_demo.transition.sampler.kernel.layout import (
    DEVIATION,
    HEIGHT,
    POST,
    PRE,
    SLOPE,
    WAVE_YEARS,
)
from bayes_demo.transition.sampler.points import Points

TREND_DRAWS = 400
# Draws of few series wait, so that NumPy is called once for many.
_DRAWS_AT_ONCE, _YEARS_AT_ONCE = 50, 10_000


class Recorder:
    def __init__(
        self, series: SeriesSet, variant: Variant, sampling: Sampling, chains: int | None = None
    ) -> None:
        """`chains` is the number in the whole fit, if this run makes only some of them."""
        self._series, self._variant = series, variant
        self._points, self._draws = Points(series, variant), sampling.draws
        self._at_once = int(np.clip(_YEARS_AT_ONCE // len(series.year), 1, _DRAWS_AT_ONCE))
        self._waiting: list[Mapping[str, Any]] = []
        self._signs, self._logs = series.each("sign").astype(float), series.each("log")
        self._every = -(-(chains or sampling.chains) * sampling.draws // TREND_DRAWS)
        names = ["last_deviation"] if variant.robust else []
        if variant.waves:
            names += ["last_wave", "last_wave_slope", *(() if variant.flat else THRESHOLDS)]
        shape = (sampling.chains, sampling.draws)
        self._values = {name: np.full((*shape, len(series)), np.nan, "f4") for name in names}
        thinned = (sampling.chains, len(range(0, sampling.draws, self._every)))
        self._on_grid = np.zeros(series.grid_bounds[-1] if variant.waves else 0)
        self._waves = np.zeros((*thinned, len(self._on_grid)), "f4")
        self._first_slopes = np.zeros((*thinned, len(series)), "f4")
        labels = [f"{rate} {code}" for code, rate in series.labels]
        self._streams = [
            random.streams(f"{sampling.seed} {chain}".encode()[-64:], labels)
            for chain in range(sampling.chains)
        ]

    def record(self, chain: int, draw: int, point: Mapping[str, Any]) -> None:
        """Each chain's draws come in order."""
        self._waiting.append(point)
        count = len(self._waiting)
        if draw + 1 == self._draws or count == self._at_once:
            stacked = {name: _stacked([p[name] for p in self._waiting]) for name in point}
            self._record(chain, range(draw + 1 - count, draw + 1), stacked)
            self._waiting.clear()

    def _record(self, chain: int, draws: range, points: Mapping[str, Any]) -> None:
        series, variant = self._series, self._variant
        paths = self._points.path(points, len(draws))
        last = paths.take(series.bounds[1:] - 1, axis=1, mode="clip")
        found = {"last_deviation": last[..., DEVIATION]}
        if variant.waves:
            theta = self._points.parameters(points, len(draws))
            dates, pace = self._levels(theta), wave_pace(theta[..., WAVE_YEARS])
            slopes = paths.take(series.bounds[:-1], axis=1, mode="clip")[..., SLOPE] * pace
            for i, draw in enumerate(draws):
                trends.date_thresholds(
                    series.bounds,
                    series.year,
                    series.grid_bounds,
                    variant.bend_table,
                    theta[i],
                    paths[i],
                    self._signs,
                    self._logs,
                    self._streams[chain],
                    self._on_grid,
                    dates[i],
                )
                if draw % self._every == 0:
                    self._waves[chain, draw // self._every] = _rounded(self._on_grid)
                    self._first_slopes[chain, draw // self._every] = slopes[i]
            found |= dict(zip(THRESHOLDS, dates.swapaxes(0, 1), strict=False))
            found |= {"last_wave": last[..., HEIGHT], "last_wave_slope": last[..., SLOPE] * pace}
        for name, values in self._values.items():
            values[chain, draws.start : draws.stop] = found[name]

    def _levels(self, theta: FloatArray) -> FloatArray:
        """By draw, threshold and series, on the fitted scale. The kernel fills in the peak's."""
        if self._variant.flat:
            return np.empty((len(theta), 0, len(self._series)))
        ends = np.array([theta[..., PRE], theta[..., POST]])
        pre, post = np.exp(ends, out=ends, where=self._logs)
        onset, halfway = threshold_levels(pre, post, self._signs)
        levels = np.stack([onset, halfway, onset], axis=1)
        return np.log(levels, out=levels, where=self._logs)

    def by_series(self) -> dict[str, xr.DataArray]:
        dims = ("chain", "draw", "country", "rate")
        return {
            name: xr.DataArray(self._series.grid(values), dims=dims)
            for name, values in self._values.items()
        }

    def waves(self) -> xr.Dataset:
        """`wave` runs over the series' grids end to end, labelled by `series` and `year`."""
        series = self._series
        if not self._variant.waves:
            return xr.Dataset()
        labels = np.array([" ".join(label) for label in series.labels], object)
        fitted = series.counts > 0
        return xr.Dataset(
            {
                "wave": (("chain", "draw", "point"), self._waves),
                "first_slope": (("chain", "draw", "series"), self._first_slopes[..., fitted]),
                "points": ("series", np.diff(series.grid_bounds)[fitted]),
            },
            {
                "chain": np.arange(len(self._waves)),
                "draw": np.arange(self._waves.shape[1]) * self._every,
                "series": labels[fitted],
                "year": ("point", np.concatenate([*map(series.grid_years, range(len(series)))])),
            },
        )


def _stacked(arrays: list[np.ndarray]) -> np.ndarray:
    return arrays[0][None] if len(arrays) == 1 else np.array(arrays)


def _rounded(values: FloatArray) -> np.ndarray:
    """To three digits, which is plenty and halves the file."""
    return ((values.astype("f4").view("u4") + 0x1000) & 0xFFFFE000).view("f4")
