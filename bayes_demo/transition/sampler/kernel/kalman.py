"""The steps of the Kalman filter that the likelihood, the smoother and the held-out density share.

The state is the wave's height (h), its slope over its pace (s) and the deviation (d). A value
measures the height plus the deviation. Each step works on plain numbers and on lanes alike.
"""

from typing import Any, NamedTuple

from bayes_demo.arrays import FloatArray
from bayes_demo.transition.sampler.kernel.lanes import add_product
from bayes_demo.transition.sampler.kernel.layout import compiled

type State = tuple[Any, Any, Any]


class Carry(NamedTuple):
    """Over a gap, the wave is multiplied by [[a, b], [-b, d]], and the deviation by `kept`."""

    a: Any
    b: Any
    d: Any
    kept: Any


class Covariance(NamedTuple):
    """The state's covariance less its stationary one, which makes a step a plain product."""

    hh: Any
    hs: Any
    ss: Any
    hd: Any
    sd: Any
    dd: Any


@compiled
def _turned(carry: Carry, height: Any, slope: Any) -> tuple[Any, Any]:
    new_height = add_product(carry.a * height, carry.b, slope)
    return new_height, add_product(carry.d * slope, 0 - carry.b, height)


@compiled
def carried_state(carry: Carry, state: State) -> State:
    height, slope = _turned(carry, state[0], state[1])
    return height, slope, carry.kept * state[2]


@compiled
def carried_covariance(carry: Carry, old: Covariance) -> Covariance:
    upper_h, lower_h = _turned(carry, old.hh, old.hs)
    upper_s, lower_s = _turned(carry, old.hs, old.ss)
    hh, hs = _turned(carry, upper_h, upper_s)
    ss = _turned(carry, lower_h, lower_s)[1]
    hd, sd = _turned(carry, old.hd, old.sd)
    return Covariance(
        hh, hs, ss, carry.kept * hd, carry.kept * sd, carry.kept * carry.kept * old.dd
    )


@compiled
def shared_with_value(own: Covariance, wave_variance: Any, deviation_variance: Any) -> State:
    """Each state's covariance with the value. The first and last add up to the value's variance."""
    return (
        own.hh + (own.hd + wave_variance),
        own.hs + own.sd,
        own.hd + (own.dd + deviation_variance),
    )


@compiled
def gains(shared: State, precision: Any) -> State:
    return shared[0] * precision, shared[1] * precision, shared[2] * precision


@compiled
def updated_state(state: State, gain: State, surprise: Any) -> State:
    return (
        add_product(state[0], gain[0], surprise),
        add_product(state[1], gain[1], surprise),
        add_product(state[2], gain[2], surprise),
    )


@compiled
def updated_covariance(old: Covariance, gain: State, shared: State) -> Covariance:
    return Covariance(
        old.hh - gain[0] * shared[0],
        old.hs - gain[0] * shared[1],
        old.ss - gain[1] * shared[1],
        old.hd - gain[0] * shared[2],
        old.sd - gain[1] * shared[2],
        old.dd - gain[2] * shared[2],
    )


@compiled
def covariance_in(row: FloatArray, first: int) -> Covariance:
    return Covariance(
        row[first], row[first + 1], row[first + 2], row[first + 3], row[first + 4], row[first + 5]
    )
