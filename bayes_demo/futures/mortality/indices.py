"""What the projection works on: a few indices of mortality per unit, on one grid of periods.

An index is the log of one sex's hazards summed over a band of ages. Sums are safe where a small
population has no deaths at some age, and they are the same for abridged and single-age tables.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from bayes_demo.arrays import BoolArray, FloatArray, IntArray
from bayes_demo.demography import survival
from bayes_demo.demography.schedules import Schedule

HISTORY_YEARS = 75  # Earlier mortality, before antibiotics, moved by other rules.
SHORTEST_STEP = 5
_BAND_STARTS = (0, 15, 45, 65)


@dataclass(frozen=True, eq=False)
class History:
    """The observed indices. Periods are shared by all units, and NaN outside a unit's span."""

    codes: list[str]
    regions: list[str]  # Of each unit.
    bands: IntArray  # The first age of each band, then the age at which the last one ends.
    step: float  # Years between periods.
    periods: FloatArray
    levels: FloatArray  # By period, sex, band and unit.
    measured: BoolArray  # By period and unit: false where a level is missing or interpolated.
    last_times: FloatArray  # The middle of each unit's last period,
    last_hazards: FloatArray  # and its hazards by unit, sex and age.

    @property
    def band_names(self) -> list[str]:
        return [f"{a}-{b - 1}" for a, b in zip(self.bands[:-1], self.bands[1:], strict=True)]

    @property
    def band_of_age(self) -> IntArray:
        return np.repeat(np.arange(len(self.bands) - 1), np.diff(self.bands))

    @property
    def last_period(self) -> IntArray:
        return len(self.periods) - 1 - self.measured[::-1].argmax(axis=0)

    @property
    def has_both_sexes(self) -> BoolArray:
        return np.nanmax(np.abs(self.levels[:, 1] - self.levels[:, 0]), axis=(0, 1)) > 0

    @property
    def usable_steps(self) -> BoolArray:
        """By period and unit: a measured change into this period, with an earlier one behind it."""
        usable = np.zeros_like(self.measured)
        known = np.isfinite(self.levels[:, 0, 0])
        usable[2:] = self.measured[2:] & self.measured[1:-1] & known[:-2]
        return usable


def history_of(
    schedules: Mapping[str, Schedule],
    regions: Mapping[str, str],
    oldest: int,
    band_starts: Sequence[int] = _BAND_STARTS,
) -> History:
    """Each unit's last 75 years of `schedules`, which must hold observations only.

    Annual tables are averaged over five years, counting back from the unit's last.
    """
    recent = [s.keep(s.times > s.times[-1] - HISTORY_YEARS) for s in schedules.values()]
    spacings = [np.median(np.diff(s.times)) for s in recent if len(s.times) > 1]
    step = float(max(SHORTEST_STEP, np.median(spacings) if spacings else 0))
    bands = np.array([*(start for start in band_starts if start < oldest), oldest])
    blocks = [_blocks(schedule, step, oldest) for schedule in recent]

    last_times = np.array([time for time, _, _ in blocks])
    behind = np.round((last_times.max() - last_times) / step).astype(int)
    count = max(lag + back.max() + 1 for lag, (_, back, _) in zip(behind, blocks, strict=True))
    levels = np.full((count, 2, len(bands) - 1, len(recent)), np.nan)
    measured = np.zeros((count, len(recent)), dtype=bool)
    for unit, (_, back, hazards) in enumerate(blocks):
        own = count - 1 - behind[unit] - back
        span = np.arange(own[0], own[-1] + 1)
        indices = np.log(np.add.reduceat(np.exp(survival.log_hazard(hazards)), bands[:-1], axis=-1))
        levels[span, ..., unit] = survival.interpolate(own.astype(float), indices, span)
        measured[own, unit] = True
    return History(
        codes=list(schedules),
        regions=[regions.get(code, "") for code in schedules],
        bands=bands,
        step=step,
        periods=last_times.max() - step * np.arange(count)[::-1],
        levels=levels,
        measured=measured,
        last_times=last_times,
        last_hazards=np.stack([hazards[-1] for _, _, hazards in blocks]),
    )


def _blocks(schedule: Schedule, step: float, oldest: int) -> tuple[float, IntArray, FloatArray]:
    """The last block's time; then, oldest first, each block's steps before it and its hazards."""
    times = schedule.times
    last_time = times[times > times[-1] - step].mean()
    back = np.floor((last_time - times) / step + 0.5).clip(0).astype(int)
    blocks = np.unique(back)[::-1]
    hazards = [schedule.hazards[back == block, :, :oldest].mean(axis=0) for block in blocks]
    return float(last_time), blocks, np.stack(hazards)
