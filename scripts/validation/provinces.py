"""Pool the Princeton indices of marital fertility within nations; set `onset` beside their rule.

The rule dates the year when the index, interpolated between censuses, had fallen 10% below its
plateau for good. With the argument `scaling`, times fits of an eighth and of a third of them.
"""

import sys

import numpy as np
import pandas as pd

import bayes_demo as bd
from scripts.common import reference_file, show, timed, warm_up

RATE = "marital_fertility"
CENSUSES = 5
SETTINGS = {"rate": RATE, "group": "nation", "seed": 1}


def by_the_rule(rows: pd.DataFrame) -> float:
    """The plateau is the mean of the censuses up to the last that lies within 5% of the highest."""
    year, value = rows["year"].to_numpy(), rows[RATE].to_numpy()
    level = 0.9 * value[: np.flatnonzero(value >= 0.95 * value.max())[-1] + 1].mean()
    last = np.flatnonzero(value > level)[-1]
    if last == len(value) - 1:
        return np.nan
    return float(np.interp(level, value[[last + 1, last]], year[[last + 1, last]]))


def scaling(panel: bd.Panel, codes: list[str]) -> None:
    for every in (8, 3):
        with timed() as cost:
            fit = bd.date_transitions(panel, countries=codes[::every], progress=False, **SETTINGS)
        each = 1000 * cost.cpu / len(codes[::every])
        print(
            f"{len(codes[::every])} units: {cost}, {each:.0f} ms each. {fit.diagnose().explanation}"
        )


def main() -> None:
    panel = bd.read(reference_file("series", "princeton_indices.csv"))
    frame = panel.frame.dropna(subset=RATE)
    censuses = frame["code"].value_counts()
    codes = sorted(censuses.index[censuses >= CENSUSES])
    warm_up()
    if "scaling" in sys.argv:
        return scaling(panel, codes)
    with timed() as cost:
        fit = bd.date_transitions(panel, countries=codes, **SETTINGS)
    print(f"{len(codes)} units: {cost}. {fit.diagnose().explanation}")
    table = fit.summary().set_index("code")
    table["rule"] = frame.groupby("code").apply(by_the_rule)
    table["nation"] = panel.tables["attributes"].set_index("code")["nation"]
    table["apart"] = abs(table["onset"] - table["rule"])
    table["inside"] = table["rule"].between(table["onset_low"], table["onset_high"])
    table["width"] = table["onset_high"] - table["onset_low"]
    dated = table.dropna(subset="rule")
    how = {"name": "size", "inside": "mean"} | dict.fromkeys(
        ["onset", "rule", "apart", "width"], "median"
    )
    show("By nation", dated.groupby("nation").agg(how))
    show("By status", dated.groupby("onset_status").agg(how))
    show("All", dated.groupby(lambda code: "all").agg(how))
    print(f"Correlation {dated['onset'].corr(dated['rule']):.2f}.")
    print(f"Misfits: {(table['misfit'] != '').sum()}.")
    return None


if __name__ == "__main__":
    main()
