"""Figures of single countries, and the timeline of all of them."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter
from scipy.ndimage import gaussian_filter1d

from bayes_demo.arrays import FloatArray
from bayes_demo.data.phrases import listing
from bayes_demo.inference.options import interval_quantiles
from bayes_demo.report.style import FAILURE_RED, GREY, PALETTE, literal, new_figure, styled
from bayes_demo.transition.inputs.indicators import CRUDE_RATES, Indicator
from bayes_demo.transition.inputs.series import SeriesSet
from bayes_demo.transition.least_squares.estimator import Line
from bayes_demo.transition.result.estimates import Estimates
from bayes_demo.transition.result.tables import PINNED, date_text

_DATES = ("start", "onset", "end")
_CURVE_DRAWS = 400
_VISIBLE_SHIFT = 1.5  # In sizes.
_REACH = 100  # Years shown beyond the data, at most.
_LABELLED_AT_MOST = 45
_STALLS_NAMED = 3
_STALL_COLOURS = {"stall": "#E6B800", "reversal": "#7B3294"}
# In inches.
_PANEL, _SMALLER_PANEL, _RIDGE, _WARNING_LINE = 3.2, 2.1, 0.3, 0.19


def colour_of(rate: str, indicators: Sequence[Indicator]) -> str:
    """Births and deaths always have the same two."""
    names = [indicator.name for indicator in indicators]
    order = list(dict.fromkeys([*CRUDE_RATES, *names])) if set(names) & set(CRUDE_RATES) else names
    return PALETTE[order.index(rate) % len(PALETTE)]


@styled
def country_figure(
    estimates: Estimates,
    rows: pd.DataFrame,
    interval: float,
    forecast: pd.DataFrame,
    stalls: pd.DataFrame,
) -> Figure:
    """`rows` are the country's rows of the table of dates, with its published dates."""
    series, records = estimates.series, rows.to_dict("records")
    indices = [series.index(row["code"], row["rate"]) for row in records]
    indicators = [series.indicator(s) for s in indices]
    scales = [(i.unit or i.name, i.log) for i in indicators]  # Those alike share a panel.
    dates = () if estimates.variant.flat else _DATES
    warnings = _warnings(records, indicators)
    figure, panels, bottom = _frame(len(set(scales)), len(dates) * len(records), warnings)
    panel_of = dict(zip(dict.fromkeys(scales), panels, strict=True))
    scale_of = dict(zip(rows["rate"], scales, strict=True))
    span, trends = _years_shown(rows, forecast), {}

    for place, (row, s, scale) in enumerate(zip(records, indices, scales, strict=True)):
        axes, colour = panel_of[scale], colour_of(row["rate"], series.indicators)
        trends[row["rate"]] = _draw_trend(axes, estimates, s, span, interval, colour)
        _draw_stalls(axes, trends[row["rate"]], stalls[stalls["rate"] == row["rate"]])
        if len(forecast):
            ahead = forecast[forecast["rate"] == row["rate"]]
            axes.plot(ahead["year"], ahead[["low", "high"]], "--", color=colour, linewidth=1)
        values, years = estimates.values(s), np.linspace(*span, 240)
        for base, date in enumerate(dates, len(dates) * place):
            _draw_density(bottom, years, values[date].ravel(), row, date, -base, colour)

    births, deaths = (scale_of.get(rate) for rate in CRUDE_RATES)
    if births is not None and births == deaths:
        _draw_natural_increase(panel_of[births], trends, rows)
    for scale, axes in panel_of.items():
        _finish_panel(axes, indicators[scales.index(scale)], span)
        axes.tick_params(labelbottom=axes is panels[-1] and not dates)
    panels[0].set_title(literal(records[0]["name"]), fontsize=13, y=1.02)
    nouns = [f"{textwrap.shorten(i.noun, 18) if len(indicators) > 1 else ''} " for i in indicators]
    labels = [literal(f"{noun}{date}".strip().capitalize()) for noun in nouns for date in dates]
    bottom.set_yticks(0.35 - np.arange(len(labels)), labels, fontsize=9)
    bottom.set(xlim=span, ylim=(0.9 - len(labels), 1), visible=bool(dates))
    bottom.xaxis.set_major_locator(MaxNLocator(7, integer=True, steps=[1, 2, 2.5, 5, 10]))
    bottom.tick_params(left=False)
    bottom.spines["left"].set_visible(False)
    margin = 0.125 + 0.008 * max([0, *(len(label) - 12 for label in labels)])
    for axes in (*panels, bottom):
        _, low, _, height = axes.get_position().bounds
        axes.set_position((margin, low, 0.975 - margin, height))
    return figure


def _warnings(records: Sequence[Any], indicators: Sequence[Indicator]) -> list[str]:
    """A figure travels without its report, so it carries the verdicts itself."""
    pairs = [(row, i.noun.lower()) for row, i in zip(records, indicators, strict=True)]
    failed = [noun for row, noun in pairs if not row["converged"]]
    warnings = [f"Failed diagnostics: {' and '.join(failed)}"] if failed else []
    warnings += [f"Misfit in {noun}: {row['misfit']}" for row, noun in pairs if row["misfit"]]
    warnings += [f"Caution in {noun}: {row['caution']}" for row, noun in pairs if row["caution"]]
    return [line for warning in warnings for line in textwrap.wrap(warning, 115)]


def _frame(panels: int, ridges: int, warnings: Sequence[str]) -> tuple[Figure, list[Axes], Axes]:
    """Laid out by hand: an automatic layout would double the time."""
    each = _PANEL if panels == 1 else _SMALLER_PANEL
    below = 0.35 + _WARNING_LINE * len(warnings)
    dates = max(_RIDGE * ridges, 1.1) if ridges else 0
    height = below + dates + panels * (each + 0.2) + 0.45
    figure = new_figure(8.5, height, layout="none")
    tops = (height - 0.45 - i * (each + 0.2) for i in range(panels))
    axes = [figure.add_axes((0, (top - each) / height, 1, each / height)) for top in tops]
    bottom = figure.add_axes((0, below / height, 1, max(dates, 0.01) / height))
    if warnings:
        text = literal("\n".join(warnings))
        figure.text(0.02, 0.05 / height, text, color=FAILURE_RED, fontsize=9, va="bottom")
    return figure, axes, bottom


def _draw_trend(
    axes: Axes,
    estimates: Estimates,
    s: int,
    span: tuple[float, float],
    interval: float,
    colour: str,
) -> pd.Series:
    """Returns the median trend by year."""
    series, indicator = estimates.series, estimates.series.indicator(s)
    years, trends = estimates.trend(s, *span)
    low, median, high = np.quantile(trends, interval_quantiles(interval), axis=0)
    axes.fill_between(years, low, high, color=colour, alpha=0.2, linewidth=0)
    axes.plot(years, median, color=colour, linewidth=1.5)
    if estimates.variant.waves:
        curve = np.median(estimates.curve(s, years, _CURVE_DRAWS), axis=0)
        axes.plot(years, curve, color=GREY, linewidth=0.7)
    _draw_data(axes, series, s, colour)
    rows = series.rows(s)
    if series.source[rows].min() < 0:  # Rival sources' lines would hide the data.
        shifts, seen = np.median(estimates.source_bias(s, _CURVE_DRAWS), axis=0), series.year[rows]
        shifted = indicator.own_scale(
            np.interp(seen, years, indicator.fitted_scale(median)) + shifts
        )
        visible = abs(shifts) > _VISIBLE_SHIFT * indicator.size
        axes.plot(seen, np.where(visible, shifted, np.nan), ":", color=colour)
    return pd.Series(median, years)


def _draw_stalls(axes: Axes, trend: pd.Series, stalls: pd.DataFrame) -> None:
    """As a broad stroke under the trend. The legend names their years."""
    for kind, own in stalls.groupby("kind"):
        spans = list(zip(own["first_year"], own["last_year"], strict=True))
        years = listing((f"{first}\N{EN DASH}{last}" for first, last in spans), _STALLS_NAMED)
        inside = np.any([(a <= trend.index) & (trend.index <= b) for a, b in spans], axis=0)
        style: dict[str, Any] = {"linewidth": 9, "alpha": 0.3, "solid_capstyle": "butt"}
        label = f"Probable {kind}: {years}"
        axes.plot(
            trend.where(inside), color=_STALL_COLOURS[str(kind)], label=label, zorder=1, **style
        )


def _draw_natural_increase(axes: Axes, trends: Mapping[str, pd.Series], rows: pd.DataFrame) -> None:
    """The gap between the two crude rates' trends, in the years that both series cover."""
    crude = rows[rows["rate"].isin(CRUDE_RATES)]
    first, last = crude["first_year"].max(), crude["last_year"].min()
    if first < last:
        years = np.linspace(first, last, 240)
        births, deaths = (np.interp(years, trends[r].index, trends[r]) for r in CRUDE_RATES)
        style: dict[str, Any] = {"color": GREY, "alpha": 0.13, "linewidth": 0, "zorder": 0}
        axes.fill_between(years, deaths, births, births > deaths, label="Natural increase", **style)


def _years_shown(rows: pd.DataFrame, forecast: pd.DataFrame) -> tuple[float, float]:
    first, last = rows["first_year"].min(), rows["last_year"].max()
    earliest = np.fmin(first, np.maximum(rows["start_low"].min(), first - _REACH))
    latest = np.fmax(last, np.minimum(rows["end_high"].max(), last + _REACH))
    return earliest - 8, max(latest + 8, forecast["year"].max() if len(forecast) else latest)


def _draw_data(axes: Axes, series: SeriesSet, s: int, colour: str) -> None:
    rows, indicator = series.rows(s), series.indicator(s)
    marker = "s" if indicator.name == "cdr" else "o"
    label = literal(indicator.label if indicator.from_data else indicator.label.capitalize())
    years, values = series.year[rows], indicator.own_scale(series.value[rows])
    hollow = series.reconstructed[rows]
    style: dict[str, Any] = {"color": colour, "alpha": 0.8}
    if not hollow.all():
        size = 3 if (~hollow).sum() > 25 else 5
        axes.plot(years[~hollow], values[~hollow], marker, label=label, ms=size, mew=0, **style)
    if hollow.any():
        style |= {"markerfacecolor": "none", "markeredgewidth": 0.6, "ms": 3}
        axes.plot(years[hollow], values[hollow], marker, label=f"{label}, reconstructed", **style)


def _finish_panel(axes: Axes, indicator: Indicator, years: tuple[float, float]) -> None:
    unit = "per 1,000 people" if indicator.name in CRUDE_RATES else indicator.unit
    axes.set(xlim=years, ylabel=literal(unit[:1].upper() + unit[1:] or indicator.name))
    axes.xaxis.set_major_locator(MaxNLocator(7, integer=True, steps=[1, 2, 2.5, 5, 10]))
    if indicator.log:
        axes.set_yscale("log")
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axes.yaxis.set_minor_formatter(NullFormatter())
    else:
        axes.set_ylim(None if indicator.signed else 0, None)
        axes.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    corner: Any = "lower right" if indicator.rising else "upper right"
    axes.legend(loc=corner, markerscale=1.6, handletextpad=0.1)


def _draw_density(
    axes: Axes, years: FloatArray, draws: FloatArray, row: Any, date: str, base: int, colour: str
) -> None:
    step = years[1] - years[0]
    counts = np.histogram(draws, np.append(years, years[-1] + step) - step / 2)[0]
    bandwidth = 0.2 * np.ptp(np.quantile(draws, [0.25, 0.75]))
    density = gaussian_filter1d(counts.astype(float), max(bandwidth / step, 0.7), mode="nearest")
    height = base + 0.8 * density / max(density.max(), 1e-9)
    pinned = row[f"{date}_status"] == PINNED
    axes.fill_between(years, base, height, color=colour, alpha=0.55 if pinned else 0, linewidth=0)
    axes.plot(years, height, color=colour, linewidth=0.9, linestyle="-" if pinned else "--")
    if pd.notna(published := row.get(f"published_{date}")):
        axes.plot([published] * 2, [base, base + 0.5], color="black", linewidth=1.5)
    text = date_text(row, date)
    at_right = density[:80].sum() > density[-80:].sum() or row[date] < years[0]
    side = "right" if at_right else "left"
    where = axes.get_yaxis_transform()
    axes.text(0.995 if at_right else 0.005, base + 0.3, text, transform=where, ha=side, fontsize=9)


@styled
def least_squares_figure(
    series: SeriesSet, code: str, name: str, lines: Mapping[str, tuple[Line, float]]
) -> Figure:
    """`lines` holds, by rate, the chosen line and its projected start or NaN."""
    figure = new_figure(8.5, 4.2, layout="none")
    axes = figure.add_axes((0.08, 0.08, 0.895, 0.83))
    edges = []
    for rate, (line, projected) in lines.items():
        s, colour = series.index(code, rate), colour_of(rate, series.indicators)
        _draw_data(axes, series, s, colour)
        corners = [series.first[s], line.start, line.end, series.last[s]]
        axes.plot(corners, [line.pre, line.pre, line.post, line.post], color=colour)
        level = line.pre + (line.pre - line.post) * (line.start - projected) / (
            line.end - line.start
        )
        axes.plot([projected, line.start], [level, line.pre], ":", color=colour)
        edges += [*corners, projected]
    _finish_panel(axes, series.indicators[0], (np.nanmin(edges) - 5, np.nanmax(edges) + 5))
    axes.set_title(literal(name), fontsize=13, y=1.02)
    return figure


@styled
def timeline_figure(
    table: pd.DataFrame, indicators: Sequence[Indicator], interval: float
) -> Figure:
    count = table["code"].nunique()
    named = count <= _LABELLED_AT_MOST
    figure = new_figure(8.5, 1.6 + 0.22 * count if named else 6.5)
    panels = figure.subplots(1, len(indicators), sharex=True, sharey=named, squeeze=False)[0]
    order = table.groupby("code")["start"].max().rank(method="first")
    for axes, indicator in zip(panels, indicators, strict=True):
        rows, colour = table[table["rate"] == indicator.name], colour_of(indicator.name, indicators)
        place = rows["code"].map(order) if named else rows["start"].rank(method="first")
        width, size = (3, 5) if named else (0.8, 2.5)
        axes.hlines(place, rows["start"], rows["end"], colour, linewidth=width, alpha=0.45)
        axes.hlines(place, rows["start_low"], rows["start_high"], GREY, linewidth=width / 3)
        for date in ("start", "end"):
            faces = np.where(rows[f"{date}_status"] == PINNED, colour, "white")
            axes.scatter(rows[date], place, size**2, faces, edgecolors=colour, lw=0.6, zorder=3)
        axes.set_title(f"{literal(indicator.noun)}\nwith {interval:.0%} intervals of the start")
        axes.set_ylim((count + 1, 0) if named else (1.01 * len(rows), -0.01 * len(rows)))
    if named:
        names = table.drop_duplicates("code").set_index("code")["name"]
        panels[0].set_yticks(order, [literal(names[code]) for code in order.index])
    else:
        panels[0].set_ylabel("Units in order of their start")
    return figure
