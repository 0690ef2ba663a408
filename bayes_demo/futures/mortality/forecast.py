"""Futures simulated from the fitted projection, and the survival of cohorts who live in them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from bayes_demo.arrays import FloatArray, IntArray
from bayes_demo.demography import survival
from bayes_demo.demography.schedules import Schedule
from bayes_demo.futures.mortality import changes
from bayes_demo.futures.mortality.indices import History

_LARGEST_MOVE = 3.0  # A twentyfold change in one period. The cap keeps rare draws from overflowing.


@dataclass(frozen=True, eq=False)
class Futures:
    """Simulated indices, as changes since each unit's last observed period."""

    history: History
    paths: np.ndarray  # By unit, step (0 is the last period), sex, band and draw.

    def growth(self, code: str, years: FloatArray | IntArray) -> FloatArray:
        """The factor (band, year, draw, sex) on the last period's hazards."""
        unit = self.history.codes.index(code)
        times = self.history.last_times[unit] + self.history.step * np.arange(self.paths.shape[1])
        factor = np.exp(survival.interpolate(times, self.paths[unit], years))
        return np.ascontiguousarray(factor.transpose(2, 0, 3, 1))

    def typical(self, code: str, observed: Schedule) -> Schedule:
        """The observed tables, followed by the median future of each index."""
        unit, history = self.history.codes.index(code), self.history
        times = history.last_times[unit] + history.step * np.arange(1, self.paths.shape[1])
        factor = np.exp(np.median(self.paths[unit, 1:], axis=-1))[..., history.band_of_age]
        hazards = history.last_hazards[unit] * factor
        return observed.followed_by(times, np.concatenate([hazards, hazards[..., -1:]], axis=-1))

    def period_survival(self, code: str, years: FloatArray, ages: survival.Ages) -> FloatArray:
        """Mean survival (year, draw, sex) over `ages` under each year's own hazards."""
        growth = self.growth(code, years)
        last = self.history.last_hazards[self.history.codes.index(code)].astype(np.float32)
        bands = self.history.band_of_age[: ages[1]]
        by_age = (growth[band] * last[:, age] for age, band in enumerate(bands))
        return survival.running_means(by_age, [ages])[0]

    def cohort_survival(
        self, code: str, observed: Schedule, cohorts: IntArray, spans: Sequence[survival.Ages]
    ) -> list[FloatArray]:
        """Mean survival (cohort, draw, sex) over each span, for consecutive birth years."""
        oldest = max(last for _, last in spans)
        years = np.arange(cohorts[0], cohorts[-1] + oldest)
        past = observed.annual(years[years <= observed.times[-1]]).astype(np.float32)
        growth = self.growth(code, years[len(past) :])
        last = self.history.last_hazards[self.history.codes.index(code)].astype(np.float32)
        # Spread over the draws, or NumPy would multiply two numbers at a time.
        pattern = np.repeat(last.T[:, None], self.paths.shape[-1], axis=1)

        def by_age() -> Iterator[np.ndarray]:
            for age, band in enumerate(self.history.band_of_age[:oldest]):
                lived = past[age : age + len(cohorts), None, :, age]
                first = max(age - len(past), 0)
                hazard = np.empty((len(cohorts), *pattern.shape[1:]), np.float32)
                hazard[: len(lived)] = lived
                ahead = growth[band, first : first + len(cohorts) - len(lived)]
                np.multiply(ahead, pattern[age], out=hazard[len(lived) :])
                yield hazard

        return survival.running_means(by_age(), spans)


def simulate(history: History, posterior: xr.Dataset, years: float, seed: Sequence[int]) -> Futures:
    """One future per posterior draw, at least `years` past every unit's last period."""
    rng = np.random.default_rng(seed)
    flat = posterior.stack(sample=("chain", "draw"))
    p = {str(name): values.to_numpy() for name, values in flat.items()}
    draws, units, bands = flat.sizes["sample"], len(history.codes), len(history.band_names)
    steps = int(np.ceil(years / history.step))

    # A unit with too short a record to have a volatility of its own gets one like the others'.
    volatility = p["volatility_spread"] * rng.standard_normal((units, draws))
    if "volatility" in posterior:
        place = posterior.indexes["country"].get_indexer(pd.Index(history.codes))
        volatility[place >= 0] = p["volatility"][place[place >= 0]]
    else:
        volatility[history.usable_steps.any(axis=0)] = 0.0

    # Those who start from the same period share shocks at every step.
    region, regions = pd.factorize(np.array(history.regions))
    start = history.last_period - history.last_period.min()
    shape = (start.max() + steps, 2, bands, draws)
    common = np.sqrt(p["worldwide"]) * rng.standard_normal(shape)
    common = common + np.sqrt(1 - p["worldwide"]) * rng.standard_normal((len(regions), *shape))

    paths = np.empty((units, steps + 1, 2, bands, draws), np.float32)
    for unit, both in enumerate(history.has_both_sexes):
        normal = np.sqrt(1 - p["shared"]) * rng.standard_normal((steps, *shape[1:]))
        normal += np.sqrt(p["shared"]) * common[region[unit], start[unit] :][:steps]
        tail = p["tail"][:, None]
        shocks = p["shock"] * np.sinh(tail * normal) / tail * np.exp(volatility[unit])
        for i, (old, young) in enumerate(changes.band_pairs(bands)):
            shocks[:, :, old] += p["spillover"][:, i] * shocks[:, :, young]
        observed = history.levels[: history.last_period[unit] + 1, ..., unit]
        paths[unit] = _walk(observed, shocks, p, history.step, male=np.array([-1, 1]) * both)
    return Futures(history, paths)


def _walk(
    observed: FloatArray, shocks: FloatArray, p: dict[str, FloatArray], step: float, male: IntArray
) -> FloatArray:
    """Carry one unit's indices forward through `shocks` (step, contrast, band, draw)."""
    sign = male[:, None, None]
    drift = sign * p["male_lag"] - p["decline"]
    responses = np.stack([p[name] for name in changes.RESPONSES])[:, None]
    observed = observed[np.isfinite(observed[:, 0, 0])]
    if len(observed) == 1:  # With no pace of its own, a unit starts at the typical one.
        observed = np.concatenate([observed + changes.TYPICAL_DECLINE * step, observed])
    levels, records = np.empty((2, len(shocks) + 2, *shocks.shape[1:]))
    levels[:2] = observed[-2:, ..., None]
    records[:2] = np.minimum.accumulate(observed)[-2:, ..., None]
    for t, (common, male_excess) in enumerate(shocks, start=2):
        past, unrest = changes.predictors(levels[t - 2 : t], records[t - 2 : t], step)
        size = (1 + p["turbulence"] * unrest) * np.sqrt(step)
        change = step * drift + (responses * past).sum(axis=0)
        change += size * (common + sign * male_excess)
        levels[t] = levels[t - 1] + change.clip(-_LARGEST_MOVE, _LARGEST_MOVE)
        records[t] = np.minimum(records[t - 1], levels[t])
    return levels[1:] - levels[1]
