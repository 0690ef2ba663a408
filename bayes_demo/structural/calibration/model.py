"""A structural model as a plain `pm.Model`, with the solver as a node of the graph."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op

from bayes_demo.inference import priors
from bayes_demo.structural.calibration.description import Parameter, StructuralModel
from bayes_demo.structural.calibration.discrepancy import DEGREES_OF_FREEDOM
from bayes_demo.structural.calibration.sampler.density import Density, attempt


class Solve(Op):
    """From the parameters to the gaps, observed minus predicted: NaN without an equilibrium."""

    def __init__(self, density: Density) -> None:
        self.density = density

    def make_node(self, *parameters: Any) -> Apply:
        gaps = pt.tensor(dtype="float64", shape=self.density.observations.observed.shape)
        return Apply(self, [pt.as_tensor(parameter) for parameter in parameters], [gaps])

    def perform(self, node: Apply, inputs: Any, outputs: Any) -> None:
        model, seen = self.density.model, self.density.observations
        values = [np.array(value) if np.ndim(value) else float(value) for value in inputs]
        named = dict(zip(model.parameters, values, strict=True))
        with np.errstate(all="ignore"):
            gaps = seen.gaps(attempt(model.solve, self.density.fixed | named))
        outputs[0][0] = np.full_like(seen.observed, np.nan) if gaps is None else gaps


class Forecast(Op):
    """From gaps and sizes to each gap's location and scale, given the earlier gaps."""

    def __init__(self, density: Density) -> None:
        self.density = density

    def make_node(self, gaps: Any, sizes: Any) -> Apply:
        return Apply(self, [gaps, sizes], [gaps.type(), gaps.type()])

    def perform(self, node: Apply, inputs: Any, outputs: Any) -> None:
        gaps, sizes = (np.array(array, dtype=float) for array in inputs)
        self.density.log_likelihood(gaps, sizes.reshape(-1, 3))
        outputs[0][0], outputs[1][0] = self.density.forecasts[:, :2].T.copy()


def pymc_model(model: StructuralModel) -> pm.Model:
    """The model whose posterior `calibrate` samples. The solver has no gradient.

    Each target `x` gives the observed variable `x_observed` and the deterministic `x_predicted`,
    both in logarithms if the target is. `equilibrium` is a potential: 0, or minus infinity.
    """
    density = Density(model)
    seen = density.observations
    with pm.Model(coords={dim: list(labels) for dim, labels in model.coords.items()}) as built:
        # Scalars first, since a walk's step may be one of them.
        values = dict(model.fixed)
        for name, parameter in sorted(model.parameters.items(), key=lambda p: bool(p[1].dim)):
            values[name] = _variable(model, name, parameter, values)
        sizes = list(density.known_sizes)
        unknown = density.unknown_sizes.parameters.items()
        for slot, (name, parameter) in zip(density.slots, unknown, strict=True):
            sizes[slot] = priors.create(name, parameter.prior, lower=0.0)

        gaps = Solve(density)(*(values[name] for name in model.parameters))
        failed = pt.isnan(gaps).any()
        pm.Potential("equilibrium", pt.switch(failed, -np.inf, 0.0))
        predicted = seen.observed - gaps
        # The potential rejects a failed solve; NaN here would turn that rejection into an error.
        gaps = pt.switch(failed, 0.0, gaps)
        location, scale = Forecast(density)(gaps, pt.stack(sizes))
        mean = seen.observed - gaps + location
        for k, (name, target) in enumerate(model.targets.items()):
            rows = slice(int(seen.edges[k]), int(seen.edges[k + 1]))
            pm.Deterministic(f"{name}_predicted", predicted[rows])
            law = {"mu": mean[rows], "sigma": scale[rows], "observed": seen.observed[rows]}
            if target.robust:
                pm.StudentT(f"{name}_observed", nu=DEGREES_OF_FREEDOM, **law)
            else:
                pm.Normal(f"{name}_observed", **law)
    return built


def _variable(model: StructuralModel, name: str, parameter: Parameter, values: Any) -> Any:
    bounds = {"lower": parameter.lower, "upper": parameter.upper}
    if parameter.step is None or parameter.dim is None:
        return priors.create(name, parameter.prior, dims=parameter.dim, **bounds)
    first = priors.create(f"{name}_first", parameter.prior, **bounds)
    steps = pm.Normal(f"{name}_steps", shape=len(model.coords[parameter.dim]) - 1)
    step = values[parameter.step] if isinstance(parameter.step, str) else parameter.step
    walk = step * pt.concatenate([pt.zeros(1), pt.cumsum(steps)])
    path = first * pt.exp(walk) if parameter.lower == 0 else first + walk
    return pm.Deterministic(name, path, dims=parameter.dim)
