"""`bayes-demo compare`."""

import argparse
import tomllib
from pathlib import Path
from typing import Any

from bayes_demo.cli import _outputs, _shared
from bayes_demo.errors import InputError


def register(commands: Any) -> None:
    parser = _shared.add_command(
        commands,
        "compare",
        run,
        "Rank models by how well they predict data that they have not seen.",
        "bayes-demo compare models/compare_contagion.toml --data tables/ --seed 1",
    )
    add = parser.add_argument
    add(
        "models",
        nargs="*",
        metavar="SPEC_OR_POSTERIOR",
        help="a comparison set, or several specifications and saved posteriors",
    )
    add(
        "--data",
        dest="files",
        action="append",
        metavar="FILE",
        help="a file or folder to fit specifications to; repeat for more (default: bundled data)",
    )
    _shared.add_reading_options(parser)
    _shared.add_country_option(parser)
    add(
        "--set",
        dest="shared",
        action="append",
        type=_assignment,
        metavar="KEY=VALUE",
        help="an option for every specification, such as rate=cdr",
    )
    add(
        "--refit",
        choices=["needed", "failed", "all", "none"],
        help="which held-out units get a fit of their own "
        "(default needed: those with a high Pareto k, unless the verdict cannot depend on them)",
    )
    _shared.add_run_options(parser, "compare")


def _assignment(text: str) -> tuple[str, Any]:
    """A TOML value, or else plain text, which saves quoting it."""
    key, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"write KEY=VALUE, not {text!r}")
    try:
        return key.strip(), tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return key.strip(), value


def run(arguments: argparse.Namespace) -> int:
    models = [*arguments.models, *([arguments.spec] if arguments.spec else [])]
    for path in map(Path, models):
        is_run = (path / "posterior.nc").is_file()
        if path.exists() and not is_run and path.suffix.lower() not in (".toml", ".nc"):
            raise InputError(
                f"{path} is not a specification (.toml) or a posterior (.nc). If it holds data, "
                f"write --data {path}."
            )

    from bayes_demo.comparison.fitting import compare
    from bayes_demo.families import FAMILIES

    out = _outputs.output_folder(arguments)
    # Without options for reading, each model takes what it needs from the files.
    needs = tuple(need for family in FAMILIES.values() for need in family.needs)
    is_told = _shared.reading_options(arguments)
    data = _shared.read_data(arguments, needs) if is_told else arguments.files
    result = compare(
        models,
        data=data,
        shared=dict(arguments.shared or ()) | _shared.given(arguments, "countries"),
        fits=out / "fits",
        checkpoint=_outputs.checkpoint_folder(out),
        **_shared.given(arguments, "refit", *_shared.SAMPLING_OPTIONS),
    )
    return _outputs.write_outputs(result, arguments, out)
