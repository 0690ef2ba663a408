"""Whether a fit can be believed: predictive checks of its shape, and conflicts with its priors.

Each check measures one feature of the data's running median, and of replicates made from the
fitted curve. A fit can stretch its waves until anything looks ordinary, so the replicates' errors
get their sizes from the priors. A misfit is a large feature that replicates rarely show.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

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

_REPLICATES = 400
_WINDOW_YEARS = 11  # Of the running median.
_CRISIS, _LONGEST_CRISIS = 4.0, 8.0  # A leap in sizes, beyond the usual step; years.
_RARE = 0.015  # Together the checks then flag about one sound series in twenty-five.
_SHORTEST_PAUSE = 25.0
_RARE_PAUSE = 0.025  # Few sound series have a long pause at all, so this check can be less strict.
_FAR_FROM_PRIOR = 0.003  # In either tail.
_FROM_PRIORS = ("wave_sd", "wave_years", "deviation_sd", "persistence")


@dataclass(frozen=True)
class Misfit:
    reason: str
    bears_on_start: bool
    bears_on_end: bool


def find_misfits(estimates: Estimates, priors: Mapping[str, Prior], seed: int) -> xr.Dataset:
    """By country and rate: `misfit`, the reasons in words, and which dates they bear on."""
    series = estimates.series
    wanted = [
        f"{n}_{rate}" for n in (*_FROM_PRIORS, "pre", "post", "level") for rate in series.rates
    ]
    drawn = {name: prior_draws(priors[name]) for name in wanted if name in priors}
    reasons, bears = np.full(len(series), "", object), np.zeros((2, len(series)), bool)
    for s, code, rate in estimates.fitted():
        rng = np.random.default_rng([seed, *f"{code} {rate}".encode()])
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


def _of_shape(
    estimates: Estimates, s: int, drawn: Mapping[str, FloatArray], rng: np.random.Generator
) -> Iterator[Misfit]:
    indicator = estimates.series.indicator(s)
    years, paths, curves = _running_medians(estimates, s, drawn, rng)
    # From here on the transition is a fall, in sizes. Row 0 is the data.
    paths, curves = (indicator.sign * each / indicator.size for each in (paths, curves))
    seen, curve = paths[0], np.median(curves, axis=0)
    fall, rise = ("rise", "fall") if indicator.rising else ("fall", "rise")

    def own(value: float) -> str:
        return format_number(float(indicator.own_scale(indicator.sign * value * indicator.size)))

    def move(first: int, last: int) -> str:
        return "from " + " to ".join(f"{own(seen[i])} in {years[i]:.0f}" for i in (first, last))

    def rare(statistic: FloatArray, smallest: float, share: float = _RARE) -> bool:
        return bool(statistic[0] >= smallest and np.mean(statistic[1:] >= statistic[0]) < share)

    told = False
    if not estimates.variant.flat:
        pauses = _pauses(years, paths)
        if told := rare(pauses.max(axis=1), _SHORTEST_PAUSE, _RARE_PAUSE):
            first = int(pauses[0].argmax())
            between = f"{years[first]:.0f} to {years[first] + pauses[0, first]:.0f}"
            yield Misfit(
                f"two separate {indicator.change}s, with a pause from {between}", True, True
            )

        highest_since = np.maximum.accumulate(paths[:, ::-1], axis=1)[:, ::-1]
        rises, fallen = highest_since - paths, np.maximum.accumulate(paths, axis=1) - paths
        rebounds, early_rises = rises * (fallen >= rises / 2), rises * (fallen < rises / 2)
        if not told and (told := rare(rebounds.max(axis=1), SMALLEST_CHANGE)):
            low = int(rebounds[0].argmax())
            high = low + int(seen[low:].argmax())
            undone = seen[high] - seen[low] > fallen[0, low] / 2
            yield Misfit(f"a rebound {move(low, high)}", bool(undone), True)
        if rare(early_rises.max(axis=1), 2 * SMALLEST_CHANGE):
            low = int(early_rises[0].argmax())
            high, told = low + int(seen[low:].argmax()), True
            later = seen[high] - seen[high:].min() >= SMALLEST_CHANGE
            words = f"a {rise} {move(low, high)}" + (f", before the {fall}" if later else "")
            yield Misfit(words, True, not later)

    misses = abs(paths - np.vstack([curve, curves]))
    place = int(misses[0].argmax())
    if not told and rare(misses.max(axis=1), SMALLEST_CHANGE, _RARE / 2):
        early = curve[place] > (curve[0] + curve[-1]) / 2
        gross = misses[0, place] > np.ptp(curve) / 3
        reason = f"the curve is at {own(curve[place])} around {years[place]:.0f}"
        yield Misfit(
            f"{reason}, far from the data's {own(seen[place])}", early or gross, gross or not early
        )


def _pauses(years: FloatArray, paths: FloatArray) -> FloatArray:
    """From each year, how long until the path falls below it for good, if it is amid two falls."""
    highest_since = np.maximum.accumulate(paths[:, ::-1], axis=1)[:, ::-1]
    lowest_since = np.minimum.accumulate(paths[:, ::-1], axis=1)[:, ::-1]
    until = (highest_since[:, None, :] >= paths[:, :, None]).sum(axis=2) - 1
    before = np.maximum.accumulate(paths, axis=1) - paths
    after = paths - np.take_along_axis(lowest_since, until, axis=1)
    each_fall = np.maximum(np.ptp(paths, axis=1, keepdims=True) / 5, SMALLEST_CHANGE)
    return (np.minimum(before, after) >= each_fall) * (years[until] - years)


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
    values = estimates.on_fitted_scale(s, estimates.values(s, _REPLICATES))
    curves, scale = variant.curve(year, values), estimates.noise_scale(s, values, _REPLICATES)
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
