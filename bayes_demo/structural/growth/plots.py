"""The paper's figures 14-30, with bands."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayes_demo.inference.options import interval_quantiles
from bayes_demo.report.style import BLUE, GREY, VERMILION, literal, new_figure, styled
from bayes_demo.structural.calibration.plots import draw_band, log_axis, panels, shared_legend
from bayes_demo.structural.growth.model import LABELS

_RATE_NAMES = {"cdr": "Death rate", "cbr": "Birth rate"}
_DOTS: dict[str, Any] = {"marker": "o", "linestyle": "", "markersize": 2.5}


@styled
def no_skill_premium(changed: xr.Dataset, baseline: xr.Dataset, interval: float) -> Figure:
    figure, axes = panels(4)
    for ax, name in zip(axes, ("cbr", "cdr", "gdp_per_head", "schooling"), strict=True):
        ax.set_title(LABELS[name])
        draw_band(ax, baseline[name], interval, label="calibrated Britain")
        if name in changed:
            draw_band(ax, changed[name], interval, VERMILION, "no rise in the skill premium")
    log_axis(axes[2])
    return shared_legend(figure)


@styled
def dispersion(draws: xr.DataArray, observed: pd.DataFrame, interval: float) -> Figure:
    figure, [axes] = panels(1)
    draw_band(axes, draws, interval, label="model")
    axes.plot(observed["year"], observed["observed"], "o", color="black", label="data")
    axes.set_title("Standard deviation of log GDP per head across countries, weighted by people")
    axes.set_ylim(bottom=0)
    return shared_legend(figure)


def _vital_rates(axes: Axes, paths: xr.Dataset, data: pd.DataFrame, interval: float) -> None:
    for rate, colour, name in (("cbr", BLUE, "births"), ("cdr", VERMILION, "deaths")):
        draw_band(axes, paths[rate], interval, colour, f"{name}, model")
        axes.plot(data["year"], data[rate], color=colour, alpha=0.6, label=f"{name}, data", **_DOTS)
    axes.set_ylim(0, 60)
    if data[["cbr", "cdr"]].max().max() > 60:
        axes.set_ylim(0, data[["cbr", "cdr"]].max().max() + 2)


@styled
def countries(shown: Mapping[str, tuple[xr.Dataset, pd.DataFrame]], interval: float) -> Figure:
    """A panel of vital rates for each title in `shown`."""
    figure, axes = panels(len(shown), height=2.4)
    for ax, (title, (paths, data)) in zip(axes, shown.items(), strict=True):
        ax.set(title=literal(title), ylabel="per 1,000")
        _vital_rates(ax, paths, data, interval)
    return shared_legend(figure)


@styled
def country(title: str, paths: xr.Dataset, data: pd.DataFrame, interval: float) -> Figure:
    figure = new_figure(height=6.2)
    mosaic = figure.subplot_mosaic([["rates", "rates"], ["gdp_per_head", "schooling"]])
    mosaic["rates"].set(title=literal(title), ylabel="per 1,000")
    _vital_rates(mosaic["rates"], paths, data, interval)
    for name, column in (("gdp_per_head", "gdp_per_head"), ("schooling", "years_schooling")):
        draw_band(mosaic[name], paths[name], interval, GREY)
        mosaic[name].plot(data["year"], data[column], color="black", **_DOTS)
    mosaic["gdp_per_head"].set_title("GDP per head (Britain in 1690 = 1)")
    mosaic["schooling"].set_title(LABELS["schooling"])
    log_axis(mosaic["gdp_per_head"])
    return shared_legend(figure)


@styled
def start_dates(simulated: xr.Dataset, observed: pd.DataFrame, interval: float) -> Figure:
    figure, axes = panels(2, height=3.2)
    edges = np.arange(1690, 2071, 20)
    middles = edges[1:] - 10
    for ax, (rate, name) in zip(axes, _RATE_NAMES.items(), strict=True):
        seen = observed[observed["rate"] == rate]
        starts = simulated["start"].sel(rate=rate, code=list(seen["code"])).values
        counts = [np.histogram(draw, edges)[0] for draw in starts]
        low, median, high = np.quantile(counts, interval_quantiles(interval), axis=0)
        ax.bar(middles, np.histogram(seen["start"], edges)[0], 18, color="0.75", label="data")
        ax.errorbar(middles, median, [median - low, high - median], fmt="o", label="model")
        ax.set(title=f"{name}: start of the fall", ylabel="countries")
    return shared_legend(figure)


def _scatter(
    axes: Axes, simulated: xr.Dataset, seen: pd.DataFrame, x: str, y: str, interval: float
) -> None:
    """Countries in the data and at their model medians, with regression lines."""
    seen = seen.dropna(subset=[x, y])
    if seen[x].nunique() < 2:
        axes.text(0.5, 0.5, "Too few data", ha="center", transform=axes.transAxes)
        return
    model = simulated.sel(rate=seen["rate"].iloc[0], code=list(seen["code"]))
    axes.plot(seen[x], seen[y], color="black", alpha=0.5, label="data", **_DOTS)
    ends = np.array([seen[x].min(), seen[x].max()])
    axes.plot(ends, np.polyval(np.polyfit(seen[x], seen[y], 1), ends), color="black", linewidth=1)
    medians = model[[x, y]].to_dataframe().groupby("code")[[x, y]].median().dropna()
    axes.plot(medians[x], medians[y], color=BLUE, alpha=0.5, label="model", **_DOTS)
    grid = np.linspace(medians[x].min(), medians[x].max(), 20)
    lines = []
    for xs, ys in zip(model[x].values, model[y].values, strict=True):
        if len(np.unique(xs[known := np.isfinite(xs + ys)])) > 1:
            lines.append(np.polyval(np.polyfit(xs[known], ys[known], 1), grid))
    if lines:
        band = xr.DataArray([lines], {"x": grid}, ("chain", "draw", "x"))
        draw_band(axes, band, interval)


@styled
def speed(simulated: xr.Dataset, observed: pd.DataFrame, interval: float) -> Figure:
    figure, axes = panels(4)
    measures = {"slope": "yearly fall per 1,000", "length": "years from start to end"}
    for ax, (measure, rate) in zip(
        axes, [(m, r) for m in measures for r in _RATE_NAMES], strict=True
    ):
        _scatter(ax, simulated, observed[observed["rate"] == rate], "start", measure, interval)
        ax.set(title=f"{_RATE_NAMES[rate]}: {measures[measure]}", xlabel="start")
    return shared_legend(figure)


@styled
def income_at_start(simulated: xr.Dataset, observed: pd.DataFrame, interval: float) -> Figure:
    figure, axes = panels(2, height=3.2)
    for ax, (rate, name) in zip(axes, _RATE_NAMES.items(), strict=True):
        _scatter(ax, simulated, observed[observed["rate"] == rate], "start", "log_income", interval)
        ax.set(title=f"{name}: income at the start of the fall", xlabel="start")
    axes[0].set_ylabel("log GDP per head (Britain in 1690 = 0)")
    return shared_legend(figure)


@styled
def schooling(simulated: xr.Dataset, observed: pd.DataFrame, interval: float) -> Figure:
    figure, [axes] = panels(1)
    births = observed[observed["rate"] == "cbr"]
    _scatter(axes, simulated, births, "slope", "schooling_gain", interval)
    axes.set(
        title="Schooling and the speed of the fertility transition",
        xlabel="yearly fall in births per 1,000",
        ylabel="years of schooling gained per year",
    )
    return shared_legend(figure)
