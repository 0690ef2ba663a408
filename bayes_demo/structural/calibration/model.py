"""A structural model as a plain `pm.Model`, with the solver as a node of the graph."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op

from bayes_demo.arrays import FloatArray
from bayes_demo.inference import priors
from bayes_demo.inference.priors import Prior
from bayes_demo.structural.calibration.description import Parameter, StructuralModel, Values
from bayes_demo.structural.calibration.discrepancy import DEGREES_OF_FREEDOM
from bayes_demo.structural.calibration.sampler.density import Density, attempt
from bayes_demo.structural.calibration.sampler.modes import find_modes


class Solve(Op):
    """From the parameters to the predictions: NaN without an equilibrium."""

    def __init__(self, density: Density) -> None:
        self.density = density

    def make_node(self, *parameters: Any) -> Apply:
        predicted = pt.tensor(dtype="float64", shape=self.density.observations.observed.shape)
        return Apply(self, [pt.as_tensor(parameter) for parameter in parameters], [predicted])

    def perform(self, node: Apply, inputs: Any, outputs: Any) -> None:
        model, seen = self.density.model, self.density.observations
        values = [np.array(value) if np.ndim(value) else float(value) for value in inputs]
        named = dict(zip(model.parameters, values, strict=True))
        with np.errstate(all="ignore"):
            gaps = seen.gaps(attempt(model.solve, self.density.fixed | named))
        outputs[0][0] = seen.observed - (np.nan if gaps is None else gaps)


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


def build_model(model: StructuralModel, start: Values | None = None) -> pm.Model:
    """The model whose posterior `calibrate` samples. The solver has no gradient.

    Each target `x` gives the data `x_data`, the deterministic `x_predicted` and the observed
    variable `x_observed`, all along `x_at` and in logarithms if the target is. `equilibrium` is a
    potential: 0, or minus infinity.
    """
    density, create = Density(model), partial(_create, start)
    seen = density.observations
    coords = {dim: list(labels) for dim, labels in model.coords.items()}
    with pm.Model(coords=coords | {f"{k}_at": at for k, at in seen.labels().items()}) as built:
        # Scalars first, since a walk's step may be one of them.
        values = dict(model.fixed)
        for name, parameter in sorted(model.parameters.items(), key=lambda p: bool(p[1].dim)):
            values[name] = _variable(create, name, parameter, values)
        sizes = list(density.known_sizes)
        unknown = density.unknown_sizes.parameters.items()
        for slot, (name, parameter) in zip(density.slots, unknown, strict=True):
            sizes[slot] = create(name, parameter.prior, lower=0.0)

        solved = Solve(density)(*(values[name] for name in model.parameters))
        failed = pt.isnan(solved).any()
        pm.Potential("equilibrium", pt.switch(failed, -np.inf, 0.0))
        rows = dict(zip(model.targets, map(slice, seen.edges, seen.edges[1:]), strict=False))
        data = [pm.Data(f"{k}_data", seen.observed[at], dims=f"{k}_at") for k, at in rows.items()]
        predicted = [
            pm.Deterministic(f"{k}_predicted", solved[at], dims=f"{k}_at") for k, at in rows.items()
        ]
        # The potential rejects a failed solve; NaN here would turn that rejection into an error.
        gaps = pt.switch(failed, 0.0, pt.concatenate(data) - pt.concatenate(predicted))
        location, scale = Forecast(density)(gaps, pt.stack(sizes))
        mean = pt.concatenate(data) - gaps + location
        for (name, at), observed in zip(rows.items(), data, strict=True):
            law = {"mu": mean[at], "sigma": scale[at], "observed": observed, "dims": f"{name}_at"}
            if model.targets[name].robust:
                pm.StudentT(f"{name}_observed", nu=DEGREES_OF_FREEDOM, **law)
            else:
                pm.Normal(f"{name}_observed", **law)
    return built


def _create(start: Values | None, name: str, prior: Prior, **options: Any) -> Any:
    if start is None:
        return priors.create(name, prior, **options)
    return priors.create_starting_at(start[name], name, prior, **options)


def _variable(create: Callable[..., Any], name: str, parameter: Parameter, values: Any) -> Any:
    bounds = {"lower": parameter.lower, "upper": parameter.upper}
    if parameter.step is None or parameter.dim is None:
        return create(name, parameter.prior, dims=parameter.dim, **bounds)
    first = create(f"{name}_first", parameter.prior, **bounds)
    built = pm.modelcontext(None)
    built.add_coord(f"{name}_step_to", built.coords[parameter.dim][1:])
    steps = create(f"{name}_steps", Prior("Normal"), dims=f"{name}_step_to")
    step = values[parameter.step] if isinstance(parameter.step, str) else parameter.step
    walk = step * pt.concatenate([pt.zeros(1), pt.cumsum(steps)])
    path = first * pt.exp(walk) if parameter.lower == 0 else first + walk
    return pm.Deterministic(name, path, dims=parameter.dim)


def free_values(parameters: Mapping[str, Parameter], values: Values) -> dict[str, FloatArray]:
    """By the names of the free variables, which for a walk are its first value and its steps.

    The values may have leading axes, such as chain and draw.
    """
    free = {}
    for name, parameter in parameters.items():
        value = np.asarray(values[name], float)
        if parameter.step is None:
            free[name] = value
            continue
        step = values[parameter.step] if isinstance(parameter.step, str) else parameter.step
        steps = np.diff(np.log(value) if parameter.lower == 0 else value)
        free[f"{name}_first"] = value[..., 0]
        free[f"{name}_steps"] = steps / np.asarray(step)[..., None]
    return free


def point_at(density: Density, scores: FloatArray) -> dict[str, FloatArray]:
    """The model's free variables at a point of the sampler's."""
    values = density.unknown_sizes.values(scores[: density.split], density.values(scores))
    return free_values(density.unknowns, values)


def starting_at_the_mode(model: StructuralModel) -> pm.Model:
    """The priors' centres, where PyMC would start, may have no equilibrium or an absurd one."""
    density = Density(model)
    with np.errstate(all="ignore"):
        best = find_modes(density, np.random.default_rng(0))[0]
    return build_model(model, point_at(density, best.point))
