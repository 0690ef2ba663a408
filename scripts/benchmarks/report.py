"""What the world's report costs beside its fit, in CPU seconds of one run on one core.

The data and settings are those of the first run. The report's time includes the table of dates
and the facts, which the run's CSV files share with it.
"""

import tempfile
from pathlib import Path

import bayes_demo as bd
from scripts.common import timed, warm_up


def main() -> None:
    warm_up()
    with timed() as fitting:
        fit = bd.date_transitions(seed=1, workers=1, progress=False)
    with tempfile.TemporaryDirectory() as folder:
        page = Path(folder, "report.html")
        with timed() as reporting:
            fit.report(page)
        megabytes = page.stat().st_size / 1e6
    print(fit.diagnose().explanation)
    print(f"Fit: {fitting}\nReport: {reporting}, {megabytes:.1f} MB")
    print(f"Ratio {reporting.cpu / fitting.cpu:.3f}")


if __name__ == "__main__":
    main()
