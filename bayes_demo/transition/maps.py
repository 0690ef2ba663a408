"""A map of one of the dates or levels, with a panel for each indicator."""

import warnings
from collections.abc import Sequence
from pathlib import Path

import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from bayes_demo.data.shapes.plane import Shapes
from bayes_demo.data.shapes.sources import (
    Matched,
    ShapeSource,
    has_own_coordinates,
    known_shapes,
    read_shapes,
)
from bayes_demo.errors import BayesDemoWarning, InputError
from bayes_demo.inference import options, storage
from bayes_demo.report.maps import MapPanel, map_figure
from bayes_demo.transition.checks.statuses import PINNED, WIDEST_PINNED
from bayes_demo.transition.inputs.indicators import Indicator

_DATES = {
    "onset": "onset",
    "peak_onset": "onset from the peak",
    "start": "start",
    "halfway": "halfway point",
    "end": "end",
}
_LEVELS = {"pre": "level before", "post": "level after"}
# A level is seen in the data only as well as the date beside it.
_DATE_BESIDE = {"pre": "start", "post": "end"}


def shapes_to_store(source: ShapeSource, units: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """The table "shapes" of a new fit, and its notes."""
    matched = read_shapes(source, units)
    return _with_warning(matched).to_table(), [*matched.notes, *filter(None, [matched.lacking])]


def own_shapes(tree: xr.DataTree, units: pd.DataFrame) -> Shapes | None:
    """Those that a fit was given, in a file or as coordinates in its data."""
    if stored := _stored_shapes(tree):
        return stored
    return known_shapes(units).shapes if has_own_coordinates(units) else None


def shapes_to_draw(source: ShapeSource, tree: xr.DataTree, units: pd.DataFrame) -> Shapes:
    """Those of `source` if there is one, else the fit's own, else the world's."""
    if source is not None:
        return _with_warning(read_shapes(source, units))
    return _stored_shapes(tree) or _with_warning(known_shapes(units))


def _stored_shapes(tree: xr.DataTree) -> Shapes | None:
    if "table_shapes" not in tree:
        return None
    return Shapes.from_table(storage.stored_table(tree, "shapes"))


def _with_warning(matched: Matched) -> Shapes:
    if matched.lacking:
        own_files = (str(Path(__file__).parent),)
        warnings.warn(matched.lacking, BayesDemoWarning, skip_file_prefixes=own_files)
    return matched.shapes


def dates_map(
    dates: pd.DataFrame,
    indicators: Sequence[Indicator],
    shapes: Shapes,
    of: str | None,
    rate: str | None,
) -> Figure:
    """`dates` is a fit's summary with 90% intervals, by which a date is judged."""
    held = [name for name in _DATES | _LEVELS if name in dates and dates[name].notna().any()]
    column = held[0] if of is None else options.choice("of", of, held)
    if rate is not None:
        chosen = options.choice("rate", rate, [indicator.name for indicator in indicators])
        indicators = [indicator for indicator in indicators if indicator.name == chosen]
    placed = dates[dates["code"].isin([*shapes.areas, *shapes.points])].dropna(subset=column)
    panels = [
        _panel(rows, indicator, column)
        for indicator in indicators
        if len(rows := placed[placed["rate"] == indicator.name])
    ]
    if not panels:
        raise InputError(f"No unit on the map has an estimate of {column}. Map something else.")
    return map_figure(shapes, panels)


def _panel(rows: pd.DataFrame, indicator: Indicator, column: str) -> MapPanel:
    subject = indicator.label[:1].upper() + indicator.label[1:]
    date = _DATE_BESIDE.get(column, column)
    if column in _LEVELS:
        title = f"{subject}: {_LEVELS[column]} the {indicator.change}"
        label = indicator.unit[:1].upper() + indicator.unit[1:]
    else:
        title, label = f"{subject}: {_DATES[column]} of the {indicator.change}", "Year"
    by_least_squares = "start_projected" in rows
    unsure = rows[date].isna() if by_least_squares else ~_pinned(rows, date)
    doubt = "not observed" if by_least_squares else "not pinned down"
    return MapPanel(
        title=title,
        label=label,
        values=dict(zip(rows["code"], rows[column], strict=True)),
        unsure=set(rows.loc[unsure, "code"]),
        unsure_label=f"{_DATES[date].capitalize()} {doubt}",
        whole_numbers=column in _DATES,
    )


def _pinned(rows: pd.DataFrame, date: str) -> pd.Series:
    """A date that has no status must have a narrow interval within the data, and no misfit."""
    if rows[date].isna().all():  # A flat fit has a level, and no dates to doubt.
        return rows[date].isna()
    if f"{date}_status" in rows:
        return rows[f"{date}_status"] == PINNED
    low, high = rows[f"{date}_low"], rows[f"{date}_high"]
    within = (low >= rows["first_year"]) & (high <= rows["last_year"])
    moves = (rows["p_decline"] >= 0.9) & (rows["misfit"] == "")
    return within & moves & (high - low <= WIDEST_PINNED)
