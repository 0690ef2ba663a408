"""How long `bayes-demo dates` keeps its user waiting, as ratios within one run.

One country is set against importing the libraries, and the bundled world on two cores against the
same on one. Use an idle machine.
"""

import math
import os
import subprocess
import sys
import tempfile
import time
from statistics import median

TURNS = 3
IMPORTS = ("-c", "import pymc, arviz, matplotlib.pyplot")


def seconds(*arguments: str) -> tuple[float, float]:
    """Elapsed in a new Python process, which may keep its bytecode: in all, and to its report."""
    environment = {k: v for k, v in os.environ.items() if k != "PYTHONDONTWRITEBYTECODE"}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    before, fitted = time.perf_counter(), math.nan
    with subprocess.Popen([sys.executable, *arguments], env=environment, **pipes) as process:
        for line in process.stdout:
            if line.startswith("Writing the report"):
                fitted = time.perf_counter() - before
    if process.returncode:
        sys.exit(f"This failed: python {' '.join(arguments)}")
    return time.perf_counter() - before, fitted


def dates(*options: str) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as out:
        return seconds("-m", "bayes_demo", "dates", "--seed", "1", "--out", out, *options)


def main() -> None:
    dates("--country", "Peru")  # Compiles, if need be.
    turns = [(dates("--country", "Brazil")[0], seconds(*IMPORTS)[0]) for _ in range(TURNS)]
    country, imports = map(median, zip(*turns, strict=True))
    print(f"One country {country:.1f} s, the imports {imports:.1f} s: {country / imports:.2f}")
    runs = dates("--workers", "1"), dates("--workers", "2")
    for part, one, two in zip(("command", "fit alone"), *runs, strict=True):
        print(f"The world's {part} on two cores {two:.0f} s, on one {one:.0f} s: {two / one:.2f}")


if __name__ == "__main__":
    main()
