"""Between a point of the PyMC model, by name, and the kernel's arrays."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayes_demo.arrays import FloatArray
from bayes_demo.transition.equations import LEVELS, Variant
from bayes_demo.transition.inputs.series import SeriesSet
from bayes_demo.transition.sampler.kernel.layout import COLUMNS, DEVIATION, HEIGHT, IDLE, SLOPE


class Points:
    """`leading` is the shape of the axes that several points, stacked, have in front."""

    def __init__(self, series: SeriesSet, variant: Variant) -> None:
        self._series, count = series, len(series.codes)
        self._places = {
            f"{name}_{rate}": (..., slice(i * count, (i + 1) * count), COLUMNS[name])
            for i, rate in enumerate(series.rates)
            for name in variant.parameters
        }
        levels = [name for name in LEVELS if name in variant.parameters]
        self.logged = [f"{name}_{i.name}" for i in series.indicators if i.log for name in levels]

    def parameters(self, point: Mapping[str, Any], *leading: int) -> FloatArray:
        """By series and parameter, with levels on the fitted scale."""
        theta = np.empty((*leading, len(self._series), len(IDLE)))
        theta[:] = IDLE
        for name, place in self._places.items():
            theta[place] = np.log(point[name]) if name in self.logged else point[name]
        return theta

    def views(self, theta: FloatArray) -> dict[str, FloatArray]:
        return {name: theta[place] for name, place in self._places.items()}

    def path(self, point: Mapping[str, Any], *leading: int) -> FloatArray:
        """The wave and the deviation, by observation."""
        series = self._series
        path = np.zeros((*leading, len(series.moments), 3))
        if "wave" in point:  # Column by column, since NumPy is slow over rows of two.
            path[..., HEIGHT] = point["wave"][..., HEIGHT]
            path[..., SLOPE] = point["wave"][..., SLOPE]
        if "deviation" in point:
            path[..., DEVIATION] = point["deviation"]
        return path if len(series.moments) == len(series.year) else path.take(series.moment_of, -2)
