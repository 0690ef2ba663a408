"""Do statements about many units cover, and claim nothing where there is nothing to claim?

Each simulated world has the bundled data's observed years. Its pace has nothing to do with its
starts, nor with the covariate. The method was chosen on the seeds from 101; these are from 40,
since those below scored an earlier method.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy.stats import linregress

import bayes_demo as bd
from bayes_demo.transition.questions.across.units import Units
from scripts.common import show
from scripts.validation.simulated_worlds import fitted, simulated_world, true_units

SEEDS = range(40, 80)
CLAIMED = 0.95


def true_slope() -> float:
    """Of the onset on schooling, among all the units that there could be."""
    rng = np.random.default_rng(0)
    units = pd.concat(true_units(rng, 5000)[0] for _ in range(10))
    return float(np.polyfit(units["schooling"], units["onset"], 1)[0])


def scored(seed: int, late_records: bool, slope: float) -> dict[str, float]:
    world = simulated_world(seed, late_records)
    fit, truth = fitted(world), world.truth
    truth = truth.loc[fit.summary()["code"]]
    covariates = bd.Panel(truth[["schooling"]].reset_index().assign(year=1950))
    regressions = {of: fit.regress("schooling", of=of, data=covariates) for of in ("onset", "pace")}
    on_onset, on_pace = (regression.summary().iloc[0] for regression in regressions.values())
    upward = on_pace["p_positive"]
    # A world can show the effect by chance, and then even a perfect method would claim it.
    with_true_paces = linregress(truth["schooling"], np.log(truth["pace"]))

    schooled = truth["schooling"] > truth["schooling"].median()
    sides = list(truth.index[schooled]), list(truth.index[~schooled])
    contrast = fit.contrast(*sides).iloc[0]
    difference = truth["onset"][schooled].mean() - truth["onset"][~schooled].mean()

    units = fit._across.everyone("cbr", range(len(truth)))
    return {
        "slope covers": on_onset["low"] < slope < on_onset["high"],
        "slope error": on_onset["median"] - slope,
        "null slope covers": on_pace["low"] < 0 < on_pace["high"],
        "contrast covers": contrast["low"] < difference < contrast["high"],
        "contrast error": contrast["median"] - difference,
        "typical onset covers": typical_covers(units, truth["onset"]),
        "typical length covers": typical_covers(units, truth["length"]),
        "claims that schooling goes with the pace": max(upward, 1 - upward) > CLAIMED,
        "least squares on the true paces claims it": with_true_paces.pvalue < 2 * (1 - CLAIMED),
        "claims that later is faster": later_is_faster(units) > CLAIMED,
        "regressions passed": np.mean([r.diagnose().passed for r in regressions.values()]),
    }


def typical_covers(units: Units, truth: pd.Series) -> bool:
    low, high = np.quantile(np.median(units.draws(str(truth.name)), axis=1), [0.05, 0.95])
    return bool(low < truth.median() < high)


def later_is_faster(units: Units) -> float:
    """The probability of the paper's claim, computed as `facts` does, which needs both rates."""
    start, pace = units.draws("start"), units.draws("pace")
    weights = np.random.default_rng(0).exponential(size=start.shape) * (start < units.edges[1])
    centred = start - np.average(start, axis=1, weights=weights, keepdims=True)
    return float(np.mean((weights * centred * pace).sum(axis=1) > 0))


def main() -> None:
    warnings.simplefilter("ignore", bd.BayesDemoWarning)
    slope, columns = true_slope(), {}
    seeds = range(*map(int, sys.argv[1:3])) if sys.argv[1:] else SEEDS
    for title, late_records in {"real records": False, "a third before their data": True}.items():
        rows = []
        for seed in seeds:
            rows.append(scored(seed, late_records, slope))
            print(title, seed, np.round(list(rows[-1].values()), 2), flush=True)
        columns[title] = pd.DataFrame(rows).astype(float).mean()
    show(f"Shares of {len(seeds)} worlds, and mean errors in years", pd.DataFrame(columns))


if __name__ == "__main__":
    main()
