"""Reading the features of a GeoJSON file, or the rows of a table of coordinates."""

import io
import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayes_demo.arrays import FloatArray
from bayes_demo.data.countries import plain_words
from bayes_demo.data.phrases import listing, quoted
from bayes_demo.errors import InputError

type Polygon = list[FloatArray]  # Its outer ring, then its holes. A ring has a row of x, y a point.

LONGITUDES = ("longitude", "lon", "long", "lng")
LATITUDES = ("latitude", "lat")

_CONVERT = "Save it as GeoJSON, with QGIS or with GeoPandas' to_file."
_OTHER_FORMATS = (".shp", ".dbf", ".gpkg", ".kml", ".kmz", ".zip", ".gz", ".xlsx")


@dataclass(frozen=True, eq=False)
class Feature:
    """`labels` holds its properties as text. `point` counts only if it has no polygons."""

    labels: Mapping[str, str]
    polygons: list[Polygon] = field(default_factory=list)
    point: FloatArray | None = None

    @property
    def vertices(self) -> FloatArray:
        if self.polygons:
            return np.vstack([polygon[0] for polygon in self.polygons])
        return np.empty((0, 2)) if self.point is None else self.point[None]


def read_features(path: Path) -> list[Feature]:
    if path.suffix.lower() in _OTHER_FORMATS:
        raise InputError(f"{path}: is not GeoJSON, nor a CSV file of coordinates. {_CONVERT}")
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Give the path of a GeoJSON file.") from None
    try:
        text = content.decode("utf-16" if content[:2] == b"\xff\xfe" else "utf-8-sig")
    except UnicodeDecodeError:
        text = content.decode("cp1252", errors="replace")
    if path.suffix.lower() == ".csv":
        return table_features(_table(text, path), str(path))
    try:
        collection = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: is not valid JSON ({error}). {_CONVERT}") from None
    return geojson_features(collection, str(path))


def geojson_features(collection: Any, where: str) -> list[Feature]:
    kind = collection.get("type") if isinstance(collection, Mapping) else None
    if kind == "Topology":
        raise InputError(f"{where}: is TopoJSON, not GeoJSON. {_CONVERT}")
    if kind not in ("FeatureCollection", "Feature"):
        raise InputError(f"{where}: holds no GeoJSON FeatureCollection. {_CONVERT}")
    listed = [collection] if kind == "Feature" else collection.get("features")
    features = []
    for number, written in enumerate(listed if isinstance(listed, list | tuple) else [], 1):
        try:
            features.append(_feature(written))
        except (AttributeError, IndexError, KeyError, OverflowError, TypeError, ValueError):
            raise InputError(
                f"{where}, feature {number}: its geometry or properties are damaged. Each position "
                "must be two numbers, in lists nested as its type requires. Export the file again."
            ) from None
    if not any(len(feature.vertices) for feature in features):
        raise InputError(f"{where}: has no polygons or points. Give the units' areas or places.")
    return features


def _feature(written: Mapping[str, Any]) -> Feature:
    properties = {"id": written.get("id")} | dict(written.get("properties") or {})
    polygons: list[Polygon] = []
    points: list[Any] = []
    for kind, coordinates in _geometries(written["geometry"]):
        if kind == "Polygon":
            polygons.append([_positions(ring) for ring in coordinates])
        elif kind == "MultiPolygon":
            polygons += [[_positions(ring) for ring in rings] for rings in coordinates if rings]
        elif kind == "Point":
            points.append(coordinates)
        elif kind == "MultiPoint":
            points += coordinates
    point = _positions(points).mean(axis=0) if points else None
    return Feature(_labels(properties), polygons, point)


def _geometries(geometry: Mapping[str, Any] | None) -> Iterator[tuple[str, Any]]:
    if geometry is None:
        return
    if geometry["type"] == "GeometryCollection":
        for member in geometry["geometries"]:
            yield from _geometries(member)
    elif len(geometry["coordinates"]):
        yield geometry["type"], geometry["coordinates"]


def _positions(written: Any) -> FloatArray:
    """Without any heights."""
    positions = np.array([position[:2] for position in written], float)
    if positions.shape[1:] != (2,) or not np.isfinite(positions).all():
        raise ValueError("not a list of positions")
    return positions


def _labels(properties: Mapping[Any, Any]) -> dict[str, str]:
    return {
        str(name): str(value).strip()
        for name, value in properties.items()
        if isinstance(value, str | int | float) and not pd.isna(value)
    }


def _table(text: str, path: Path) -> pd.DataFrame:
    separator = max(",;\t", key=text.partition("\n")[0].count)
    try:
        return pd.read_csv(io.StringIO(text), sep=separator, dtype=str, keep_default_na=False)
    except ValueError as error:
        raise InputError(f"{path}: is not a table ({error}). Save it again as CSV.") from None


def coordinate_columns(columns: Any) -> tuple[Any, Any] | None:
    """The names of the longitude's and the latitude's column, if both are there."""
    by_word = {plain_words(str(name)): name for name in columns}
    longitude = next((by_word[word] for word in LONGITUDES if word in by_word), None)
    latitude = next((by_word[word] for word in LATITUDES if word in by_word), None)
    return None if longitude is None or latitude is None else (longitude, latitude)


def table_features(table: pd.DataFrame, where: str) -> list[Feature]:
    """A point for each row. A row without coordinates has none."""
    columns = coordinate_columns(table.columns)
    if columns is None:
        raise InputError(
            f"{where}: has no columns latitude and longitude, only {listing(table.columns, 12)}. "
            "Name two of them so."
        )
    if table.index.name is not None and table.index.name not in table:
        table = table.reset_index()
    features = []
    for number, row in enumerate(table.to_dict("records"), 1):
        longitude, latitude = (row.pop(name) for name in columns)
        point = degrees(longitude, latitude, f"{where}, row {number}")
        features.append(Feature(_labels(row), point=point))
    return features


def degrees(longitude: Any, latitude: Any, where: str) -> FloatArray | None:
    """None if either is missing."""
    if any(pd.isna(value) or value == "" for value in (longitude, latitude)):
        return None
    try:
        x, y = (float(str(value).replace(",", ".")) for value in (longitude, latitude))
    except ValueError:
        x = y = np.nan
    if not (abs(x) <= 360 and abs(y) <= 90):
        raise InputError(
            f"{where}: the longitude is {quoted(longitude)} and the latitude {quoted(latitude)}. "
            "Give decimal degrees, with a latitude from -90 to 90."
        )
    return np.array([x, y])
