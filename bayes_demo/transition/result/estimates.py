"""Reading the draws of one fit: curves, trends, crossings and forecasts, series by series."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr

from bayes_demo.arrays import FloatArray
from bayes_demo.transition.checks.convergence import BY_SERIES
from bayes_demo.transition.equations import (
    LEVELS,
    NOISE_DEGREES,
    THRESHOLDS,
    Variant,
    between,
    correlation,
    onset_level,
    threshold_levels,
    wave_pace,
    wave_step,
)
from bayes_demo.transition.inputs.series import SeriesSet
from bayes_demo.transition.sampler.kernel import layout, random, trends

type Values = dict[str, FloatArray]

_READ_AT_ONCE = 32  # Countries.
_CURVE_DRAWS = 1000  # Where there are no waves, and the trend is the curve.


@dataclass(frozen=True, eq=False)
class Estimates:
    series: SeriesSet
    variant: Variant
    posterior: xr.Dataset
    waves: xr.Dataset

    def fitted(self) -> Iterator[tuple[int, str, str]]:
        """Index, country and rate of each series with data, country by country."""
        count = len(self.series.codes)
        for i, code in enumerate(self.series.codes):
            for j, rate in enumerate(self.series.rates):
                if self.series.counts[s := j * count + i]:
                    yield s, code, rate

    def values(self, s: int, at_most: int | None = None) -> Values:
        """One series' draws as columns, ready to broadcast against a row of years."""
        return {name: thinned(draws, at_most)[:, None] for name, draws in self._draws(s).items()}

    def _draws(self, s: int) -> dict[str, np.ndarray]:
        rate, country = divmod(s, len(self.series.codes))
        place = country % _READ_AT_ONCE
        return {name: own[:, :, place, rate] for name, own in self._block(country - place).items()}

    def _block(self, first: int) -> dict[str, np.ndarray]:
        """The draws of some neighbouring countries, which may have to come from disk."""
        if (block := self._last_read.get(first)) is None:
            variables, own = self.posterior.variables.items(), slice(first, first + _READ_AT_ONCE)
            block = {str(n): v[:, :, own].to_numpy() for n, v in variables if v.dims == BY_SERIES}
            self._last_read.clear()
            self._last_read[first] = block
        return block

    @cached_property
    def _last_read(self) -> dict[int, dict[str, np.ndarray]]:
        return {}

    def on_fitted_scale(self, s: int, values: Values) -> Values:
        indicator = self.series.indicator(s)
        return values | {n: indicator.fitted_scale(values[n]) for n in LEVELS if n in values}

    def across_countries(self, name: str, rate: str, at_most: int | None = None) -> FloatArray:
        """By draw and country."""
        return thinned(self.posterior[name].sel(rate=rate).to_numpy(), at_most)

    def curve(self, s: int, years: FloatArray, at_most: int | None = None) -> FloatArray:
        values = self.on_fitted_scale(s, self.values(s, at_most))
        return self.series.indicator(s).own_scale(self.variant.curve(years, values))

    def trend(self, s: int, earliest: float, latest: float) -> tuple[FloatArray, FloatArray]:
        """Years about one apart that cover the data and this span, and draws of the trend."""
        values, inside, slopes = self._with_waves(s)
        first, last = self.series.first[s], self.series.last[s]
        step = (last - first) / (inside.shape[1] - 1)
        before, after = (
            int(np.clip(math.ceil(reach / step), 0, trends.FARTHEST))
            for reach in (first - earliest, latest - last)
        )
        rows = kernel_rows(values)
        waves = trends.extend_waves(step, rows, inside, slopes, self._stream(s), before, after)
        years = first + step * np.arange(-before, inside.shape[1] + after)
        trend = self.variant.curve(years, values) + waves
        indicator = self.series.indicator(s)
        return years, indicator.bounded(indicator.own_scale(trend))

    def observed_trend(self, s: int) -> tuple[FloatArray, FloatArray, Values]:
        """Years that span the data, draws of the trend on the fitted scale, and their values."""
        values, inside, _ = self._with_waves(s)
        years = self.series.grid_years(s)
        return years, self.variant.curve(years, values) + inside, values

    def crossing(self, s: int, level: float) -> FloatArray:
        """When each draw of the trend passed `level` for good. Infinite if never, or always."""
        values, inside, slopes = self._with_waves(s)
        indicator, span = self.series.indicator(s), (self.series.first[s], self.series.last[s])
        return trends.date_passages(
            span,
            self.variant.bend_table,
            kernel_rows(values),
            inside,
            slopes,
            self._stream(s),
            float(indicator.fitted_scale(level)),
            float(indicator.sign),
        )

    def peak_onset(self, s: int) -> FloatArray:
        """The onset from the peak, in the draws whose wave was kept. A fit saves it for all."""
        indicator, first, last = self.series.indicator(s), self.series.first[s], self.series.last[s]
        values = self._with_waves(s)[0]
        ends = np.maximum(values["end"], last)
        years, trend = self.trend(s, first, ends.max())
        fall = indicator.sign * trend
        early = years <= np.clip(values["start"] + values["length"] / 2, first, last) + 1e-6
        peak = indicator.sign * np.where(early, fall, -np.inf).max(axis=1, keepdims=True)
        level, followed = indicator.sign * onset_level(peak, indicator.sign), years < ends + 1
        place = len(years) - 1 - ((fall > level) & followed)[:, ::-1].argmax(axis=1)
        draw, following = np.arange(len(fall)), np.minimum(place + 1, followed.sum(axis=1) - 1)
        drop = fall[draw, place] - fall[draw, following]
        share = (fall[draw, place] - level[:, 0]) / np.where(drop > 0, drop, np.inf)
        return years[place] + share * (years[1] - years[0])

    def _stream(self, s: int) -> random.Stream:
        return random.streams(b"trend", [" ".join(self.series.labels[s])])

    def _with_waves(self, s: int) -> tuple[Values, FloatArray, FloatArray]:
        """The draws whose wave was kept, that wave on the grid, and its slopes at either end."""
        if not self.variant.waves:
            values = self.on_fitted_scale(s, self.values(s, _CURVE_DRAWS))
            count = len(next(iter(values.values())))
            return values, np.zeros((count, len(self.series.grid_years(s)))), np.zeros((count, 2))
        place, points = self._wave_places[" ".join(self.series.labels[s])]
        kept = self.waves["draw"].to_numpy()
        values = {n: thinned(draws[:, kept], None)[:, None] for n, draws in self._draws(s).items()}
        first = self.waves.variables["first_slope"][..., place].to_numpy().reshape(-1, 1)
        slopes = np.hstack([first, values["last_wave_slope"]]) / wave_pace(values["wave_years"])
        inside = thinned(self.waves.variables["wave"][..., points].to_numpy(), None)
        return self.on_fitted_scale(s, values), np.ascontiguousarray(inside), slopes

    @cached_property
    def _wave_places(self) -> dict[str, tuple[int, slice]]:
        ends = np.append(0, np.cumsum(self.waves["points"].to_numpy()))
        labels = enumerate(self.waves["series"].to_numpy())
        return {str(label): (i, slice(ends[i], ends[i + 1])) for i, label in labels}

    def of_sources(self, s: int, name: str, at_most: int | None = None) -> FloatArray:
        """By draw and observation, its source's `name` on the fitted scale. Zero if it has none."""
        series = self.series
        labels = series.offset_labels[series.offset_bounds[s] : series.offset_bounds[s + 1]]
        if not labels or name not in self.posterior:
            return np.zeros((1, series.counts[s]))
        places = self.posterior.indexes["offset"].get_indexer(labels)
        draws = thinned(self.posterior.variables[name][..., places].to_numpy(), at_most)
        by_source = np.hstack([draws, np.zeros((len(draws), 1))])
        return series.indicator(s).size * by_source[:, series.source[series.rows(s)]]

    def source_bias(self, s: int, at_most: int | None = None) -> FloatArray:
        offset, drift = (self.of_sources(s, f"source_{n}", at_most) for n in ("offset", "drift"))
        return offset + drift * self.series.source_age[self.series.rows(s)]

    def noise_scale(self, s: int, values: Values, at_most: int | None = None) -> FloatArray:
        """By draw and observation, with standard errors and the sources' noise."""
        series, rows = self.series, self.series.rows(s)
        size = series.indicator(s).size
        own = self.variant.noise_scale(series.year[rows], series.progress[rows], values, size)
        of_source = self.of_sources(s, "source_noise", at_most)
        return np.sqrt(own**2 + series.variance[rows] + of_source**2)

    def forecast(self, s: int, years: FloatArray, seed: int) -> FloatArray:
        """Draws of the rate in each of `years`, all later than the data: margins, not paths."""
        indicator, values = self.series.indicator(s), self.on_fitted_scale(s, self.values(s))
        mean, ahead = self.variant.curve(years, values), years - self.series.last[s]
        scale = self.variant.noise_scale(years, 1.0, values, indicator.size)
        rng = np.random.default_rng([seed, *" ".join(self.series.labels[s]).encode()])
        # One shock per draw serves every year, which keeps the bands smooth.
        shock, noise = rng.standard_normal((2, len(mean), 1))
        if self.variant.robust:
            carried = correlation(values["persistence"], ahead)
            fresh = values["deviation_sd"] * np.sqrt(1 - carried**2) * shock
            mean = mean + carried * values["last_deviation"] + fresh
            noise = rng.standard_t(NOISE_DEGREES, noise.shape)
        if self.variant.waves:
            pace = wave_pace(values["wave_years"])
            (of_height, of_slope, _, _), (added, _, _) = wave_step(ahead * pace)
            mean = (
                mean + of_height * values["last_wave"] + of_slope * values["last_wave_slope"] / pace
            )
            mean += values["wave_sd"] * added * rng.standard_normal(shock.shape)
        return indicator.bounded(indicator.own_scale(mean + scale * noise))


def thinned(draws: np.ndarray, at_most: int | None) -> FloatArray:
    """Chains and draws as one axis, at even spacing if there are too many."""
    flat = draws.reshape(-1, *draws.shape[2:])
    return flat[:: -(-len(flat) // at_most) if at_most else 1].astype(float)


def kernel_rows(values: Values) -> FloatArray:
    rows = np.tile(layout.IDLE, (len(next(iter(values.values()))), 1))
    for name in values.keys() & layout.COLUMNS.keys():
        rows[:, layout.COLUMNS[name]] = values[name][:, 0]
    return rows


def with_thresholds(posterior: xr.Dataset, variant: Variant, series: SeriesSet) -> xr.Dataset:
    """Without waves the trend is the curve, and its thresholds follow from its parameters."""
    if variant.flat or variant.waves or "peak_onset" in posterior:
        return posterior
    start, length, pre, post = (posterior[n].to_numpy() for n in ("start", "length", "pre", "post"))
    dates = np.empty((len(THRESHOLDS), *start.shape), start.dtype)
    first_years = series.grid(series.first)
    for j, indicator in enumerate(series.indicators):
        before, after = indicator.fitted_scale(pre[..., j]), indicator.fitted_scale(post[..., j])
        share = variant.share(first_years[:, j], {"start": start[..., j], "length": length[..., j]})
        peak = indicator.own_scale(between(before, after, share))
        onset, halfway = threshold_levels(pre[..., j], post[..., j], indicator.sign)
        levels = np.stack([onset, halfway, onset_level(peak, indicator.sign)])
        with np.errstate(divide="ignore", invalid="ignore"):
            done = np.clip((indicator.fitted_scale(levels) - before) / (after - before), 0, 1)
        dates[..., j] = start[..., j] + variant.time_taken(done) * length[..., j]
    return posterior.assign({n: (BY_SERIES, d) for n, d in zip(THRESHOLDS, dates, strict=True)})


def with_peak_onset(estimates: Estimates) -> Estimates:
    """Older files lack this date. Each draw whose wave was kept gives it to those that follow."""
    posterior, series = estimates.posterior, estimates.series
    if estimates.variant.flat or "peak_onset" in posterior:
        return estimates
    chains, draws = posterior.sizes["chain"], posterior.sizes["draw"]
    kept = np.searchsorted(estimates.waves["draw"].to_numpy(), np.arange(draws), "right") - 1
    dates = np.full((chains, draws, len(series)), np.nan, "f4")
    for s, _, _ in estimates.fitted():
        dates[..., s] = estimates.peak_onset(s).reshape(chains, -1)[:, kept]
    return replace(
        estimates, posterior=posterior.assign(peak_onset=(BY_SERIES, series.grid(dates)))
    )
