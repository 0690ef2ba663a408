"""Fans and pyramids."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from bayes_demo.arrays import FloatArray
from bayes_demo.futures.record import AGES, STEP
from bayes_demo.population import equations, tables
from bayes_demo.report.formatting import percent
from bayes_demo.report.style import GREY, PALETTE, literal, new_figure, styled

UN_LABEL = "UN 2024: estimates, then medium variant"
_PANELS = ("tfr", "e0_female", "net_migration_rate", "cbr", "cdr", "old_age_dependency")
_INNER = 0.5


@dataclass(frozen=True, eq=False)
class Place:
    """One place: its paths by scenario, and the UN's people by year, sex and age, if it has any."""

    name: str
    paths: dict[str, xr.Dataset]
    un: xr.DataArray | None


def place_of(tree: xr.DataTree, code: str) -> Place:
    own = tree["predictions"].to_dataset().sel(place=[code])
    un = None
    if "united_nations" in tree:
        un = tree["united_nations"].to_dataset()["people"].sel(place=code)
    paths = {str(name): own.sel(scenario=name) for name in own["scenario"].values}
    return Place(str(own["name"].item()), paths, un)


def un_indicators(people: FloatArray) -> dict[str, FloatArray]:
    """Those that follow from populations alone, which end in sex and age."""
    by_age = people.sum(axis=-2)
    first, last = np.searchsorted(AGES, equations.WORKING_AGES)
    stocks = {
        "population": by_age.sum(axis=-1),
        "young": by_age[..., :first].sum(axis=-1),
        "old": by_age[..., last:].sum(axis=-1),
        "median_age": equations.median_age(by_age),
    }
    paths = xr.Dataset({name: xr.DataArray(values) for name, values in stocks.items()})
    names = ("population", *tables.STRUCTURE)
    return {name: tables.INDICATORS[name][1](paths) for name in names}


def people_in_words(count: float) -> str:
    for size, word in ((1e9, "billion"), (1e6, "million")):
        if abs(count) >= 0.9995 * size:
            return f"{count / size:#.3g}".rstrip(".") + f" {word}"
    return f"{float(f'{count:.3g}'):,.0f}"


def _short(count: float, _: object = None) -> str:
    for size, letter in ((1e9, "bn"), (1e6, "m"), (1e3, "k")):
        if abs(count) >= size:
            return f"{abs(count) / size:g}{letter}"
    return f"{abs(count):g}"


@styled
def overview(place: Place, interval: float) -> Figure:
    figure = new_figure(9, 7.5)
    grid = figure.add_gridspec(3, 3, height_ratios=[2, 1, 1])
    top = figure.add_subplot(grid[0, :])
    _fan(top, place, "population", interval)
    top.set_title(f"{literal(place.name)}: population, with 50% and {percent(interval)} intervals")
    top.set_ylim(bottom=0)
    top.yaxis.set_major_formatter(FuncFormatter(_short))
    top.legend()
    for i, indicator in enumerate(_PANELS):
        axes = figure.add_subplot(grid[1 + i // 3, i % 3])
        _fan(axes, place, indicator, interval)
        axes.set_title(tables.INDICATORS[indicator][0], fontsize=10)
        axes.set_xlim(next(iter(place.paths.values()))["year"].values[0], top.get_xlim()[1])
        axes.xaxis.set_major_locator(MaxNLocator(4, integer=True, steps=[1, 2, 5, 10]))
    return figure


def _fan(axes: Axes, place: Place, indicator: str, interval: float) -> None:
    for i, (name, paths) in enumerate(place.paths.items()):
        colour, times = PALETTE[i % len(PALETTE)], tables.times_of(paths, indicator)
        low, median, high = tables.band(paths, indicator, interval)[:, 0]
        axes.fill_between(times, low, high, color=colour, alpha=0.14, linewidth=0)
        if i == 0:
            low, _, high = tables.band(paths, indicator, _INNER)[:, 0]
            axes.fill_between(times, low, high, color=colour, alpha=0.2, linewidth=0)
        axes.plot(
            times, median, color=colour, label=literal(name if len(place.paths) > 1 else "Median")
        )
    if place.un is not None:
        un = place.un.sel(year=slice(paths["year"].values[-1]))
        if (values := un_indicators(un.to_numpy()).get(indicator)) is not None:
            axes.plot(un["year"], values, "--", color="black", linewidth=1, label=UN_LABEL)
    axes.margins(x=0)


@styled
def pyramids(place: Place, year: int, interval: float) -> Figure:
    columns = min(len(place.paths), 3)
    rows = -(-len(place.paths) // columns)
    figure = new_figure(max(3.4 * columns, 6.5), 0.8 + 4 * rows)
    panels = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False).ravel()
    edges, middles = np.append(AGES, AGES[-1] + STEP), AGES + STEP / 2
    for i, (name, paths) in enumerate(place.paths.items()):
        axes, colour = panels[i], PALETTE[i % len(PALETTE)]
        found, years = tables.age_bounds(paths, interval)[:, 0], paths["year"].values.tolist()
        low, median, high = found[:, years.index(year)]
        outlines = {str(years[0]): (found[1, 0], GREY, "-")}
        if place.un is not None:
            outlines["UN 2024"] = (place.un.sel(year=year).to_numpy(), "black", "--")
        for sex, side in enumerate((1, -1)):
            axes.barh(middles, side * median[sex], 0.9 * STEP, color=colour, alpha=0.45)
            axes.hlines(middles, side * low[sex], side * high[sex], color=colour, linewidth=1.3)
            for label, (people, ink, dash) in outlines.items():
                how = {"color": ink, "linestyle": dash, "label": label if i == sex == 0 else None}
                axes.stairs(
                    side * people[sex], edges, orientation="horizontal", baseline=None, **how
                )
        axes.set(title=literal(name) if len(place.paths) > 1 else "", xlabel="Men  |  Women")
        axes.axvline(0, color="white", linewidth=1)
    for axes in panels[len(place.paths) :]:
        axes.set_visible(False)
    widest = np.abs(panels[0].get_xlim()).max()
    panels[0].set(ylabel="Age", ylim=(0, edges[-1]), xlim=(-widest, widest))
    panels[0].xaxis.set_major_formatter(FuncFormatter(_short))
    panels[0].legend(loc="upper right")
    title = f"{literal(place.name)} in {year}: medians, with {percent(interval)} intervals"
    figure.suptitle(title, x=0.02, ha="left", fontsize=11)
    return figure
