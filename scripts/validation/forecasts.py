"""Fit the reference panel to 1995 and predict 1996-2016, beside a random walk with drift.

Give another last year, such as 1974, as the argument to hold out the 21 years after it.
"""

import sys

import numpy as np
import pandas as pd

import bayes_demo as bd
from bayes_demo.arrays import FloatArray
from scripts.common import reference_panel, show

HORIZON = 21
RECENT_YEARS = 20


def scores(draws: FloatArray, seen: FloatArray, name: str) -> dict[str, np.ndarray]:
    ordered, count = np.sort(draws, axis=0), len(draws)
    spread = (2 * np.arange(1, count + 1) - count - 1) @ ordered / count**2
    low, high = np.quantile(draws, [0.05, 0.95], axis=0)
    crps = np.abs(draws - seen).mean(axis=0) - spread
    return {f"{name} covers": (low <= seen) & (seen <= high), f"{name} CRPS": crps}


def random_walk(year: FloatArray, value: FloatArray, ahead: FloatArray) -> FloatArray:
    """With the uncertainty of its drift, and like the model never below zero."""
    span, gaps, horizon = year[-1] - year[0], np.diff(year), ahead - year[-1]
    drift = (value[-1] - value[0]) / span
    variance = np.sum((np.diff(value) - drift * gaps) ** 2 / gaps) / (len(gaps) - 1)
    shocks = np.random.default_rng(0).normal(size=(2000, 1))
    sd = np.sqrt(variance * (horizon + horizon**2 / span))
    return np.maximum(value[-1] + drift * horizon + sd * shocks, 0)


def main(last: int) -> None:
    panel = reference_panel()
    later = panel.frame[panel.frame["year"].between(last + 1, last + HORIZON)]
    fits = {
        name: bd.date_transitions(panel, until=last, draws=500, seed=1, **options)
        for name, options in {"default": {}, "drift": {"after": "drift"}}.items()
    }
    for name, fit in fits.items():
        print(name, fit.diagnose().explanation)
    estimates = {name: fit._estimates for name, fit in fits.items()}
    series, parts = estimates["drift"].series, []
    for s, code, rate in estimates["drift"].fitted():
        ahead, seen = later.loc[later["code"] == code, ["year", rate]].dropna().to_numpy().T
        year, value = series.year[series.rows(s)], series.value[series.rows(s)]
        recent = year >= last - RECENT_YEARS
        draws = {name: each.forecast(s, ahead, 1) for name, each in estimates.items()}
        draws["walk"] = random_walk(year, value, ahead)
        draws["recent walk"] = random_walk(year[recent], value[recent], ahead)
        row = {"rate": rate, "region": panel.units.loc[code, "region"], "years": ahead - last}
        for name, predicted in draws.items():
            row |= scores(predicted, seen, name)
        parts.append(pd.DataFrame(row))
    table = pd.concat(parts, ignore_index=True)
    horizon = pd.cut(table.pop("years"), [0, 5, 10, HORIZON])
    show("All", table.mean(numeric_only=True).to_frame().T)
    for keys in (["rate"], ["rate", "region"], ["rate", horizon]):
        show("By group", table.groupby(keys).mean(numeric_only=True))


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1995)
