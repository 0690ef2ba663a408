"""The same simulated series through bayes-demo and three change-point packages.

With the argument `real`, the 60 longest birth series of the reference panel are timed instead.
Needs the `benchmark` extra. Each peer is told that there are two breaks, and gets one core.
"""

import contextlib
import io
import sys
import warnings

import numpy as np
import pandas as pd
import piecewise_regression
import Rbeast
import ruptures

import bayes_demo as bd
from bayes_demo.arrays import FloatArray
from scripts.common import autoregression, reference_panel, scored, show, timed, warm_up

SERIES = 100
LONGEST = 60
YEARS = np.arange(1800.0, 2017.0)
COLUMNS = ["start", "start_low", "start_high", "end", "end_low", "end_high"]
_Z_90 = 1.645


def by_piecewise_regression(values: FloatArray, years: FloatArray = YEARS) -> list[float]:
    fit = piecewise_regression.Fit(years, values, n_breakpoints=2, n_boot=20)
    if (estimates := fit.get_results()["estimates"]) is None:
        return [np.nan] * 6
    breaks = sorted((estimates[f"breakpoint{i}"] for i in (1, 2)), key=lambda b: b["estimate"])
    return [b["estimate"] + z * b["se"] for b in breaks for z in (0, -_Z_90, _Z_90)]


def by_rbeast(values: FloatArray) -> list[float]:
    """With Rbeast's own interval, whose probability cannot be set."""
    with contextlib.redirect_stdout(io.StringIO()):
        trend = Rbeast.beast(
            values, start=YEARS[0], season="none", tcp_minmax=[2, 2], mcmc_seed=1, quiet=True
        ).trend
    dates, bounds = np.ravel(trend.cp)[:2], np.reshape(trend.cpCI, (-1, 2))
    return [float(x) for i in np.argsort(dates) for x in (dates[i], *bounds[i])]


def by_ruptures(values: FloatArray) -> list[float]:
    """Separate straight lines in three segments, by dynamic programming. It gives no interval."""
    signal = np.column_stack([values, YEARS - YEARS.mean(), np.ones_like(YEARS)])
    first, second, _ = ruptures.Dynp(model="linear", min_size=5, jump=2).fit(signal).predict(2)
    return [YEARS[first], np.nan, np.nan, YEARS[second], np.nan, np.nan]


def on_real_series() -> None:
    panel = reference_panel()
    births = panel.frame.dropna(subset="cbr").groupby("code")
    codes = list(births.size().nlargest(LONGEST).index)
    warm_up()
    np.random.seed(1)  # noqa: NPY002
    with warnings.catch_warnings(action="ignore"):
        with timed() as ours:
            settings = {"seed": 1, "workers": 1, "progress": False}
            table = bd.date_transitions(panel, countries=codes, rate="cbr", **settings).summary()
        with timed() as theirs:
            for rows in map(births.get_group, codes):
                by_piecewise_regression(rows["cbr"].to_numpy(), rows["year"].to_numpy(float))
    print(f"bayes-demo: {ours}; {table['converged'].sum()} of {LONGEST} converged")
    print(f"piecewise-regression: {theirs}. Ratio {ours.cpu / theirs.cpu:.2f}")


def on_simulated_series() -> None:
    rng, codes = np.random.default_rng(1), [f"u{i:03}" for i in range(SERIES)]
    truth = pd.DataFrame({"start": rng.uniform(1850, 1910, SERIES)}, codes)
    truth["end"] = truth["start"] + rng.uniform(40, 80, SERIES)
    series = [
        np.interp(YEARS, dates, [rng.uniform(32, 45), rng.uniform(10, 15)])
        + autoregression(rng, len(YEARS), 1.8, 0.85)
        for dates in truth.to_numpy()
    ]
    frame = pd.DataFrame({"code": np.repeat(codes, len(YEARS)), "year": np.tile(YEARS, SERIES)})
    panel = bd.Panel(frame.assign(cbr=np.concatenate(series)))

    def ours(**options: object) -> pd.DataFrame:
        fit = bd.date_transitions(panel, seed=1, workers=1, progress=False, **options)
        return fit.summary().set_index("code")

    def each(method: object) -> pd.DataFrame:
        return pd.DataFrame([method(values) for values in series], codes, COLUMNS)

    methods = {
        "bayes-demo": ours,
        "bayes-demo, 2 chains of 300": lambda: ours(draws=300, chains=2),
        "least squares": lambda: ours(method="least-squares"),
        "piecewise-regression": lambda: each(by_piecewise_regression),
        "Rbeast": lambda: each(by_rbeast),
        "ruptures": lambda: each(by_ruptures),
    }
    warm_up()
    np.random.seed(1)  # noqa: NPY002  piecewise-regression's restarts use the global generator.
    rows = {}
    for name, method in methods.items():
        with warnings.catch_warnings(action="ignore"), timed() as cost:
            table = method()
        rows[name] = scored(table, truth, "start") | scored(table, truth, "end")
        rows[name] |= {"CPU s each": cost.cpu / SERIES, "answers": table["start"].count()}
        rows[name]["converged"] = table["converged"].mean() if "converged" in table else np.nan
    show(f"{SERIES} simulated series of {len(YEARS)} years", pd.DataFrame(rows).T)


if __name__ == "__main__":
    if sys.argv[1:] == ["real"]:
        on_real_series()
    else:
        on_simulated_series()
