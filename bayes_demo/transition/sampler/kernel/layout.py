"""Where the kernel keeps things, and how its functions are compiled."""

from typing import NamedTuple

import numba
import numpy as np

from bayes_demo.arrays import FloatArray, IntArray
from bayes_demo.compiling import cached_kernel

# No fast arithmetic: the sampler relies on infinities and NaN comparing as they should, and the
# run that compiles must round like the runs that load the cache.
_OPTIONS = {"nogil": True, "error_model": "numpy"}
_INTERNAL = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, **_OPTIONS}
entry_point = cached_kernel("sampler/kernel/*.py", "equations.py", **_OPTIONS)
# These allocate nothing, so they need not count references, which would cost more than their sums.
compiled = numba.njit(forceinline=True, _nrt=False, **_INTERNAL)
compiled_apart = numba.njit(_nrt=False, **_INTERNAL)

# Columns of a series' parameters, and rows of its priors.
START, LENGTH, WAVE_SD, WAVE_YEARS, DEVIATION_SD, PERSISTENCE, NOISE_PRE, NOISE_POST = range(8)
MOVED = 8  # These get Metropolis moves. The rest are linear, and are drawn directly.
PRE, POST, DRIFT = range(8, 11)
PARAMETERS = 11
# More rows of priors, shared by the series' sources.
OFFSET, SOURCE_DRIFT, SOURCE_NOISE = range(11, 14)

COLUMNS = {
    "start": START,
    "length": LENGTH,
    "wave_sd": WAVE_SD,
    "wave_years": WAVE_YEARS,
    "persistence": PERSISTENCE,
    "deviation_sd": DEVIATION_SD,
    "noise_pre": NOISE_PRE,
    "noise_post": NOISE_POST,
    "pre": PRE,
    "post": POST,
    "drift": DRIFT,
    # A flat series is one whose transition is over.
    "level": POST,
    "noise": NOISE_POST,
}

# Where a variant lacks a parameter, these values and a unit normal around them leave it idle.
IDLE = np.array([-1e6, 1.0, 0.0, 1.0, 0.0, 0.5, 1.0, 1.0, 1e15, 0.0, 0.0])

# Columns of the path: the wave's height, its slope over its pace, and the deviation.
HEIGHT, SLOPE, DEVIATION = range(3)

# Where `post` may lie.
FROM_ZERO_TO_PRE, BELOW_PRE, ABOVE_PRE = range(3)


class Form(NamedTuple):
    """A variant and an indicator, as the kernel sees them."""

    smooth: bool
    flat: bool
    robust: bool
    waves: bool
    drifts: bool
    floor: float
    size: float
    log: bool
    limits: int


class Observed(NamedTuple):
    """One series' data. The five before `source` change as it is sampled."""

    year: FloatArray
    gap: FloatArray
    progress: FloatArray
    age: FloatArray  # How much of its source's drift a value has.
    stated_variance: FloatArray
    events: FloatArray
    exposure: FloatArray
    pilot: FloatArray
    value: FloatArray  # For a count, the normal measurement that stands in for it.
    chance: FloatArray  # The variance of that measurement.
    rate: FloatArray  # The value itself, or the true rate behind a count.
    variance: FloatArray  # The stated variance, plus the source's.
    inflation: FloatArray  # Multiplies the noise variance; inverse gamma, which makes it Student-t.
    source: IntArray  # Counts the series' sources with an offset from 0. Otherwise negative.


class Linear(NamedTuple):
    """What the data depend on linearly: pre, post, any drift, the offsets, any source drifts."""

    value: FloatArray
    prior_mean: FloatArray
    prior_precision: FloatArray
    first_offset: int
    sources: int
