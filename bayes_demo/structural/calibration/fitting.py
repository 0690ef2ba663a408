"""`calibrate`, `simulate` and `calibration_model`, for the built-in models and users' own."""

import inspect
from collections.abc import Callable, Mapping
from pkgutil import resolve_name
from typing import Any

import pymc as pm
import xarray as xr

from bayes_demo.errors import InputError
from bayes_demo.files import PathLike
from bayes_demo.inference import options, storage
from bayes_demo.inference.inputs import Data
from bayes_demo.inference.priors import PriorOverrides
from bayes_demo.inference.sampling import Sampling
from bayes_demo.structural import BUILT_IN
from bayes_demo.structural.calibration import outputs, stages
from bayes_demo.structural.calibration.description import (
    StructuralModel,
    Values,
    checked_value,
    published_values,
)
from bayes_demo.structural.calibration.model import starting_at_the_mode
from bayes_demo.structural.calibration.report import NARRATOR
from bayes_demo.structural.calibration.result import Calibration


def calibrate(model: str | StructuralModel, data: Data = None, **settings: Any) -> Calibration:
    """The posterior of a structural model's parameters, paths and counterfactuals.

    `model` is "growth", "mortality", "dynastic", "unified" or a `StructuralModel` of your own.
    Every model takes `priors`, `fixed` (values at which to hold parameters), `seed`, `draws`,
    `chains`, `interval`, `workers`, `progress`, `scheduler` and `checkpoint`. A built-in model
    also takes `data` and the options on its page of the manual.
    """
    if isinstance(model, StructuralModel):
        _refuse_data(model, data)
        return _call(calibrate_own, model, settings)
    return _call(_built_in(model, "fit"), data, settings)


def simulate(
    model: str | StructuralModel,
    parameters: Values | None = None,
    *,
    data: Data = None,
    experiment: str | None = None,
    **settings: Any,
) -> xr.Dataset:
    """Solve a model, or one of its experiments, at the published values or at `parameters`."""
    built = _build(model, data, settings)
    if not isinstance(parameters := {} if parameters is None else parameters, Mapping):
        raise InputError(f"parameters is {parameters!r}. Give values by parameter name.")
    given = {name: checked_value(built, name, value) for name, value in parameters.items()}
    values = published_values(built) | given
    if missing := [name for name in built.parameters if name not in values]:
        raise InputError(f"{', '.join(missing)}: no published value. Give one in parameters.")
    solve = built.solve
    if experiment is not None:
        solve = built.experiments[options.choice("experiment", experiment, built.experiments)]
    [solved] = outputs.solve_each(solve, [values])
    if solved is None:
        raise InputError(
            f"The model {built.name} has no equilibrium at {given or 'its published values'}. "
            "Try other values."
        )
    return outputs.labelled(built, solved)


def calibration_model(
    model: str | StructuralModel,
    data: Data = None,
    *,
    priors: PriorOverrides | None = None,
    fixed: Values | None = None,
    **settings: Any,
) -> pm.Model:
    """The plain `pm.Model` that `calibrate` samples, to extend. It starts at its highest peak."""
    [built] = stages.configure([_build(model, data, settings)], priors, fixed)
    return starting_at_the_mode(built)


def calibrate_own(
    model: StructuralModel,
    *,
    fixed: Values | None = None,
    priors: PriorOverrides | None = None,
    seed: int | None = None,
    draws: int = 500,
    chains: int = 4,
    interval: float = options.DEFAULT_INTERVAL,
    workers: int | None = None,
    progress: bool = True,
    scheduler: Any = None,
    checkpoint: PathLike | None = None,
) -> Calibration:
    if not isinstance(model, StructuralModel):
        raise InputError("A model of your own runs from Python: calibrate(model, **settings).")
    interval = options.probability("interval", interval)
    sampling = Sampling.checked(
        draws=draws,
        chains=chains,
        seed=seed,
        workers=workers,
        progress=progress,
        scheduler=scheduler,
        checkpoint=checkpoint,
    )
    [model] = stages.configure([model], priors, fixed)
    stage = stages.run_stage(model, sampling)
    specification = {"fixed": fixed, "interval": interval, **sampling.specification()}
    return restore(stages.assemble("structural", [stage], specification), model)


def restore(tree: xr.DataTree, model: StructuralModel | None = None) -> Calibration:
    if model is None:
        return Calibration(tree)._told_by(NARRATOR)
    [name] = storage.stored_table(tree, "stages")["stage"]
    if not isinstance(model, StructuralModel) or model.name != name:
        raise InputError(f"This is a fit of the StructuralModel {name!r}. Give that as model.")
    return Calibration(tree, {name: model})._told_by(NARRATOR)


def _built_in(name: object, function: str) -> Any:
    name = options.choice("model", name, BUILT_IN)
    return resolve_name(f"bayes_demo.structural.{name}.fitting:{function}")


def _build(model: str | StructuralModel, data: Data, settings: dict[str, Any]) -> StructuralModel:
    if not isinstance(model, StructuralModel):
        return _call(_built_in(model, "build"), data, settings)
    _refuse_data(model, data)
    if settings:
        raise InputError(f"A model of your own has no option {next(iter(settings))}. Leave it out.")
    return model


def _refuse_data(model: StructuralModel, data: Data) -> None:
    if data is not None:
        raise InputError(f"The model {model.name} holds its data in its targets. Leave data out.")


def _call[T](function: Callable[..., T], first: Any, settings: dict[str, Any]) -> T:
    valid = list(inspect.signature(function).parameters)[1:]
    for name in settings:
        if name not in valid:
            raise options.unknown("option", name, valid)
    return function(first, **settings)
