"""Figures 4 to 15 of the paper, with bands. A period is drawn at its first year."""

from collections.abc import Mapping

import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayes_demo.report.style import BLUE, GREEN, GREY, ORANGE, PURPLE, VERMILION, styled
from bayes_demo.structural.calibration.plots import draw_band, log_axis, panels, shared_legend
from bayes_demo.structural.dynastic.equations import PERIOD_YEARS
from bayes_demo.structural.dynastic.published import BENCHMARK, FIRST_YEARS

_TITLES = {
    "natural_increase": "Natural increase per 1,000",
    "productivity_growth": "Productivity growth over 35 years",
    "child_cost": "Cost of a child, over the wage",
    "technology_growth": "Technology growth over 35 years",
}
_LINES = {
    "sweden": (GREY, "Sweden"),
    "mortality": (GREEN, "1: own mortality"),
    "child_cost": (BLUE, "2: and child costs"),
    "technology": (ORANGE, "3: or technology"),
}


def _dots(axes: Axes, data: pd.DataFrame, output: str) -> None:
    axes.plot(data["year"], data[output], "o", color="black", markersize=4, label="data")


@styled
def drivers_figure(
    paths: xr.Dataset, held: Mapping[str, xr.Dataset], data: pd.DataFrame, interval: float
) -> Figure:
    """Sweden's calibrated paths, and its natural increase when some are `held` still."""
    figure, axes = panels(2 + len(held))
    table_v = {"child_cost": BENCHMARK.eta, "technology_growth": BENCHMARK.x}
    for ax, (name, printed) in zip(axes, table_v.items(), strict=False):
        ax.set_title(_TITLES[name])
        draw_band(ax, paths[name], interval, label="posterior")
        ax.plot(FIRST_YEARS, printed, "--", color=VERMILION, label="table V")
    for ax, (title, changed) in zip(axes[2:], held.items(), strict=True):
        ax.set_title(title)
        draw_band(ax, paths["natural_increase"], interval)
        if "natural_increase" in changed:
            draw_band(ax, changed["natural_increase"], interval, PURPLE, "counterfactual")
        _dots(ax, data, "natural_increase")
    for ax in axes:
        span = data["year"].max() + PERIOD_YEARS / 2, FIRST_YEARS[-1]
        ax.axvspan(*span, color=GREY, alpha=0.12, linewidth=0, label="beyond the data")
    return shared_legend(figure)


@styled
def country_figure(runs: Mapping[str, xr.Dataset], data: pd.DataFrame, interval: float) -> Figure:
    """Experiments 1 to 3 beside Sweden. `runs` has some of the keys of `_LINES`."""
    figure, axes = panels(4, height=3.0)
    shown = {
        "natural_increase": list(_LINES),
        "productivity_growth": ["sweden", "child_cost", "technology"],
        "child_cost": ["sweden", "child_cost"],
        "technology_growth": ["sweden", "technology"],
    }
    for ax, (output, names) in zip(axes, shown.items(), strict=True):
        ax.set_title(_TITLES[output])
        for name in (name for name in names if name in runs):
            draw_band(ax, runs[name][output].sel(year=slice(1705, 1985)), interval, *_LINES[name])
        if output in data:
            _dots(ax, data, output)
        if output != "natural_increase":
            log_axis(ax)
    return shared_legend(figure)
