"""How the projection would have fared: fitted without the last decades, and held to them."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayes_demo.arrays import FloatArray
from bayes_demo.demography import survival
from bayes_demo.demography.schedules import Schedule
from bayes_demo.fertility import equations
from bayes_demo.futures.mortality.forecast import Futures
from bayes_demo.inference.options import interval_quantiles

PERIOD = "period survival over working ages"
COHORT = "survival of the next cohort born"
REGION = "period survival of a region"

type _Case = tuple[str, int, float, float, FloatArray]  # Measure, years, truth, no change, draws.


def score(
    futures: Futures,
    seen: Mapping[str, Schedule],
    actual: Mapping[str, Schedule],
    working: survival.Ages,
    regions: Mapping[str, Sequence[str]],
    weights: Mapping[str, float],
) -> pd.DataFrame:
    """One row per held-out outcome. `rank` is the share of the futures that fell below it."""
    rows: list[tuple[Any, ...]] = []
    periods = {}
    for code, known in seen.items():
        for case in _cases(futures, code, known, actual[code], working):
            rows.append((code, *case))
            if case[0] == PERIOD:
                periods[code, case[1]] = case[2:]
    for name, members in regions.items():
        for years in sorted({years for _, years in periods}):
            inside = [code for code in members if (code, years) in periods and code in weights]
            if len(inside) > 1:
                share = [weights[code] for code in inside]
                parts = zip(*(periods[code, years] for code in inside), strict=True)
                rows.append((name, REGION, years, *(np.average(p, 0, share) for p in parts)))
    return pd.DataFrame(
        [
            (code, measure, years, truth, np.median(draws), unchanged, np.mean(draws < truth))
            for code, measure, years, truth, unchanged, draws in rows
        ],
        columns=["code", "measure", "years_ahead", "actual", "median", "unchanged", "rank"],
    )


def _cases(
    futures: Futures, code: str, known: Schedule, actual: Schedule, working: survival.Ages
) -> Iterator[_Case]:
    history, ratio = futures.history, np.array(survival.USUAL_SEX_RATIO)
    last = history.last_times[history.codes.index(code)]

    def period(hazards: FloatArray) -> float:
        curve = survival.period_survival(hazards[None])
        return survival.both_sexes(survival.mean_over(curve, working), ratio).item()

    # Annual tables are scored as the model takes them: averaged over a period.
    ahead = np.floor((actual.times - last) / history.step + 0.5)
    steps = np.unique(ahead[(actual.times > known.times[-1]) & (ahead > 0)])
    if not len(steps):
        return
    times = np.array([actual.times[ahead == step].mean() for step in steps])
    draws = survival.both_sexes(futures.period_survival(code, times, working), ratio)
    unchanged = period(history.last_hazards[history.codes.index(code)])
    for step, drawn in zip(steps, draws, strict=True):
        truth = period(actual.hazards[ahead == step].mean(axis=0))
        yield PERIOD, round(step * history.step), truth, unchanged, drawn

    cohort = np.array([int(known.ends[-1]) + 1])
    reach = min(int(actual.ends[-1] + 1 - cohort[0]), int(history.bands[-1]))
    if ages := list(range(10, reach + 1, 10)):
        outcomes = futures.cohort_survival(code, known, cohort, [(age, age) for age in ages])
        true, held = (
            survival.both_sexes(equations.curves(schedule, cohort), ratio)[:, 0]
            for schedule in (actual, known)
        )
        for age, drawn in zip(ages, outcomes, strict=True):
            yield COHORT, age, true[age], held[age], survival.both_sexes(drawn[0], ratio)


def coverage(cases: pd.DataFrame, interval: float) -> pd.DataFrame:
    """By measure and decade ahead: the shares inside, below and above the intervals, and errors."""
    low, _, high = interval_quantiles(interval)
    rank = cases["rank"]
    outcomes = pd.DataFrame(
        {
            "coverage": rank.between(low, high),
            "below": rank < low,
            "above": rank > high,
            "coverage_of_50": rank.between(0.25, 0.75),
            "error": (cases["median"] - cases["actual"]).abs(),
            "error_if_unchanged": (cases["unchanged"] - cases["actual"]).abs(),
        }
    )
    decade = (np.ceil(cases["years_ahead"] / 10) * 10).astype(int)
    groups = outcomes.groupby([cases["measure"], decade])
    table = groups.mean()
    table.insert(0, "cases", groups.size())
    return table.reset_index()
