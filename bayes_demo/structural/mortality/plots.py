"""Figures 5 to 15 of the paper, with bands, and always with the no-adoption model beside."""

import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayes_demo.report.style import BLUE, GREEN, GREY, ORANGE, VERMILION, literal, styled
from bayes_demo.structural.calibration.plots import draw_band, panels, shared_legend

_VARIANTS = {"no_adoption": (ORANGE, "no adoption"), "adoption": (BLUE, "model")}


def _both(
    axes: Axes, title: str, draws: xr.DataArray, data: xr.DataArray | None, interval: float
) -> None:
    axes.set_title(literal(title))
    for variant, (colour, label) in _VARIANTS.items():
        draw_band(axes, draws.sel(variant=variant), interval, colour, label)
    if data is not None:
        size = 2 if data.count() > 20 else 4
        axes.plot(data[data.dims[0]], data, "o", color="black", markersize=size, label="data")


@styled
def sweden_figure(
    paths: xr.Dataset, data: xr.DataArray, printed: dict[str, pd.Series], interval: float
) -> Figure:
    figure, [axes] = panels(1)
    _both(axes, "Sweden's deaths per 1,000", paths["cdr"], data, interval)
    for (label, curve), style in zip(printed.items(), ("--", ":"), strict=False):
        if curve.notna().any():
            axes.plot(curve, style, color=VERMILION, label=label)
    return shared_legend(figure)


@styled
def diffusion_figure(
    paths: xr.Dataset, changed: dict[str, xr.Dataset], increase: xr.DataArray, interval: float
) -> Figure:
    figure, (share, rate, growth, causes) = panels(4)
    _both(share, "Share of adults who are modern", paths["modern_share"], None, interval)
    _both(
        rate, "Share of obsolete adults adopting each year", paths["adoption_rate"], None, interval
    )
    _both(growth, "Natural increase per 1,000", paths["natural_increase"], increase, interval)
    causes.set_title("Deaths per 1,000, one force removed")
    draw_band(causes, paths["cdr"].sel(variant="adoption"), interval)
    for (label, run), colour in zip(changed.items(), (GREY, GREEN), strict=True):
        if "cdr" in run:
            draw_band(causes, run["cdr"], interval, colour, label)
    return shared_legend(figure)


@styled
def ages_figure(model: xr.DataArray, data: xr.DataArray, interval: float) -> Figure:
    years = model["census_year"].to_numpy()
    figure, axes = panels(len(years), columns=3)
    for ax, year in zip(axes, years, strict=True):
        ax.set(title=f"Sweden in {year} (%)", xlabel="age")
        draw_band(ax, 100 * model.sel(census_year=year), interval, label="model")
        if year in data["census_year"]:
            ax.plot(100 * data.sel(census_year=year), color="black", linewidth=1, label="data")
    return shared_legend(figure)


@styled
def convergence_figure(model: xr.Dataset, data: xr.Dataset, interval: float) -> Figure:
    titles = {
        "poor": "Deaths per 1,000, poorest fifth",
        "rich": "Deaths per 1,000, richest fifth",
        "ratio": "Poorest over richest",
        "elasticity": "Elasticity of the death rate to income",
    }
    figure, axes = panels(len(titles))
    for ax, (name, title) in zip(axes, titles.items(), strict=True):
        _both(ax, title, model[name], data[name], interval)
    return shared_legend(figure)


@styled
def countries_figure(sample: xr.Dataset, declines: pd.DataFrame) -> Figure:
    figure, (levels, growth) = panels(2, height=3.6)
    median = sample["cdr"].sel(variant="adoption").median(["chain", "draw"])
    points = sample["observed_cdr"].to_numpy().ravel(), median.to_numpy().ravel()
    levels.plot(*points, ".", color=BLUE, markersize=2, alpha=0.4, rasterized=True)
    levels.axline((0, 0), slope=1, color=GREY, linewidth=1)
    reach = 1.5 * float(median.max())
    beyond = (points[0] > reach).sum()
    xlabel = "data" + (f" ({beyond} crisis years lie further right)" if beyond else "")
    levels.set(xlim=(0, reach), ylim=(0, reach), xlabel=xlabel, ylabel="model's median")
    levels.set_title("Deaths per 1,000, by country and year")
    income = declines["income_growth"]
    growth.axhline(0, color=GREY, linewidth=1)
    growth.axvline(0, color=GREY, linewidth=1)
    growth.plot(income, declines["no_adoption"], "x", color=ORANGE, ms=3, label="no adoption")
    growth.vlines(income, declines["low"], declines["high"], color=BLUE, alpha=0.4)
    growth.plot(income, declines["median"], "o", color=BLUE, markersize=3, label="model")
    growth.plot(income, declines["data"], "o", color="black", markersize=3, label="data")
    growth.set(title="Growth of the death rate (% a year)", xlabel="growth of income (% a year)")
    return shared_legend(figure)


@styled
def country_figure(country: xr.Dataset, name: str, interval: float) -> Figure:
    figure, [axes] = panels(1)
    country = country.dropna("year", subset=["observed_cbr"])
    _both(axes, f"{name}: deaths per 1,000", country["cdr"], country["observed_cdr"], interval)
    return shared_legend(figure)


@styled
def world_figure(paths: xr.Dataset, data: xr.Dataset, interval: float) -> Figure:
    figure, (deaths, people) = panels(2, height=3.2)
    _both(deaths, "The world's deaths per 1,000", paths["cdr"], data["cdr"], interval)
    billions = paths["population"] / 1e9, data["population"] / 1e9
    _both(people, "Its population, billions", *billions, interval)
    return shared_legend(figure)
