"""`bayes-demo fertility`."""

import argparse
from typing import Any

from bayes_demo.cli import _shared

_OPTIONS = (
    "countries",
    "regions",
    "survival",
    "projection",
    "ages",
    "working_ages",
    "approximate_tfr",
    "table_years",
    "until",
    "holdout",
    "paths",
    "dates",
)


def register(commands: Any) -> None:
    parser = _shared.add_command(
        commands,
        "fertility",
        run,
        "Measure effective fertility: the children per woman who survive to adulthood.",
        "bayes-demo fertility --country Nigeria,SWE --projection un",
    )
    _shared.add_data_options(parser)
    _shared.add_country_option(parser)
    _shared.add_region_option(parser, "also average these units by population")
    add = parser.add_argument
    add("--survival", choices=["cohort", "period"], help="period uses the birth year's death rates")
    add(
        "--projection",
        choices=["bayes", "un", "constant"],
        help="future mortality: fitted with intervals (the default), the data's own, or unchanged",
    )
    add("--ages", type=ages, metavar="A,B", help="also report survival to these ages")
    add("--working-ages", type=ages, metavar="FIRST,LAST", help="default 15,65")
    add(
        "--approximate-tfr",
        action=argparse.BooleanOptionalAction,
        help="from births and women, even where total fertility is given",
    )
    add(
        "--table-years", type=int, metavar="N", help="years that a life table covers, if unlabelled"
    )
    add("--until", type=int, metavar="YEAR", help="leave out later years")
    add(
        "--holdout", type=int, metavar="YEARS", help="to check the projection on (default 20, or 0)"
    )
    add("--paths", type=int, metavar="N", help="futures to simulate (default 500)")
    add("--dates", metavar="POSTERIOR", help="a posterior.nc from `dates`, to draw in the figures")
    _shared.add_run_options(parser, "fertility")


def ages(text: str) -> list[int]:
    return [int(age) for age in text.split(",")]


def run(arguments: argparse.Namespace) -> int:
    arguments.regions = _shared.regions_given(arguments)
    return _shared.fit_and_write(arguments, "fertility", *_OPTIONS)
