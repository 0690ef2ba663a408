"""Start dates drawn from the hazard: for each country given the others, or for a whole world."""

import math

import numpy as np

from bayes_demo.arrays import BoolArray, FloatArray, IntArray
from bayes_demo.compiling import cached_kernel
from bayes_demo.contagion.equations import World
from bayes_demo.contagion.spells import class_weights, pair_classes

SCENARIOS = ("given_others", "simulated", "without_contagion")


def simulate_starts(
    world: World, starts: FloatArray, parameters: FloatArray, rng: np.random.Generator
) -> dict[str, FloatArray]:
    """(draw, country) starts under each scenario, for (draw, ...) dates and parameters.

    `given_others` keeps every other country's date. `simulated` lets each drawn start raise the
    others' access, and `without_contagion` sets access to nothing. The three share their random
    numbers, so that their differences are not noise. A country that does not start while it is
    observed gets infinity, and one that was never at risk NaN.
    """
    classes, member = pair_classes(world)
    half_weights = class_weights(world, member)
    count = world.covariates.shape[-1]
    results = {name: np.empty(starts.shape) for name in SCENARIOS}
    for draw, (dates, vector) in enumerate(zip(starts, parameters, strict=True)):
        by_class = np.exp(classes @ vector[count + 2 :])
        closeness = by_class[member.T] / (half_weights @ by_class or 1.0)
        np.fill_diagonal(closeness, 0)
        baseline = world.covariates @ vector[:count]
        drawn = dates >= world.first
        patience = rng.exponential(size=len(dates))
        for name in SCENARIOS:
            results[name][draw] = _run_years(
                world.years,
                np.where(drawn, world.first, np.inf),
                world.last,
                baseline,
                0.0 if name == "without_contagion" else vector[count],
                vector[count + 1],
                closeness,
                world.weights,
                dates,
                drawn & (name == "simulated"),
                patience.copy(),
            )
            results[name][draw, ~drawn] = np.nan
    return results


@cached_kernel(fastmath={"contract"})
def _run_years(
    years: IntArray,
    first: FloatArray,
    last: FloatArray,
    baseline: FloatArray,
    contagion: float,
    psi: float,
    closeness: FloatArray,
    weights: FloatArray,
    dates: FloatArray,
    spreads: BoolArray,
    patience: FloatArray,
) -> FloatArray:
    """A country starts when its cumulative hazard uses up its exponential `patience`.

    `closeness` is (source, country). The others see the drawn start of a country that
    `spreads`, and otherwise its real date.
    """
    size = len(dates)
    drawn = np.empty(size)
    drawn[:] = np.inf
    mass, exposure, effect = np.zeros(size), np.zeros(size), np.zeros(size)
    for t in range(len(years)):
        changed = False
        for j in range(size if contagion != 0 else 0):
            start = dates[j]
            if spreads[j]:
                start = min(drawn[j], start) if start > last[j] else drawn[j]
            step = (weights[j, t] if start < years[t] else 0.0) - mass[j]
            if step != 0:
                changed = True
                mass[j] += step
                for i in range(size):
                    exposure[i] += step * closeness[j, i]
        for i in range(size):
            if drawn[i] < np.inf or not first[i] <= years[t] <= last[i]:
                continue
            if exposure[i] > 0 and (changed or years[t] == first[i]):
                effect[i] = contagion * exposure[i] ** psi
            patience[i] -= math.log1p(math.exp(baseline[i, t] + effect[i]))
            if patience[i] < 0:
                drawn[i] = years[t]
    return drawn
