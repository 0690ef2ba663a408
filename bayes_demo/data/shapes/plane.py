"""Laying features out on a page: projected, scaled to a grid of whole steps, and simplified."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from bayes_demo.arrays import FloatArray
from bayes_demo.data.shapes.features import Feature, Polygon

GRID_STEPS = 10_000  # Along the longer side of the units' extent.

_TOLERANCE = 3.0  # Steps by which an outline may move: under a dot, at 300 an inch across a page.
_SMALLEST_AREA = 30  # Steps across. A smaller unit could not be seen, so it becomes a point.
_MARGIN = 250
_SHORTEST_SIDE = 2_500
_WIDEST_REGION = np.radians(65)  # From its centre. Anything wider is drawn as a world map.


@dataclass(frozen=True, eq=False)
class Shapes:
    """Units' areas and points by code, in steps from the centre of the map.

    Rings are closed. An outer one runs clockwise and a hole the other way. `background` holds
    the areas that are no unit.
    """

    areas: Mapping[str, list[Polygon]]
    points: Mapping[str, FloatArray]
    background: Sequence[list[Polygon]]

    @property
    def half_size(self) -> FloatArray:
        """Half the width and half the height of a frame around the units."""
        rings = [polygon[0] for polygons in self.areas.values() for polygon in polygons]
        return _frame(np.vstack([*rings, *self.points.values()]))

    def to_table(self) -> pd.DataFrame:
        """A row for each shape, as a saved result keeps them."""
        rows = [(code, "area", _as_json(area)) for code, area in self.areas.items()]
        rows += [(code, "point", _as_json(point)) for code, point in self.points.items()]
        rows += [("", "background", _as_json(area)) for area in self.background]
        return pd.DataFrame(rows, columns=["code", "kind", "steps"])

    @classmethod
    def from_table(cls, table: pd.DataFrame) -> Self:
        areas, points, background = {}, {}, []
        for code, kind, text in table[["code", "kind", "steps"]].to_numpy():
            if kind == "point":
                points[code] = np.array(json.loads(text), float)
                continue
            area = [[np.array(ring, float) for ring in rings] for rings in json.loads(text)]
            if kind == "area":
                areas[code] = area
            else:
                background.append(area)
        return cls(areas, points, background)


def _as_json(shape: object) -> str:
    return json.dumps(
        shape, default=lambda steps: steps.astype(int).tolist(), separators=(",", ":")
    )


def in_degrees(features: Sequence[Feature]) -> bool:
    """Whether all positions could be longitudes and latitudes. Files often overshoot a pole."""
    return all((abs(feature.vertices) <= (361, 91)).all() for feature in features)


def on_the_page(units: Mapping[str, Feature], others: Sequence[Feature]) -> Shapes:
    """The map is fitted to `units`. Those of `others` that reach into it are its background."""
    vertices = np.vstack([feature.vertices for feature in units.values()])
    project = _projection(vertices) if in_degrees([*units.values(), *others]) else np.asarray
    flat = project(vertices)
    centre = (flat.min(axis=0) + flat.max(axis=0)) / 2
    scale = GRID_STEPS / (np.ptp(flat, axis=0).max() or 1.0)

    def placed(positions: FloatArray) -> FloatArray:
        steps = np.rint((project(positions) - centre) * scale)
        return np.clip(steps, -3 * GRID_STEPS, 3 * GRID_STEPS)

    areas, points = {}, {}
    for code, feature in units.items():
        area = _simplified_area(feature.polygons, placed)
        if any(np.ptp(polygon[0], axis=0).max() >= _SMALLEST_AREA for polygon in area):
            areas[code] = area
        else:
            largest = max((p[0] for p in feature.polygons), key=len, default=feature.vertices)
            points[code] = np.rint(placed(largest).mean(axis=0))
    frame = _frame(placed(vertices))
    background = []
    for feature in others:
        near = [p for p in feature.polygons if (abs(placed(p[0])) <= frame).all(axis=1).any()]
        if area := _simplified_area(near, placed):
            background.append(area)
    return Shapes(areas, points, background)


def _frame(steps: FloatArray) -> FloatArray:
    return np.maximum(abs(steps).max(axis=0), _SHORTEST_SIDE / 2) + _MARGIN


def _projection(vertices: FloatArray) -> Callable[[FloatArray], FloatArray]:
    """One that keeps areas in proportion: Lambert's azimuthal for a region, else Equal Earth."""
    directions = _directions(vertices)
    centre = directions.min(axis=0) + directions.max(axis=0)
    centre = centre / (np.linalg.norm(centre) or 1.0)
    if (directions @ centre).min() < np.cos(_WIDEST_REGION):
        return _equal_earth
    meridian = np.arctan2(centre[1], centre[0])
    east = np.array([-np.sin(meridian), np.cos(meridian), 0.0])
    north = np.cross(centre, east)

    def azimuthal(positions: FloatArray) -> FloatArray:
        towards = _directions(positions)
        stretch = np.sqrt(2 / np.maximum(1 + towards @ centre, 1e-9))
        return np.column_stack([stretch * (towards @ east), stretch * (towards @ north)])

    return azimuthal


def _directions(positions: FloatArray) -> FloatArray:
    """Unit vectors from the centre of the Earth."""
    longitude, latitude = np.radians(positions).T
    across = np.cos(latitude)
    return np.column_stack(
        [across * np.cos(longitude), across * np.sin(longitude), np.sin(latitude)]
    )


def _equal_earth(positions: FloatArray) -> FloatArray:
    """The projection of Šavrič, Patterson and Jenny."""
    longitude, latitude = np.radians(positions).T
    angle = np.arcsin(np.sqrt(3) / 2 * np.sin(latitude))
    height = np.polynomial.Polynomial([0, 1.340264, 0, -0.081106, 0, 0, 0, 0.000893, 0, 0.003796])
    x = 2 / np.sqrt(3) * longitude * np.cos(angle) / height.deriv()(angle)
    return np.column_stack([x, height(angle)])


def _simplified_area(
    polygons: Sequence[Polygon], placed: Callable[[FloatArray], FloatArray]
) -> list[Polygon]:
    """Without the islands and holes that are too thin to see."""
    area = []
    for outer, *holes in polygons:
        if (shell := _ring(placed(outer), clockwise=True)) is not None:
            inner = (_ring(placed(hole), clockwise=False) for hole in holes)
            area.append([shell, *(hole for hole in inner if hole is not None)])
    return area


def _ring(steps: FloatArray, *, clockwise: bool) -> FloatArray | None:
    ring = simplified(np.vstack([steps, steps[:1]]), _TOLERANCE)
    x, y = ring.T
    twice_area = x[:-1] @ y[1:] - x[1:] @ y[:-1]  # Positive if it runs anticlockwise.
    if abs(twice_area) <= np.hypot(np.diff(x), np.diff(y)).sum():  # Under a step wide.
        return None
    return ring if (twice_area < 0) == clockwise else ring[::-1]


def simplified(line: FloatArray, tolerance: float) -> FloatArray:
    """Douglas and Peucker's algorithm: every point left out lies within `tolerance` of the rest."""
    points = line[:, 0] + 1j * line[:, 1]
    kept = np.zeros(len(line), bool)
    kept[[0, -1]] = True
    stretches = [(0, len(line) - 1)]
    while stretches:
        first, last = stretches.pop()
        if last - first < 2:
            continue
        chord, between = points[last] - points[first], points[first + 1 : last] - points[first]
        nearest = chord * np.clip((between / chord).real, 0, 1) if chord else 0
        distances = abs(between - nearest)
        if distances.max() > tolerance:
            farthest = first + 1 + int(distances.argmax())
            kept[farthest] = True
            stretches += [(first, farthest), (farthest, last)]
    return line[kept]
