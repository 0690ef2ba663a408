"""The options and the steps that all fitting commands have in common."""

import argparse
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from bayes_demo.cli._outputs import checkpoint_folder, output_folder, tell, write_outputs
from bayes_demo.errors import InputError

if TYPE_CHECKING:
    from bayes_demo.data import Panel

SAMPLING_OPTIONS = ("seed", "draws", "chains", "interval", "workers", "scheduler")
# The arguments of `read`, with the form and the meaning of each flag's value.
_READING_OPTIONS = {
    "indicator": ("[COLUMN=]NAME", "what the values are, such as cbr; none leaves a column out"),
    "unit": ("COLUMN", "the places; or headings, or =NAME for all rows; may be repeated"),
    "year": ("COLUMN", "the time; or headings, or =YEAR for all rows"),
    "age": ("COLUMN", "the ages; or headings, or none"),
    "sex": ("COLUMN", "the sexes; or =female for all rows, or none"),
    "where": ("COLUMN=LABEL", "keep the rows with this label; may be repeated"),
    "sheet": ("NAME", "the sheet of a workbook, by name or position"),
    "header": ("ROWS", "the rows of headings, such as 3 or 3,4; or none"),
    "skip": ("ROWS", "rows to leave out, such as 7 or 30-45"),
    "missing": ("TEXT", "a word or number that stands for a gap; may be repeated"),
    "scale": ("[COLUMN=]FACTOR", "multiply the values by this, whatever their heading says"),
    "decimal": ("SIGN", "the decimal sign: a point or a comma"),
    "encoding": ("NAME", "of a text file, such as cp1251"),
}
# Each takes a path, or else this word.
_PATH_OPTIONS = {"spec": None, "shapes": None, "dates": "published", "world": "reference"}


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
    add_reading_options(parser)


def add_reading_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "how to read the files",
        "Columns go by heading or position; positions and rows count from 1. For one file or\n"
        "sheet among several, put its name first: --unit a.csv=Ort. See also: bayes-demo inspect.",
    )
    for name, (form, summary) in _READING_OPTIONS.items():
        group.add_argument(f"--{name}", action="append", metavar=form, help=summary)


def add_country_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--country",
        dest="countries",
        metavar="A,B",
        action=_Joined,
        help="names or codes (default: all)",
    )


def add_region_option(parser: argparse.ArgumentParser, purpose: str) -> None:
    parser.add_argument(
        "--region",
        dest="regions",
        action="append",
        metavar="NAME=A,B",
        help=f"{purpose}; may be repeated",
    )


def regions_given(arguments: argparse.Namespace) -> dict[str, str] | None:
    regions: dict[str, str] = {}
    for text in arguments.regions or ():
        name, _, members = (part.strip() for part in text.partition("="))
        if not name or not members or name in regions:
            raise InputError(
                f"--region is {text!r}. Give a new name and its members, as in "
                "--region Nordic=Sweden,Norway."
            )
        regions[name] = members
    return regions or None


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


def check_paths(arguments: argparse.Namespace) -> None:
    """Refuse what a glance at the disk can, before the seconds that importing PyMC takes."""
    from bayes_demo.data.reading import check_source, existing_path

    chosen = vars(arguments)
    for file in chosen.get("files") or ():
        check_source(file)
    paths = [*chosen.get("posteriors", ()), *chosen.get("models", ())]
    for option, keyword in _PATH_OPTIONS.items():
        if chosen.get(option) and chosen[option].strip().lower() != keyword:
            paths.append(chosen[option])
    for path in paths:
        existing_path(path)
    if "default_out" in chosen:
        output_folder(arguments)


def reading_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """The specification's table [read]. A flag replaces the key of its name."""
    from bayes_demo.inference.specification import read_toml, reading_arguments

    written = reading_arguments(read_toml(arguments.spec), arguments.spec) if arguments.spec else {}
    return written | given(arguments, *_READING_OPTIONS)


def read_files(arguments: argparse.Namespace, needs: tuple[str, ...] | None) -> "Panel":
    """The files as a panel. Any call that it offers is this command with other flags."""
    from bayes_demo.data.readers.options import Needs, for_shell
    from bayes_demo.data.reading import read_as_told

    flags = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    add_reading_options(flags)
    others = flags.parse_known_args(["bayes-demo", *arguments.words])[1]
    command = " ".join(map(for_shell, others))
    return read_as_told(arguments.files, reading_options(arguments), Needs(needs), command)


def read_data(arguments: argparse.Namespace, needs: tuple[str, ...]) -> "Panel | None":
    """The files as a panel, or None for the bundled data."""
    if not arguments.files:
        for name in reading_options(arguments):
            raise InputError(f"--{name} describes a file, but none is given. Add the FILE.")
        return None
    panel = read_files(arguments, needs)
    tell(panel.notes, arguments)
    return panel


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
