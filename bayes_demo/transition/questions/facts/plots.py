"""Figures of the facts across countries."""

from collections.abc import Mapping
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import BoundaryNorm
from matplotlib.figure import Figure

from bayes_demo.data.outlines import country_outlines
from bayes_demo.report.style import BLUE, GREEN, GREY, VERMILION, new_figure, styled
from bayes_demo.transition.inputs.indicators import CRUDE_RATES as RATES
from bayes_demo.transition.inputs.indicators import KNOWN
from bayes_demo.transition.questions.facts.statistics import BASES, NO_TREND, Facts
from bayes_demo.transition.questions.quantities import SURE
from bayes_demo.transition.result.tables import PINNED

COLOURS = {"cbr": BLUE, "cdr": VERMILION}
NOUNS = {rate: KNOWN[rate].noun for rate in RATES}
# Totals of table 2 in Delventhal, Fernández-Villaverde and Guner (2022), for cases 1 to 6.
_PUBLISHED_CASES = {"cbr": (52, 27, 100, 6, 1, 0), "cdr": (42, 133, 2, 2, 0, 7)}
_BASIS_LABELS = {"all": "All started", "observed": "Start within the data"}
ERA_MEASURES = {
    "countries": "Countries",
    "level": "Level before, per 1,000",
    "slope": "Slope, per 1,000 a year",
    "gdp_per_head": "GDP per head",
}
_MAP_EDGES = (1850, 1875, 1900, 1920, 1940, 1960, 1975, 1990)


def _whiskers(axes: Axes, x: Any, rows: pd.DataFrame, colour: str, **style: Any) -> None:
    axes.vlines(x, rows["low"], rows["high"], colour, linewidth=1.2)
    axes.plot(x, rows["median"], "o", color=colour, markersize=5, **style)


@styled
def start_map(dates: pd.DataFrame, units: pd.DataFrame) -> Figure:
    figure = new_figure(8.5, 7.4)
    outlines, panels = country_outlines(), figure.subplots(2, 1)
    scale = mpl.cm.ScalarMappable(BoundaryNorm(_MAP_EDGES, 256, extend="both"), "viridis")
    countries = units[units["kind"] == "country"]
    for axes, rate in zip(panels, RATES, strict=True):
        rows = dates[dates["rate"] == rate].set_index("code").loc[countries.index]
        colours = dict(zip(rows.index, scale.to_rgba(rows["start"].to_numpy()), strict=True))
        unsure = set(rows.index[rows["start_status"] != PINNED])
        for code, rings in outlines.items():
            hatch, face = "////" if code in unsure else None, colours.get(code, "#e8e8e8")
            shape = PolyCollection(
                rings, facecolors=[face], edgecolors="white", lw=0.25, hatch=hatch
            )
            shape.set_hatch_linewidth(0.4)
            axes.add_collection(shape, autolim=False)
        small = countries.loc[rows.index.difference(list(outlines))]
        edges = [colours[code] for code in small.index]
        faces = ["white" if code in unsure else colours[code] for code in small.index]
        axes.scatter(small["longitude"], small["latitude"], 12, facecolors=faces, edgecolors=edges)
        axes.set(xlim=(-180, 180), ylim=(-57, 84), title=f"{NOUNS[rate]} began to fall")
        axes.set_aspect(1.1)
        axes.set_axis_off()
    figure.colorbar(scale, ax=panels, shrink=0.5, label="Year")
    return figure


@styled
def claims(facts: Facts, words: Mapping[str, tuple[str, str]]) -> Figure:
    figure = new_figure(8.5, 5.6)
    holds = {"shorter": (-np.inf, 0), "income": (-NO_TREND, NO_TREND)}
    for axes, (claim, (title, unit)) in zip(figure.subplots(2, 2).flat, words.items(), strict=True):
        for (name, rate, basis), (draws, _) in facts.claim_draws.items():
            if name == claim and not facts.withheld(claim, rate):
                span = tuple(np.nanquantile(draws, [0.002, 0.998]))
                axes.hist(
                    draws[np.isfinite(draws)],
                    20,
                    range=span,
                    density=True,
                    histtype="step",
                    color=COLOURS.get(rate, GREEN),
                    linestyle="-" if basis == "all" else ":",
                    label=f"{NOUNS.get(rate, 'Both')}, {basis}",
                )
        axes.axvline(0, color=GREY, linewidth=0.8)
        limits = axes.get_xlim()
        axes.axvspan(*np.clip(holds.get(claim, (0, np.inf)), *limits), color=GREY, alpha=0.1, lw=0)
        axes.set(title=title, xlabel=unit, yticks=[], xlim=limits)
        axes.spines["left"].set_visible(False)
        if axes.get_legend_handles_labels()[0]:
            axes.set_ylim(0, 1.35 * axes.get_ylim()[1])
            axes.legend(fontsize=8, ncols=2, loc="upper center")
        else:
            axes.clear()
            axes.set(title=title, xticks=[], yticks=[])
            reason = "Withheld: too few observed dates"
            axes.text(0.5, 0.5, reason, transform=axes.transAxes, ha="center", color=GREY)
    return figure


@styled
def trends(facts: Facts, dates: pd.DataFrame) -> Figure:
    with_income = any(np.isfinite(t.log_gdp).any() for t in facts.transitions.values())
    figure = new_figure(8.5, 7.2 if with_income else 5)
    panels = figure.subplots(2 + with_income, 2, sharex=True, sharey="row")
    for column, (rate, t) in zip(panels.T, facts.transitions.items(), strict=True):
        status = dates[dates["rate"] == rate].set_index("code").loc[facts.codes, "start_status"]
        started = t.counted("all").mean(axis=0) > 0.5
        outcomes = [
            ("faster", "Annual fall per 1,000", -t.slope),
            ("shorter", "Length in years", t.end - t.start),
            ("income", "Log GDP per head at the start", t.log_gdp),
        ]
        for axes, (claim, label, draws) in zip(column, outcomes, strict=False):
            shown = started & (np.isfinite(draws).mean(axis=0) > 0.5)
            panels_label = label if rate == RATES[0] else ""
            axes.set_ylabel(panels_label)
            if not shown.any():
                continue
            x, y = np.median(t.start[:, shown], axis=0), np.nanmedian(draws[:, shown], axis=0)
            faces = np.where(status[shown] == PINNED, COLOURS[rate], "none")
            axes.scatter(x, y, 14, facecolors=faces, edgecolors=COLOURS[rate], linewidths=0.6)
            if facts.withheld(claim, rate):
                continue
            slopes = facts.claim_draws[claim, rate, "all"][0][::25, None] / 100
            ends = np.quantile(x, [0.01, 0.99])
            axes.plot(
                ends, (y.mean() + slopes * (ends - x.mean())).T, color=GREY, lw=0.4, alpha=0.3
            )
        column[0].set_title(NOUNS[rate])
        column[-1].set_xlabel("Start")
    return figure


@styled
def eras(table: pd.DataFrame) -> Figure:
    table = table[table["era"] != "all"]
    measures = [m for m in ERA_MEASURES if table.loc[table["measure"] == m, "median"].notna().any()]
    figure = new_figure(8.5, 1 + 1.7 * len(measures))
    panels = figure.subplots(len(measures), 2, sharex=True, sharey="row", squeeze=False)
    names = list(table["era"].unique())
    for row, measure in zip(panels, measures, strict=True):
        for axes, rate in zip(row, RATES, strict=True):
            for shift, basis in zip((-0.12, 0.12), BASES, strict=True):
                rows = table[
                    (table[["rate", "basis", "measure"]] == [rate, basis, measure]).all(axis=1)
                ]
                colour = COLOURS[rate] if basis == "all" else GREY
                _whiskers(
                    axes, np.arange(len(names)) + shift, rows, colour, label=_BASIS_LABELS[basis]
                )
            axes.set_xticks(range(len(names)), names, rotation=30, ha="right")
        row[0].set_ylabel(ERA_MEASURES[measure], fontsize=9)
    for axes, rate in zip(panels[0], RATES, strict=True):
        axes.set_title(NOUNS[rate])
        axes.legend(
            ncols=2, loc="lower right", bbox_to_anchor=(1, 0.97), fontsize=8, handlelength=1
        )
    return figure


@styled
def cases(table: pd.DataFrame) -> Figure:
    figure = new_figure(8.5, 3.2)
    panels = figure.subplots(1, 2, sharey=True)
    for axes, rate, other in zip(panels, RATES, RATES[::-1], strict=True):
        rows = table[(table[f"{other}_case"] == "any") & (table[f"{rate}_case"] != "any")]
        _whiskers(axes, range(1, 7), rows, COLOURS[rate], label="Posterior")
        axes.plot(range(1, 7), _PUBLISHED_CASES[rate], "k_", markersize=14, label="Paper")
        axes.set(title=NOUNS[rate], xlabel="Case")
        axes.legend()
    panels[0].set_ylabel("Countries")
    return figure


@styled
def order(table: pd.DataFrame) -> Figure:
    figure = new_figure(8.5, 3.8)
    axes = figure.subplots()
    rows = table.sort_values("lag", ignore_index=True)
    seen = rows["p_both_observed"] >= SURE
    groups = {"Both starts within the data": (rows[seen], GREEN), "Otherwise": (rows[~seen], GREY)}
    for label, (part, colour) in groups.items():
        axes.vlines(part.index, part["lag_low"], part["lag_high"], colour, linewidth=0.9, alpha=0.6)
        axes.plot(part.index, part["lag"], "o", color=colour, markersize=2.5, label=label)
    axes.axhline(0, color="black", linewidth=0.8)
    axes.set(xlabel="Countries in order of their lag", ylabel="Years by which mortality fell first")
    axes.legend(markerscale=2, loc="upper left")
    return figure


@styled
def world(table: pd.DataFrame) -> Figure:
    figure = new_figure(8.5, 5.6)
    top, bottom = figure.subplots(2, 1, sharex=True, height_ratios=[3, 1])
    for rate, rows in table.groupby("rate", sort=False):
        colour = COLOURS.get(str(rate), GREEN)
        top.fill_between(rows["year"], rows["low"], rows["high"], color=colour, alpha=0.25, lw=0)
        top.plot(rows["year"], rows["median"], color=colour, label=NOUNS.get(str(rate), "Growth"))
        if rate in RATES:
            bottom.plot(rows["year"], 100 * rows["share_observed"], color=colour)
    top.set(ylabel="Per 1,000 people", title="World birth, death and growth rates")
    top.legend()
    bottom.set(
        ylabel="% of people", ylim=(0, 105), title="People living where the rate is observed"
    )
    return figure
