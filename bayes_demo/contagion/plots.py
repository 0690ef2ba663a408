"""The figures of the contagion report, after figures 8 to 13 of the paper."""

from textwrap import fill

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import (
    LogLocator,
    MaxNLocator,
    NullFormatter,
    PercentFormatter,
    StrMethodFormatter,
)

from bayes_demo.arrays import FloatArray
from bayes_demo.contagion.inputs.proximity import near_words
from bayes_demo.contagion.predictions import REFERENCE_GDP
from bayes_demo.contagion.rivals import EVERYWHERE
from bayes_demo.report.style import BLUE, GREY, VERMILION, literal, new_figure, styled

_LABELLED_COUNTRIES = 8
_MARKS = (
    ("extrapolated", "s", "dated before the vital records begin"),
    ("misfit", "D", "dated by a curve that misfits"),
)
_DOLLARS = StrMethodFormatter("{x:,.0f}")


@styled
def coefficients(
    summary: pd.DataFrame, fixed: pd.DataFrame | None, published: dict[str, float], interval: float
) -> Figure:
    """`fixed` is the summary at the median dates, if `summary` pools date draws."""
    names = [name for name in summary["parameter"] if name not in ("intercept", "access")]
    figure = new_figure(height=1.8 + 0.45 * len(names))
    axes = figure.subplots()
    rows = np.arange(len(names), dtype=float)
    layers = [(summary, BLUE, 0.0, "posterior")]
    if fixed is not None:
        layers = [(summary, BLUE, 0.0, "uncertain dates"), (fixed, GREY, 0.22, "median dates")]
    for table, colour, shift, label in layers:
        shown = table.set_index("parameter").loc[names]
        axes.hlines(rows + shift, shown["low"], shown["high"], colour, linewidth=2)
        axes.plot(shown["median"], rows + shift, "o", color=colour, label=label)
    if published.keys() & names:
        theirs = [published.get(name, np.nan) for name in names]
        axes.plot(theirs, rows - 0.22, "x", color=VERMILION, label="the paper, on its sample")
    axes.axvline(0, color=GREY, linewidth=0.8)
    axes.set_yticks(rows, [literal(name) for name in names])
    axes.set(ylim=(len(names) - 0.4, -0.6), title=f"Medians and {interval:.0%} intervals")
    figure.legend(loc="outside upper right", ncols=3)
    return figure


@styled
def rivals(table: pd.DataFrame, interval: float) -> Figure:
    """One panel for the starts anywhere, and one for the near ones."""
    groups = table.groupby(table["starts"] != EVERYWHERE)
    figure = new_figure(height=1.2 + 0.5 * len(groups) + 0.4 * len(table))
    panels = figure.subplots(len(groups), squeeze=False, sharex=True, height_ratios=groups.size())
    for axes, (near, rows) in zip(panels.flat, groups, strict=True):
        rows = rows.iloc[np.argsort(pd.factorize(rows["starts"])[0], kind="stable")]
        places, odds = np.arange(len(rows)), np.exp(rows[["low", "median", "high"]])
        colours = np.where(rows["converged"], BLUE, VERMILION)
        axes.hlines(places, odds["low"], odds["high"], list(colours), linewidth=2)
        axes.scatter(odds["median"], places, color=list(colours))
        labels = [
            (f"{near_words(starts)}, " if near else "")
            + f"with {allowed}{'' if converged else ' (not converged)'}"
            for starts, allowed, converged in rows[["starts", "allowing_for", "converged"]].values
        ]
        axes.set_yticks(places, [literal(fill(label, 40)) for label in labels])
        axes.axvline(1, color=GREY, linewidth=0.8)
        title = "Once half of all other countries have started"
        if near:
            title = "In the same year, if all near countries have started, not none"
        axes.set(ylim=(len(rows) - 0.4, -0.6), xscale="log", title=title)
    axes.xaxis.set(major_formatter=StrMethodFormatter("{x:g}"), minor_formatter=NullFormatter())
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
    axes.set_xlabel(f"Factor on the yearly odds: median and {interval:.0%} interval")
    return figure


@styled
def predictions(table: pd.DataFrame, interval: float, event: str) -> Figure:
    figure = new_figure(height=6)
    axes = figure.subplots()
    seen = table.dropna(subset="observed").set_index("code").drop(columns="name").astype(float)
    late = seen["predicted"].isna()
    median, low, high = (
        seen[name].fillna(seen["last_year"])
        for name in ("predicted", "predicted_low", "predicted_high")
    )
    observed = seen["observed"]
    axes.vlines(observed, low, high, BLUE, alpha=0.25, label=f"{interval:.0%} interval")
    axes.plot(observed[~late], median[~late], "o", color=BLUE, markersize=4, label="median")
    if late.any():
        label = "median after the data end"
        axes.plot(observed[late], median[late], "^", color=VERMILION, markersize=4, label=label)
    for column, marker, label in _MARKS:
        if column in seen and (marked := seen[column] > 0).any():
            axes.plot(observed[marked], median[marked], marker, c="black", mfc="none", label=label)
    span = [observed.min() - 3, observed.max() + 3]
    axes.plot(span, span, color=GREY, linewidth=0.8, label="predicted = dated")
    for code in (median - observed).abs().nlargest(_LABELLED_COUNTRIES).index:
        place = (observed[code], median[code])
        axes.annotate(literal(code), place, (3, 3), textcoords="offset points", fontsize=8)
    axes.set(
        title=f"Each country's {event}, predicted by the fitted hazard",
        xlabel=f"The {event} as dated",
        ylabel=f"Predicted {event}",
    )
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.1), ncols=3)
    return figure


@styled
def decades(table: pd.DataFrame, interval: float, event: str) -> Figure:
    figure = new_figure()
    axes = figure.subplots()
    middle = table["decade"] + 5
    axes.bar(middle, table["observed"], 8.5, color=GREY, alpha=0.55, label="observed")
    label = f"simulated: mean and {interval:.0%} interval"
    _band(axes, middle, table, "simulated", BLUE, label)
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(title=f"{event.capitalize()}s per decade", ylabel="Countries", ylim=0)
    axes.legend()
    return figure


@styled
def income(observed: FloatArray, predicted: FloatArray) -> Figure:
    figure = new_figure()
    axes = figure.subplots()
    both = np.concatenate([observed, predicted])
    edges = np.geomspace(both.min() * 0.99, both.max() * 1.01, 17)

    def shares(values: FloatArray) -> FloatArray:
        return np.histogram(values, edges)[0] / max(len(values), 1)

    axes.stairs(shares(observed), edges, fill=True, color=GREY, alpha=0.55, label="observed")
    axes.stairs(shares(predicted), edges, color=BLUE, linewidth=2, label="predicted")
    axes.set(
        title="GDP per head in the year of the start",
        xscale="log",
        xlabel="GDP per head (log scale)",
        ylabel="Share of starts",
    )
    axes.xaxis.set(major_formatter=_DOLLARS, minor_formatter=NullFormatter())
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.yaxis.set_major_locator(MaxNLocator(steps=[1, 2, 5, 10]))
    axes.legend()
    return figure


@styled
def access(table: pd.DataFrame, since: float) -> Figure:
    figure = new_figure(height=6)
    titles = {
        "access": "Access (1 when half have started)",
        "p_from_access": f"Yearly chance at a GDP of {REFERENCE_GDP:,}",
        "gdp_per_head": "GDP per head",
        "p_from_gdp": "Yearly chance at the last year's access",
    }
    table = table[table["year"] >= since]
    panels = dict(zip(titles, figure.subplots(2, 2, sharex=True).flat, strict=True))
    for name, axes in panels.items():
        _band(axes, table["year"], table, name, BLUE, "median country and middle 80%")
        axes.set(title=titles[name], ylim=0)
        if name.startswith("p_"):
            axes.yaxis.set_major_formatter(PercentFormatter(1))
    panels["gdp_per_head"].yaxis.set_major_formatter(_DOLLARS)
    panels["access"].legend(loc="upper left")
    return figure


@styled
def what_if(table: pd.DataFrame, interval: float) -> Figure:
    figure = new_figure()
    axes = figure.subplots()
    years = table["year"]
    _band(axes, years, table, "simulated", BLUE, "simulated as fitted")
    _band(axes, years, table, "without_contagion", VERMILION, "simulated without contagion")
    axes.step(years, table["observed"], where="post", color="black", linewidth=1, label="observed")
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(
        title=f"Countries that have started: medians and {interval:.0%} intervals",
        ylabel="Countries",
        ylim=0,
    )
    axes.legend(loc="upper left")
    return figure


def _band(
    axes: Axes, x: pd.Series, table: pd.DataFrame, name: str, colour: str, label: str
) -> None:
    low, high = table[f"{name}_low"], table[f"{name}_high"]
    axes.fill_between(x, low, high, color=colour, alpha=0.2, linewidth=0)
    axes.plot(x, table[name], color=colour, label=label)
