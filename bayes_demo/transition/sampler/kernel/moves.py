"""Moves of the dates and the errors' parameters, with everything Gaussian integrated out.

A move sets seven proposals beside the present point and picks among the eight. Three kinds are
mixed: a jump to the landmarks that tuning found, a row of points along a line through the dates,
and a cloud around the present point. They work in coordinates that have no bounds: the start, the
end, and the log (or log odds) of every other parameter's distance from its prior's bounds.
"""

import math
from typing import NamedTuple

from bayes_demo.arrays import FloatArray
from bayes_demo.transition.equations import REFERENCE_YEAR
from bayes_demo.transition.sampler.kernel import filtering, random
from bayes_demo.transition.sampler.kernel.densities import (
    LOCATION,
    LOWER,
    SCALE,
    UPPER,
    log_density,
    log_truncation,
)
from bayes_demo.transition.sampler.kernel.lanes import (
    LANES,
    Lanes,
    add_product,
    exp,
    fill,
    if_less,
    lane,
    load,
    log,
    store,
)
from bayes_demo.transition.sampler.kernel.layout import (
    DEVIATION_SD,
    LENGTH,
    MOVED,
    NOISE_POST,
    NOISE_PRE,
    PERSISTENCE,
    POST,
    PRE,
    START,
    WAVE_SD,
    WAVE_YEARS,
    Form,
    Linear,
    Observed,
    compiled,
    compiled_apart,
)

JUMP, LINE, CLOUD = range(3)
END = LENGTH  # The coordinate in the length's place.

# Sets of coordinates, as bits.
DATES = 1 << START | 1 << END
WAVE = 1 << WAVE_SD | 1 << WAVE_YEARS
ROUGH = 1 << DEVIATION_SD | 1 << PERSISTENCE
NOISE = 1 << NOISE_PRE | 1 << NOISE_POST

# A landmark is a Student-t cloud, with a weight in the column after its coordinates.
CENTRE, SHARPNESS = range(2)
WEIGHT = MOVED
_DEGREES_PLUS_DIMENSIONS = 16  # Makes its density a whole power, which is quick.

_LONGEST_LINE = 40.0  # Years between neighbours: the row then spans any series.


class Chain(NamedTuple):
    """One series' state, and room to work in. Tables have a row per coordinate, in lanes."""

    theta: FloatArray
    position: FloatArray
    priors: FloatArray
    length_slope: float
    landmarks: FloatArray
    positions: FloatArray
    proposals: FloatArray
    work: FloatArray
    drawn: FloatArray


@compiled
def free_coordinates(form: Form) -> int:
    curve = 1 << NOISE_POST if form.flat else DATES | NOISE
    return curve | (ROUGH if form.robust else 0) | (WAVE if form.waves else 0)


@compiled_apart
def locate(theta: FloatArray, priors: FloatArray, free: int, position: FloatArray) -> None:
    position[START], position[END] = theta[START], theta[START] + theta[LENGTH]
    for j in range(WAVE_SD, MOVED):
        if free >> j & 1:
            room = priors[j, UPPER] - theta[j] if priors[j, UPPER] < math.inf else 1.0
            position[j] = math.log(max(theta[j] - priors[j, LOWER], 1e-300) / max(room, 1e-300))


@compiled_apart
def move(
    stream: random.Stream,
    data: Observed,
    chain: Chain,
    linear: Linear,
    form: Form,
    kind: int,
    moved: int,
    with_sources: bool,
) -> None:
    """Move the coordinates in `moved`, and draw the linear parameters afresh.

    The sources' biases are most of the cost. Without them, a move takes those as they are.
    """
    size = len(linear.value) if with_sources else linear.first_offset
    for j in range(MOVED):
        store(chain.positions, j, chain.position[j])
        store(chain.proposals, j, chain.theta[j])
    log_weight = fill(0.0)
    if kind == JUMP:
        log_weight -= _jump(stream, chain, moved)
    elif kind == LINE:
        _line(stream, chain.positions)
    else:
        _cloud(stream, chain.positions, moved)
    log_weight += _log_prior(chain, moved)
    log_weight += filtering.integrate(data, chain.proposals, linear, size, form, chain.work)
    chosen = choose(stream, log_weight)

    # So far `post` was unbounded. The move is reversible, so one more decision corrects that.
    filtering.draw_linear(stream, chain.work, chosen, linear, size, chain.drawn)
    mean, sd = chain.priors[POST, LOCATION], chain.priors[POST, SCALE]
    now = log_truncation(linear.value[0], linear.value[1], mean, sd, form.limits, form.size)
    then = log_truncation(chain.drawn[0], chain.drawn[1], mean, sd, form.limits, form.size)
    if random.accept(stream, then - now):
        for j in range(MOVED if chosen else 0):
            chain.position[j], chain.theta[j] = (
                chain.positions[j, chosen],
                chain.proposals[j, chosen],
            )
        for j in range(size):
            linear.value[j] = chain.drawn[j]
        for j in range(linear.first_offset):
            chain.theta[PRE + j] = chain.drawn[j]


@compiled
def choose(stream: random.Stream, log_weight: Lanes) -> int:
    """A proposal by weight, or lane 0 if that is refused: Metropolised Gibbs (Liu 1996)."""
    log_weight = if_less(log_weight, math.inf, log_weight, -math.inf)
    highest = -math.inf
    for k in range(LANES):
        highest = max(highest, lane(log_weight, k))
    weight, others = exp(log_weight - highest), 0.0
    for k in range(1, LANES):
        others += lane(weight, k)
    left = random.uniform(stream) * others
    for k in range(1, LANES):
        left -= lane(weight, k)
        if left < 0:
            back = others - lane(weight, k) + lane(weight, 0)
            return k if random.uniform(stream) * back < others else 0
    return 0


@compiled
def _line(stream: random.Stream, positions: FloatArray) -> None:
    """Evenly spaced dates, with the present ones at a random place in the row."""
    size = _LONGEST_LINE * math.exp(-4 * random.uniform(stream))
    first, second = size * random.normal(stream), size * random.normal(stream)
    kind = random.uniform(stream)  # The end alone, both as one, each its own way, the start alone.
    of_start = 0.0 if kind < 0.3 else first
    of_end = 0.0 if kind > 0.7 else first if kind < 0.45 else second
    place = int(random.uniform(stream) * LANES)
    for k in range(1, LANES):
        steps = (place + k) % LANES - place
        positions[START, k] += steps * of_start
        positions[END, k] += steps * of_end


@compiled
def _cloud(stream: random.Stream, positions: FloatArray, moved: int) -> None:
    """All eight points lie alike around a random centre (Tjelmeland 2004)."""
    size = 0.7 * math.exp(-2 * random.uniform(stream))
    for j in range(MOVED):
        if moved >> j & 1:
            width = 12 * size if j <= END else size
            centre = positions[j, 0] + width * random.normal(stream)
            for k in range(1, LANES):
                positions[j, k] = centre + width * random.normal(stream)


@compiled
def _jump(stream: random.Stream, chain: Chain, moved: int) -> Lanes:
    """Independent draws from the mixture of landmarks. Returns its log density at every lane."""
    landmarks, positions = chain.landmarks, chain.positions
    degrees = _DEGREES_PLUS_DIMENSIONS
    for j in range(MOVED):
        degrees -= moved >> j & 1
    for k in range(1, LANES):
        chosen, left = 0, random.uniform(stream) - landmarks[0, CENTRE, WEIGHT]
        while left > 0 and chosen < len(landmarks) - 1:
            chosen += 1
            left -= landmarks[chosen, CENTRE, WEIGHT]
        stretch = math.sqrt(degrees / (2 * random.gamma(stream, degrees / 2)))
        for j in range(MOVED):
            if moved >> j & 1:
                spread = stretch * random.normal(stream) / landmarks[chosen, SHARPNESS, j]
                positions[j, k] = landmarks[chosen, CENTRE, j] + spread
    density = fill(0.0)
    for m in range(len(landmarks)):
        height, distance = landmarks[m, CENTRE, WEIGHT], fill(degrees)
        for j in range(MOVED):
            if moved >> j & 1:
                away = (load(positions, j) - landmarks[m, CENTRE, j]) * landmarks[m, SHARPNESS, j]
                height *= landmarks[m, SHARPNESS, j]
                distance = add_product(distance, away, away)
        for _ in range(3):
            distance *= distance
        density += height / distance
    return log(density)


@compiled
def _log_prior(chain: Chain, moved: int) -> Lanes:
    """Fill in the proposals, and return the prior density of their coordinates."""
    priors, total = chain.priors, fill(0.0)
    if moved & DATES:
        start = load(chain.positions, START)
        length = load(chain.positions, END) - start
        store(chain.proposals, START, start)
        store(chain.proposals, LENGTH, length)
        if chain.length_slope != 0:  # The pooled model stretches the length's prior with the start.
            total -= chain.length_slope * (start - REFERENCE_YEAR) / 100
            length *= exp(total)
        total += log_density(priors, START, start) + log_density(priors, LENGTH, length)
    for j in range(WAVE_SD, MOVED):
        if moved >> j & 1:
            position = load(chain.positions, j)
            above = exp(position)
            total += position
            if priors[j, UPPER] < math.inf:
                total -= 2 * log(1 + above)
                above *= (priors[j, UPPER] - priors[j, LOWER]) / (1 + above)
            store(chain.proposals, j, priors[j, LOWER] + above)
            total += log_density(priors, j, priors[j, LOWER] + above)
    return total
