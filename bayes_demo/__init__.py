"""Bayesian inference for the demographic transition.

The names in `__all__` are public and stay compatible. Everything else is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.3.0"

# Loaded on first use: importing PyMC takes seconds, which `--help` should not pay.
_HOMES = {
    "write_report": "inference.posterior",
    "Posterior": "inference.posterior",
    "download": "data.downloads",
    "BayesDemoWarning": "errors",
    "effective_fertility": "fertility.fitting",
    "mortality_projection_model": "fertility.fitting",
    "project_population": "population.fitting",
    "Panel": "data",
    "read": "data",
    "bundled": "data",
    "published_dates": "data",
    "reconstruct_deaths": "demography.reconstruction",
    "read_specification": "families",
    "date_transitions": "transition.fitting",
    "transition_model": "transition.fitting",
    "load": "families",
    "Prior": "inference.priors",
    "calibrate": "structural.calibration.fitting",
    "calibration_model": "structural.calibration.fitting",
    "simulate": "structural.calibration.fitting",
    "Parameter": "structural.calibration.description",
    "StructuralModel": "structural.calibration.description",
    "Target": "structural.calibration.description",
    "compare": "comparison.fitting",
    "contagion_model": "contagion.fitting",
    "fit_contagion": "contagion.fitting",
    "InputError": "errors",
}

__all__ = [
    "BayesDemoWarning",
    "InputError",
    "Panel",
    "Parameter",
    "Posterior",
    "Prior",
    "StructuralModel",
    "Target",
    "bundled",
    "calibrate",
    "calibration_model",
    "compare",
    "contagion_model",
    "date_transitions",
    "download",
    "effective_fertility",
    "fit_contagion",
    "load",
    "mortality_projection_model",
    "project_population",
    "published_dates",
    "read",
    "read_specification",
    "reconstruct_deaths",
    "simulate",
    "transition_model",
    "write_report",
]

if TYPE_CHECKING:
    from bayes_demo.comparison.fitting import compare
    from bayes_demo.contagion.fitting import contagion_model, fit_contagion
    from bayes_demo.data import Panel, bundled, published_dates, read
    from bayes_demo.data.downloads import download
    from bayes_demo.demography.reconstruction import reconstruct_deaths
    from bayes_demo.errors import BayesDemoWarning, InputError
    from bayes_demo.families import load, read_specification
    from bayes_demo.fertility.fitting import effective_fertility, mortality_projection_model
    from bayes_demo.inference.posterior import Posterior, write_report
    from bayes_demo.inference.priors import Prior
    from bayes_demo.population.fitting import project_population
    from bayes_demo.structural.calibration.description import Parameter, StructuralModel, Target
    from bayes_demo.structural.calibration.fitting import calibrate, calibration_model, simulate
    from bayes_demo.transition.fitting import date_transitions, transition_model


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'bayes_demo' has no attribute {name!r}")
    return getattr(import_module(f"bayes_demo.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
