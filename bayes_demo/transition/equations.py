"""The equations of the transition, for NumPy arrays and PyTensor variables alike.

After equations 1-3 of Delventhal, Fernández-Villaverde and Guner (2022). Constants are
per 1,000 for a crude rate, and in multiples of its `size` for any other indicator.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayes_demo.arrays import FloatArray, IntArray
from bayes_demo.errors import InputError
from bayes_demo.inference import options

ERRORS = ("waves", "robust", "independent")
# "mixed" is a drift for the indicators that go on moving, and a plateau for the others.
AFTERS = ("plateau", "drift", "mixed")

# Any closer to 1, and the deviation can stand in for the decline itself.
MAX_CORRELATION = 0.95
# Heavy enough that a famine is one bad year, not a transition.
NOISE_DEGREES = 3.0
# Modelled series are smoother than any register, and must not pass as exact.
_ROBUST_FLOOR = 0.5
# With the paper's errors the floor only stands for rounding.
_ROUNDING_FLOOR = 0.01
# `post` lies below `pre`; should a prior allow `pre` to be zero or less, below this instead.
LOWEST_CEILING = 1.0
# A count's rate is taken to be at least this, should the trend and the errors put it lower.
LOWEST_RATE = 0.01
# The pooled model's slopes are per century from this year, which lies amid the starts.
REFERENCE_YEAR = 1950.0
# The share of its earlier level that the trend has lost at the onset (Coale and Treadway 1986).
ONSET_FALL = 0.1
LEVELS = ("pre", "post", "level")
EVENTS = ("start", "onset", "peak_onset")  # What can stand for the beginning of a transition.
THRESHOLDS = ("onset", "halfway", "peak_onset")  # The dates that are read from the trend.
DATES = ("start", "end", *THRESHOLDS)
_EVEN_STEPS = np.linspace(0, 1, 1025)  # Enough to date a threshold to within a day or two.


def straight(share: Any) -> Any:
    return share


def s_curve(share: Any) -> Any:
    """Bends a ramp so that it leaves and reaches the plateaus with zero slope.

    Unlike a logistic it has a first and a last year, so the six cases keep their meaning.
    """
    return share * share * (3 - 2 * share)


# By shape: from the share of the transition's years that have passed to the share of its change.
# Each must rise from 0 to 1.
BENDS: dict[str, Callable[[Any], Any]] = {"linear": straight, "smooth": s_curve}
SHAPES = (*BENDS, "flat")


@dataclass(frozen=True)
class Variant:
    """Which model: the `shape` of the decline, the `errors`, and what comes `after` it."""

    shape: str = "linear"
    errors: str = "waves"
    after: str = "plateau"

    @classmethod
    def checked(cls, shape: str, errors: str, after: str) -> "Variant":
        variant = cls(
            options.choice("shape", shape, SHAPES),
            options.choice("errors", errors, ERRORS),
            options.choice("after", after, AFTERS),
        )
        if variant.flat and variant.drifts:
            raise InputError("A flat series has no end to drift from. Leave out shape or after.")
        return variant

    @property
    def flat(self) -> bool:
        return self.shape == "flat"

    @property
    def robust(self) -> bool:
        """Whether there is a rough deviation, and heavy-tailed noise."""
        return self.errors != "independent"

    @property
    def waves(self) -> bool:
        return self.errors == "waves"

    @property
    def drifts(self) -> bool:
        return self.after != "plateau"

    @property
    def floor(self) -> float:
        return _ROBUST_FLOOR if self.robust else _ROUNDING_FLOOR

    @property
    def parameters(self) -> tuple[str, ...]:
        """The parameters that each series has, in an order in which they can be drawn."""
        curve = ("level",) if self.flat else ("start", "length", "pre", "post")
        noise = ("noise",) if self.flat else ("noise_pre", "noise_post")
        deviation = ("persistence", "deviation_sd") if self.robust else ()
        wave = ("wave_sd", "wave_years") if self.waves else ()
        return (*curve, *(("drift",) if self.drifts else ()), *noise, *deviation, *wave)

    def share(self, years: Any, values: Any) -> Any:
        """Of the transition completed at `years`; `values[name]` broadcasts against them."""
        return BENDS[self.shape](ramp(years, values["start"], values["start"] + values["length"]))

    @cached_property
    def bend_table(self) -> FloatArray:
        """The share completed, at even steps from the start to the end."""
        return straight(_EVEN_STEPS) if self.flat else BENDS[self.shape](_EVEN_STEPS)

    def time_taken(self, share: FloatArray) -> FloatArray:
        """The part of the transition's length that it takes to complete this `share`."""
        return np.interp(share, self.bend_table, _EVEN_STEPS)

    def curve(self, years: Any, values: Any) -> Any:
        """The levels in `values`, and the result, are on the fitted scale."""
        if self.flat:
            return values["level"] + 0 * years
        mean = between(values["pre"], values["post"], self.share(years, values))
        if self.drifts:
            since = (years - values["start"] - values["length"]).clip(0.0, np.inf)
            mean = mean + values["drift"] * since
        return mean

    def noise_scale(self, years: Any, progress: Any, values: Any, size: Any) -> Any:
        """With waves the noise changes with `progress` through the data, not with the transition.

        Otherwise the year in which records became smooth would decide when the transition ended.
        """

        def floored(name: str) -> Any:
            return ((self.floor * size) ** 2 + values[name] ** 2) ** 0.5

        if self.flat:
            return floored("noise") + 0 * years
        share = progress if self.waves else self.share(years, values)
        return between(floored("noise_pre"), floored("noise_post"), share)


def ramp(years: Any, start: Any, end: Any) -> Any:
    """Share of the transition completed: 0 up to `start`, 1 from `end`, linear between."""
    return ((years - start) / (end - start)).clip(0.0, 1.0)


def threshold_levels(pre: FloatArray, post: FloatArray, sign: Any) -> FloatArray:
    """The levels of the onset and of halfway, in the indicator's own units."""
    return np.stack([onset_level(pre, sign), (pre + post) / 2])


def onset_level(earlier: FloatArray, sign: Any) -> FloatArray:
    """The level that lies 10% on from an `earlier` one, in the indicator's own units."""
    return earlier - sign * ONSET_FALL * abs(earlier)


def between(before: Any, after: Any, share: Any) -> Any:
    return before + (after - before) * share


def correlation(persistence: Any, gap: Any) -> Any:
    """Correlation of the deviation across `gap` calendar years."""
    return (MAX_CORRELATION * persistence) ** gap


def wave_pace(wave_years: Any) -> Any:
    """The wave is a Matérn-3/2 process: `g` years on, its correlation is (1 + x) exp(-x), where
    `x` is `g` times this pace."""
    return 3**0.5 / wave_years


def wave_step(x: Any) -> tuple[tuple[Any, Any, Any, Any], tuple[Any, Any, Any]]:
    """How a wave of unit size moves on by `x`, in its state (height, slope / pace).

    Returns the matrix that carries the state, row by row, and the lower Cholesky factor of the
    variance that is added.
    """
    decay = np.e**-x
    a, b, c, d = decay * (1 + x), decay * x, -decay * x, decay * (1 - x)
    first = (1 - a * a - b * b).clip(1e-18, 1.0) ** 0.5
    shared = -(a * c + b * d) / first
    return (a, b, c, d), (first, shared, (1 - c * c - d * d - shared**2).clip(1e-18, 1.0) ** 0.5)


def observed_case(start: FloatArray, end: FloatArray, first: Any, last: Any) -> IntArray:
    """The paper's table 1: which stages fall between the `first` and `last` observed years."""
    under_way = 1 + (start <= first) + 2 * (end >= last)
    return np.where(start >= last, 5, np.where(end <= first, 6, under_way))
