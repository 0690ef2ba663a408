"""`bayes-demo inspect`."""

import argparse
from typing import Any

from bayes_demo.cli import _shared


def register(commands: Any) -> None:
    parser = _shared.add_command(
        commands,
        "inspect",
        run,
        "Show what would be read from files, and the options that say so. Nothing is fitted.",
        "bayes-demo inspect gho.csv --where Dim1=SEX_BTSX --indicator NumericValue=e0",
    )
    parser.add_argument("files", nargs="+", metavar="FILE", help="data files or folders")
    parser.add_argument("--spec", metavar="FILE.toml", help="options in its table [read]")
    _shared.add_reading_options(parser)


def run(arguments: argparse.Namespace) -> int:
    print(_shared.read_files(arguments, None))
    return 0
