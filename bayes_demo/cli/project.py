"""`bayes-demo project`."""

import argparse
from typing import Any

from bayes_demo.cli import _shared

_OPTIONS = ("countries", "regions", "base", "until", "paths", "start_error", "world")


def register(commands: Any) -> None:
    parser = _shared.add_command(
        commands,
        "project",
        run,
        "Project populations by age and sex, with intervals.",
        "bayes-demo project --country Kenya --until 2050",
    )
    _shared.add_data_options(parser)
    _shared.add_country_option(parser)
    _shared.add_region_option(parser, "also sum these units, path by path")
    add = parser.add_argument
    add("--base", type=int, metavar="YEAR", help="start from this year, and use nothing later")
    add("--until", type=int, metavar="YEAR", help="default 2100")
    add("--paths", type=int, metavar="N", help="futures to simulate (default 1000)")
    add(
        "--start-error",
        action=argparse.BooleanOptionalAction,
        help="allow for error in the starting population and rates (default, from a recent base)",
    )
    add("--world", metavar="POSTERIOR", help="use the fit of an earlier projection, or `reference`")
    _shared.add_run_options(parser, "project")


def run(arguments: argparse.Namespace) -> int:
    arguments.regions = _shared.regions_given(arguments)
    return _shared.fit_and_write(arguments, "population", *_OPTIONS)
