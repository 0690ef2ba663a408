"""Fit total fertility, life expectancy and infant mortality to 1995, and forecast up to 2019.

The defaults are set beside a plateau. Their priors were chosen on the years up to 1995 alone.
Errors in infant mortality are in logarithms.
"""

import numpy as np
import pandas as pd

import bayes_demo as bd
from scripts.common import show

CUT, LAST = 1995, 2019
SETTINGS = {"until": CUT, "draws": 400, "chains": 2, "seed": 1, "progress": False}
# The countries that were already below replacement, or long-lived.
ADVANCED = {"tfr": lambda tfr: tfr < 2.1, "e0": lambda e0: e0 > 75, "imr": lambda imr: imr < 10}


def scored(rate: str, after: str | None) -> dict[str, float]:
    known = bd.bundled().frame.dropna(subset=rate).set_index(["code", "year"])[rate]
    at_cut = known[known.index.get_level_values("year") <= CUT].groupby("code").last()
    fit = bd.date_transitions(rate=rate, after=after, **SETTINGS)
    table = fit.forecast(LAST).join(known, on=["code", "year"], how="inner")
    table = table[table["year"] > CUT]
    scale = np.log if rate == "imr" else np.asarray
    error = pd.Series(scale(table["median"]) - scale(table[rate]), table.index)
    inside = table[rate].between(table["low"], table["high"])
    advanced = table["code"].map(ADVANCED[rate](at_cut))
    return {
        "countries": table["code"].nunique(),
        "90% covers": inside.mean(),
        "mean absolute error": error.abs().mean(),
        "bias": error.mean(),
        "advanced countries": table["code"][advanced].nunique(),
        "their coverage": inside[advanced].mean(),
        "their bias": error[advanced].mean(),
    }


def main() -> None:
    for rate in ADVANCED:
        rows = {"default": scored(rate, None), "plateau": scored(rate, "plateau")}
        show(rate, pd.DataFrame(rows).T)


if __name__ == "__main__":
    main()
