"""How total fertility goes on, through its decline and after it, and the ages of mothers.

The next five years' change in its log follows from the level, the last two changes and the
subregion. No level is built in as a destination: where fertility settles, if it does, comes from
what countries at each level have done lately.
"""

import numpy as np
import xarray as xr

from bayes_demo.arrays import FloatArray, IntArray
from bayes_demo.demography.survival import interpolate
from bayes_demo.futures.record import MOTHERS_AGES, Record
from bayes_demo.futures.regression import Fitted, Terms, regression_data

PART = "fertility"
LAGS = 3  # The values of total fertility that a forecast starts from.
LOWEST, HIGHEST = 0.4, 9.0  # Children per woman. No country has been outside them.

_PERIODS = 5  # The last 25 years predicted better than longer spans.
_LEVELS = (1.2, 1.7, 2.3, 3.2, 4.5, 6.0, 7.5)  # The expected change is linear between these.
_LARGEST_CHANGE = 0.35  # A larger one in the past is a crisis, and says no more about the future.

# Assumed, from the rise in mothers' ages in 2000-2010 where fertility was low.
_POSTPONEMENT = 0.25  # The share of the way to the latest pattern that is gone in a period.
_LATEST_COUNTRIES = 10
_POSTPONING = (2.0, 3.5)  # Full pace below the first level of fertility, and none above the second.
_NATURAL_SEX_RATIO, _SELECTION_KEPT = 1.06, 0.75  # Assumed: sex selection fades period by period.


def predictors(logs: FloatArray, subregions: IntArray) -> Terms:
    """From the last three values of log total fertility, by time and unit."""
    level, (earlier, last) = logs[-1], np.diff(logs, axis=0).clip(-_LARGEST_CHANGE, _LARGEST_CHANGE)
    same = subregions[:, None] == subregions
    neighbours = same / same.sum(axis=1, keepdims=True)
    fall = np.minimum(last, 0)
    declining = np.interp(np.exp(level), [1.8, 3.0], [0, 1])
    at_level = {
        f"at {knot:g} children": np.interp(level, np.log(_LEVELS), only)
        for knot, only in zip(_LEVELS, np.eye(len(_LEVELS)), strict=True)
    }
    return at_level | {
        "last fall where fertility is high": fall * declining,
        "last fall where fertility is low": fall * (1 - declining),
        "last rise": last - fall,
        "change before the last": earlier,
        "gap to the subregion": neighbours @ level - level,
        "last change in the subregion": neighbours @ last,
    }


def spreaders(logs: FloatArray) -> Terms:
    level = logs[-1]
    bend = np.diff(logs, n=2, axis=0)[0]
    return {
        "level": np.maximum(level, np.log(1.3)) - 1,
        "level before the decline": np.maximum(level - 1.5, 0),
        "last surprise": 5 * np.minimum(np.abs(bend), _LARGEST_CHANGE),
    }


def data_of(record: Record) -> xr.Dataset:
    logs, subregions = np.log(record.tfr).T, record.subregions
    times = np.arange(LAGS, len(logs))[-_PERIODS:]
    return regression_data(
        PART,
        logs[times] - logs[times - 1],
        [predictors(logs[t - LAGS : t], subregions) for t in times],
        [spreaders(logs[t - LAGS : t]) for t in times],
        periods=[f"{time:g}" for time in record.tfr_times[times]],
        subregions=subregions,
        codes=record.codes,
    )


def simulate(
    record: Record, fitted: Fitted, errors: FloatArray, times: FloatArray, rng: np.random.Generator
) -> FloatArray:
    """Total fertility by time, unit and path. `errors` (unit, path) are those of its known log."""
    subregions = record.subregions
    logs = list(np.log(record.tfr[:, -LAGS:]).T[..., None] + errors)
    reached = list(record.tfr_times[-LAGS:])
    while reached[-1] < times[-1]:
        last = np.stack(logs[-LAGS:])
        change = fitted.mean(predictors(last, subregions))
        change += fitted.size(spreaders(last)) * fitted.shocks(rng, subregions)
        logs.append((logs[-1] + change).clip(np.log(LOWEST), np.log(HIGHEST)))
        reached.append(2 * reached[-1] - reached[-2])
    return np.exp(interpolate(np.array(reached), np.stack(logs), times))


def late_births(world: Record) -> FloatArray:
    """The shares of births by age in the countries of low fertility whose mothers are oldest."""
    tfr = world.tfr[:, -1]
    low = world.birth_shares[tfr <= max(_POSTPONING[0], np.quantile(tfr, 0.15))]
    return low[np.argsort(low @ MOTHERS_AGES)[-_LATEST_COUNTRIES:]].mean(axis=0)


def postponed(shares: FloatArray, tfr: FloatArray, late: FloatArray) -> FloatArray:
    """The shares of births by age a period on. Mothers who are older than `late` stay so."""
    pace = np.interp(tfr, _POSTPONING, [_POSTPONEMENT, 0])
    pace = np.where(shares @ MOTHERS_AGES < late @ MOTHERS_AGES, pace, 0)
    return shares + pace[..., None] * (late - shares)


def sex_ratio(last: FloatArray, periods: int) -> FloatArray:
    """Boys born per girl, some periods on."""
    return last - np.maximum(last - _NATURAL_SEX_RATIO, 0) * (1 - _SELECTION_KEPT**periods)
