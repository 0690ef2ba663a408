"""Series of counts. Each year has a true rate, and its count is Poisson around that.

A sweep moves the series as if the counts were normal measurements of those rates, and then keeps
or undoes the whole move by how much better or worse the Poisson likelihood fits. That is exact.
"""

import math

from bayes_demo.arrays import FloatArray
from bayes_demo.transition.equations import LOWEST_RATE, NOISE_DEGREES
from bayes_demo.transition.sampler.kernel import random
from bayes_demo.transition.sampler.kernel.layout import (
    DEVIATION,
    HEIGHT,
    Form,
    Observed,
    compiled,
    compiled_apart,
)
from bayes_demo.transition.sampler.kernel.smoothing import MEAN, NOISE

_FAR = 2.5  # Standard deviations at which a count may be a crisis.


@compiled
def _log_poisson(data: Observed, form: Form, i: int, rate: float) -> float:
    if form.log:
        return data.events[i] * rate - data.exposure[i] * math.exp(rate)
    rate = max(rate, LOWEST_RATE * form.size)
    return data.events[i] * math.log(rate) - data.exposure[i] * rate


@compiled
def _alone(data: Observed, form: Form, i: int) -> tuple[float, float]:
    """What a count says of its rate by itself: a centre and a standard deviation."""
    events, exposure = data.events[i] + 0.5, data.exposure[i]
    if form.log:
        return math.log(events / exposure), 1 / math.sqrt(events)
    return events / exposure, math.sqrt(events) / exposure


@compiled_apart
def approximate(data: Observed, form: Form) -> None:
    """Set the normal measurements. They must not depend on anything that the sweep moves."""
    for i in range(len(data.year)):
        count, exposure, near = data.events[i], data.exposure[i], data.pilot[i]
        if exposure > 0:
            chance = math.exp(-near) / exposure if form.log else near / exposure
            spread = data.inflation[i] * (2 * form.floor) ** 2
            near += (_alone(data, form, i)[0] - near) * spread / (spread + chance)
            if form.log:
                data.chance[i] = math.exp(-near) / exposure
                data.value[i] = near + count * data.chance[i] - 1
            else:
                data.chance[i], data.value[i] = near / exposure, count / exposure


@compiled_apart
def log_weight(data: Observed, form: Form) -> float:
    """The Poisson likelihood of the rates over their normal one."""
    total = 0.0
    for i in range(len(data.year)):
        if data.exposure[i] > 0:
            total += _log_poisson(data, form, i, data.rate[i])
            total += 0.5 * (data.value[i] - data.rate[i]) ** 2 / data.chance[i]
    return total


@compiled_apart
def draw_rates(stream: random.Stream, data: Observed, years: FloatArray, path: FloatArray) -> None:
    """Given the path and the normal measurements."""
    for i in range(len(data.year)):
        if data.exposure[i] > 0:
            centre = years[i, MEAN] + path[i, HEIGHT] + path[i, DEVIATION]
            noise = (years[i, NOISE] + data.variance[i]) * data.inflation[i]
            share = noise / (noise + data.chance[i])
            spread = math.sqrt(share * data.chance[i]) * random.normal(stream)
            data.rate[i] = centre + share * (data.value[i] - centre) + spread


@compiled_apart
def find_crises(
    stream: random.Stream, data: Observed, form: Form, years: FloatArray, path: FloatArray
) -> None:
    """A rate whose count is far out jumps to it, or back, with its inflation integrated out."""
    for i in range(len(data.year)):
        if data.exposure[i] == 0:
            continue
        centre = years[i, MEAN] + path[i, HEIGHT] + path[i, DEVIATION]
        own, sd = _alone(data, form, i)
        if abs(own - centre) < _FAR * sd:
            continue
        scale = math.sqrt(years[i, NOISE] + data.variance[i])
        t = random.normal(stream) / math.sqrt(2 * random.gamma(stream, 1.5) / NOISE_DEGREES)
        proposal = own + sd * t if random.uniform(stream) < 0.5 else centre + scale * t
        log_ratio = 0.0
        for sign, rate in ((1, proposal), (-1, data.rate[i])):
            prior = _student(rate, centre, scale)
            proposed = prior + _student(rate, own, sd)
            log_ratio += sign * (_log_poisson(data, form, i, rate) + math.log(prior / proposed))
        if random.accept(stream, log_ratio):
            data.rate[i] = proposal


@compiled
def _student(x: float, centre: float, scale: float) -> float:
    return 1 / (scale * (NOISE_DEGREES + ((x - centre) / scale) ** 2) ** 2)
