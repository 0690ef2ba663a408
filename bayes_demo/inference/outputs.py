"""What a command leaves behind: its files, and its printout."""

from pathlib import Path

from bayes_demo.files import PathLike, atomic_files, write_csv
from bayes_demo.inference.posterior import Posterior, digest, run_tables

_ROWS_PRINTED = 20


def printout(result: Posterior, width: int) -> list[str]:
    """What a person needs after a run, in paragraphs. The table comes only if it is small."""
    title, scope, verdicts, headlines, table = digest(result)
    heading = ". ".join(filter(None, [title, scope]))
    paragraphs = [heading, "", *verdicts, "", *(f"- {line}" for line in headlines)]
    if 0 < len(table) <= _ROWS_PRINTED:
        text = table.set_index(table.columns[0]).rename_axis(None).to_string(line_width=width)
        paragraphs += ["", *text.splitlines()]
    return paragraphs


def write_run(result: Posterior, folder: PathLike, workers: int = 1) -> list[Path]:
    """Write posterior, tables and report. None replaces an earlier file until all are ready."""
    tables = run_tables(result, workers)
    with atomic_files(folder) as scratch:
        result.save(scratch / "posterior.nc")
        result.report(scratch / "report.html")
        for name, table in tables.items():
            write_csv(scratch / f"{name}.csv", table)
    names = ["posterior.nc", "report.html", *(f"{name}.csv" for name in tables)]
    return [Path(folder, name) for name in names]
