"""Whether the data pin a date down and, if they do not, the one reason that matters most."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter1d

from bayes_demo.arrays import FloatArray
from bayes_demo.inference.priors import Prior, support
from bayes_demo.report.formatting import format_number
from bayes_demo.transition.checks.sensitivity import JUDGED_DATES
from bayes_demo.transition.result.estimates import Estimates, Values, thinned

PINNED = "pinned"
MOVES_WITH_PRIOR = "moves with prior"
BEFORE_DATA = "before data"
DATE_WORDS = {"start": "start", "end": "end", "onset": "onset", "peak_onset": "onset from the peak"}

WIDEST_PINNED = 40.0  # Years in the 90% interval.
LARGEST_PRIOR_SHIFT = 5.0  # Years, were the priors to count twice.
_LARGEST_SOURCE_SHIFT = 8.0  # Years, were the sources taken to agree.
_MUCH_OF_THE_FALL = 1 / 3
# Two modes are this many years apart, with this share of the draws on either side of a dip, where
# the density is at most this share of the lower mode's.
_MODES_APART, _SMALLEST_MODE, _SHALLOWEST_DIP = 10.0, 0.2, 0.7
# Draws pile up at a bound if this share lie within a tenth of their 90% interval's width of it.
_PILED_UP = 0.05


@dataclass(frozen=True)
class Doubt:
    date: str
    status: str
    reason: str


def statuses(
    estimates: Estimates,
    s: int,
    p_decline: float,
    checks: Mapping[str, Any],
    priors: Mapping[str, Prior],
) -> dict[str, str]:
    """The columns of one series' verdicts. `checks` are its own, as they were saved."""
    series, values = estimates.series, estimates.values(s)
    indicator, first, last = series.indicator(s), series.first[s], series.last[s]
    swayed = [date for date in JUDGED_DATES if checks[f"{date}_prior_shift"] > LARGEST_PRIOR_SHIFT]
    at_bound = any(
        piles_up(values[name], priors.get(f"{name}_{indicator.name}"))
        for name in ("start", "length")
    )
    found, reasons = {}, []
    doubts = list(_doubts(estimates, s, values)) if p_decline >= 0.5 else []
    for date in JUDGED_DATES:
        before, after = np.mean(values[date] <= first), np.mean(values[date] >= last)
        own = [doubt for doubt in doubts if doubt.date == date]
        if p_decline < 0.5:
            status = f"no {indicator.change} seen"
        elif max(before, after) >= 0.5:
            status = BEFORE_DATA if before > after else "after data"
        elif at_bound:
            status = "at bound"
        elif checks["misfit_end" if date == "end" else "misfit_start"]:
            status = "misfit"
        elif own:
            status = own[0].status
            reasons.append(own[0].reason)
        elif width(values[date]) > WIDEST_PINNED or min(1 - before - after, p_decline) < 0.9:
            status = "vague"
        else:
            status = MOVES_WITH_PRIOR if date in swayed else PINNED
        found[f"{date}_status"] = status
    corners = [date for date in ("start", "end") if date in swayed]
    found["prior_decides"] = "both" if len(corners) == 2 else "".join(corners)
    return found | {"caution": "; ".join(filter(None, reasons))}


def width(draws: FloatArray) -> float:
    """Always of the 90% interval, so that a date's marks do not change with `interval`."""
    return float(np.ptp(np.quantile(draws, [0.05, 0.95])))


def piles_up(draws: FloatArray, prior: Prior | None) -> bool:
    """A length's own bound of zero is not the prior's doing."""
    bounds = [b for b in (support(prior) if prior else ()) if np.isfinite(b) and b != 0]
    return any(np.mean(abs(draws - bound) < width(draws) / 10) > _PILED_UP for bound in bounds)


def _doubts(estimates: Estimates, s: int, values: Values) -> Iterator[Doubt]:
    yield from _of_the_peak(estimates, s)
    yield from _of_sources(estimates, s, values)
    for date in JUDGED_DATES:
        if modes := two_modes(values[date].ravel()):
            years = f"near {modes[0]:.0f} and {modes[1]:.0f}"
            yield Doubt(date, "two modes", f"the {DATE_WORDS[date]} has two modes, {years}")


def _of_the_peak(estimates: Estimates, s: int) -> Iterator[Doubt]:
    """What the highest level in the data says of the dates that mark a beginning."""
    indicator = estimates.series.indicator(s)
    years, trend, values = estimates.observed_trend(s)
    # From here on the transition is a fall, in the indicator's own units.
    trend = indicator.sign * indicator.own_scale(trend)
    final = indicator.sign * indicator.own_scale(values["post"][:, 0])
    middle = np.maximum(values["start"] + values["length"] / 2, years[0])
    peak_places = np.where(years <= middle, trend, -np.inf).argmax(axis=1)
    if np.mean((peak_places == 0) | (values["onset"][:, 0] <= years[0])) >= 0.5:
        yield Doubt("peak_onset", "upper bound", "")

    line = np.median(trend, axis=0)
    for date in ("start", "onset"):
        place = int(np.searchsorted(years, np.median(values[date])).clip(0, len(years) - 1))
        peak = int(line[: place + 1].argmax())
        whole = line[peak] - min(np.median(final), line.min())
        if line[peak] - line[place] > _MUCH_OF_THE_FALL * whole:
            high, low = (format_number(indicator.sign * line[i]) for i in (peak, place))
            yield Doubt(
                date,
                "late",
                f"the {date} comes after much of the {indicator.change}: the trend had already "
                f"gone from {high} in {years[peak]:.0f} to {low}",
            )


def _of_sources(estimates: Estimates, s: int, values: Values) -> Iterator[Doubt]:
    """A step between two sources may be a bias or a real change. Say where that decides a date.

    The date is regressed on the sources' biases over the draws, and read off where they are zero.
    """
    series, posterior = estimates.series, estimates.posterior
    labels = series.offset_labels[series.offset_bounds[s] : series.offset_bounds[s + 1]]
    if not labels or series.source[series.rows(s)].min() >= 0:  # Rivals do not follow in turn.
        return
    places = posterior.indexes["offset"].get_indexer(labels)
    names = [name for name in ("source_offset", "source_drift") if name in posterior]
    biases = np.hstack([thinned(posterior.variables[n][..., places].values, None) for n in names])
    design = np.column_stack([np.ones(len(biases)), biases])
    dates = np.hstack([values[date] for date in JUDGED_DATES])
    if_agreed = np.linalg.lstsq(design, dates)[0][0]
    error = dates.std(axis=0) * np.sqrt(np.linalg.pinv(design.T @ design)[0, 0])
    shifts = if_agreed - dates.mean(axis=0)
    for date, shift, noise in zip(JUDGED_DATES, shifts, error, strict=True):
        if abs(shift) - 2 * noise > _LARGEST_SOURCE_SHIFT:
            way = "later" if shift > 0 else "earlier"
            yield Doubt(
                date,
                "source decides",
                f"a change of source decides the {DATE_WORDS[date]}, which would be about "
                f"{abs(shift):.0f} years {way} if the sources agreed",
            )


def two_modes(draws: FloatArray) -> tuple[float, float] | None:
    """The modes on either side of the deepest dip in the density, if there is a real one."""
    low, high = np.quantile(draws, [0.005, 0.995])
    if high - low < _MODES_APART:
        return None
    counts, edges = np.histogram(draws, 200, (low, high))
    years, step = (edges[1:] + edges[:-1]) / 2, edges[1] - edges[0]
    # Wide enough that a few thousand draws make no dips by chance.
    bandwidth = (
        max(2.0, 0.2 * np.ptp(np.quantile(draws, [0.25, 0.75]))) * (4000 / len(draws)) ** 0.2
    )
    density = gaussian_filter1d(counts.astype(float), bandwidth / step, mode="constant")
    lower_mode = np.minimum(
        np.maximum.accumulate(density), np.maximum.accumulate(density[::-1])[::-1]
    )
    share = np.cumsum(counts) / counts.sum()
    inner = np.minimum(share, 1 - share) >= _SMALLEST_MODE
    depth = np.divide(density, lower_mode, out=np.ones(len(density)), where=inner)
    dip = int(depth.argmin())
    if depth[dip] > _SHALLOWEST_DIP:
        return None
    early, late = years[density[:dip].argmax()], years[dip + density[dip:].argmax()]
    return (early, late) if late - early >= _MODES_APART else None
