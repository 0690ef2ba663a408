"""The default priors, each with its reason and the paper's value."""

import numpy as np

from bayes_demo.arrays import FloatArray
from bayes_demo.inference.priors import Prior
from bayes_demo.structural.calibration.description import (
    Parameter,
    around,
)
from bayes_demo.structural.dynastic.published import BENCHMARK, ECONOMY


def swedish_parameters() -> dict[str, Parameter]:
    return {
        "beta": Parameter(
            around(1.5, 0.4),
            published=ECONOMY.beta,
            lower=0,
            reason="Altruism. It exceeds 1 because utility is negative; within a factor of two.",
        ),
        "epsilon": Parameter(
            Prior("Normal", mu=3.9, sigma=0.4),
            published=ECONOMY.epsilon,
            lower=0,
            reason="Curvature of altruism. Fertility has an optimum only where it exceeds sigma.",
        ),
        "child_cost": Parameter(
            around(0.335, 0.4),
            published=list(BENCHMARK.eta),
            lower=0,
            dim="year",
            step="child_cost_step",
            reason="A child's cost over the wage: 0.17 to 0.65 at first, then a random walk.",
        ),
        "technology_growth": Parameter(
            around(1.0, 0.2),
            published=list(BENCHMARK.x[1:-1]),
            lower=0,
            dim="transition_year",
            step="technology_step",
            reason="Growth factor over 35 years: near 1 in 1740-74, then a random walk.",
        ),
        "child_cost_step": Parameter(
            around(0.3, 0.3),
            published=_typical_step(BENCHMARK.eta),
            lower=0,
            reason="Smoothness of the child cost: it changes by 20-50% a period.",
        ),
        "technology_step": Parameter(
            around(0.2, 0.3),
            published=_typical_step(BENCHMARK.x[1:-1]),
            lower=0,
            reason="Smoothness of technology growth: its yearly rate changes by about 0.6 points.",
        ),
    }


def _typical_step(path: FloatArray) -> float:
    return float(np.sqrt(np.mean(np.diff(np.log(path)) ** 2)))
