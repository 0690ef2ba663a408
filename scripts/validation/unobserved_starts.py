"""Cut the long series at 1950 and predict the starts that their early data showed.

The truth is the median from the full series, where that pins down a start before 1950.
"""

import numpy as np
import pandas as pd

import bayes_demo as bd
from bayes_demo.transition.priors import WORLD_DEFAULTS
from scripts.common import reference_panel, scored, show

CUT = 1950
FOLDS = 3
KEY = ["code", "rate"]
# Stated, since the reference world that recent data would otherwise get has seen the answers.
VAGUE = {name: default.prior for name, default in WORLD_DEFAULTS.items() if "region" not in name}
SETTINGS = {"draws": 500, "chains": 2, "seed": 1}


def main() -> None:
    panel = reference_panel()
    frame = panel.frame
    long = sorted(frame.loc[frame["year"] < CUT, "code"].unique())
    full = bd.date_transitions(panel, countries=long, **SETTINGS).summary().set_index(KEY)
    truth = full[(full["start_status"] == "pinned") & (full["start"] < CUT)]

    def cut(codes: list[str], **options: object) -> pd.DataFrame:
        kept = frame[(frame["year"] >= CUT) | ~frame["code"].isin(codes)]
        table = bd.date_transitions(bd.Panel(kept), **options).summary()
        return table[table["code"].isin(codes)].set_index(KEY)

    folds = [cut(long[i::FOLDS], pooled=True, **SETTINGS) for i in range(FOLDS)]
    rule = cut(long, method="least-squares")
    predictions = {
        "pooled, a third cut at a time": pd.concat(folds),
        "pooled, all cut at once": cut(long, pooled=True, priors=VAGUE, **SETTINGS),
        "separate": cut(long, countries=long, **SETTINGS),
        "the paper's rule": rule.assign(start=rule["start"].fillna(rule["start_projected"])),
    }
    answered = predictions["the paper's rule"]["start"].reindex(truth.index).notna()
    rate = truth.index.get_level_values("rate")
    subsets = {
        "births": rate == "cbr",
        "deaths": rate == "cdr",
        "deaths that the rule dates": (rate == "cdr") & answered,
    }
    for label, chosen in subsets.items():
        rows = {}
        for name, table in predictions.items():
            error = (table["start"] - truth[chosen]["start"]).dropna()
            rows[name] = scored(table, truth[chosen], "start") | {
                "answers": len(error),
                "median bias": np.nan if error.empty else error.median(),
                "median ESS": table["ess"].median(),
            }
        show(f"{label}: {chosen.sum()} starts", pd.DataFrame(rows).T)


if __name__ == "__main__":
    main()
