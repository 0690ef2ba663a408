"""A fit's series and dates, as the report's explorer draws them in the browser."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayes_demo.data.credits import NATURAL_EARTH
from bayes_demo.data.outlines import country_outlines
from bayes_demo.data.phrases import listing
from bayes_demo.data.shapes.plane import Shapes
from bayes_demo.inference.options import interval_quantiles
from bayes_demo.report import Picture
from bayes_demo.report.atlas import (
    Atlas,
    Date,
    Line,
    Measure,
    Series,
    Unit,
    decimals_for,
    density,
    outline,
    quantiles,
    steps,
    thinned_grid,
    with_flat_map,
)
from bayes_demo.report.formatting import format_number, format_probability
from bayes_demo.transition.inputs.indicators import CRUDE_RATES, Indicator
from bayes_demo.transition.inputs.series import SeriesSet
from bayes_demo.transition.least_squares import estimator
from bayes_demo.transition.maps import own_shapes
from bayes_demo.transition.plots import colour_of
from bayes_demo.transition.result.estimates import Estimates
from bayes_demo.transition.result.tables import PINNED, date_text, with_stalls
from bayes_demo.transition.view import DatesView, LeastSquaresView, UnitsView

_DATES = ("start", "onset", "end")
_CASES = (
    "the whole transition observed",
    "its start missed",
    "its end to come",
    "its start missed and its end to come",
    "not begun",
    "over before the data",
)
_FEWEST_ON_A_MAP = 20  # Fewer leave the map grey, and all have their names on the timeline.
_CURVE_DRAWS, _DENSITY_DRAWS = 400, 1000
_VISIBLE_SHIFT = 1.5  # In sizes.
_REACH, _MARGIN = 100, 8  # Years shown beyond the data, at most; and beyond all that is drawn.

type Rows = Sequence[Any]


def posterior_atlas(fit: DatesView, interval: float, forecast: pd.DataFrame) -> Atlas:
    estimates, table = fit.estimates, with_stalls(fit.summary(interval), fit.stalls())
    ahead = {} if forecast.empty else dict(list(forecast.groupby(["code", "rate"])))
    dates = () if estimates.variant.flat else _DATES
    units = []
    for code, rows in _by_unit(fit, table).items():
        span = _years_shown(rows, fit.forecast_year or -np.inf)
        series = [
            _posterior_series(estimates, row, dates, span, interval, ahead.get((code, row["rate"])))
            for row in rows
        ]
        units.append(Unit(code, rows[0]["name"], span, series))
    caption = (
        "Each bar of the timeline runs from the "
        f"median start to the median end, and the thin line is the {interval:.0%} interval of the "
        "chosen date. A date is hollow if the data do not pin it down."
    )
    return _atlas(fit, units, dates, "onset", caption)


def least_squares_atlas(fit: LeastSquaresView) -> Atlas:
    table, units = fit.summary(fit.interval).assign(line=fit.lines), []
    for code, rows in _by_unit(fit, table).items():
        series = [_least_squares_series(fit.series, row) for row in rows]
        places = [fit.series.index(code, row["rate"]) for row in rows]
        first = np.nanmin([*fit.series.first[places], *(r["start_projected"] for r in rows)])
        span = (first - _MARGIN, fit.series.last[places].max() + _MARGIN)
        units.append(Unit(code, rows[0]["name"], span, series))
    caption = "A date that the data do not show is left out. A projected one is hollow."
    return _atlas(fit, units, ("start", "end"), "start", caption)


def own_map(fit: UnitsView) -> list[Picture]:
    """For export, if the fit has shapes or coordinates of its own."""
    if own_shapes(fit.draws, fit.units) is None:
        return []
    return [Picture(fit.map, "map_of_units", "")]


def _by_unit(fit: UnitsView, table: pd.DataFrame) -> dict[str, list[Any]]:
    published = fit.published_beside(table)[["start", "end"]].add_prefix("published_")
    found: dict[str, list[Any]] = {}
    for row in table.join([published, fit.published_text(table)]).to_dict("records"):
        found.setdefault(row["code"], []).append(row)
    return found


def _atlas(
    fit: UnitsView, units: list[Unit], dates: Sequence[str], first_date: str, caption: str
) -> Atlas:
    countries = fit.units.loc[fit.codes].query("kind == 'country'")
    places, outlines = {}, {}
    shapes = own_shapes(fit.draws, fit.units) if dates and len(units) > 1 else None
    if shapes:
        caption += _about_own_map(shapes, units)
    elif dates and len(countries) >= _FEWEST_ON_A_MAP:
        located = countries[["longitude", "latitude"]].dropna()
        places = {str(code): (x, y) for code, x, y in located.itertuples()}
        outlines = {code: list(map(outline, rings)) for code, rings in country_outlines().items()}
        caption += f" On the map it is hatched, and grey means no date. {NATURAL_EARTH}"
    atlas = Atlas(
        measures=[_measure(indicator, fit.indicators) for indicator in fit.indicators],
        dates=dates,
        units=sorted(units, key=lambda unit: unit.name),
        first_unit=max(units, key=_clarity).key,
        first_date=first_date,
        places=places,
        outlines=outlines,
        overview_caption=caption,
    )
    return with_flat_map(atlas, shapes) if shapes else atlas


def _about_own_map(shapes: Shapes, units: Sequence[Unit]) -> str:
    text = " On the map it is hatched, and grey means no date." if shapes.areas else ""
    placed = {*shapes.areas, *shapes.points}
    if lacking := [unit.name for unit in units if unit.key not in placed]:
        text += f" Without a place on the map: {listing(lacking)}."
    return text


def _clarity(unit: Unit) -> tuple[bool, int, int, int]:
    """The page opens on a unit that shows what a transition is: no warning, and firm dates."""
    return (
        not any(series.warnings for series in unit.series),
        sum(s.dates[d].firm for s in unit.series for d in ("onset", "end") if d in s.dates),
        sum(date.firm for series in unit.series for date in series.dates.values()),
        sum(len(line.x) for series in unit.series for line in series.lines if line.style == "data"),
    )


def _measure(indicator: Indicator, indicators: Sequence[Indicator]) -> Measure:
    unit = "per 1,000 people" if indicator.name in CRUDE_RATES else indicator.unit
    return Measure(
        label=indicator.label if indicator.from_data else indicator.label.capitalize(),
        noun=indicator.noun,
        axis=unit[:1].upper() + unit[1:] or indicator.name,
        colour=colour_of(indicator.name, indicators),
        log=bool(indicator.log),
        from_zero=not (indicator.signed or indicator.log),
    )


def _years_shown(rows: Rows, until: float) -> tuple[float, float]:
    first, last = min(r["first_year"] for r in rows), max(r["last_year"] for r in rows)
    earliest = np.nanmin([first, *(row["start_low"] for row in rows)])
    latest = np.nanmax([last, *(row["end_high"] for row in rows)])
    return (
        round(max(earliest, first - _REACH) - _MARGIN),
        round(max(min(latest, last + _REACH) + _MARGIN, until)),
    )


def _data_lines(series: SeriesSet, s: int) -> list[Line]:
    rows, indicator = series.rows(s), series.indicator(s)
    years, values = series.year[rows], indicator.own_scale(series.value[rows])
    decimals, computed = decimals_for(values, indicator.log), series.reconstructed[rows]
    lines = []
    if not computed.all():
        lines.append(Line("data", steps(years[~computed], 2), steps(values[~computed], decimals)))
    if computed.any():
        x, y = steps(years[computed], 2), steps(values[computed], decimals)
        lines.append(Line("reconstructed", x, y))
    return lines


def _posterior_series(
    estimates: Estimates,
    row: Any,
    dates: Sequence[str],
    span: tuple[float, float],
    interval: float,
    forecast: pd.DataFrame | None,
) -> Series:
    s = estimates.series.index(row["code"], row["rate"])
    indicator, draws = estimates.series.indicator(s), estimates.values(s, _DENSITY_DRAWS)
    lines = [*_trend_lines(estimates, s, span, interval), *_data_lines(estimates.series, s)]
    if forecast is not None:
        kept = forecast.iloc[thinned_grid(len(forecast))]
        decimals = decimals_for(kept[["low", "high"]].to_numpy().ravel(), indicator.log)
        years = steps(kept["year"], 0)
        lines += [Line("forecast", years, steps(kept[edge], decimals)) for edge in ("low", "high")]
    warnings = []
    if not row["converged"]:
        warnings.append(f"Failed diagnostics: {indicator.noun.lower()}.")
    if row["misfit"]:
        warnings.append(f"Misfit in {indicator.noun.lower()}: {row['misfit']}.")
    return Series(
        measure=estimates.series.rates.index(row["rate"]),
        lines=lines,
        dates={date: _date(row, date, draws[date].ravel(), span) for date in dates},
        account=_account(row, indicator, dates, indicator.drifts(estimates.variant.after)),
        published=_published(row),
        warnings=warnings,
    )


def _trend_lines(
    estimates: Estimates, s: int, span: tuple[float, float], interval: float
) -> list[Line]:
    series, indicator = estimates.series, estimates.series.indicator(s)
    years, trends = estimates.trend(s, *span)
    kept = thinned_grid(len(years))
    years = years[kept]
    low, median, high = quantiles(trends[:, kept], interval_quantiles(interval))
    decimals, x = decimals_for(low if indicator.log else median, indicator.log), steps(years, 1)
    lines = [
        Line("band", steps([*years, *years[::-1]], 1), steps([*low, *high[::-1]], decimals)),
        Line("trend", x, steps(median, decimals)),
    ]
    if estimates.variant.waves:
        (curve,) = quantiles(estimates.curve(s, years, _CURVE_DRAWS), [0.5])
        lines.append(Line("curve", x, steps(curve, decimals)))
    rows = series.rows(s)
    if series.source[rows].min() < 0 <= series.source[rows].max():  # Rivals' would hide the data.
        shifts, seen = np.median(estimates.source_bias(s, _CURVE_DRAWS), axis=0), series.year[rows]
        trend = np.interp(seen, years, indicator.fitted_scale(median))
        shifted = indicator.own_scale(trend + shifts)
        visible = np.flatnonzero(abs(shifts) > _VISIBLE_SHIFT * indicator.size)
        lines += [
            Line("aside", steps(seen[run], 1), steps(shifted[run], decimals))
            for run in np.split(visible, np.flatnonzero(np.diff(visible) > 1) + 1)
            if len(run) > 1
        ]
    return lines


def _date(row: Any, date: str, draws: np.ndarray, span: tuple[float, float]) -> Date:
    year, low, high = (round(row[date + end], 1) for end in ("", "_low", "_high"))
    firm = row[f"{date}_status"] == PINNED
    return Date(year, date_text(row, date), firm, (low, high), density(draws, span))


def _published(row: Any) -> Mapping[str, float]:
    return {d: row[f"published_{d}"] for d in ("start", "end") if pd.notna(row[f"published_{d}"])}


def _account(row: Any, indicator: Indicator, dates: Sequence[str], drifts: bool) -> str:
    """What the figure does not show."""
    if not dates:
        return f"Level {format_number(row['pre'])}."
    ended = "its steep part had ended" if drifts else "it had ended"
    sentences = [
        f"{_levels(row)}, halfway in {date_text(row, 'halfway')}.",
        f"Onset from the peak: {date_text(row, 'peak_onset')}.",
        f"Likeliest case: {_CASES[row['case'] - 1]}.",
        f"Probability that the {indicator.change} had begun by {row['last_year']:.0f}: "
        f"{format_probability(row['p_started'])}; that {ended}: "
        f"{format_probability(row['p_ended'])}.",
    ]
    if row["stalls"]:
        sentences.append(f"It probably had {row['stalls']}.")
    if row["caution"]:
        sentences.append(f"Caution: {row['caution']}.")
    return " ".join(sentences) + _published_words(row)


def _levels(row: Any) -> str:
    return f"From {format_number(row['pre'])} to {format_number(row['post'])}"


def _published_words(row: Any) -> str:
    text = row["published"].replace("*", " (projected)")
    return f" Published: {text}." if _published(row) else ""


def _least_squares_series(series: SeriesSet, row: Any) -> Series:
    s, projected = series.index(row["code"], row["rate"]), row["start_projected"]
    line: estimator.Line = row["line"]
    corners = [series.first[s], line.start, line.end, series.last[s]]
    levels = [line.pre, line.pre, line.post, line.post]
    lines = [Line("trend", steps(corners, 1), steps(levels, 2)), *_data_lines(series, s)]
    dates = {d: Date(row[d], f"{row[d]:.0f}", True) for d in ("start", "end") if pd.notna(row[d])}
    if pd.notna(projected):
        level = line.pre + (line.pre - line.post) * (line.start - projected) / (
            line.end - line.start
        )
        lines.append(Line("aside", steps([projected, line.start], 1), steps([level, line.pre], 2)))
        dates["start"] = Date(round(projected, 1), f"{projected:.0f} projected", False)
    account = f"{_levels(row)}. Case: {_CASES[line.case - 1]}.{_published_words(row)}"
    return Series(series.rates.index(row["rate"]), lines, dates, account, _published(row))
