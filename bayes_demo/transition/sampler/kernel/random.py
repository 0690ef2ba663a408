"""Random numbers from one 64-bit word per series, so that series are independent of threads."""

import hashlib
import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from bayes_demo.arrays import FloatArray
from bayes_demo.transition.sampler.kernel.layout import compiled, compiled_apart

type Stream = NDArray[np.uint64]

_LAYERS = 256
_TAIL = 3.6541528853610088  # Where the base layer of a ziggurat of 256 must end.


def _ziggurat() -> tuple[FloatArray, FloatArray]:
    """The widths and floors of equal areas stacked under exp(-x² / 2), from the base up."""
    height = math.exp(-(_TAIL**2) / 2)
    area = _TAIL * height + math.sqrt(math.pi / 2) * math.erfc(_TAIL / math.sqrt(2))
    widths = [area / height, _TAIL]
    while len(widths) < _LAYERS:
        height += area / widths[-1]
        widths.append(math.sqrt(-2 * math.log(height)))
    edges = np.array([*widths, 0.0])
    return edges, np.exp(-(edges**2) / 2)


_WIDTHS, _HEIGHTS = _ziggurat()


def streams(key: bytes, labels: Iterable[str]) -> Stream:
    """A stream for each label, which does not depend on the other labels."""
    words = (hashlib.blake2b(label.encode(), key=key, digest_size=8).digest() for label in labels)
    return np.frombuffer(b"".join(words), np.uint64).copy()


@compiled
def _bits(stream: Stream) -> np.uint64:
    """SplitMix64 (Steele, Lea and Flood 2014)."""
    stream[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = stream[0]
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@compiled
def uniform(stream: Stream) -> float:
    """On the open unit interval."""
    return (np.int64(_bits(stream) >> np.uint64(12)) + 0.5) * 2.0**-52


@compiled
def normal(stream: Stream) -> float:
    """By the ziggurat of Marsaglia and Tsang (2000)."""
    while True:
        bits = _bits(stream)
        layer = bits & np.uint64(_LAYERS - 1)
        x = (np.int64(bits) >> 11) * 2.0**-52 * _WIDTHS[layer]
        if abs(x) < _WIDTHS[layer + np.uint64(1)]:
            return x
        x = _at_the_edge(stream, np.int64(layer), x)
        if not math.isnan(x):
            return x


@compiled_apart
def _at_the_edge(stream: Stream, layer: int, x: float) -> float:
    """A point that may lie outside the curve: its value, or NaN to try again."""
    while layer == 0:
        beyond = -math.log(uniform(stream)) / _TAIL
        if -2 * math.log(uniform(stream)) > beyond * beyond:
            return math.copysign(_TAIL + beyond, x)
    height = _HEIGHTS[layer] + uniform(stream) * (_HEIGHTS[layer + 1] - _HEIGHTS[layer])
    return x if height < math.exp(-x * x / 2) else math.nan


@compiled_apart
def gamma(stream: Stream, shape: float) -> float:
    """With unit scale, by Marsaglia and Tsang (2000)."""
    boost = uniform(stream) ** (1 / shape) if shape < 1 else 1.0
    centre = shape + (shape < 1) - 1 / 3
    while True:
        x = normal(stream)
        cube = (1 + x / math.sqrt(9 * centre)) ** 3
        if cube > 0 and math.log(uniform(stream)) < x * x / 2 + centre * (
            1 - cube + math.log(cube)
        ):
            return centre * cube * boost


@compiled
def stride(stream: Stream, size: float) -> float:
    """Mostly about `size` either way, which wastes fewer moves than a normal step does.

    One in six is much shorter, for modes narrower than the one that `size` was tuned in.
    """
    if uniform(stream) < 1 / 6:
        size *= 0.2
    share = 2 * uniform(stream) - 1
    return size * (share + math.copysign(0.5, share))


@compiled
def accept(stream: Stream, log_ratio: float) -> bool:
    """The Metropolis decision. NaN is refused."""
    return log_ratio >= 0 or math.log(uniform(stream)) < log_ratio
