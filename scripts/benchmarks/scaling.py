"""`bayes-demo dates` at default settings on 1,000 and 10,000 simulated series, report included.

Memory is the peak of the resident memory of the command and its workers together. Arguments
replace the sizes. Needs the `benchmark` extra.
"""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

from scripts.common import show, timed, warm_up

SIZES = (1000, 10_000)
YEARS = np.arange(1950, 2017)
COMMAND = "from bayes_demo.cli import main; raise SystemExit(main())"
REOPEN = "import sys, bayes_demo as bd; bd.load(sys.argv[1]).plot('District 7')"


def districts(size: int) -> pd.DataFrame:
    rng, names = np.random.default_rng(1), [f"District {i}" for i in range(size // 2)]
    frame = pd.DataFrame({"name": np.repeat(names, len(YEARS)), "year": np.tile(YEARS, len(names))})
    for rate, (mean_start, pre, post) in {"cbr": (1965, 44, 14), "cdr": (1940, 28, 8)}.items():
        done = np.clip((YEARS - rng.normal(mean_start, 15, (len(names), 1))) / 50, 0, 1)
        frame[rate] = (pre + (post - pre) * done + rng.normal(0, 0.7, done.shape)).ravel()
    return frame.round(2)


def peak_megabytes(*arguments: object) -> float:
    process = psutil.Popen([sys.executable, "-c", *map(str, arguments)], stdout=subprocess.DEVNULL)
    peak = 0
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess):
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in family))
        time.sleep(0.1)
    if process.returncode:
        sys.exit(process.returncode)
    return peak / 1e6


def measure(size: int, scratch: Path) -> dict[str, float]:
    data, folder = scratch / "districts.csv", scratch / "out"
    posterior = folder / "posterior.nc"
    districts(size).to_csv(data, index=False)
    with timed() as run:
        peak = peak_megabytes(COMMAND, "dates", data, "--seed", 1, "--out", folder)
    with timed() as reopening:
        reopened = peak_megabytes(REOPEN, posterior)
    return {
        "elapsed s": run.wall,
        "CPU s each": run.cpu / size,
        "peak MB": peak,
        "converged": pd.read_csv(folder / "dates.csv")["converged"].mean(),
        "posterior MB": posterior.stat().st_size / 1e6,
        "report MB": (folder / "report.html").stat().st_size / 1e6,
        "load and plot one, s": reopening.wall,
        "its peak MB": reopened,
    }


if __name__ == "__main__":
    warm_up()
    for size in [int(argument) for argument in sys.argv[1:]] or SIZES:
        with tempfile.TemporaryDirectory(dir=".") as scratch:
            show(f"{size:,} series", pd.Series(measure(size, Path(scratch))))
