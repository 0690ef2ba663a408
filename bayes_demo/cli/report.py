"""`bayes-demo report`."""

import argparse
from pathlib import Path
from typing import Any

from bayes_demo.cli import _outputs, _shared


def register(commands: Any) -> None:
    parser = _shared.add_command(
        commands,
        "report",
        run,
        "Write one offline HTML report from saved posteriors.",
        "bayes-demo report dates.nc contagion.nc --export tex,pdf",
    )
    add = parser.add_argument
    add("posteriors", nargs="+", metavar="POSTERIOR", help="posterior.nc files")
    add("--interval", type=float, help="probability in the intervals (default: each fit's own)")
    add("--export", metavar="A,B", help="also write tables (csv, tex) and figures (png, svg, pdf)")
    add("--out", metavar="DIR", default="posteriors/report", help="default posteriors/report")
    add("--strict", action="store_true", help="exit 3 if a fit failed its diagnostics")


def run(arguments: argparse.Namespace) -> int:
    from bayes_demo.families import load
    from bayes_demo.inference.posterior import write_report

    results = [load(path) for path in arguments.posteriors]
    page = Path(arguments.out, "report.html")
    write_report(results, page, interval=arguments.interval, export=arguments.export or ())
    print(f"Wrote {page}" + (" and report_files beside it" if arguments.export else ""))
    failed = arguments.strict and not all(fit.diagnose().passed for fit in results)
    return _outputs.FAILED_DIAGNOSTICS if failed else 0
