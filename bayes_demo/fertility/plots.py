"""The figures. Each takes tables in the layout that a run writes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullFormatter, PercentFormatter, StrMethodFormatter
from scipy.ndimage import gaussian_filter1d
from scipy.stats import norm

from bayes_demo.arrays import FloatArray
from bayes_demo.report.style import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PALETTE,
    PURPLE,
    VERMILION,
    literal,
    new_figure,
    styled,
)

LARGE_COUNTRY = 5e6  # The paper's cut for its income figure, which keeps small oil states out.
_BANDWIDTH = 0.5  # In log income.
_CHILDREN_BANDWIDTH = 0.3
_DATES_REACH = 100  # Years that the axis is stretched to show a date outside the data.
_RATE_NAMES = {"cdr": "Death rate", "cbr": "Birth rate"}


def _panels(count: int, height: float = 2.4, *, sharey: bool = False) -> tuple[Figure, list[Axes]]:
    columns = 2 if count == 4 else min(count, 3)
    rows = -(-count // columns)
    figure = new_figure(9.5 if columns > 1 else 8.5, max(rows * height + 0.7, 4))
    axes = list(figure.subplots(rows, columns, squeeze=False, sharey=sharey).flat)
    for spare in axes[count:]:
        spare.remove()
    return figure, axes[:count]


def _legend_above(figure: Figure, ax: Axes, columns: int = 4) -> None:
    figure.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=columns)


def _by_year(rows: pd.DataFrame) -> pd.DataFrame:
    """With the missing years as empty rows, so that lines break at them."""
    return rows.set_index("year").reindex(range(rows["year"].min(), rows["year"].max() + 1))


def _band(ax: Axes, rows: pd.DataFrame, column: str, colour: str, label: str) -> None:
    low, high = rows[f"{column}_low"], rows[f"{column}_high"]
    ax.fill_between(rows.index, low, high, color=colour, alpha=0.25, linewidth=0)
    ax.plot(rows[column], color=colour, label=label, marker="o" if len(rows) == 1 else None)


def _fertility(ax: Axes, rows: pd.DataFrame) -> None:
    ax.plot(rows["tfr"], color=ORANGE, label="Total", marker="o" if len(rows) == 1 else None)
    if "tfr_source" in rows:
        for source, marker in (("interpolated", "."), ("approximated", "x")):
            if len(derived := rows.loc[rows["tfr_source"] == source, "tfr"]):
                ax.plot(derived, marker, color="black", ms=2.5, label=f"Total, {source}")
    _band(ax, rows, "efr_labour", BLUE, "Labour effective")
    ax.plot(rows["replacement_efr_labour"], color=GREY, ls=":", label="Its replacement level")
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 2.5, 5, 10]))


@styled
def fertility(rows: pd.DataFrame, interval: float, dates: xr.Dataset | None) -> Figure:
    """Figure 5 for one unit, with its survival and any posteriors of its transition's dates."""
    name, rows = rows["name"].iloc[0], _by_year(rows)
    heights = [3, 1.6] + ([] if dates is None else [1.1])
    figure = new_figure(8.5, sum(heights) + 0.9)
    top, middle, *bottom = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    _fertility(top, rows)
    uncertain = rows["efr_labour_low"].notna().any()
    bands = f" (bands: {interval:.0%} intervals)" if uncertain else ""
    top.set(title=literal(f"{name}: total and effective fertility{bands}"), ylim=(0, None))
    top.set_ylabel("Children per woman")
    top.legend(loc="lower left", ncols=3)

    _band(middle, rows, "survival_labour", GREEN, "Used above")
    others = {
        "_period": ("Birth year's death rates", GREY, "--"),
        "_un": ("UN projection", PURPLE, "-."),
    }
    for basis, (label, colour, dashes) in others.items():
        if (column := f"efr_labour{basis}") in rows:
            other = rows[column] / rows["efr_labour"] * rows["survival_labour"]
            if not np.allclose(other.dropna(), rows["survival_labour"][other.notna()]):
                middle.plot(other, color=colour, ls=dashes, lw=1, label=label)
    if len(unseen := rows.index[rows["years_unobserved"] > 0]):
        label = "Shaded: partly projected or assumed"
        middle.axvspan(unseen[0] - 0.5, unseen[-1], color=GREY, alpha=0.1, lw=0, label=label)
    middle.set_ylabel("Alive at working ages")
    middle.yaxis.set_major_formatter(PercentFormatter(1))
    middle.legend(loc="best")
    if dates is not None:
        _dates(top, bottom[0], dates, rows.index[0], rows.index[-1])
    figure.axes[-1].set_xlabel("Year of birth")
    return figure


def _dates(top: Axes, strip: Axes, dates: xr.Dataset, first: int, last: int) -> None:
    rates = [str(rate) for rate in dates["rate"].to_numpy()]
    shown = np.arange(first - _DATES_REACH, last + _DATES_REACH + 1)
    left, right = float(first), float(last)
    for level, rate in enumerate(rates):
        for event, colour in (("start", VERMILION), ("end", PURPLE)):
            draws = dates[event].sel(rate=rate).dropna("sample").to_numpy()
            counts = np.histogram(draws, np.append(shown, shown[-1] + 1) - 0.5)[0]
            if not counts.any():
                continue
            median = float(np.median(draws))
            spread = np.subtract(*np.quantile(draws, [0.75, 0.25]))
            density = gaussian_filter1d(counts.astype(float), max(0.7, spread / 5))
            density = np.where(density > 0.01 * density.max(), density / density.max(), np.nan)
            strip.fill_between(
                shown,
                level,
                level + 0.85 * density,
                color=colour,
                alpha=0.6,
                lw=0,
                label=f"{event.capitalize()} of decline",
            )
            if shown[0] <= median <= shown[-1]:
                top.axvline(
                    median, color=colour, lw=0.8, ls="-" if rate == "cbr" else "--", alpha=0.6
                )
                left, right = min(left, median - 10), max(right, median + 10)
    strip.set(xlim=(left - 2, right + 2), ylim=(0, len(rates) + 0.6))
    strip.set_yticks(np.arange(len(rates)) + 0.4, [_RATE_NAMES.get(rate, rate) for rate in rates])
    if entries := dict(zip(*strip.get_legend_handles_labels()[::-1], strict=True)):
        strip.legend(entries.values(), entries.keys(), loc="upper right", ncols=2, borderpad=0)


@styled
def side_by_side(table: pd.DataFrame) -> Figure:
    groups = table.groupby("code", sort=False)
    figure, axes = _panels(len(groups), sharey=True)
    for ax, (_, rows) in zip(axes, groups, strict=True):
        _fertility(ax, _by_year(rows))
        ax.set_title(literal(rows["name"].iloc[0]))
    axes[0].set_ylim(0)
    figure.supylabel("Children per woman", fontsize=10)
    _legend_above(figure, axes[0])
    return figure


@styled
def decomposition(table: pd.DataFrame) -> Figure:
    """Figure 4: each decade's change in total fertility as its two parts."""
    groups = table.groupby("code", sort=False)
    figure, axes = _panels(len(groups), sharey=True)
    for ax, (_, rows) in zip(axes, groups, strict=True):
        rows = rows[rows["first_year"] // 10 == (rows["last_year"] - 1) // 10]
        middle = rows["first_year"] // 10 * 10 + 5
        for part, shift, colour, label in (
            ("compensatory", -2, GREEN, "Offsets better survival"),
            ("altering", 2, BLUE, "Changes surviving children"),
        ):
            bars = ax.bar(middle + shift, rows[part], 3.8, color=colour, label=label)
            for bar, years in zip(bars, rows["last_year"] - rows["first_year"], strict=True):
                bar.set_alpha(1 if years >= 5 else 0.35)
            ax.vlines(middle + shift, rows[f"{part}_low"], rows[f"{part}_high"], "black", lw=1)
        ax.plot(
            middle,
            rows["tfr_change"],
            "o",
            color=ORANGE,
            mec="black",
            mew=0.5,
            label="Total fertility",
        )
        ax.axhline(0, color=GREY, lw=0.6)
        ax.set_title(literal(rows["name"].iloc[0]))
        ax.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    figure.supylabel("Mean change, % a year", fontsize=10)
    _legend_above(figure, axes[0])
    return figure


def local_line(x: FloatArray, y: FloatArray, weights: FloatArray, at: FloatArray) -> FloatArray:
    """Local linear regression with a normal kernel."""
    near = weights * np.exp(-0.5 * ((x - at[:, None]) / _BANDWIDTH) ** 2)
    return np.array(
        [np.polyfit(x - a, y, 1, w=np.sqrt(w))[1] for a, w in zip(at, near, strict=True)]
    )


@styled
def income(table: pd.DataFrame, years: Sequence[int]) -> Figure:
    """Figure 9: fertility against income in a few years."""
    figure, axes = _panels(2, 4, sharey=True)
    for ax, column, title in zip(
        axes, ("tfr", "efr_labour"), ("Total", "Labour effective"), strict=True
    ):
        for year, colour in zip(years, PALETTE, strict=False):
            rows = table[table["year"] == year]
            x = np.log(rows["gdp_per_head"].to_numpy())
            y, people = rows[column].to_numpy(), rows["population"].to_numpy()
            ax.scatter(np.exp(x), y, np.sqrt(people) / 250, colour, alpha=0.25, linewidths=0)
            at = np.linspace(np.quantile(x, 0.05), np.quantile(x, 0.95), 40)
            ax.plot(np.exp(at), local_line(x, y, people, at), color=colour, lw=2, label=str(year))
        ax.set(xscale="log", xlabel="GDP per head", title=f"{title} fertility")
        ax.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
        ax.xaxis.set_minor_formatter(NullFormatter())
    axes[0].set(ylabel="Children per woman", ylim=(0, None))
    axes[1].legend()
    return figure


@styled
def cohort_sizes(table: pd.DataFrame) -> Figure:
    """Figure 1: births times survival against the people later counted."""
    groups = table.groupby("age")
    figure, axes = _panels(len(groups), 3)
    for ax, (age, rows) in zip(axes, groups, strict=True):
        ax.scatter(rows["actual"], rows["predicted"], 8, BLUE, alpha=0.4, linewidths=0)
        ends = [rows["actual"].min(), rows["actual"].max()]
        ax.plot(ends, ends, color=GREY, lw=0.8)
        error = (rows["predicted"] / rows["actual"] - 1).abs().median()
        ax.set(xscale="log", yscale="log", xlabel="People in the data", ylabel="Predicted")
        ax.set_title(f"Ages {age}-{age + 4}: median error {error:.1%}")
    return figure


@styled
def approximations(table: pd.DataFrame) -> Figure:
    """Figure A.3: the shortcuts beside the full measures, all in children."""
    groups = table.groupby("code", sort=False)
    figure, axes = _panels(len(groups))
    for ax, (_, rows) in zip(axes, groups, strict=True):
        rows, name = _by_year(rows), rows["name"].iloc[0]
        per_daughter = 1 + rows["sex_ratio_at_birth"]
        ax.plot(rows["efr_labour"], color=BLUE, label="Labour")
        ax.plot(rows["efr_labour_period"], color=BLUE, ls="--", lw=1, label="Labour, by period")
        ax.plot(per_daughter * rows["efr_reproductive"], color=VERMILION, label="Reproductive")
        ax.plot(
            per_daughter * rows["nrr"],
            color=VERMILION,
            ls="--",
            lw=1,
            label="Net reproduction rate",
        )
        ax.set_title(literal(name))
    figure.supylabel("Children per woman", fontsize=10)
    _legend_above(figure, axes[0])
    return figure


@styled
def stand_in(table: pd.DataFrame, *, by_period: bool) -> Figure:
    """Figure 2, the net reproduction rate beside both measures; or figure 3, its cousin by period.

    Figure 3 keeps the paper's factor of 2, where 1 plus the sex ratio would give figure 2's line.
    """
    groups = table.groupby("code", sort=False)
    figure, axes = _panels(len(groups), 3.4)
    basis, words = ("_period", ", by period") if by_period else ("", "")
    for ax, (_, rows) in zip(axes, groups, strict=True):
        rows, name = _by_year(rows), rows["name"].iloc[0]
        per_daughter = 1 + rows["sex_ratio_at_birth"]
        style: dict[str, Any] = {"marker": "o" if len(rows) == 1 else ""}
        ax.plot(rows[f"efr_labour{basis}"], c=BLUE, label=f"Labour effective{words}", **style)
        daughters = per_daughter * rows[f"efr_reproductive{basis}"]
        ax.plot(daughters, c=VERMILION, label=f"Reproductive effective{words}", **style)
        label = "Twice total over replacement fertility" if by_period else "Net reproduction rate"
        ax.plot(rows["nrr"] * (2 if by_period else per_daughter), "k--", lw=1, label=label, **style)
        ax.set(title=literal(name), xlabel="Year of birth")
    axes[0].set_ylabel("Children per woman")
    _legend_above(figure, axes[0])
    return figure


@styled
def same_income(table: pd.DataFrame, low: float, high: float) -> Figure:
    """Figure 10: population-weighted densities of fertility among countries of like income."""
    figure = new_figure()
    ax = figure.subplots()
    at = np.linspace(0, table["tfr"].max() + 3 * _CHILDREN_BANDWIDTH, 300)
    for (year, rows), colour in zip(table.groupby("year"), PALETTE, strict=False):
        shares = rows["population"] / rows["population"].sum()
        largest = f"{rows.loc[shares.idxmax(), 'name']} has {shares.max():.0%} of their people"
        label = literal(f"{year}: {len(rows)} countries; {largest}")
        for column, dashes in (("efr_labour", "-"), ("tfr", "--")):
            humps = norm.pdf(at[:, None], rows[column].to_numpy(), _CHILDREN_BANDWIDTH)
            own = label if dashes == "-" else None
            ax.plot(at, humps @ shares.to_numpy(), dashes, color=colour, label=own)
    ax.set(
        title=f"Labour effective (solid) and total (dashed) fertility at a GDP of {low:,.0f} to "
        f"{high:,.0f} a head",
        xlabel="Children per woman",
        ylabel="Density, weighted by population",
        ylim=0,
    )
    ax.legend()
    return figure


@styled
def held_out(cases: pd.DataFrame, interval: float) -> Figure:
    """Where the held-out outcomes fell among the simulated futures. Flat is ideal."""
    groups = cases.groupby("measure")
    figure, axes = _panels(len(groups), sharey=True)
    tail = (1 - interval) / 2
    for ax, (measure, rows) in zip(axes, groups, strict=True):
        ax.hist(
            rows["rank"],
            bins=10,
            range=(0, 1),
            weights=np.full(len(rows), 1 / len(rows)),
            color=BLUE,
        )
        ax.axhline(0.1, color=GREY, ls="--", lw=1)
        inside = rows["rank"].between(tail, 1 - tail).mean()
        ax.set_title(
            f"{str(measure).capitalize()}\n"
            f"{inside:.0%} of {len(rows)} in the {interval:.0%} interval",
            fontsize=10,
        )
        ax.set_xlabel("Share of futures below the outcome")
    axes[0].set_ylabel("Share of outcomes")
    axes[0].yaxis.set_major_formatter(PercentFormatter(1, 0))
    return figure
