"""The mortality projection over the whole of life, for a `Record`'s abridged tables."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from bayes_demo.arrays import FloatArray
from bayes_demo.demography.life_table import ABRIDGED_AGES, life_table
from bayes_demo.demography.schedules import Schedule
from bayes_demo.futures.mortality import forecast
from bayes_demo.futures.mortality.indices import History, history_of
from bayes_demo.futures.record import Record

_OLDEST = 100
_BAND_STARTS = (0, 15, 45, 65, 80)
# Where each band's hazards are centred. Between these ages its change blends into the next's.
_CENTRES = (10, 32, 57, 74, 92)
_BLEND = np.stack([np.interp(ABRIDGED_AGES + 2.5, _CENTRES, only) for only in np.eye(5)])
_NEWTON_STEPS, _NUDGE = 5, 0.02


def history(record: Record) -> History:
    times = record.table_times
    group = np.searchsorted(ABRIDGED_AGES, np.arange(_OLDEST + 1), side="right") - 1
    schedules = {
        code: Schedule(times, times, rates[..., group], np.zeros(len(times), dtype=bool))
        for code, rates in zip(record.codes, record.death_rates, strict=True)
    }
    return history_of(schedules, record.units["subregion"].to_dict(), _OLDEST, _BAND_STARTS)


def simulate(
    record: Record, draws: xr.Dataset, times: FloatArray, seed: Sequence[int]
) -> FloatArray:
    """Changes in log mortality since the last table, by time, unit, path, sex and band."""
    past = history(record)
    futures = forecast.simulate(past, draws, times[-1] - past.last_times.min(), seed)
    by_unit = [np.log(futures.growth(code, times)).transpose(1, 2, 3, 0) for code in record.codes]
    return np.stack(by_unit, axis=1)


def death_rates(last_table: FloatArray, changes: FloatArray) -> FloatArray:
    """By sex and age, from `changes` by sex and band."""
    by_age = changes.reshape(-1, len(_BLEND)) @ _BLEND.astype(changes.dtype)
    return last_table.astype(changes.dtype) * np.exp(by_age).reshape(*changes.shape[:-1], -1)


def life_expectancy(rates: FloatArray) -> FloatArray:
    """The mean of women's and men's."""
    return life_table(rates, ABRIDGED_AGES).life_expectancy.mean(axis=-1)


def shift_to(rates: FloatArray, target: FloatArray) -> FloatArray:
    """The change in the log of `rates` at all ages that gives a life expectancy of `target`.

    Both end in an axis for the two sexes, or in one of length 1 for their mean.
    """

    def reached(shift: FloatArray) -> FloatArray:
        by_sex = life_table(rates * np.exp(shift)[..., None], ABRIDGED_AGES).life_expectancy
        return by_sex if target.shape[-1] == 2 else by_sex.mean(axis=-1, keepdims=True)

    shift = np.zeros_like(target, rates.dtype)
    for _ in range(_NEWTON_STEPS):
        here = reached(shift)
        shift += ((target - here) * _NUDGE / (reached(shift + _NUDGE) - here)).clip(-1.5, 1.5)
    return shift


def shift_per_year(record: Record) -> FloatArray:
    """By unit, the change in the log of its last death rates that adds a year of life."""
    return shift_to(record.death_rates[:, -1], record.life_expectancy[:, None] + 1)[:, 0]
