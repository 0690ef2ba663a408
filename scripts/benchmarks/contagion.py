"""Time one gradient of the contagion model against the formula as the paper writes it.

    python -m scripts.benchmarks.contagion [FOLDER] [--variant 5] [--sample all]

FOLDER holds GDP per head and a pairs table; without it the bundled data are used. Every form is
compiled by Numba. Times are CPU time on one core.
"""

import argparse
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.model.transform.conditioning import remove_value_transforms

import bayes_demo as bd
from bayes_demo.contagion.equations import at_risk, half_world_weights
from bayes_demo.contagion.fitting import NEEDS
from bayes_demo.contagion.result import ContagionPosterior
from bayes_demo.inference.inputs import as_panel
from bayes_demo.inference.priors import create


def direct_model(fit: ContagionPosterior) -> pm.Model:
    """Equations 8 to 10, summed over countries x countries x years."""
    world, starts, terms = fit._outcomes.world, fit._outcomes.starts, fit._terms
    started = world.weights * (starts[:, None] < world.years)
    risk = at_risk(world, starts)
    with pm.Model() as model:
        value = terms.fixed | {
            name: create(name, prior, lower=0.0 if name == "psi" else None)
            for name, prior in fit.priors.items()
        }
        layers = zip(terms.proximities, np.moveaxis(world.proximities, -1, 0), strict=True)
        closeness = pt.exp(sum(value[name] * layer for name, layer in layers))
        exposure = (closeness[:, :, None] * started[None, :, :]).sum(axis=1)[risk]
        ratio = exposure / (half_world_weights(world) * closeness).sum()
        access = pt.switch(ratio > 0, pt.switch(ratio > 0, ratio, 1) ** value["psi"], 0)
        income = pt.dot(world.covariates[risk], pt.stack([value[n] for n in terms.covariates]))
        events = (starts[:, None] == world.years)[risk]
        pm.Bernoulli("started", logit_p=income + value["contagion"] * access, observed=events)
    return model


def seconds_per_call(function: Callable[[Any], Any], point: np.ndarray) -> float:
    function(point)
    calls, began = 0, time.process_time()
    while (spent := time.process_time() - began) < 1:
        function(point)
        calls += 1
    return spent / calls


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?")
    parser.add_argument("--variant", type=int, default=5, choices=range(4, 10))
    parser.add_argument("--sample", default="all", choices=["all", "paper"])
    arguments = parser.parse_args()
    fit = bd.fit_contagion(
        as_panel(arguments.folder, NEEDS),
        variant=arguments.variant,
        sample=arguments.sample,
        draws=10,
        chains=1,
        seed=1,
        rivals=False,
    )
    world, terms = fit._outcomes.world, fit._terms
    models = {"direct formula, in PyMC": direct_model(fit), "contagion_model": fit.model()}
    values = fit.draws["posterior"].isel(chain=0, draw=0)
    times, results = {}, []
    for name, model in models.items():
        plain = remove_value_transforms(model)
        function = plain.logp_dlogp_function(
            [plain.rvs_to_values[plain[n]] for n in terms.free], ravel_inputs=True
        )
        point = np.array([values[name] for name in terms.free])
        results.append(np.append(*function(point)))
        times[name] = seconds_per_call(function, point)
    np.testing.assert_allclose(*results, rtol=1e-8)

    print(f"{len(world.first)} countries, {len(world.years)} years, variant {arguments.variant}")
    for name, seconds in times.items():
        ratio = times["direct formula, in PyMC"] / seconds
        print(f"{name:28}{seconds * 1e6:9,.0f} microseconds {ratio:7.1f} times as fast")


if __name__ == "__main__":
    main()
