"""The revision test: how much of the final posterior do the intervals from earlier data hold?

For a calibrated model the share is 90% on average, and it needs no known truth. A model that never
learns passes too, so the final widths are printed beside it.
"""

import pandas as pd

import bayes_demo as bd
from scripts.common import reference_panel, show, un_estimates

DATES = ("start", "end", "onset", "peak_onset")
SETTINGS = {"draws": 500, "seed": 1, "progress": False}


def un_countries() -> bd.Panel:
    """With a million people, a birth rate above 33 by 1975, and no yearly jump in it over 5."""
    frame = un_estimates().query("year <= 2019")
    by_code = frame.groupby("code")
    chosen = (
        (by_code["pop_midyear_thousands"].last() > 1000)
        & (frame.query("year <= 1975").groupby("code")["cbr"].max() > 33)
        & (by_code["cbr"].agg(lambda rate: rate.diff().abs().max()) <= 5)
    )
    return bd.Panel(frame.loc[frame["code"].map(chosen), ["code", "year", "cbr", "cdr"]])


def long_registers() -> bd.Panel:
    """With both rates in at least 30 years before 1900."""
    panel = reference_panel()
    early = panel.frame.query("year < 1900").dropna(subset=["cbr", "cdr"])["code"].value_counts()
    return panel.select(sorted(early.index[early >= 30]))


def revisions(panel: bd.Panel, cuts: tuple[int, ...], **options: object) -> pd.DataFrame:
    """By series: the share held from each cut, and the final widths."""
    final = bd.date_transitions(panel, **SETTINGS, **options)
    table = final.summary().set_index(["code", "rate"])
    found = {}
    for cut in cuts:
        early = bd.date_transitions(panel, until=cut, **SETTINGS, **options).summary()
        bounds = early.set_index(["code", "rate"]).to_xarray().rename(code="country")
        for date in DATES:
            draws = final._estimates.posterior[date]
            inside = (bounds[f"{date}_low"] <= draws) & (draws <= bounds[f"{date}_high"])
            held = inside.mean(["chain", "draw"]).transpose("country", "rate")
            found[f"{date} {cut}"] = held.to_series().rename_axis(table.index.names)
    widths = {f"{d} width": table[f"{d}_high"] - table[f"{d}_low"] for d in (*DATES, "halfway")}
    pinned = widths["onset width"].where(table["onset_status"] == "pinned")
    marks = {"pinned onset width": pinned, "onset pinned": pinned.notna()}
    return pd.DataFrame(found | widths | marks | {"converged": table["converged"]})


def summarise(title: str, table: pd.DataFrame) -> None:
    how = {name: "median" if "width" in name else "mean" for name in table}
    show(f"{title}: {len(table) // 2} countries", table.groupby("rate").agg(how).T)


def main() -> None:
    panel = un_countries()
    # The errors' priors were chosen on every other country, starting with the first.
    codes = sorted(panel.units.index)
    table = revisions(panel, (1985, 2000))
    design = table.index.isin(codes[::2], level="code")
    summarise("UN, the half that chose the design", table[design])
    summarise("UN, the other half", table[~design])
    summarise("UN, all", table)
    rough = revisions(
        panel.select(list(table[~design].index.unique("code"))), (1985, 2000), errors="robust"
    )
    summarise('UN, the other half, with errors="robust"', rough)
    summarise("Long registers", revisions(long_registers(), (1920, 1950, 1985, 2000)))


if __name__ == "__main__":
    main()
