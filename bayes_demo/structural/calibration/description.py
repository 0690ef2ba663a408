"""The three types with which a structural model is described."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from bayes_demo.errors import InputError
from bayes_demo.inference import options
from bayes_demo.inference.priors import Default, Prior

type Values = Mapping[str, Any]
type Solver = Callable[[Values], Mapping[str, Any] | None]

_RESERVED = ("chain", "draw")


@dataclass(frozen=True)
class Parameter:
    """An unknown of a structural model, with its prior and the value that its paper gives.

    The prior is truncated to `lower` and `upper`. With `dim`, the parameter is an array along
    that coordinate of the model and each element has the prior. With `step` too, only the first
    element has it and the rest follow as a random walk (in logarithms if `lower` is 0), whose
    steps have the standard deviation `step`: a number, or the name of another parameter.
    """

    prior: Prior
    _: KW_ONLY
    published: float | Sequence[float] | None = None
    lower: float | None = None
    upper: float | None = None
    dim: str | None = None
    step: float | str | None = None
    reason: str = ""

    def __post_init__(self) -> None:
        _check_prior("A parameter's prior", self.prior)
        for name in ("lower", "upper"):
            if getattr(self, name) is not None:
                options.number(name, getattr(self, name))
        if self.step is None:
            return
        if self.dim is None or self.upper is not None or self.lower not in (None, 0):
            raise InputError("A parameter with a step needs a dim, and no bound but lower=0.")
        if not isinstance(self.step, str) and options.number("step", self.step) <= 0:
            raise InputError(f"step is {self.step!r}. Give a standard deviation above zero.")


@dataclass(frozen=True, eq=False)
class Target:
    """Observations of one output of the solver, and how far the model may be from them.

    `observed` is a Series or dictionary by label (usually year), or one number for an output that
    is one number. Years between the model's own are interpolated. For an output of several
    dimensions the index has a level for each, time last.

    An observation is the output plus a discrepancy, with standard deviation `discrepancy`. With
    `memory`, discrepancies that lie d years apart have correlation exp(-d / memory). `noise` adds
    independent errors of unknown size, and `error` independent errors of known size (one number,
    or one per observation). Each of the three is a `Prior`, or a number if it is known.
    With `log` all this applies to logarithms. `robust` discounts outliers such as famines.
    `output` names the solver's output if the target's own name does not.

    `assumed` lists the labels whose values are assumptions and not data, or is True for all. They
    are fitted like the rest, but marked wherever they appear and never scored.
    """

    observed: Any
    discrepancy: Prior | float
    _: KW_ONLY
    memory: Prior | float | None = None
    noise: Prior | float | None = None
    error: Any = 0.0
    log: bool = False
    robust: bool = False
    output: str | None = None
    label: str = ""
    assumed: bool | Collection[Any] = False

    def __post_init__(self) -> None:
        for name in DISCREPANCY_PARTS:
            value = getattr(self, name)
            if isinstance(value, Prior) or (value is None and name != "discrepancy"):
                continue
            if options.number(name, value) < 0:
                raise InputError(f"{name} is {value!r}. Give a Prior, or a number of at least 0.")
        options.flag("log", self.log)
        options.flag("robust", self.robust)
        if isinstance(self.assumed, str) or not isinstance(self.assumed, bool | Collection):
            raise InputError(f"assumed is {self.assumed!r}. Give a list of labels, or True.")


DISCREPANCY_PARTS = {
    "discrepancy": "Standard deviation of the gap between the model and {}.",
    "memory": "Time over which the correlation of the gap to {} falls to 37%.",
    "noise": "Standard deviation of the short-lived swings of {}.",
}


@dataclass(frozen=True, eq=False)
class StructuralModel:
    """Parameters, a solver and targets: all that `calibrate` and `simulate` need.

    `solve` takes a dictionary of the parameters and the `fixed` values. It returns a dictionary
    of numbers and arrays, or None if there is no equilibrium. `coords` labels the arrays, as in
    `{"year": [1800, 1820]}`; an output runs along the first coordinate unless `dims` names
    others for it. Each of `experiments` is a function like `solve` whose results are wanted, with
    bands, at the posterior draws; it costs nothing while sampling.
    """

    name: str
    _: KW_ONLY
    parameters: Mapping[str, Parameter]
    solve: Solver
    targets: Mapping[str, Target] = field(default_factory=dict)
    coords: Mapping[str, Any] = field(default_factory=dict)
    dims: Mapping[str, Sequence[str]] = field(default_factory=dict)
    fixed: Values = field(default_factory=dict)
    experiments: Mapping[str, Solver] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip():
            raise InputError(f"The model's name is {self.name!r}. Give some text.")
        _check_members("parameters", self.parameters, Parameter, "Parameter(Prior(...))")
        _check_members("targets", self.targets, Target, "Target(observed, discrepancy)")
        _check_members("experiments", self.experiments, Callable, "a function like solve")
        _check_members("coords", self.coords, object, "labels")
        _check_members("fixed", self.fixed, object, "a value")
        if not callable(self.solve):
            raise InputError(f"solve is {self.solve!r}. Give a function of the parameters.")
        for dim, labels in self.coords.items():
            if np.ndim(labels) != 1 or not len(labels) or not pd.Index(labels).is_unique:
                raise InputError(f"The coordinate {dim} needs a list of labels, each once.")
        for name, parameter in self.parameters.items():
            self._check_parameter(name, parameter)
        for dim in (dim for dims in self.dims.values() for dim in dims):
            if dim not in self.coords:
                raise options.unknown("coordinate", dim, self.coords)
        names = [*self.parameters, *self.fixed, *self.coords, *discrepancy_parameters(self)]
        if repeated := sorted({name for name in names if names.count(name) > 1}):
            raise InputError(f"The model uses the name {repeated[0]} twice. Rename one of them.")

    def _check_parameter(self, name: str, parameter: Parameter) -> None:
        if parameter.dim is not None and parameter.dim not in self.coords:
            raise options.unknown(f"coordinate of {name}", parameter.dim, self.coords)
        if parameter.published is not None:
            checked_value(self, name, parameter.published)
        if isinstance(step := parameter.step, str) and step not in self.fixed:
            if step not in self.parameters:
                raise options.unknown(f"step of {name}", step, self.parameters)
            if self.parameters[step].dim is not None:
                raise InputError(f"The step of {name}, {step}, is an array. Name a single number.")


def _check_prior(what: str, prior: object) -> None:
    if not isinstance(prior, Prior):
        raise InputError(f'{what} is {prior!r}. Give one such as Prior("Normal", mu=0, sigma=1).')


def _check_members(what: str, members: object, kind: Any, example: str) -> None:
    if not isinstance(members, Mapping):
        raise InputError(f"{what} is a {type(members).__name__}. Give a dictionary by name.")
    for name, member in members.items():
        check_name(what, name)
        if not isinstance(member, kind):
            raise InputError(f"{what}[{name!r}] is {member!r}. Give {example}.")


def check_name(what: str, name: object) -> None:
    """Names become variables in PyMC, in netCDF and in file names."""
    if not isinstance(name, str) or not name.isidentifier() or name in _RESERVED:
        raise InputError(
            f"{name!r} cannot be a name in {what}. Use letters, digits and underscores, and "
            "neither chain nor draw."
        )


def checked_value(model: StructuralModel, name: str, value: object) -> Any:
    """A user's value for a parameter or a fixed number, in the shape that the solver expects."""
    if name in model.parameters:
        dim = model.parameters[name].dim
        shape = () if dim is None else (len(model.coords[dim]),)
    elif name in model.fixed:
        if np.asarray(model.fixed[name]).dtype.kind not in "fiu":
            return value
        shape = np.shape(model.fixed[name])
    else:
        raise options.unknown("parameter", name, [*model.parameters, *model.fixed])
    if not shape:
        return options.number(name, value)
    try:
        array = np.broadcast_to(np.asarray(value, dtype=float), shape).copy()
    except (TypeError, ValueError):
        array = np.full(shape, np.nan)
    if not np.isfinite(array).all():
        raise InputError(f"{name} is {value!r}. Give one finite number, or {array.size} of them.")
    return array


def discrepancy_parameters(model: StructuralModel) -> dict[str, Parameter]:
    """The unknowns that the targets add: `<target>_discrepancy`, `_memory` and `_noise`."""
    return {
        f"{name}_{part}": Parameter(prior, lower=0.0, reason=reason.format(name))
        for name, target in model.targets.items()
        for part, reason in DISCREPANCY_PARTS.items()
        if isinstance(prior := getattr(target, part), Prior)
    }


def default_priors(*models: StructuralModel) -> dict[str, Default]:
    return {
        name: Default(parameter.prior, parameter.reason)
        for model in models
        for name, parameter in {**model.parameters, **discrepancy_parameters(model)}.items()
    }


def published_values(model: StructuralModel) -> dict[str, Any]:
    """The fixed values, and the published value of each parameter that has one."""
    return dict(model.fixed) | {
        name: checked_value(model, name, parameter.published)
        for name, parameter in model.parameters.items()
        if parameter.published is not None
    }


def output_dims(model: StructuralModel, name: str, value: Any) -> tuple[str, ...]:
    """The coordinates that an output runs along, once its shape is known to match them."""
    check_name("the solver's outputs", name)
    dims = tuple(model.dims.get(name, list(model.coords)[:1] if np.ndim(value) else ()))
    expected = tuple(len(model.coords[dim]) for dim in dims)
    if np.shape(value) != expected or name in model.coords:
        raise InputError(
            f"The solver's output {name} has shape {np.shape(value)}, but its coordinates "
            f"{dims} have {expected}. Label it with coords= and dims=, and name no output "
            "after a coordinate."
        )
    return dims


def around(median: float, spread: float) -> Prior:
    """A log-normal prior by its median, rounded so that it can be written in a specification."""
    return Prior("LogNormal", mu=round(float(np.log(median)), 2), sigma=spread)
