"""An exponential and a logarithm in plain arithmetic, accurate to about 1e-14.

Several kernels spend most of their time on these. The C library's versions are calls, which stop
the compiler from working on several numbers at once.
"""

from math import factorial, log, sqrt

import numpy as np

from bayes_demo.compiling import cached_kernel

_LOG_2 = log(2)
_MANTISSA_BITS = 52
_EXPONENT_BIAS = 1023
_EXP_SERIES = tuple(1 / factorial(n) for n in range(11, -1, -1))
_ATANH_SERIES = tuple(2 / n for n in range(17, 0, -2))
_BITS_OF_ROOT_HALF = int(np.float64(sqrt(0.5)).view(np.int64))

inlined = cached_kernel(error_model="numpy", fastmath={"contract"}, forceinline=True)


@inlined
def fast_exp(x: float) -> float:
    """exp(x) for x up to 700. Anything below -700 counts as -700."""
    x = max(x, -700.0)
    twos = np.floor(x * (1 / _LOG_2) + 0.5)
    rest, series = x - twos * _LOG_2, 0.0
    for coefficient in _EXP_SERIES:
        series = series * rest + coefficient
    bits = np.int64(np.int32(twos) + _EXPONENT_BIAS) << _MANTISSA_BITS
    return series * np.int64(bits).view(np.float64)


@inlined
def fast_log(x: float) -> float:
    """log(x) for finite x. Anything below 1e-300 counts as 1e-300."""
    bits = np.float64(max(x, 1e-300)).view(np.int64)
    twos = (bits - _BITS_OF_ROOT_HALF) >> _MANTISSA_BITS
    rest = np.int64(bits - (twos << _MANTISSA_BITS)).view(np.float64)
    ratio, series = (rest - 1) / (rest + 1), 0.0
    for coefficient in _ATANH_SERIES:
        series = series * (ratio * ratio) + coefficient
    return np.int32(twos) * _LOG_2 + ratio * series
