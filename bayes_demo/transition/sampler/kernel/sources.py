"""A series' sources: the priors of their offsets and drifts, and their noise."""

import math

from bayes_demo.arrays import FloatArray
from bayes_demo.transition.equations import NOISE_DEGREES
from bayes_demo.transition.sampler.kernel import moves, random
from bayes_demo.transition.sampler.kernel.densities import (
    FAMILY,
    LOCATION,
    SCALE,
    SHAPE,
    STUDENT,
    log_density,
)
from bayes_demo.transition.sampler.kernel.lanes import LANES, exp, fill, lane, load, log
from bayes_demo.transition.sampler.kernel.layout import (
    DEVIATION,
    HEIGHT,
    OFFSET,
    SOURCE_DRIFT,
    SOURCE_NOISE,
    Form,
    Linear,
    Observed,
    compiled_apart,
)
from bayes_demo.transition.sampler.kernel.smoothing import MEAN, NOISE


@compiled_apart
def draw_priors(
    stream: random.Stream, linear: Linear, priors: FloatArray, form: Form, drifts: FloatArray
) -> None:
    """A Student-t offset is a normal one with a gamma precision, which its drift shares.

    `drifts` that no value depends on are not among the linear parameters, and are drawn here.
    """
    terms = 1 + (len(linear.value) > linear.first_offset + linear.sources)
    for source in range(linear.sources):
        distance, weight = 0.0, 1.0
        for term in range(terms):
            row, j = OFFSET + term, linear.first_offset + source + term * linear.sources
            distance += ((linear.value[j] - priors[row, LOCATION]) / priors[row, SCALE]) ** 2
        if priors[OFFSET, FAMILY] == STUDENT:
            degrees = priors[OFFSET, SHAPE]
            weight = random.gamma(stream, (degrees + terms) / 2) * 2 / (degrees + distance)
        for term in range(terms):
            row, j = OFFSET + term, linear.first_offset + source + term * linear.sources
            linear.prior_mean[j] = priors[row, LOCATION]
            linear.prior_precision[j] = weight / priors[row, SCALE] ** 2
        if form.waves and terms == 1:
            spread = priors[SOURCE_DRIFT, SCALE] / math.sqrt(weight)
            drifts[source] = priors[SOURCE_DRIFT, LOCATION] + spread * random.normal(stream)


@compiled_apart
def move_noises(
    stream: random.Stream,
    data: Observed,
    chain: moves.Chain,
    form: Form,
    years: FloatArray,
    path: FloatArray,
    noises: FloatArray,
) -> None:
    """Each source's own noise, along a row of eight, with the inflations integrated out."""
    for source in range(len(noises)):
        spacing = 0.9 * math.exp(-2 * random.uniform(stream))
        place = int(random.uniform(stream) * LANES)
        for k in range(LANES):
            chain.positions[0, k] = ((place + k) % LANES - place) * spacing
        log_stretch = load(chain.positions, 0)
        noise = noises[source] * exp(log_stretch)
        own, product, factors = noise * noise * form.size**2, fill(1.0), 0
        log_weight = log_stretch + log_density(chain.priors, SOURCE_NOISE, noise)
        for i in range(len(data.year)):
            if data.source[i] == source:
                error = data.rate[i] - years[i, MEAN] - path[i, HEIGHT] - path[i, DEVIATION]
                variance = own + (years[i, NOISE] + data.stated_variance[i])
                tail = 1 + error * error / NOISE_DEGREES / variance
                product *= variance / form.size**2 * (tail * tail) * (tail * tail)
                factors += 1
                if factors % 4 == 0:
                    log_weight, product = log_weight - 0.5 * log(product), fill(1.0)
        noises[source] = lane(noise, moves.choose(stream, log_weight - 0.5 * log(product)))
    set_variances(data, form, noises)


@compiled_apart
def set_variances(data: Observed, form: Form, noises: FloatArray) -> None:
    for i in range(len(data.year)):
        own = form.size * noises[data.source[i]] if data.source[i] >= 0 else 0.0
        data.variance[i] = data.stated_variance[i] + own * own
