"""The `bayes-demo` command: arguments in, one library call, files out.

Each public module here is a subcommand with a `register(commands)` function. They import the
library only when they run, so that `--help` is quick.
"""

import argparse
import atexit
import gc
import io
import os
import pkgutil
import shlex
import subprocess
import sys
import warnings
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from typing import Any

from bayes_demo import __version__
from bayes_demo.cli._shared import check_paths
from bayes_demo.errors import BayesDemoWarning, InputError

BAD_INPUT = 2
INTERRUPTED = 130


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="bayes-demo",
        description="Bayesian inference for the demographic transition.",
        epilog="example: bayes-demo dates --country Brazil,KOR",
    )
    parser.add_argument("--version", action="version", version=f"bayes-demo {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in pkgutil.iter_modules(__path__):
        if not module.name.startswith("_"):
            import_module(f"{__name__}.{module.name}").register(commands)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    atexit.register(gc.freeze)  # Python's last search for garbage would take a second.
    _print_any_name()
    arguments = build_parser().parse_args(words)
    join = subprocess.list2cmdline if sys.platform == "win32" else shlex.join
    arguments.command_line = join(["bayes-demo", *words])
    arguments.words = words
    arguments.told = set()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", BayesDemoWarning)
            warnings.showwarning = partial(_show_warning, arguments.told)
            check_paths(arguments)
            return int(arguments.run(arguments) or 0)
    except InputError as error:
        print(f"bayes-demo: {error}", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        print("bayes-demo: interrupted. Earlier outputs are unchanged.", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:  # As with `| head`: the files are written by then.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0


def _print_any_name() -> None:
    """Windows gives a file or a pipe its legacy code page, which has no place for Łódź.

    Those get UTF-8, like every file that we write. A terminal, or an encoding that was asked for
    with PYTHONIOENCODING, gets an escape for each letter that it lacks.
    """
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            keep = stream.isatty() or os.environ.get("PYTHONIOENCODING")
            stream.reconfigure(encoding=None if keep else "utf-8", errors="backslashreplace")


def _show_warning(told: set[str], message: Warning | str, *_: Any, **__: Any) -> None:
    told.add(str(message))
    print(f"warning: {message}", file=sys.stderr)
