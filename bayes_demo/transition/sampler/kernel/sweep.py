"""One Gibbs sweep of a series, and the loop over series that Python calls.

A sweep moves the dates and the errors' parameters with everything Gaussian integrated out, draws
those back in, and then draws the auxiliary variances that make the tails heavy.
"""

from typing import NamedTuple

import numba
import numpy as np

from bayes_demo.arrays import FloatArray, IntArray
from bayes_demo.transition.sampler.kernel import counts, moves, random, smoothing, sources
from bayes_demo.transition.sampler.kernel.densities import LOCATION, SCALE
from bayes_demo.transition.sampler.kernel.layout import (
    MOVED,
    PARAMETERS,
    PRE,
    Form,
    Linear,
    Observed,
    compiled,
    compiled_apart,
    entry_point,
)
from bayes_demo.transition.sampler.kernel.moves import CLOUD, DATES, JUMP, LINE, NOISE, ROUGH, WAVE

# Rows of `State.sources`.
OFFSETS, DRIFTS, NOISES = range(3)
# Columns of `Layout.kinds`.
SIZE, LOG, LIMITS, COUNTED, SOURCES_DRIFT = range(5)
# Rows of the vectors that `Linear` and the moves work in.
_VALUE, _PRIOR_MEAN, _PRIOR_PRECISION, _SCRATCH = range(4)
# Rows of the one array that holds the numbers of `Observed`, in the order of its fields.
_YEAR, _GAP, _PROGRESS, _AGE, _STATED_VARIANCE, _EVENTS, _EXPOSURE, _PILOT = range(8)
_MEASURED, _CHANCE, _RATE, _VARIANCE, _INFLATION = range(8, 13)


class Phase(NamedTuple):
    """What kind of call this is. A step may be made of several."""

    opening: bool  # The step's first, which draws the inflations from the path.
    closing: bool  # Its last, which must sweep every series to bring the path up to date.
    scouting: bool  # Moves of counts go unchecked: far from the data the check would refuse all.
    held: bool  # The parameters stay, and only what has a value for every year moves.
    light: bool


class Layout(NamedTuple):
    """What a sweep only reads."""

    bounds: IntArray
    offset_bounds: IntArray
    kinds: FloatArray
    priors: FloatArray
    length_slope: FloatArray
    landmarks: FloatArray


class State(NamedTuple):
    """What a sweep changes, besides some of the `Observed`."""

    theta: FloatArray
    position: FloatArray
    sources: FloatArray
    path: FloatArray
    streams: random.Stream


@entry_point
def update_series(
    which: IntArray,
    sweeps: IntArray,
    flags: tuple[bool, bool, bool, bool, bool],
    switches: tuple[bool, bool, bool, bool, bool, float],
    fixed: tuple,
    observed: tuple[FloatArray, IntArray],
    changing: tuple,
    table: FloatArray,
) -> None:
    """Give each series in `which` its sweeps, in place. With none, its dates move once."""
    phase = Phase(*flags)
    layout, state, (numbers, source) = Layout(*fixed), State(*changing), observed
    smooth, flat, robust, waves, drifting, floor = switches
    longest = np.diff(layout.bounds).max()
    first_offset = 3 if drifting else 2  # After `pre`, `post` and any `drift`.
    years = np.empty((longest, smoothing.YEAR_COLUMNS))
    vectors = np.empty((4, first_offset + 2 * np.diff(layout.offset_bounds).max()))
    spare = np.empty(PARAMETERS + MOVED + vectors.shape[1] + 4 * longest)
    for s in which:
        rows, kind = slice(layout.bounds[s], layout.bounds[s + 1]), layout.kinds[s]
        form = Form(
            smooth=smooth,
            flat=flat,
            robust=robust,
            waves=waves,
            drifts=drifting,
            floor=floor * kind[SIZE],
            size=kind[SIZE],
            log=kind[LOG] > 0,
            limits=int(kind[LIMITS]),
        )
        data = _observed(numbers, source, layout.bounds[s], layout.bounds[s + 1])
        own = slice(layout.offset_bounds[s], layout.offset_bounds[s + 1])
        drifts, noises = state.sources[DRIFTS][own], state.sources[NOISES][own]
        size = first_offset + len(drifts) * (1 + int(kind[SOURCES_DRIFT]))
        linear = Linear(
            value=vectors[_VALUE][:size],
            prior_mean=vectors[_PRIOR_MEAN][:size],
            prior_precision=vectors[_PRIOR_PRECISION][:size],
            first_offset=first_offset,
            sources=len(drifts),
        )
        chain = moves.Chain(
            state.theta[s],
            state.position[s],
            layout.priors[s],
            layout.length_slope[s],
            layout.landmarks[s],
            table[:MOVED],
            table[MOVED : 2 * MOVED],
            table[2 * MOVED :],
            vectors[_SCRATCH],
        )
        stream, path, counted = state.streams[s : s + 1], state.path[rows], kind[COUNTED] > 0
        for j in range(first_offset):
            linear.value[j] = chain.theta[PRE + j]
            linear.prior_mean[j] = chain.priors[PRE + j, LOCATION]
            linear.prior_precision[j] = chain.priors[PRE + j, SCALE] ** -2
        for j in range(size - first_offset):
            linear.value[first_offset + j] = state.sources[j // len(drifts)][own][j % len(drifts)]

        if phase.opening:
            moves.locate(chain.theta, chain.priors, moves.free_coordinates(form), chain.position)
            sources.set_variances(data, form, noises)
            if form.robust:
                smoothing.set_means(data, chain.theta, linear, form, years)
                smoothing.draw_inflations(stream, data, years, path)
        if sweeps[s] == 0 and not counted:
            sources.draw_priors(stream, linear, chain.priors, form, drifts)
            how = JUMP if len(chain.landmarks) else LINE
            moves.move(stream, data, chain, linear, form, how, DATES, True)
        for done in range(1, sweeps[s] + 1):
            sources.draw_priors(stream, linear, chain.priors, form, drifts)
            if counted:
                _move_counts(stream, data, chain, linear, form, years, path, spare, phase)
            else:
                _move_all(stream, data, chain, linear, form, years, path, phase)
            if form.waves and not phase.held:
                sources.move_noises(stream, data, chain, form, years, path, noises)
            if form.robust and (done < sweeps[s] or not phase.closing):
                smoothing.draw_inflations(stream, data, years, path)

        for j in range(size - first_offset):
            state.sources[j // len(drifts)][own][j % len(drifts)] = linear.value[first_offset + j]


@numba.njit(inline="always")
def _observed(numbers: FloatArray, source: IntArray, first: int, end: int) -> Observed:
    """One series' part of the data."""
    rows = slice(first, end)
    return Observed(
        year=numbers[_YEAR][rows],
        gap=numbers[_GAP][rows],
        progress=numbers[_PROGRESS][rows],
        age=numbers[_AGE][rows],
        stated_variance=numbers[_STATED_VARIANCE][rows],
        events=numbers[_EVENTS][rows],
        exposure=numbers[_EXPOSURE][rows],
        pilot=numbers[_PILOT][rows],
        value=numbers[_MEASURED][rows],
        chance=numbers[_CHANCE][rows],
        rate=numbers[_RATE][rows],
        variance=numbers[_VARIANCE][rows],
        inflation=numbers[_INFLATION][rows],
        source=source[rows],
    )


@compiled_apart
def _move_all(
    stream: random.Stream,
    data: Observed,
    chain: moves.Chain,
    linear: Linear,
    form: Form,
    years: FloatArray,
    path: FloatArray,
    phase: Phase,
) -> None:
    """The moves come in one order or its reverse, which makes the whole reversible.

    Most series mix well with a light sweep, at two thirds of the cost. It leaves out the jump of
    everything at once, and draws the sources' biases in its first move only.
    """
    free, backwards = moves.free_coordinates(form), random.uniform(stream) < 0.5
    kind = JUMP if len(chain.landmarks) else CLOUD
    light = phase.light and kind == JUMP and not form.flat
    for turn in range(4):
        turn = 3 - turn if backwards else turn
        if turn == 0:
            how, moved = kind, DATES | WAVE
        elif turn == 1:
            how, moved = kind, ROUGH | NOISE
        elif turn == 2:
            if light:
                continue
            how, moved = (kind, free) if kind == JUMP else (LINE, DATES)
        else:
            how, moved = (LINE, DATES) if random.uniform(stream) < 0.6 else (CLOUD, free & ~DATES)
        if moved & free and not phase.held:
            with_sources = turn == 0 or not light
            moves.move(stream, data, chain, linear, form, how, moved & free, with_sources)
    if form.robust:
        smoothing.set_means(data, chain.theta, linear, form, years)
        smoothing.draw_path(stream, data, chain.theta, years, path)


@compiled_apart
def _move_counts(
    stream: random.Stream,
    data: Observed,
    chain: moves.Chain,
    linear: Linear,
    form: Form,
    years: FloatArray,
    path: FloatArray,
    spare: FloatArray,
    phase: Phase,
) -> None:
    counts.approximate(data, form)
    before = counts.log_weight(data, form)
    _keep(data, chain, linear, path, spare, False)
    _move_all(stream, data, chain, linear, form, years, path, phase)
    counts.draw_rates(stream, data, years, path)
    if not (phase.scouting or random.accept(stream, counts.log_weight(data, form) - before)):
        _keep(data, chain, linear, path, spare, True)
        smoothing.set_means(data, chain.theta, linear, form, years)
    counts.find_crises(stream, data, form, years, path)


@compiled
def _keep(
    data: Observed,
    chain: moves.Chain,
    linear: Linear,
    path: FloatArray,
    spare: FloatArray,
    restore: bool,
) -> None:
    """Copy the state to `spare`, or back."""
    at = 0
    for part in (chain.theta, chain.position, linear.value, data.rate):
        for j in range(len(part)):
            part[j] = spare[at] = spare[at] if restore else part[j]
            at += 1
    for i in range(len(path)):
        for j in range(3):
            path[i, j] = spare[at] = spare[at] if restore else path[i, j]
            at += 1
