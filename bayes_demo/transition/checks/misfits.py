"""Whether a fit can be believed: predictive checks of its shape, and conflicts with its priors.

Each check measures one feature of the data's running median, and of replicates made from the
fitted curve. A fit can stretch its waves until anything looks ordinary, so the replicates' errors
get their sizes from the priors. A misfit is a large feature that replicates rarely show.

The replicates' random numbers do not depend on the fit's seed, and more are made wherever the
verdict is close, so that it does not turn on luck.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import median_filter

from bayes_demo.arrays import FloatArray
from bayes_demo.inference.priors import Prior, prior_draws
from bayes_demo.report.formatting import format_number
from bayes_demo.transition.equations import NOISE_DEGREES, correlation, wave_pace
from bayes_demo.transition.model.processes import FAR_APART, draw_deviation, draw_wave
from bayes_demo.transition.result.estimates import Estimates

# In sizes: a change counts as seen when it is about as large as the usual wave and deviation.
SMALLEST_CHANGE = 3.0

_REPLICATES = 400  # At a time.
_MOST_ROUNDS = 30  # Of replicates, while a verdict is within their sampling error of changing.
_WINDOW_YEARS = 11  # Of the running median.
_CRISIS, _LONGEST_CRISIS = 4.0, 8.0  # A leap in sizes, beyond the usual step; years.
_RARE = 0.015  # Together the checks then flag about one sound series in twenty-five.
_FAR_FROM_PRIOR = 0.003  # In either tail.
_FROM_PRIORS = ("wave_sd", "wave_years", "deviation_sd", "persistence")


@dataclass(frozen=True)
class Misfit:
    reason: str
    bears_on_start: bool
    bears_on_end: bool


def find_misfits(estimates: Estimates, priors: Mapping[str, Prior]) -> xr.Dataset:
    """By country and rate: `misfit`, the reasons in words, and which dates they bear on."""
    series = estimates.series
    wanted = [
        f"{n}_{rate}" for n in (*_FROM_PRIORS, "pre", "post", "level") for rate in series.rates
    ]
    drawn = {name: prior_draws(priors[name]) for name in wanted if name in priors}
    reasons, bears = np.full(len(series), "", object), np.zeros((2, len(series)), bool)
    for s, code, rate in estimates.fitted():
        rng = np.random.default_rng(list(f"{code} {rate}".encode()))
        found = [*_of_shape(estimates, s, drawn, rng), *_of_levels(estimates, s, drawn)]
        reasons[s] = "; ".join(misfit.reason for misfit in found)
        bears[:, s] = any(m.bears_on_start for m in found), any(m.bears_on_end for m in found)
    columns = {"misfit": reasons, "misfit_start": bears[0], "misfit_end": bears[1]}
    coords = {name: estimates.posterior[name] for name in ("country", "rate")}
    return xr.Dataset(
        {k: (("country", "rate"), series.grid(v)) for k, v in columns.items()}, coords
    )


def _of_levels(estimates: Estimates, s: int, drawn: Mapping[str, FloatArray]) -> Iterator[Misfit]:
    values, rate = estimates.values(s, _REPLICATES), estimates.series.indicator(s).name
    for name, words in {"pre": "the first", "post": "the last", "level": "the"}.items():
        if (prior := drawn.get(f"{name}_{rate}")) is not None:
            level = float(np.median(values[name]))
            below = np.mean(prior < level)
            if min(below, 1 - below) < _FAR_FROM_PRIOR:
                side = "below" if below < 0.5 else "above"
                reason = f"{words} level, {format_number(level)}, lies far {side} its prior"
                yield Misfit(reason, name != "post", name != "pre")


@dataclass(frozen=True)
class _Feature:
    """It is a misfit if the data's is at least `smallest`, and under `rare` of replicates match."""

    measure: Callable[[FloatArray, FloatArray, FloatArray], FloatArray]  # Of years, paths, curves.
    smallest: float
    rare: float


def _rises(paths: FloatArray) -> tuple[FloatArray, FloatArray]:
    """From each year, how far the path rises later, and how far it had fallen before."""
    highest_since = np.maximum.accumulate(paths[:, ::-1], axis=1)[:, ::-1]
    return highest_since - paths, np.maximum.accumulate(paths, axis=1) - paths


def _rebounds(years: FloatArray, paths: FloatArray, curves: FloatArray) -> FloatArray:
    rises, fallen = _rises(paths)
    return np.where(fallen >= rises / 2, rises, 0.0)


def _early_rises(years: FloatArray, paths: FloatArray, curves: FloatArray) -> FloatArray:
    rises, fallen = _rises(paths)
    return np.where(fallen < rises / 2, rises, 0.0)


def _misses(years: FloatArray, paths: FloatArray, curves: FloatArray) -> FloatArray:
    return abs(paths - curves)


def _pauses(years: FloatArray, paths: FloatArray, curves: FloatArray, share: float) -> FloatArray:
    """From each year, how long until the path falls below it for good, if it is amid two falls."""
    highest_since = np.maximum.accumulate(paths[:, ::-1], axis=1)[:, ::-1]
    lowest_since = np.minimum.accumulate(paths[:, ::-1], axis=1)[:, ::-1]
    until = (highest_since[:, None, :] >= paths[:, :, None]).sum(axis=2) - 1
    before = np.maximum.accumulate(paths, axis=1) - paths
    after = paths - np.take_along_axis(lowest_since, until, axis=1)
    each_fall = np.maximum(share * np.ptp(paths, axis=1, keepdims=True), SMALLEST_CHANGE)
    return np.where(np.minimum(before, after) >= each_fall, years[until] - years, 0.0)


# `share` is how much of the range the falls on either side of a pause must each cover. Few sound
# series are slow enough to have a long pause at all, so these checks can be less strict.
_PAUSE = _Feature(partial(_pauses, share=1 / 5), smallest=25.0, rare=0.025)
_LONG_PAUSE = _Feature(partial(_pauses, share=1 / 3), smallest=50.0, rare=0.05)
_REBOUND = _Feature(_rebounds, SMALLEST_CHANGE, _RARE)
_EARLY_RISE = _Feature(_early_rises, 2 * SMALLEST_CHANGE, _RARE)
_MISS = _Feature(_misses, SMALLEST_CHANGE, _RARE / 2)


class _Replicates:
    """One series' running median and its replicates', as a fall and in sizes."""

    def __init__(
        self,
        estimates: Estimates,
        s: int,
        drawn: Mapping[str, FloatArray],
        rng: np.random.Generator,
    ) -> None:
        indicator = estimates.series.indicator(s)
        self._to_sizes = indicator.sign / indicator.size
        self._make = partial(_running_medians, estimates, s, drawn, rng)
        self.years, paths, curves = self._make()
        self.seen = self._to_sizes * paths[0]
        self.curve = self._to_sizes * np.median(curves, axis=0)
        self._rounds = [(self._to_sizes * paths[1:], self._to_sizes * curves)]

    def rare(self, feature: _Feature) -> FloatArray | None:
        """The data's feature year by year, if it is a misfit."""
        own = feature.measure(self.years, self.seen[None], self.curve[None])[0]
        if own.max() < feature.smallest:
            return None
        matched = count = 0
        for number in range(_MOST_ROUNDS):
            if number == len(self._rounds):
                _, paths, curves = self._make()
                self._rounds.append((self._to_sizes * paths[1:], self._to_sizes * curves))
            largest = feature.measure(self.years, *self._rounds[number]).max(axis=1)
            matched, count = matched + int((largest >= own.max()).sum()), count + len(largest)
            expected = feature.rare * count
            if abs(matched - expected) > 3 * np.sqrt(expected):
                break
        return own if matched < expected else None


def _of_shape(
    estimates: Estimates, s: int, drawn: Mapping[str, FloatArray], rng: np.random.Generator
) -> list[Misfit]:
    indicator, replicates = estimates.series.indicator(s), _Replicates(estimates, s, drawn, rng)
    years, seen, curve = replicates.years, replicates.seen, replicates.curve
    fall, rise = ("rise", "fall") if indicator.rising else ("fall", "rise")

    def own(value: float) -> str:
        return format_number(float(indicator.own_scale(indicator.sign * value * indicator.size)))

    def move(first: int, last: int) -> str:
        return "from " + " to ".join(f"{own(seen[i])} in {years[i]:.0f}" for i in (first, last))

    found = []
    if not estimates.variant.flat:
        pauses = replicates.rare(_LONG_PAUSE)
        if pauses is None:
            pauses = replicates.rare(_PAUSE)
        if pauses is not None:
            first = int(pauses.argmax())
            between = f"{years[first]:.0f} to {years[first] + pauses[first]:.0f}"
            words = f"two separate {indicator.change}s, with a pause from {between}"
            found.append(Misfit(words, True, True))
        elif (rebounds := replicates.rare(_REBOUND)) is not None:
            low = int(rebounds.argmax())
            high = low + int(seen[low:].argmax())
            undone = seen[high] - seen[low] > (seen[: low + 1].max() - seen[low]) / 2
            found.append(Misfit(f"a rebound {move(low, high)}", bool(undone), True))
        if (early_rises := replicates.rare(_EARLY_RISE)) is not None:
            low = int(early_rises.argmax())
            high = low + int(seen[low:].argmax())
            later = seen[high] - seen[high:].min() >= SMALLEST_CHANGE
            words = f"a {rise} {move(low, high)}" + (f", before the {fall}" if later else "")
            found.append(Misfit(words, True, not later))

    if not found and (misses := replicates.rare(_MISS)) is not None:
        place = int(misses.argmax())
        early = curve[place] > (curve[0] + curve[-1]) / 2
        gross = misses[place] > np.ptp(curve) / 3
        words = f"the curve is at {own(curve[place])} around {years[place]:.0f}, far from the "
        words += f"data's {own(seen[place])}"
        found.append(Misfit(words, early or gross, gross or not early))
    return found


def _without_crises(year: FloatArray, seen: FloatArray, size: float) -> FloatArray:
    """The years between a leap and a leap back soon after get the median of the years around."""
    steps, calm = np.diff(seen), np.ones(len(seen), bool)
    leaps = np.flatnonzero(abs(steps) > _CRISIS * size + 2 * np.median(abs(steps)))
    for leap in leaps:
        soon = leaps[(leaps > leap) & (year[leaps] - year[leap] <= _LONGEST_CRISIS)]
        back = soon[steps[soon] * steps[leap] < 0]
        if len(back) and calm[leap]:
            calm[leap + 1 : back[0] + 1] = False
    usual = median_filter(seen[calm], _WINDOW_YEARS, mode="mirror")
    return np.where(calm, seen, np.interp(year, year[calm], usual))


def _running_medians(
    estimates: Estimates, s: int, drawn: Mapping[str, FloatArray], rng: np.random.Generator
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Their years; those of the data, less the sources' biases, and of replicates; the curves."""
    series, variant, rows = estimates.series, estimates.variant, estimates.series.rows(s)
    indicator, year, gap = series.indicator(s), series.year[rows], series.gap[rows]
    values = estimates.on_fitted_scale(s, estimates.values(s))
    scale = estimates.noise_scale(s, estimates.values(s, _REPLICATES), _REPLICATES)
    # Any of the draws, so that many rounds use them all.
    chosen = rng.integers(len(next(iter(values.values()))), size=len(scale))
    curves = variant.curve(year, {name: draws[chosen] for name, draws in values.items()})
    sizes = {
        name: abs(rng.choice(drawn[own], (len(curves), 1)))
        for name in _FROM_PRIORS
        if (own := f"{name}_{indicator.name}") in drawn
    }
    noise = (
        rng.standard_t(NOISE_DEGREES, scale.shape)
        if variant.robust
        else rng.normal(size=scale.shape)
    )
    paths = curves + scale * noise
    if variant.robust:
        carried = correlation(sizes["persistence"].clip(0, 1), gap)
        paths += draw_deviation(carried, sizes["deviation_sd"], rng)
    if variant.waves:
        apart = np.minimum(gap * wave_pace(sizes["wave_years"]), FAR_APART)
        paths += draw_wave(apart, sizes["wave_sd"][..., None], rng)[..., 0]
    if (counted := series.counted[rows]).any():
        exposure = series.exposure[rows][counted]
        expected = (
            exposure
            * indicator.own_scale(paths[:, counted].clip(None, 25 if indicator.log else None))
        ).clip(0)
        events = rng.poisson(expected)
        paths[:, counted] = indicator.fitted_scale(np.maximum(events, indicator.log / 2) / exposure)
    seen = series.value[rows] - np.median(estimates.source_bias(s, _REPLICATES), axis=0)

    width = int(min(_WINDOW_YEARS / np.mean(gap[1:]), len(year) / 3)) | 1
    if width >= _WINDOW_YEARS and gap.min() > 0:
        seen = _without_crises(year, seen, indicator.size)

    def smoothed(each: FloatArray) -> FloatArray:
        windows = sliding_window_view(each, width, axis=-1)[..., :: max(width // 3, 1), :]
        return np.sort(windows, axis=-1)[..., width // 2]

    return smoothed(year), smoothed(np.vstack([seen, paths])), smoothed(curves)
