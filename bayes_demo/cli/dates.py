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
    add(
        "--reconstructed",
        action=argparse.BooleanOptionalAction,
        help="use reconstructed death rates beside the observed ones (the default)",
    )
    add("--method", choices=["bayes", "least-squares"], help="least-squares is the paper's")
    add("--shape", choices=["linear", "smooth", "flat"], help="of the decline (default linear)")
    add("--errors", choices=["waves", "robust", "independent"], help="(default waves)")
    add(
        "--after",
        choices=["plateau", "drift", "mixed"],
        help="what follows the end (default: as suits the indicator)",
    )
    add("--log", action=argparse.BooleanOptionalAction, help="fit logarithms")
    add("--rising", action=argparse.BooleanOptionalAction, help="the transition is a rise")
    add("--share", action=argparse.BooleanOptionalAction, help="it stays between 0 and 1, or 100")
    add("--pooled", action="store_true", default=None, help="one model for all units")
    add("--group", metavar="COLUMN", help="pool within the groups that this column names")
    add(
        "--covariate",
        dest="covariates",
        action="append",
        metavar="COLUMN",
        help="shifts the start and the pace",
    )
    add("--covariate-year", type=int, metavar="YEAR", help="when to take covariates that change")
    add(
        "--event",
        choices=["start", "onset", "peak_onset"],
        help="the date behind the facts (default start)",
    )
    add("--world", metavar="POSTERIOR", help="fit against a saved pooled fit, or: reference")
    add("--forecast", type=int, metavar="YEAR", help="forecast each series up to this year")
    add("--shapes", metavar="FILE", help="GeoJSON outlines or coordinates of the units, for maps")
    _shared.add_run_options(parser, "dates")


def run(arguments: argparse.Namespace) -> int:
    of_data = ["countries", "rate", "until", "reconstructed", "shapes"]
    of_model = ["method", "shape", "errors", "after", "log", "rising", "share"]
    of_pooling = ["pooled", "group", "covariates", "covariate_year", "world"]
    names = [*of_data, *of_model, *of_pooling, "event", "forecast"]
    return _shared.fit_and_write(arguments, "transition", *names)
