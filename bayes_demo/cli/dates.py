"""`bayes-demo dates`."""

import argparse
from typing import Any

from bayes_demo.cli import _shared


def register(commands: Any) -> None:
    parser = _shared.add_command(
        commands,
        "dates",
        run,
        "Date each unit's transition in birth and death rates, or in any indicator.",
        "bayes-demo dates rates.csv --country Brazil,KOR --seed 1",
    )
    _shared.add_data_options(parser)
    _shared.add_country_option(parser)
    add = parser.add_argument
    add("--rate", metavar="A,B", help="the indicators to date, such as tfr,e0 (default cbr,cdr)")
    add("--until", type=int, metavar="YEAR", help="leave out later years")
    add("--method", choices=["bayes", "least-squares"], help="least-squares is the paper's")
    add("--shape", choices=["linear", "smooth", "flat"], help="of the decline (default linear)")
    add("--errors", choices=["waves", "robust", "independent"], help="(default waves)")
    add("--after", choices=["plateau", "drift"], help="what follows the end (default plateau)")
    add("--log", action=argparse.BooleanOptionalAction, help="fit logarithms")
    add("--rising", action=argparse.BooleanOptionalAction, help="the transition is a rise")
    add("--pooled", action="store_true", default=None, help="one model for all units")
    add("--group", metavar="COLUMN", help="pool within the groups that this column names")
    add(
        "--covariate",
        dest="covariates",
        action="append",
        metavar="COLUMN",
        help="shifts the start and the pace",
    )
    add("--event", choices=["start", "onset"], help="the date behind the facts (default start)")
    add("--world", metavar="POSTERIOR", help="fit against a saved pooled fit, or: reference")
    add("--forecast", type=int, metavar="YEAR", help="forecast each series up to this year")
    _shared.add_run_options(parser, "dates")


def run(arguments: argparse.Namespace) -> int:
    names = (
        "countries", "rate", "until", "method", "shape", "errors", "after", "log", "rising",
        "pooled", "group", "covariates", "event", "world", "forecast",
    )  # fmt: skip
    return _shared.fit_and_write(arguments, "transition", *names)
