"""The options and the steps that all fitting commands have in common."""

import argparse
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bayes_demo.errors import InputError

if TYPE_CHECKING:
    from bayes_demo.data import Panel
    from bayes_demo.inference.posterior import Posterior

FAILED_DIAGNOSTICS = 3
SAMPLING_OPTIONS = ("seed", "draws", "chains", "interval", "workers", "scheduler")
_CHECKPOINTS = ".checkpoints"


def add_command(
    commands: Any,
    name: str,
    run: Callable[[argparse.Namespace], int | None],
    summary: str,
    example: str,
) -> argparse.ArgumentParser:
    parser: argparse.ArgumentParser = commands.add_parser(
        name,
        help=summary,
        description=summary,
        epilog=f"example:\n  {example}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,  # An abbreviation would break as soon as a later option shared it.
    )
    parser.set_defaults(run=run)
    return parser


def add_data_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files", nargs="*", metavar="FILE", help="data files or folders (default: the bundled data)"
    )
    parser.add_argument(
        "--indicator",
        action="append",
        metavar="[FILE=]NAME",
        help="what a file holds when it does not say, such as cbr",
    )


def add_country_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--country",
        dest="countries",
        metavar="A,B",
        action=_Joined,
        help="names or codes (default: all)",
    )


class _Joined(argparse.Action):
    """`--country A --country B` means `--country A,B`."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option: str | None = None) -> None:
        earlier = getattr(namespace, self.dest)
        setattr(namespace, self.dest, f"{earlier},{values}" if earlier else values)


def add_run_options(parser: argparse.ArgumentParser, out: str, *, spec: bool = True) -> None:
    """Defaults stay None, so that a specification's value stands unless the option is given."""
    group = parser.add_argument_group("common options")
    if spec:
        group.add_argument(
            "--spec", metavar="FILE.toml", help="options and priors; flags win over it"
        )
    group.add_argument("--seed", type=int, help="makes the run repeatable")
    group.add_argument("--draws", type=int, help="posterior draws per chain")
    group.add_argument("--chains", type=int, help="number of chains")
    group.add_argument("--interval", type=float, help="probability in the intervals (default 0.9)")
    group.add_argument("--workers", type=int, help="cores to use (default: all)")
    group.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    group.add_argument("--out", metavar="DIR", help=f"where to write (default posteriors/{out})")
    group.add_argument(
        "--strict", action="store_true", help="exit 3 if a fit fails its diagnostics"
    )
    parser.set_defaults(default_out=f"posteriors/{out}")


def read_data(arguments: argparse.Namespace, needs: tuple[str, ...]) -> "Panel | None":
    """The files as a panel, or None for the bundled data."""
    from bayes_demo.data import read

    if not arguments.files:
        if arguments.indicator:
            raise InputError("--indicator describes a file, but none is given. Add the FILE.")
        return None
    panel = read(*arguments.files, indicator=arguments.indicator, needs=needs)
    _tell(panel.notes, arguments)
    return panel


def _tell(notes: tuple[str, ...], arguments: argparse.Namespace) -> None:
    """Each note once: what was read before the fit, and the rest after it."""
    for note in notes:
        if note not in arguments.told:
            print(note, file=sys.stderr)
    arguments.told.update(notes)


def given(arguments: argparse.Namespace, *names: str) -> dict[str, Any]:
    values = {name: getattr(arguments, name) for name in names}
    return {name: value for name, value in values.items() if value is not None}


def fit_and_write(arguments: argparse.Namespace, model: str, *names: str) -> int:
    """Fit `model` with the specification and the options called `names`, and write the run."""
    from bayes_demo.families import FAMILIES, read_specification

    family = FAMILIES[model]
    written = read_specification(arguments.spec, model) if arguments.spec else {}
    out = output_folder(arguments)
    chosen = written | given(arguments, *SAMPLING_OPTIONS, *names)
    data = read_data(arguments, family.needs_for(chosen))
    result = family.fit(data, **({"checkpoint": checkpoint_folder(out)} | chosen))
    return write_outputs(result, arguments, out)


def output_folder(arguments: argparse.Namespace) -> Path:
    """Checked before fitting, so that a bad place does not cost a finished run."""
    from bayes_demo.files import check_writable

    out = Path(arguments.out or arguments.default_out)
    check_writable(out)
    return out


def checkpoint_folder(out: Path) -> Path:
    """Where a run keeps its finished pieces until its outputs are written."""
    return out / _CHECKPOINTS


def write_outputs(result: "Posterior", arguments: argparse.Namespace, out: Path) -> int:
    from bayes_demo.inference.execution import clear_checkpoints
    from bayes_demo.inference.posterior import write_run

    _tell(result.notes, arguments)
    seed = result.specification.get("seed")
    drawn = f" --seed {seed}" if arguments.seed is None and seed is not None else ""
    result.draws.attrs["command"] = arguments.command_line + drawn
    print("Writing the report...", file=sys.stderr)
    paths = write_run(result, out)
    clear_checkpoints(checkpoint_folder(out))
    if stale := sorted(path.name for path in set(out.glob("*.csv")) - set(paths)):
        print(f"warning: {out} also holds {', '.join(stale)}, not from this run.", file=sys.stderr)
    print(result)
    print(f"\nWrote {', '.join(path.name for path in paths)} to {out}")
    return FAILED_DIAGNOSTICS if arguments.strict and not result.diagnose().passed else 0
