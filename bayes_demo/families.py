"""The list of model families, by which files and specifications find their code."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from importlib import import_module
from pkgutil import resolve_name
from typing import Any

from bayes_demo.errors import InputError
from bayes_demo.files import PathLike
from bayes_demo.inference import options, storage
from bayes_demo.inference.posterior import Posterior
from bayes_demo.inference.specification import (
    READING,
    keyword_arguments,
    read_toml,
    reading_arguments,
)


@dataclass(frozen=True)
class Family:
    """Where a family's parts are, as `module:name`, so that only the one in use is imported."""

    fit_path: str
    result_path: str

    @property
    def needs(self) -> tuple[str, ...]:
        """What to take from a folder of files: the `NEEDS` beside the fitting function."""
        return getattr(import_module(self.fit.__module__), "NEEDS", ())

    def needs_for(self, arguments: Mapping[str, Any]) -> tuple[str, ...]:
        """The same, where a family's `needs_for` lets the arguments name columns."""
        own = getattr(import_module(self.fit.__module__), "needs_for", None)
        return own(arguments) if own else self.needs

    @property
    def fit(self) -> Callable[..., Posterior]:
        """`fit(data, **specification)`; `data` is None for the bundled data."""
        return resolve_name(f"bayes_demo.{self.fit_path}")

    @property
    def result(self) -> Callable[..., Posterior]:
        """`result(tree)` rebuilds the result from a saved tree."""
        return resolve_name(f"bayes_demo.{self.result_path}")


# The keys are the `model` of specifications and saved files, so they never change.
FAMILIES = {
    "transition": Family("transition.fitting:date_transitions", "transition.fitting:restore"),
    "contagion": Family("contagion.fitting:fit_contagion", "contagion.fitting:restore"),
    "comparison": Family("comparison.fitting:compare_set", "comparison.fitting:restore"),
    "fertility": Family("fertility.fitting:effective_fertility", "fertility.fitting:restore"),
    "population": Family("population.fitting:project_population", "population.fitting:restore"),
    "structural": Family(
        "structural.calibration.fitting:calibrate_own", "structural.calibration.fitting:restore"
    ),
    "growth": Family("structural.growth.fitting:fit", "structural.growth.fitting:restore"),
    "mortality": Family("structural.mortality.fitting:fit", "structural.mortality.fitting:restore"),
    "dynastic": Family("structural.dynastic.fitting:fit", "structural.dynastic.fitting:restore"),
    "unified": Family("structural.unified.fitting:fit", "structural.unified.fitting:restore"),
}


def load(path: PathLike, *, model: Any = None) -> Posterior:
    """Open a result that `save` or a command wrote, in this or any earlier version.

    A `StructuralModel` of your own is not saved with its result: give it again as `model`.
    """
    tree = storage.read_tree(path)
    kind = tree.attrs["model"]
    if model is not None:
        if kind != "structural":
            raise InputError(f"{path}: is no fit of a model of your own. Leave out model.")
        return FAMILIES[kind].result(tree, model)
    if kind not in FAMILIES:
        raise InputError(
            f"{path}: holds a fit of the model {kind!r}, which this version of bayes-demo does "
            "not have. Upgrade bayes-demo."
        )
    return FAMILIES[kind].result(tree)


def read_specification(path: PathLike, model: str | None = None) -> dict[str, Any]:
    """A TOML file as keyword arguments: `date_transitions(panel, **read_specification(path))`.

    The file names its model with the key `model`. If `model` is given, the file must agree or
    be silent. Its table [read] is for `read(file, **read_specification(path, "read"))`.
    """
    written = read_toml(path)
    reading = reading_arguments(written, str(path))
    written.pop(READING, None)
    return reading if model == READING else parse_specification(written, str(path), model)[1]


def parse_specification(
    written: Mapping[str, Any], where: str, model: str | None = None
) -> tuple[str, dict[str, Any]]:
    """The model's name and its keyword arguments."""
    keys = dict(written)
    named = keys.pop("model", model)
    if named is None:
        raise InputError(
            f'{where}: no model is named. Add a first line such as model = "transition".'
        )
    try:
        named = options.choice("model", named, FAMILIES)
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
    if model is not None and named != model:
        raise InputError(
            f"{where}: specifies the model {named!r}, not {model!r}. Give another file."
        )
    return named, keyword_arguments(keys, FAMILIES[named].fit, where)
