"""Where a command writes, and what it tells the user."""

import argparse
import shutil
import sys
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING

from bayes_demo.errors import InputError

if TYPE_CHECKING:
    from bayes_demo.inference.posterior import Posterior

FAILED_DIAGNOSTICS = 3
_CHECKPOINTS = ".checkpoints"
_WIDEST_PRINTOUT = 100


def tell(notes: tuple[str, ...], arguments: argparse.Namespace) -> None:
    """Each note once: what was read before the fit, and the rest after it."""
    for note in notes:
        if note not in arguments.told:
            print(note, file=sys.stderr)
    arguments.told.update(notes)


def output_folder(arguments: argparse.Namespace) -> Path:
    """Checked before fitting, so that a bad place does not cost a finished run."""
    from bayes_demo.files import check_replaceable, check_writable

    out = Path(arguments.out or arguments.default_out)
    check_writable(out)
    # Which tables a run writes is known only afterwards, so an earlier run's stand for them.
    tables = sorted(out.glob("*.csv")) if (out / "posterior.nc").exists() else []
    check_replaceable([out / "posterior.nc", out / "report.html", *tables])
    return out


def checkpoint_folder(out: Path) -> Path:
    """Where a run keeps its finished pieces until its outputs are written."""
    return out / _CHECKPOINTS


def write_outputs(result: "Posterior", arguments: argparse.Namespace, out: Path) -> int:
    from bayes_demo.inference.execution import clear_checkpoints
    from bayes_demo.inference.outputs import printout, write_run
    from bayes_demo.inference.sampling import usable_cores

    tell(result.notes, arguments)
    seed = result.specification.get("seed")
    drawn = f" --seed {seed}" if arguments.seed is None and seed is not None else ""
    result.draws.attrs["command"] = arguments.command_line + drawn
    print("Writing the report...", file=sys.stderr)
    try:
        paths = write_run(result, out, arguments.workers or usable_cores())
    except InputError as error:
        if not any(checkpoint_folder(out).glob("*.piece")):
            raise
        raise InputError(
            f"{error} The finished sampling is kept: the same command goes on from there."
        ) from error
    clear_checkpoints(checkpoint_folder(out))
    if stale := sorted(path.name for path in set(out.glob("*.csv")) - set(paths)):
        print(f"warning: {out} also holds {', '.join(stale)}, not from this run.", file=sys.stderr)
    width = min(shutil.get_terminal_size((_WIDEST_PRINTOUT, 0)).columns, _WIDEST_PRINTOUT)
    for text in printout(result, width):
        indent = "  " if text.startswith("- ") else ""
        # A file or a pipe gets whole sentences, which can be searched.
        print(textwrap.fill(text, width, subsequent_indent=indent) if sys.stdout.isatty() else text)
    print(f"\nWrote {', '.join(path.name for path in paths)} to {out}")
    print(f"Open the report: {out / 'report.html'}")
    return FAILED_DIAGNOSTICS if arguments.strict and not result.diagnose().passed else 0
