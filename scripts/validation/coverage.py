"""Coverage of the dates' 90% intervals on simulated series that the model did not generate.

With arguments, only the scenarios that they name are run.
"""

import sys

import numpy as np
import pandas as pd
from scipy.ndimage import uniform_filter1d

import bayes_demo as bd
from bayes_demo.arrays import FloatArray
from bayes_demo.transition.equations import ramp, s_curve
from scripts.common import autoregression, scored, show

SERIES = 250
YEARS = np.arange(1850, 2017)
SHAPES = ("S-shaped", "two slopes", "stalled")
RUNS = (
    ("autocorrelation, gaps and crises", {}),
    ("autocorrelation, gaps and crises", {"errors": "independent"}),
    ("white noise", {}),
    ("cycles", {}),
    ("skewed noise", {}),
    ("multi-year crises", {}),
    ("smoothed", {}),
    ("smoothed", {"errors": "robust"}),
    ("smoothed", {"errors": "independent"}),
    *((shape + smoothed, {}) for shape in SHAPES for smoothed in ("", ", smoothed")),
    ("S-shaped", {"shape": "smooth"}),
)


def completed(scenario: str, done: FloatArray, rng: np.random.Generator) -> FloatArray:
    """The share of the fall that has happened, given the share of its years."""
    if scenario.startswith("S-shaped"):
        return s_curve(done)
    if scenario.startswith("two slopes"):  # Either half may be the steeper.
        return np.interp(done, [0, 0.5, 1], [0, rng.choice([0.25, 0.75]), 1])
    if scenario.startswith("stalled"):  # Half way down, for a quarter of the years.
        return np.interp(done, [0, 0.375, 0.625, 1], [0, 0.5, 0.5, 1])
    return done


def simulate(scenario: str, rng: np.random.Generator) -> tuple[dict[str, float], FloatArray]:
    """Unless the scenario says otherwise, errors are AR(1) with correlation 0.85 and sd 1.5."""
    start = rng.uniform(1875, 1930)
    end = start + rng.uniform(30, 70)
    pre, post = rng.uniform(33, 48), rng.uniform(9, 16)
    curve = pre + (post - pre) * completed(scenario, ramp(YEARS, start, end), rng)
    count = len(YEARS)
    errors = autoregression(rng, count, 1.5, 0.85)
    if scenario == "white noise":
        errors = rng.normal(0, 1.5, count)
    elif scenario == "cycles":  # AR(2): waves of about 30 years, like baby booms.
        errors = autoregression(rng, count, 1.5, 1.76, -0.81)
    elif scenario == "skewed noise":
        errors += rng.exponential(1.5, count) - 1.5
    elif scenario == "multi-year crises":
        for first in rng.integers(0, count, 3):
            errors[first : first + rng.integers(3, 7)] += rng.uniform(8, 20)
    values = curve + errors
    if scenario.endswith("smoothed"):  # Five-year means, interpolated back to single years.
        values = np.interp(YEARS, YEARS[2::5], uniform_filter1d(values, 5)[2::5])
    elif scenario.endswith("gaps and crises"):
        values += (rng.random(count) < 0.03) * rng.uniform(5, 25, count)
        for first in rng.integers(0, count, 3):
            values[first : first + rng.integers(3, 13)] = np.nan
    onset = float(np.interp(-0.9 * pre, -curve, YEARS))
    return {"start": start, "end": end, "onset": onset}, np.maximum(values, 0.5)


def main() -> None:
    rows = {}
    for scenario, options in RUNS:
        if sys.argv[1:] and scenario not in sys.argv[1:]:
            continue
        rng = np.random.default_rng(list(scenario.encode()))
        truths, series = zip(*(simulate(scenario, rng) for _ in range(SERIES)), strict=True)
        codes = [f"u{i:03}" for i in range(SERIES)]
        frame = pd.DataFrame({"code": np.repeat(codes, len(YEARS)), "year": np.tile(YEARS, SERIES)})
        panel = bd.Panel(frame.assign(cbr=np.concatenate(series)))
        fit = bd.date_transitions(panel, draws=500, chains=2, seed=1, progress=False, **options)
        table, truth = fit.summary().set_index("code"), pd.DataFrame(truths, codes)
        label = " ".join([scenario, *(f"[{value}]" for value in options.values())])
        rows[label] = {k: v for date in truth for k, v in scored(table, truth, date).items()}
        rows[label] |= {"misfit": (table["misfit"] != "").mean(), "ESS": table["ess"].median()}
    show(f"{SERIES} simulated series each", pd.DataFrame(rows).T)


if __name__ == "__main__":
    main()
