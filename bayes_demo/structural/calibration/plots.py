"""Figures that every calibration has, and the parts from which a model draws its own."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, StrMethodFormatter

from bayes_demo.inference.checks import prior_posterior
from bayes_demo.report.style import BLUE, GREY, VERMILION, literal, new_figure, styled
from bayes_demo.structural.calibration.outputs import bands

MOST_PANELS = 12
ASSUMED: dict[str, Any] = {"markersize": 6, "markerfacecolor": "white"}  # Data are filled.


def panels(count: int, columns: int = 2, height: float = 2.7) -> tuple[Figure, list[Axes]]:
    """A figure with `count` axes. Call it from a `@styled` function."""
    columns = min(columns, max(count, 1))
    rows = max(math.ceil(count / columns), 1)
    figure = new_figure(8.5, 0.6 + height * rows if count > 1 else 4.2)
    return figure, [figure.add_subplot(rows, columns, i + 1) for i in range(count)]


def draw_band(
    axes: Axes, draws: xr.DataArray, interval: float, colour: str = BLUE, label: str | None = None
) -> None:
    """The median and band of draws along their one other dimension."""
    band = bands(draws, interval)
    x = band[band.dims[1]].values
    low, median, high = band.values
    axes.fill_between(x, low, high, color=colour, alpha=0.25, linewidth=0)
    axes.plot(x, median, color=colour, label=label)


def log_axis(axes: Axes) -> None:
    """A logarithmic vertical axis, labelled with plain numbers."""
    axes.set_yscale("log")
    low, high = axes.get_ylim()
    steps = (1.0,) if high > 500 * low else (1.0, 2.0, 5.0)
    axes.yaxis.set_major_locator(LogLocator(subs=steps) if high > 5 * low else MaxNLocator(5))
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,g}"))
    axes.yaxis.set_minor_formatter(NullFormatter())


def shared_legend(figure: Figure) -> Figure:
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    if entries:
        figure.legend(entries.values(), entries, loc="outside upper center", ncols=len(entries))
    return figure


def draw_fit(
    axes: Axes, rows: pd.DataFrame, path: xr.DataArray | None, published: str, interval: float
) -> None:
    """One target's rows of the `predictive` table, over the model's whole path if it is given."""
    axes.set_title(literal(rows["label"].iloc[0]))
    timed = rows["time"].notna().all() and rows["series"].nunique() == 1
    x = rows["time"] if timed else rows["median"] if len(rows) > MOST_PANELS else rows["series"]
    if not timed and len(rows) <= MOST_PANELS:
        x = (x + rows["time"].map(" {:g}".format).replace(" nan", "")).map(literal)
    wide: dict[str, Any] = {"color": GREY, "label": "model and discrepancy"}
    assumed = rows["assumed"]
    if timed and len(rows) > 5:
        axes.fill_between(x, rows["data_low"], rows["data_high"], alpha=0.15, linewidth=0, **wide)
    else:
        axes.vlines(x, rows["data_low"], rows["data_high"], alpha=0.25, linewidth=5, **wide)
    if timed and path is not None and path.ndim == 3:
        draw_band(axes, path, interval, label="model")
    else:
        axes.vlines(x, rows["low"], rows["high"], color=BLUE)
        axes.plot(x, rows["median"], "_", color=BLUE, label="model")
    if rows["published"].notna().any() and (timed or len(rows) <= MOST_PANELS):
        style = "--" if timed and len(rows) > 5 else "x"
        axes.plot(x, rows["published"], style, color=VERMILION, label=published)
    size = 2.5 if len(rows) > 60 else 4
    for chosen, marker, label in ((~assumed, {"ms": size}, "data"), (assumed, ASSUMED, "assumed")):
        if chosen.any():
            axes.plot(x[chosen], rows["observed"][chosen], "o", c="black", label=label, **marker)
    if not timed and len(rows) > MOST_PANELS:
        axes.set_xlabel("model's median")
    if rows["log"].iloc[0]:
        log_axis(axes)


@styled
def fit_figure(
    predictive: pd.DataFrame, paths: Mapping[str, xr.DataArray], published: str, interval: float
) -> Figure:
    """A panel per target. `paths` holds its output's draws; `published` labels that curve."""
    groups = predictive.groupby("target", sort=False)
    figure, axes = panels(len(groups))
    for ax, (name, rows) in zip(axes, groups, strict=True):
        draw_fit(ax, rows, paths.get(str(name)), published, interval)
    return shared_legend(figure)


@styled
def paths_figure(changed: xr.Dataset, baseline: xr.Dataset | None, interval: float) -> Figure:
    """The first outputs that run along one coordinate, beside the baseline's if there is one."""
    names = [name for name, draws in changed.data_vars.items() if draws.ndim == 3][:MOST_PANELS]
    figure, axes = panels(len(names))
    for ax, name in zip(axes, names, strict=True):
        ax.set_title(literal(str(name)))
        if baseline is None:
            draw_band(ax, changed[name], interval)
            continue
        if name in baseline and baseline[name].dims == changed[name].dims:
            draw_band(ax, baseline[name], interval, label="baseline")
        draw_band(ax, changed[name], interval, VERMILION, "counterfactual")
    return shared_legend(figure)


@styled
def prior_posterior_figure(
    unknowns: pd.DataFrame, prior: xr.Dataset, posterior: xr.Dataset, published: str
) -> Figure:
    """ArviZ's, with the paper's values marked."""
    rows, elements = unknowns.to_dict("records"), {}
    for row in rows:
        draws = posterior[row["variable"]]
        place = {dim: draws[dim].values[row["element"]] for dim in draws.dims[2:]}
        elements[row["parameter"]] = row["variable"], place
    figure = prior_posterior(prior, posterior, elements, columns=4)
    for ax, row in zip(figure.axes, rows, strict=False):
        if np.isfinite(row["published"]):
            ax.axvline(row["published"], color=VERMILION, linestyle="--", label=published)
            low, high = ax.get_xlim()
            ax.set_xlim(min(low, row["published"]), max(high, row["published"]))
    figure.legends.clear()
    return shared_legend(figure)
