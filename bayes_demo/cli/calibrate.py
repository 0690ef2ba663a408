"""`bayes-demo calibrate`."""

import argparse
from typing import Any

from bayes_demo.cli import _shared

# Per model: what it is, the rest of an example, and its own flags. A flag's value reaches the
# model's `fit` under the flag's name, unless "dest" says otherwise.
_MODELS: dict[str, tuple[str, str, dict[str, dict[str, Any]]]] = {
    "growth": (
        "Growth and the demographic transition, in Britain and then the world.",
        "--seed 1",
        {
            "--stage": {"choices": ["britain", "world"], "help": "the last to run (default world)"},
            "--country": {
                "dest": "countries",
                "action": _shared._Joined,
                "metavar": "A,B",
                "help": "to draw in the report",
            },
        },
    ),
    "mortality": (
        "The diffusion of modern health technology, in Sweden and then elsewhere.",
        "data/ --seed 1",
        {
            "--stage": {"choices": ["sweden", "countries"], "help": "the last to run"},
            "--income-scale": {"type": float, "help": "Sweden's wage in 1751 (default 10)"},
            "--country": {"dest": "countries", "metavar": "A,B", "help": "others (default: all)"},
        },
    ),
    "dynastic": (
        "Dynastic growth with child costs, in Sweden, England and France.",
        "--seed 1",
        {
            "--stage": {"choices": ["sweden", "countries"], "help": "the last to run"},
            "--closure": {"choices": ["consistent", "paper"], "help": "how the transition starts"},
        },
    ),
    "unified": (
        "Unified growth in England, with the prices of children and of their quality. Without "
        "a file, a simulated example.",
        "england.csv --seed 1",
        {},
    ),
}

_SENSITIVITY: dict[str, Any] = {
    "action": "store_true",
    "default": None,  # So that a specification's value stands.
    "help": "fit twice more, with wider priors off centre, and report how the results move",
}


def register(commands: Any) -> None:
    summary = "Calibrate a structural economic model, with bands on its paths and counterfactuals."
    parser = _shared.add_command(commands, "calibrate", run, summary, "bayes-demo calibrate growth")
    models = parser.add_subparsers(title="models", metavar="MODEL", required=True)
    for name, (about, example, flags) in _MODELS.items():
        own = _shared.add_command(
            models, name, run, about, f"bayes-demo calibrate {name} {example}"
        )
        _shared.add_data_options(own)
        every = flags | {"--sensitivity": _SENSITIVITY}
        names = [own.add_argument(flag, **details).dest for flag, details in every.items()]
        _shared.add_run_options(own, f"calibrate/{name}")
        own.set_defaults(model=name, own_options=names)


def run(arguments: argparse.Namespace) -> int:
    return _shared.fit_and_write(arguments, arguments.model, *arguments.own_options)
