"""Maps for print: each unit coloured by a value, and marked where that value is unsure."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any, Protocol

import matplotlib as mpl
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PathCollection
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator

from bayes_demo.arrays import FloatArray
from bayes_demo.report.style import GREY, literal, new_figure, styled

type Area = list[list[FloatArray]]  # Polygons, each an outer ring and then its holes.

_NO_VALUE = "#e8e8e8"
_HATCH = "/////"
_CLASSES = 7
# Viridis without its palest yellow, on which white hatching would not show.
_COLOURS = ListedColormap(mpl.colormaps["viridis"](np.linspace(0, 0.92, 256)))
_PAGE_WIDTH, _TALLEST_MAP, _AROUND_A_MAP = 7.0, 6.0, 1.25  # Inches.


class Places(Protocol):
    """Areas and points on a plane, by unit, around (0, 0). Holes run against their outer rings."""

    @property
    def areas(self) -> Mapping[str, Area]: ...
    @property
    def points(self) -> Mapping[str, FloatArray]: ...
    @property
    def background(self) -> Sequence[Area]: ...
    @property
    def half_size(self) -> FloatArray: ...


@dataclass(frozen=True)
class MapPanel:
    title: str
    label: str  # Of the colour bar.
    values: Mapping[str, float]
    unsure: Collection[str]
    unsure_label: str
    whole_numbers: bool


@styled
def map_figure(places: Places, panels: Sequence[MapPanel]) -> Figure:
    """Wide maps are stacked, and others stand two abreast."""
    half_width, half_height = places.half_size
    columns = 1 if half_width > 1.5 * half_height else min(len(panels), 2)
    rows = -(-len(panels) // columns)
    height = min(_PAGE_WIDTH / columns * half_height / half_width, _TALLEST_MAP)
    figure = new_figure(_PAGE_WIDTH, rows * (height + _AROUND_A_MAP))
    parts = figure.subfigures(rows, columns, squeeze=False)
    for part, panel in zip(parts.flat, panels, strict=False):
        axes = part.add_subplot()
        scale = _scale(panel)
        colours = {code: scale.to_rgba(np.array(value)) for code, value in panel.values.items()}
        _draw_areas(axes, places, colours, panel.unsure)
        _draw_points(axes, places, colours, panel.unsure)
        axes.set(xlim=(-half_width, half_width), ylim=(-half_height, half_height), aspect=1)
        part.suptitle(literal(panel.title), fontsize=11)
        axes.set_axis_off()
        bar = part.colorbar(scale, ax=axes, location="bottom", shrink=0.45 * columns, pad=0.02)
        bar.ax.set_xlabel(literal(panel.label), fontsize=9)
        bar.ax.tick_params(labelsize=8)
        if marks := _legend_marks(places, panel):
            part.legend(handles=marks, loc="outside lower center", fontsize=8, ncols=2)
    return figure


def _scale(panel: MapPanel) -> ScalarMappable:
    """Round classes that span the sure values, so that a wild guess does not flatten the rest."""
    sure = [value for code, value in panel.values.items() if code not in panel.unsure]
    values = sure if len(sure) >= _CLASSES else list(panel.values.values())
    low, high = np.quantile(values, [0.02, 0.98])
    least_span = 2.0 if panel.whole_numbers else abs(high) / 50 or 1.0
    padding = max(least_span - (high - low), 0) / 2
    locator = MaxNLocator(_CLASSES, steps=[1, 2, 2.5, 5, 10], integer=panel.whole_numbers)
    edges = locator.tick_values(low - padding, high + padding)
    below = min(panel.values.values()) < edges[0]
    above = max(panel.values.values()) > edges[-1]
    extend: dict[tuple[bool, bool], Any] = {
        (True, True): "both",
        (True, False): "min",
        (False, True): "max",
    }
    norm = BoundaryNorm(edges, _COLOURS.N, extend=extend.get((below, above), "neither"))
    return ScalarMappable(norm, _COLOURS)


def _path(area: Area) -> Path:
    return Path.make_compound_path(*(Path(ring, closed=True) for rings in area for ring in rings))


def _draw_areas(
    axes: Axes, places: Places, colours: Mapping[str, Any], unsure: Collection[str]
) -> None:
    """The largest come first, so that an enclave shows even if no hole was cut for it."""
    named = [*places.areas.items(), *(("", area) for area in places.background)]
    paths = [(code, _path(area)) for code, area in named]
    paths.sort(key=lambda pair: -np.ptp(np.asarray(pair[1].vertices), axis=0).prod())
    width = 0.5 if len(paths) < 100 else 0.25
    # Neighbours in that order with the same hatching make one collection, which is quick to draw.
    for hatched, run in groupby(paths, key=lambda pair: pair[0] in unsure):
        codes, shapes = zip(*run, strict=True)
        collection = PathCollection(
            shapes,
            facecolors=[colours.get(code, _NO_VALUE) for code in codes],
            edgecolors="white",
            linewidths=width,
            hatch=_HATCH if hatched else None,
        )
        collection.set_hatch_linewidth(0.6)
        axes.add_collection(collection, autolim=False)


def _draw_points(
    axes: Axes, places: Places, colours: Mapping[str, Any], unsure: Collection[str]
) -> None:
    if not places.points:
        return
    edges = [colours.get(code, _NO_VALUE) for code in places.points]
    faces = ["white" if code in unsure else colours.get(code, _NO_VALUE) for code in places.points]
    size = 12 if places.areas else float(np.clip(4000 / len(places.points), 6, 60))
    x, y = np.array(list(places.points.values())).T
    axes.scatter(x, y, size, facecolors=faces, edgecolors=edges, linewidths=np.sqrt(size) / 5)


def _legend_marks(places: Places, panel: MapPanel) -> list[Artist]:
    marks: list[Artist] = []
    hatched = any(code in panel.unsure for code in places.areas)
    hollow = any(code in panel.unsure for code in places.points)
    if hatched:
        label = f"{panel.unsure_label} (or hollow)" if hollow else panel.unsure_label
        marks.append(Patch(facecolor=GREY, edgecolor="white", hatch=_HATCH, label=label))
    elif hollow:
        label = panel.unsure_label
        marks.append(Line2D([], [], ls="", marker="o", color=GREY, mfc="white", label=label))
    if places.background or {*places.areas, *places.points} - set(panel.values):
        marks.append(Patch(facecolor=_NO_VALUE, label="No estimate"))
    return marks
