"""The pooled model's part of a step: the world's parameters, and the priors that they imply."""

from collections.abc import Mapping, MutableMapping

import numpy as np

from bayes_demo.arrays import FloatArray
from bayes_demo.inference.priors import Prior
from bayes_demo.transition.equations import REFERENCE_YEAR
from bayes_demo.transition.inputs.indicators import Indicator
from bayes_demo.transition.model.density import effect_priors
from bayes_demo.transition.model.pooling import DATE_DEGREES, Pooling, Relation, centuries
from bayes_demo.transition.sampler.kernel import densities, layout, pooled_regression, random
from bayes_demo.transition.sampler.kernel.densities import LOCATION, SCALE
from bayes_demo.transition.sampler.kernel.layout import COLUMNS

type Point = MutableMapping[str, FloatArray]


def limits_of(indicator: Indicator, flat: bool = False) -> int:
    """Where the kernel keeps `post`. A flat series' level is a `post` below an idle `pre`."""
    if indicator.rising and not flat:
        return layout.ABOVE_PRE
    return layout.BELOW_PRE if indicator.log or indicator.signed else layout.FROM_ZERO_TO_PRE


class WorldStep:
    """Its methods take the model's variables by name, and change them in place."""

    def __init__(self, pooling: Pooling, priors: Mapping[str, Prior]) -> None:
        self._pooling = pooling
        self._ones = np.ones(len(pooling.region_of_unit))
        self._priors = {
            r: np.array([densities.row(priors[name], name.endswith("_sd")) for name in r.scalars])
            for r in pooling.relations
        }
        self._effect_priors = {
            r: effect_priors(r, pooling.regions if r.regional else [], priors)
            for r in pooling.relations
        }

    def begin_chain(self, stream: random.Stream) -> None:
        self._stream = stream
        self._step_sizes = {r: _first_step_sizes(r) for r in self._pooling.relations}
        self._weights = dict.fromkeys(self._pooling.relations, self._ones)

    def draw_weights(self, point: Point) -> None:
        for r in self._pooling.relations:
            if r.heavy_tailed:
                scores = (r.outcome(point) - self._pooling.centre(r, point)) / point[f"{r.name}_sd"]
                self._weights[r] = pooled_regression.draw_weights(
                    self._stream, scores, DATE_DEGREES
                )

    def update(self, point: Point, adaptation: float) -> None:
        nothing = np.empty(0)
        for r in self._pooling.relations:
            late = [centuries(point[f"start_{r.sloped_by}"])] if r.sloped_by else []
            regressors = [self._ones, *late, *(self._pooling.covariates[c] for c in r.covariates)]
            pre = point[f"pre_{r.rate}"].copy() if r.parameter == "post" else nothing
            data = (
                np.array(r.outcome(point)),
                np.array(regressors),
                self._weights[r],
                self._pooling.region_index,
                pre,
                limits_of(r.indicator),
                r.indicator.size,
            )
            values = np.array([point[name] for name in r.scalars])
            pooled_regression.update_regression(
                self._stream,
                data,
                values,
                self._priors[r],
                point.get(r.effects, nothing),
                self._effect_priors[r],
                self._step_sizes[r],
                adaptation,
            )
            point.update(zip(r.scalars, values, strict=True))

    def set_priors(self, rate: str, point: Point, rows: FloatArray, slopes: FloatArray) -> None:
        """Write the normal priors of one rate's series, given the world and the other rate."""
        relations = self._pooling.relations
        for r in (r for r in relations if r.rate == rate):
            precision = self._precision(r, point)
            if r.parameter == "length":  # The kernel applies the slope, since the start moves too.
                mean, slopes[:] = self._pooling.expected(r, point), point[f"{r.name}_slope"]
            elif r.follows:
                mean = point[f"{r.parameter}_{r.follows}"] - self._pooling.centre(r, point)
            else:
                mean = self._pooling.centre(r, point)
            for follower in relations:
                if (follower.follows, follower.parameter) == (rate, r.parameter):
                    mean, precision = self._informed_by(follower, point, mean, precision)
            rows[:, COLUMNS[r.parameter], LOCATION] = mean
            rows[:, COLUMNS[r.parameter], SCALE] = precision**-0.5

    def _precision(self, r: Relation, point: Point) -> FloatArray:
        return self._weights[r] / point[f"{r.name}_sd"] ** 2

    def _informed_by(
        self, r: Relation, point: Point, mean: FloatArray, precision: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """The follower's value is a noisy linear function of the leader's, and so measures it."""
        slope = point[f"{r.name}_slope"] / 100 if r.sloped_by else 0.0
        seen = point[f"{r.parameter}_{r.rate}"] + self._pooling.expected(r, point)
        seen, gradient, noise = seen - slope * REFERENCE_YEAR, 1 - slope, self._precision(r, point)
        total = precision + gradient**2 * noise
        return (precision * mean + gradient * noise * seen) / total, total


def _first_step_sizes(r: Relation) -> FloatArray:
    """Scales step in logs, and coefficients in the outcome's units."""
    unit = {"start": 10.0, "length": 0.3}.get(r.parameter, r.indicator.size)
    return 0.3 * np.array([unit if name in r.coefficients else 1.0 for name in r.scalars])
