"""Along one series: its trend, the trend's yearly change, and its stalls and reversals."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.ndimage import find_objects, label

from bayes_demo.arrays import BoolArray, FloatArray
from bayes_demo.transition.equations import onset_level
from bayes_demo.transition.result.estimates import Estimates
from bayes_demo.transition.result.tables import bands

STALL_YEARS = 5
STALL_COLUMNS = ["code", "rate", "kind", "first_year", "last_year", "probability", "change"]

_SLOW = 0.5  # In a stall, the trend moves by less than this share of what the curve does.
_NEARLY_OVER = 0.85  # Of the transition. After that, slowing down is arriving.
_REVERSING = 1 / 6  # Sizes a year the wrong way: 0.025 children, or 0.17 per 1,000.
_SMALLEST_REVERSAL = 2.0  # Sizes in all, to be named.
_POSSIBLE, _PROBABLE = 0.3, 0.5


@dataclass(frozen=True, eq=False)
class Spans:
    """One series over every span of so many whole years. The arrays are by draw and span."""

    first_years: FloatArray
    levels: FloatArray  # The trend in every whole year, in the indicator's own units.
    stalled: BoolArray
    reversed: BoolArray


def _in_whole_years(grid: FloatArray, draws: FloatArray) -> tuple[FloatArray, FloatArray]:
    years = np.arange(np.ceil(grid[0] - 1e-6), np.floor(grid[-1] + 1e-6) + 1)
    place = np.interp(years, grid, np.arange(len(grid)))
    left = np.minimum(place.astype(int), len(grid) - 2)
    return years, draws[:, left] + (place - left) * (draws[:, left + 1] - draws[:, left])


def spans_of(estimates: Estimates, s: int, length: int) -> Spans:
    indicator = estimates.series.indicator(s)
    grid, trend, values = estimates.observed_trend(s)
    years, trend = _in_whole_years(grid, trend)
    levels = indicator.bounded(indicator.own_scale(trend))
    first_years = years[:-length]
    if estimates.variant.flat:
        never = np.zeros((len(trend), len(first_years)), bool)
        return Spans(first_years, levels, never, never)

    def progress(path: FloatArray) -> FloatArray:
        return indicator.sign * (path[:, :-length] - path[:, length:]) / length

    # The transition has begun once the trend has been 10% past its peak, since the curve's start.
    peak = indicator.sign * np.maximum.accumulate(indicator.sign * levels, axis=1)
    past = indicator.sign * (levels - onset_level(peak, indicator.sign)) <= 0
    begun = np.logical_or.accumulate(past & (years >= values["start"]), axis=1)[:, :-length]
    done = (values["pre"] - trend[:, :-length]) / (values["pre"] - values["post"])
    expected = progress(estimates.variant.curve(years, values))
    under_way = begun & (expected > 0)
    if not indicator.keeps_improving:
        under_way &= (done < _NEARLY_OVER) & (first_years < values["end"])
    stalled = under_way & (progress(trend) < _SLOW * expected)
    return Spans(
        first_years, levels, stalled, begun & (progress(trend) < -_REVERSING * indicator.size)
    )


def trend_table(estimates: Estimates, wanted: Collection[int], interval: float) -> pd.DataFrame:
    parts = []
    for s, code, rate in estimates.fitted():
        if s in wanted:
            indicator = estimates.series.indicator(s)
            years, trend = _in_whole_years(*estimates.observed_trend(s)[:2])
            found = bands(indicator.bounded(indicator.own_scale(trend)), interval)
            parts.append(
                pd.DataFrame({"code": code, "rate": rate, "year": years.astype(int)} | found)
            )
    return pd.concat(parts, ignore_index=True)


def pace_table(
    estimates: Estimates, wanted: Collection[int], length: int, interval: float
) -> pd.DataFrame:
    parts = []
    for s, code, rate in estimates.fitted():
        if s in wanted:
            spans = spans_of(estimates, s, length)
            change = (spans.levels[:, length:] - spans.levels[:, :-length]) / length
            row = {"code": code, "rate": rate, "year": spans.first_years.astype(int)}
            odds = {
                "p_stall": spans.stalled.mean(axis=0),
                "p_reversal": spans.reversed.mean(axis=0),
            }
            parts.append(pd.DataFrame(row | bands(change, interval) | odds))
    return pd.concat(parts, ignore_index=True)


def stall_table(estimates: Estimates, wanted: Collection[int]) -> pd.DataFrame:
    rows = [
        (code, rate, *episode)
        for s, code, rate in estimates.fitted()
        if s in wanted
        for episode in sorted(_episodes(estimates, s), key=lambda episode: episode[1])
    ]
    types = {"code": str, "rate": str, "kind": str, "probability": float, "change": float}
    return pd.DataFrame(rows, columns=STALL_COLUMNS).astype(types)


def _episodes(estimates: Estimates, s: int) -> Iterator[tuple[str, int, int, float, float]]:
    """Runs of spans in which a reversal or a stall is possible, if one of them probably was one.

    A stall that turns into a reversal is named once, as the reversal.
    """
    spans, indicator = spans_of(estimates, s, STALL_YEARS), estimates.series.indicator(s)
    if not len(spans.first_years):
        return
    line, named = np.median(spans.levels, axis=0), np.zeros(len(spans.first_years), bool)
    for kind, flags in {"reversal": spans.reversed, "stall": spans.stalled}.items():
        for (run,) in find_objects(label(flags.mean(axis=0) >= _POSSIBLE)[0]):
            first, last = run.start, run.stop - 1 + STALL_YEARS
            probability = float(flags[:, run].any(axis=1).mean())
            before, after = indicator.fitted_scale(line[[first, last]])
            small = kind == "reversal" and abs(after - before) < _SMALLEST_REVERSAL * indicator.size
            if probability >= _PROBABLE and not small and not named[run].any():
                named[run] = True
                year = int(spans.first_years[first])
                yield kind, year, year + last - first, probability, float(line[last] - line[first])
