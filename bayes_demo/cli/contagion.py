"""`bayes-demo contagion`."""

import argparse
from typing import Any

from bayes_demo.cli import _outputs, _shared

_OPTIONS = (
    "countries",
    "dates",
    "rate",
    "variant",
    "weighted",
    "covariates",
    "proximities",
    "sample",
    "since",
    "until",
    "date_draws",
    "event",
    "trend",
    "regions",
    "rivals",
)


def register(commands: Any) -> None:
    parser = _shared.add_command(
        commands,
        "contagion",
        run,
        "Estimate whether transitions start sooner where neighbours have started theirs.",
        "bayes-demo contagion --dates posteriors/dates/posterior.nc --variant 5 --seed 1",
    )
    _shared.add_data_options(parser)
    _shared.add_country_option(parser)
    add = parser.add_argument
    add(
        "--dates",
        metavar="POSTERIOR_OR_CSV",
        help="a posterior.nc or dates.csv from `dates`, or published (the default)",
    )
    add("--rate", choices=["cbr", "cdr"], help="fertility (the default) or mortality")
    add(
        "--event",
        choices=["start", "onset", "peak_onset"],
        help="the date to explain (default start)",
    )
    add(
        "--variant",
        metavar="1..9",
        help="1 income, 2 count, 3 curved, 4 distance, 5 bands (the default), 6 language, "
        "7 religion, 8 legal, 9 bands-legal",
    )
    add("--weighted", action=argparse.BooleanOptionalAction, help="weight starts by population")
    for flag, option, summary in (
        ("--covariate", "covariates", "add an indicator of the data, or year for a trend"),
        ("--proximity", "proximities", "add a column of the pairs table"),
    ):
        add(flag, dest=option, action="extend", type=_names, metavar="NAME", help=summary)
    add("--trend", choices=["none", "linear", "flexible"], help="an effect of calendar time")
    add("--regions", choices=["continent", "subregion"], help="a level for each of these regions")
    add(
        "--rivals",
        action=argparse.BooleanOptionalAction,
        help="also test contagion against time and region (the default)",
    )
    add("--sample", choices=["all", "paper"], help="paper needs GDP from 1500 (default all)")
    add("--since", type=int, metavar="YEAR", help="leave out earlier years")
    add("--until", type=int, metavar="YEAR", help="leave out later years")
    add("--date-draws", type=int, metavar="N", help="refits over a posterior's dates (default 20)")
    _shared.add_run_options(parser, "contagion")


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


def run(arguments: argparse.Namespace) -> int:
    from bayes_demo.contagion.fitting import NEEDS, fit_contagion
    from bayes_demo.contagion.terms import column_names
    from bayes_demo.families import read_specification

    out = _outputs.output_folder(arguments)
    chosen: dict[str, Any] = {"checkpoint": _outputs.checkpoint_folder(out)}
    chosen |= read_specification(arguments.spec, "contagion") if arguments.spec else {}
    chosen |= _shared.given(arguments, *_shared.SAMPLING_OPTIONS, *_OPTIONS)
    # A folder is searched for the covariates too.
    needs = (*NEEDS, *column_names("covariates", chosen.get("covariates")))
    result = fit_contagion(_shared.read_data(arguments, needs), **chosen)
    return _outputs.write_outputs(result, arguments, out)
