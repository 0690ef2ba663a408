"""Simulated worlds of birth rates, observed in the years in which the bundled data have them.

Each unit takes its observed years, its start and its levels from one real country, so the starts
are as skewed as the real ones, and the early starters have the longest records. Its pace is drawn
at random, whatever its start. None of these distributions is the prior's.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

import bayes_demo as bd
from bayes_demo.arrays import FloatArray
from scripts.common import ROOT, autoregression

UNITS = 90
YEARS = np.arange(1600.0, 2300.0)
PACE, PACE_SPREAD = 0.42, 0.35  # Per 1,000 a year, and the standard deviation of its logarithm.
WAVE, WAVE_YEARS, DEVIATION, NOISE = 2.0, 14.0, 0.9, 0.3
SCHOOLING_PER_YEAR, SCHOOLING_NOISE = -0.02, 1.0  # The covariate goes with the start alone.


@dataclass(frozen=True)
class World:
    data: pd.DataFrame  # code, year, cbr
    truth: pd.DataFrame  # By code: start, onset, length, pace, schooling


@cache
def real_countries() -> pd.DataFrame:
    dates = pd.read_csv(ROOT / "posteriors" / "reference" / "pooled_dates.csv")
    table = dates.query("rate == 'cbr'").set_index("code")[["start", "pre", "post"]]
    observed = bd.bundled().frame.dropna(subset="cbr").groupby("code")["year"].apply(np.array)
    return table.assign(years=observed).dropna()


@cache
def _wave_factor() -> FloatArray:
    apart = np.sqrt(3) / WAVE_YEARS * abs(YEARS[:, None] - YEARS)
    return WAVE * np.linalg.cholesky((1 + apart) * np.exp(-apart) + 1e-8 * np.eye(len(YEARS)))


def true_units(rng: np.random.Generator, count: int) -> tuple[pd.DataFrame, FloatArray]:
    """The units' traits and dates, and their trends in `YEARS`."""
    units = real_countries().sample(count, replace=True, random_state=rng)
    units.index = pd.Index([f"unit {i:03d}" for i in range(count)], name="code")
    units["pace"] = PACE * np.exp(PACE_SPREAD * rng.normal(size=count))
    units["length"] = (units["pre"] - units["post"]) / units["pace"]
    noise = SCHOOLING_NOISE * rng.normal(size=count)
    units["schooling"] = SCHOOLING_PER_YEAR * (units["start"] - 1950) + noise
    start, pre, post, pace = units[["start", "pre", "post", "pace"]].to_numpy().T[..., None]
    curves = np.clip(pre - pace * (YEARS - start), post, pre)
    trends = curves + rng.normal(size=curves.shape) @ _wave_factor().T
    above = trends > 0.9 * pre
    units["onset"] = YEARS[-1 - above[:, ::-1].argmax(axis=1)] + 0.5
    return units, trends


def simulated_world(seed: int, late_records: bool) -> World:
    """With `late_records`, no record begins until a third of the units have had their onset."""
    rng = np.random.default_rng([seed, late_records])
    units, trends = true_units(rng, UNITS)
    first = units["onset"].quantile(1 / 3) if late_records else -np.inf
    parts = []
    for (code, unit), trend in zip(units.iterrows(), trends, strict=True):
        errors = autoregression(rng, len(YEARS), DEVIATION, 0.8)
        errors += NOISE * rng.normal(size=len(YEARS))
        years = unit["years"][unit["years"] >= first]
        values = np.interp(years, YEARS, trend + errors).clip(1)
        parts.append(pd.DataFrame({"code": code, "year": years, "cbr": values}))
    return World(pd.concat(parts), units[["start", "onset", "length", "pace", "schooling"]])


def fitted(world: World) -> bd.Posterior:
    """Short chains, whose sampling error is small beside the posterior's width."""
    settings = {"draws": 500, "chains": 2, "seed": 1, "progress": False}
    return bd.date_transitions(bd.Panel(world.data), rate="cbr", **settings)
