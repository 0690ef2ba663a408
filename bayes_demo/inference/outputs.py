"""What a command leaves behind: its files, and its printout."""

from contextlib import ExitStack
from pathlib import Path

from bayes_demo.files import PathLike, atomic_path, write_csv
from bayes_demo.inference.posterior import Posterior

_ROWS_PRINTED = 20


def printout(result: Posterior, width: int) -> list[str]:
    """What a person needs after a run, in paragraphs. The table comes only if it is small."""
    heading = ". ".join(filter(None, [result._title, result._narrator.scope(result)]))
    verdicts = [result.diagnose().explanation, *result._narrator.cautions(result)]
    headlines = [f"- {line}" for line in result._main_findings(result._interval(None))]
    paragraphs = [heading, "", *verdicts, "", *headlines]
    if 0 < len(table := result._printed_table()) <= _ROWS_PRINTED:
        text = table.set_index(table.columns[0]).rename_axis(None).to_string(line_width=width)
        paragraphs += ["", *text.splitlines()]
    return paragraphs


def write_run(result: Posterior, folder: PathLike) -> list[Path]:
    """Write posterior, tables and report. None replaces an earlier file until all are ready."""
    tables = result._tables(result._interval(None))
    paths = [Path(folder, name) for name in ("posterior.nc", "report.html")]
    paths += [Path(folder, f"{name}.csv") for name in tables]
    with ExitStack() as stack:
        posterior, report, *others = (stack.enter_context(atomic_path(path)) for path in paths)
        result.save(posterior)
        result.report(report)
        for scratch, table in zip(others, tables.values(), strict=True):
            write_csv(scratch, table)
    return paths
