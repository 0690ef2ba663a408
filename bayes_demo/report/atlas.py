"""What the browser needs to draw dated series: thinned, rounded, and all of it plain data."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import gaussian_filter1d

from bayes_demo.arrays import FloatArray, IntArray
from bayes_demo.report.maps import Area, Places

# The number of decimals, then each value's step from the one before, in units of the last decimal.
type Steps = list[int]
type Polygon = Sequence[tuple[Steps, Steps]]  # Its outer ring and then its holes, as x and y.

_GRID_POINTS = 80
_DENSITY_POINTS = 36
_DENSITY_HEIGHTS = 40
_PATCH_DECIMALS = 4  # A step of a flat map is the last of these in degrees.


@dataclass(frozen=True)
class Measure:
    """Those with the same `axis` and `log` share a panel."""

    label: str
    noun: str
    axis: str
    colour: str
    log: bool
    from_zero: bool


@dataclass(frozen=True)
class Line:
    """A band runs along its lower edge and back along its upper one."""

    style: Literal["data", "reconstructed", "band", "trend", "curve", "aside", "forecast"]
    x: Steps
    y: Steps


@dataclass(frozen=True)
class Density:
    span: tuple[float, float]
    heights: list[int]


@dataclass(frozen=True)
class Date:
    year: float
    text: str
    firm: bool
    interval: tuple[float, float] | None = None
    density: Density | None = None


@dataclass(frozen=True)
class Series:
    measure: int
    lines: Sequence[Line]
    dates: Mapping[str, Date]
    account: str
    published: Mapping[str, float] = field(default_factory=dict)
    warnings: Sequence[str] = ()


@dataclass(frozen=True)
class Unit:
    key: str
    name: str
    span: tuple[float, float]
    series: Sequence[Series]


@dataclass(frozen=True)
class Atlas:
    """The timeline runs from the first of `dates` to the last. Without `places` there is no map."""

    measures: Sequence[Measure]
    dates: Sequence[str]
    units: Sequence[Unit]
    first_unit: str
    first_date: str
    places: Mapping[str, tuple[float, float]]  # Longitude and latitude, by the unit's key.
    outlines: Mapping[str, Sequence[Polygon]]
    overview_caption: str
    frame: tuple[float, float] | None = None  # Half a flat map's width and height. None: the world.


def steps(values: ArrayLike, decimals: int) -> Steps:
    whole = np.rint(np.asarray(values, float) * 10.0**decimals).astype(np.int64)
    return [decimals, *np.diff(whole, prepend=0).tolist()]


def decimals_for(values: FloatArray, log: bool) -> int:
    """Enough to place each value within a pixel or so, on an axis that holds them all."""
    detail = values.min() if log else np.ptp(values) or abs(values[0]) or 1.0
    return 2 - math.floor(math.log10(detail))


def thinned_grid(count: int) -> IntArray:
    """Evenly spaced places among `count`, with the first and the last."""
    return np.unique(np.append(np.arange(0, count, -(-count // _GRID_POINTS)), count - 1))


def quantiles(draws: FloatArray, shares: Sequence[float]) -> FloatArray:
    """The nearest draws to these quantiles, along the first axis. Quicker than `np.quantile`."""
    ordered = np.sort(np.ascontiguousarray(draws.T))
    return ordered[..., np.rint(np.multiply(shares, len(draws) - 1)).astype(int)].T


def density(draws: FloatArray, span: tuple[float, float]) -> Density | None:
    """The shape of the draws within `span`, smoothed, with its peak at a fixed height."""
    least, lower, upper, most = quantiles(draws, [0.002, 0.25, 0.75, 0.998])
    bandwidth = max(0.2 * (upper - lower), (span[1] - span[0]) / 400)
    first, last = max(least - 2 * bandwidth, span[0]), min(most + 2 * bandwidth, span[1])
    if not first < last:
        return None
    step = (last - first) / (_DENSITY_POINTS - 1)
    counts = np.histogram(draws, _DENSITY_POINTS, (first - step / 2, last + step / 2))[0]
    smooth = gaussian_filter1d(counts.astype(float), bandwidth / step, mode="nearest")
    heights = np.rint(_DENSITY_HEIGHTS * smooth / max(smooth.max(), 1e-9)).astype(int)
    return Density((round(first, 1), round(last, 1)), heights.tolist())


def outline(ring: FloatArray) -> Polygon:
    """Clockwise, since on a globe the other direction encloses the rest of the world."""
    x, y = ring.T
    direction = -1 if x[:-1] @ y[1:] > x[1:] @ y[:-1] else 1
    return [(steps(x[::direction], 1), steps(y[::direction], 1))]


def with_flat_map(atlas: Atlas, places: Places) -> Atlas:
    """The library draws only on a globe, so a flat map becomes a small patch at its equator."""

    def degrees(position: FloatArray) -> tuple[float, float]:
        x, y = np.round(position / 10**_PATCH_DECIMALS, _PATCH_DECIMALS).tolist()
        return x, y

    def polygons(area: Area) -> list[Polygon]:
        return [[(_patch_steps(ring[:, 0]), _patch_steps(ring[:, 1])) for ring in p] for p in area]

    keys = {unit.key for unit in atlas.units}
    # No unit's key begins with a space.
    areas = {f" {i}": area for i, area in enumerate(places.background)} | dict(places.areas)
    anchors = {key: area[0][0][0] for key, area in places.areas.items()} | dict(places.points)
    return replace(
        atlas,
        places={key: degrees(position) for key, position in anchors.items() if key in keys},
        outlines={key: polygons(area) for key, area in areas.items()},
        frame=degrees(places.half_size),
    )


def _patch_steps(positions: FloatArray) -> Steps:
    return steps(positions / 10**_PATCH_DECIMALS, _PATCH_DECIMALS)
