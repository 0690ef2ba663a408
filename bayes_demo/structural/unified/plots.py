"""Figures 1 to 7 of the paper, with bands. A period is drawn at its middle year."""

from collections.abc import Mapping

import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from bayes_demo.report.style import BLUE, GREEN, GREY, ORANGE, VERMILION, styled
from bayes_demo.structural.calibration.outputs import bands
from bayes_demo.structural.calibration.plots import draw_band, log_axis, panels, shared_legend
from bayes_demo.structural.unified.history import PRICES, RESPONSES
from bayes_demo.structural.unified.markets import MARKETS

_TITLES = {
    "child_price": "Price of a child, over the wage",
    "quality_price": "Price of quality, over the wage",
    "price_ratio": "The first over the second",
    "elasticity": "Elasticity of substitution",
    "population_growth": "Population growth over 15 years",
    "wage_growth": "Wage growth over 15 years",
    "cbr": "Births per 1,000",
    "cdr": "Deaths per 1,000",
    "first_birth_age": "Age at first birth",
    "childlessness": "Share of women childless",
    "children": "Target number of children",
    "child_mortality": "Chance of dying before 15",
    "births": "Births",
    "quality": "Quality of children",
}


@styled
def history_figure(
    names: tuple[str, ...], paths: xr.Dataset, periods: pd.DataFrame, interval: float
) -> Figure:
    figure, axes = panels(len(names), height=2.4)
    assumed = periods.index[periods["e0_assumed"]]
    for ax, name in zip(axes, names, strict=True):
        ax.set_title(_TITLES[name])
        if len(assumed):
            span = assumed[0], assumed[-1] + 7.5
            ax.axvspan(*span, color=GREY, alpha=0.1, linewidth=0, label="mortality from the prior")
        draw_band(ax, paths[name], interval, label="steady state")
        if name in PRICES:
            draw_band(ax, paths[f"explained_{name}"], interval, ORANGE, "regression")
        if name == "price_ratio":
            ax.set_ylim(bottom=0.05)
            log_axis(ax)
        if name in periods:
            ax.plot(periods[name], "o", color="black", markersize=2.5, label="data")
    return shared_legend(figure)


@styled
def held_figure(
    output: str, baseline: xr.Dataset, runs: Mapping[str, xr.Dataset], interval: float
) -> Figure:
    """A panel per experiment, on one scale."""
    figure, axes = panels(len(runs), columns=3, height=2.5)
    recent = {"year": slice(1790, None)}
    for i, (ax, (title, run)) in enumerate(zip(axes, runs.items(), strict=True)):
        ax.set(title=title, ylabel=_TITLES[output] if i % 3 == 0 else None)
        if i:
            ax.sharey(axes[0])
        draw_band(ax, baseline[output].sel(recent), interval, label="baseline")
        if output in run:
            draw_band(ax, run[output].sel(recent), interval, VERMILION, "held at 1850")
    return shared_legend(figure)


@styled
def markets_figure(demand: xr.Dataset, paths: xr.Dataset, interval: float) -> Figure:
    """Figure 4: each date's demand, its upright supply, and the band of the price between them."""
    figure, axes = panels(len(MARKETS), height=3.6)
    for ax, (good, price) in zip(axes, MARKETS.items(), strict=True):
        ax.set(title=_TITLES[price], xlabel=_TITLES[good])
        for year, colour in zip(demand["year"].values, (GREY, GREEN, ORANGE, BLUE), strict=False):
            curve, then = demand.sel(year=year), paths.sel(year=year)
            ax.plot(curve[good], curve[price], color=colour, label=str(year))
            supplied = curve[good].sel(multiple=1.0).item()
            ax.axvline(supplied, color=colour, linestyle=":", linewidth=1)
            low, median, high = bands(then[price], interval).values
            ax.errorbar(supplied, median, [[median - low], [high - median]], fmt="o", color=colour)
    axes[1].set_xscale("log", base=2)  # Quality grows severalfold.
    axes[1].xaxis.set_major_formatter("{x:g}")
    return shared_legend(figure)


@styled
def stamped(figure: Figure) -> Figure:
    """A figure travels without its report, so it says itself that its data are not real."""
    figure.supylabel("Simulated data: not England", color=VERMILION, fontsize=10)
    return figure


@styled
def shocks_figure(responses: xr.Dataset, interval: float) -> Figure:
    figure, axes = panels(len(RESPONSES))
    for ax, name in zip(axes, RESPONSES, strict=True):
        ax.set(title=_TITLES[name], xlabel="years after", ylabel="% per 1% of the price")
        ax.axhline(0, color=GREY, linewidth=1)
        for price, colour in zip(PRICES, (BLUE, ORANGE), strict=True):
            draws = responses[f"{name}_response"].sel(shock=price)
            draw_band(ax, draws, interval, colour, f"rise in the {price.replace('_', ' ')}")
    return shared_legend(figure)
