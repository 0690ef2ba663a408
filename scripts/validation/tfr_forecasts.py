"""Forecast total fertility in 2015-20 from the estimates of the UN's 2012 revision alone.

Our forecast and that revision's own are scored against the 2024 revision. A period runs from July
to July, so its first and last calendar years count half.
"""

import numpy as np
import pandas as pd

import bayes_demo as bd
from scripts.common import ROOT, reference_file, show, un_estimates

PERIOD, MIDDLE = "2015-2020", 2017.5
WEIGHTS = pd.Series([0.5, 1, 1, 1, 1, 0.5], range(2015, 2021)) / 5


def main() -> None:
    revision = pd.read_csv(reference_file("series", "un_tfr_vintages.csv")).query("vintage == 2012")
    theirs = revision[revision["period"] == PERIOD].set_index("iso3")
    forecasts = {"UN 2012": theirs[["low_80", "tfr", "high_80"]]}
    known = revision.loc[~revision["projection"], ["iso3", "period", "tfr"]]
    chosen = bd.read_specification(ROOT / "models" / "dates_tfr_forecast.toml")
    for name, options in {"ours": chosen, "ours, at default settings": {"rate": "tfr"}}.items():
        fit = bd.date_transitions(known, seed=1, **options)
        print(name, fit.diagnose().explanation)
        estimates = fit._estimates
        bands = {
            code: np.quantile(estimates.forecast(s, np.array([MIDDLE]), 1), [0.1, 0.5, 0.9])
            for s, code, _ in estimates.fitted()
        }
        forecasts[name] = pd.DataFrame(bands).T
    truth = (
        un_estimates().pivot(index="code", columns="year", values="tfr")[WEIGHTS.index] @ WEIGHTS
    )
    truth = truth[truth.index.isin(theirs.index) & truth.index.isin(forecasts["ours"].index)]
    rows, errors = {}, {}
    for name, table in forecasts.items():
        low, middle, high = table.loc[truth.index].to_numpy().T
        errors[name] = abs(middle - truth)
        gap = errors[name] - errors["UN 2012"]
        rows[name] = {
            "mean absolute error": errors[name].mean(),
            "less the UN's": gap.mean(),
            "its standard error": gap.sem(),
            "80% holds": truth.between(low, high).mean(),
            "width": np.mean(high - low),
        }
    show(f"{len(truth)} countries", pd.DataFrame(rows).T)


if __name__ == "__main__":
    main()
