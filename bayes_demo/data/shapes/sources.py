"""The shapes of a fit's units, from whatever the user has. `units` is as `Panel.units`."""

import os
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_demo.data.outlines import country_outlines
from bayes_demo.data.panel import Panel
from bayes_demo.data.phrases import counted, listing
from bayes_demo.data.shapes.features import (
    LATITUDES,
    LONGITUDES,
    Feature,
    coordinate_columns,
    degrees,
    geojson_features,
    read_features,
    table_features,
)
from bayes_demo.data.shapes.matching import match_features
from bayes_demo.data.shapes.plane import Shapes, in_degrees, on_the_page
from bayes_demo.errors import InputError

# A file, GeoJSON as a dictionary, a GeoDataFrame, or a DataFrame of coordinates.
type ShapeSource = Any

COORDINATES = (*LONGITUDES, *LATITUDES)

_NAMED = 40
_FEWEST_DEGREES_FOR_COASTS = 8  # The world's outlines are too coarse for a smaller map.


class Matched(NamedTuple):
    """`notes` say how the features were read, and `lacking` names the units without one, if any."""

    shapes: Shapes
    notes: list[str]
    lacking: str


def read_shapes(source: ShapeSource, units: pd.DataFrame) -> Matched:
    where, features, by = _features(source)
    by, matches = match_features(features, units, where, by)
    grouped: dict[str, list[Feature]] = {}
    for place, code in matches.items():
        if len(features[place].vertices):
            grouped.setdefault(code, []).append(features[place])
    if not grouped:
        raise InputError(f"{where}: the features that name units have no polygons or points.")
    others = [feature for place, feature in enumerate(features) if place not in matches]
    merged = {code: _merged(parts) for code, parts in grouped.items()}

    notes = [f"The map is from {where}, matched to {counted(len(merged), 'unit')} by {by}."]
    if not in_degrees(features):
        notes.append("Its positions are not degrees, so they are drawn as already projected.")
    if several := [code for code, parts in grouped.items() if _differ(parts)]:
        names = listing(units.loc[several, "name"], _NAMED)
        notes.append(f"Several features have the same {by}, and are drawn as one unit: {names}.")
    if others:
        labels = Counter(feature.labels.get(by) or "one unnamed" for feature in others)
        notes.append(f"Features that match no fitted unit: {listing(labels, _NAMED)}.")
    return Matched(on_the_page(merged, others), notes, _lacking(units, merged, where))


def _features(source: ShapeSource) -> tuple[str, list[Feature], str]:
    """What to call the source, its features, and the property to match by if one is named."""
    if isinstance(source, str | os.PathLike):
        path, by = os.fspath(source), ""
        if "=" in path and not os.path.exists(path):  # noqa: PTH110 - Path refuses a long text.
            path, _, by = path.rpartition("=")
        return Path(path).name, read_features(Path(path).expanduser()), by
    where = "the given shapes"
    collection = getattr(source, "__geo_interface__", source)
    if isinstance(collection, Mapping):
        return where, geojson_features(collection, where), ""
    if isinstance(source, pd.DataFrame):
        return where, table_features(source, where), ""
    raise InputError(
        f"shapes is a {type(source).__name__}. Give the path of a GeoJSON file, a GeoDataFrame, or "
        "a table with latitude and longitude."
    )


def _merged(parts: Sequence[Feature]) -> Feature:
    polygons = [polygon for part in parts for polygon in part.polygons]
    return Feature({}, polygons, parts[0].point)


def _differ(parts: Sequence[Feature]) -> bool:
    """A table with a row for each year repeats the same point."""
    return any(not np.array_equal(part.vertices, parts[0].vertices) for part in parts[1:])


def _lacking(units: pd.DataFrame, placed: Mapping[str, Feature], where: str) -> str:
    names = units.loc[~units.index.isin(list(placed)), "name"]
    return (
        f"Not on the map, for want of a place in {where}: {listing(names, _NAMED)}."
        if len(names)
        else ""
    )


def with_coordinates(units: pd.DataFrame, panel: Panel) -> pd.DataFrame:
    """Units that are not countries get the first latitude and longitude that the data give."""
    units = units.copy()
    for table in (panel.frame, panel.tables.get("attributes", pd.DataFrame())):
        if columns := coordinate_columns(table.columns):
            given = table.dropna(subset=list(columns)).drop_duplicates("code").set_index("code")
            for code in given.index.intersection(units.index[units["kind"] != "country"]):
                longitude, latitude = given.loc[code, list(columns)]
                point = degrees(longitude, latitude, str(units.loc[code, "name"]))
                if point is not None:
                    units.loc[code, ["longitude", "latitude"]] = point
    return units


def has_own_coordinates(units: pd.DataFrame) -> bool:
    return bool(units.loc[units["kind"] != "country", "latitude"].notna().any())


def known_shapes(units: pd.DataFrame) -> Matched:
    """With no file: a country has its outline, and any other unit its coordinates."""
    world = {
        code: Feature({}, [[ring] for ring in rings]) for code, rings in country_outlines().items()
    }
    placed = {}
    for code, unit in units.to_dict("index").items():
        if unit["kind"] == "country" and code in world:
            placed[str(code)] = world.pop(str(code))
        elif pd.notna(unit["latitude"]):
            placed[str(code)] = Feature({}, point=np.array([unit["longitude"], unit["latitude"]]))
    if not placed:
        raise InputError(
            'Nothing says where these units lie. Add shapes="districts.geojson", or give the data '
            "columns latitude and longitude."
        )
    extent = np.ptp(np.vstack([feature.vertices for feature in placed.values()]), axis=0).max()
    coasts = list(world.values()) if extent >= _FEWEST_DEGREES_FOR_COASTS else []
    return Matched(on_the_page(placed, coasts), [], _lacking(units, placed, "the data"))
