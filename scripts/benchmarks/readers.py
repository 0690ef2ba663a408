"""Show that reading takes time and memory in proportion to the data.

    python -m scripts.benchmarks.readers [--scales 1 10 100] [--forms long wide ...]

Scale 1 is a simulated panel the size of the world's: 235 units by 100 years. Each file is read
in a fresh process, after a small file has loaded the libraries.
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

from bayes_demo.data import read

UNITS = 235
FORMS = ("long", "european", "wide", "parquet", "excel")


def write_sample(folder: Path, form: str, units: int, years: int) -> Path:
    rates = np.random.default_rng(1).uniform(8, 50, (2, units * years)).round(2)
    frame = pd.DataFrame(
        {
            "parish": pd.Categorical([f"Parish {i}" for i in range(units)]).repeat(years),
            "year": np.tile(np.arange(2020 - years, 2020), units),
            "cbr": rates[0],
            "cdr": rates[1],
        }
    )
    path = folder / f"{form}_{units}_cbr"
    if form == "long":
        frame.to_csv(path, index=False)
    elif form == "european":
        frame.to_csv(path, index=False, sep=";", decimal=",", encoding="utf-16")
    elif form == "wide":
        frame.pivot(index="parish", columns="year", values="cbr").to_csv(path)
    elif form == "parquet":
        frame.to_parquet(path)
    else:
        frame.to_excel(path := path.with_suffix(".xlsx"), index=False)
    return path


def peak_megabytes() -> float:
    # Linux's getrusage reports the parent's peak for a new process, so ask /proc where it exists.
    status = Path("/proc/self/status")
    if status.exists():
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1e3
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def measure(warm_up: Path, path: Path) -> tuple[int, float, float]:
    read(warm_up)
    memory, clock = peak_megabytes(), time.process_time()
    rows = len(read(path).frame)
    return rows, time.process_time() - clock, peak_megabytes() - memory


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scales", type=int, nargs="+", default=[1, 10, 100])
    parser.add_argument("--forms", nargs="+", choices=FORMS, default=FORMS)
    parser.add_argument("--years", type=int, default=100)
    arguments = parser.parse_args()
    fresh = multiprocessing.get_context("spawn")
    print("form      scale        rows  CPU s  extra MB  CPU s per million rows")
    with tempfile.TemporaryDirectory() as scratch:
        for form in arguments.forms:
            warm_up = write_sample(Path(scratch), form, 2, arguments.years)
            for scale in arguments.scales:
                if form == "excel" and UNITS * scale * arguments.years >= 2**20:
                    print(f"excel at scale {scale}: more rows than a sheet holds", file=sys.stderr)
                    continue
                path = write_sample(Path(scratch), form, UNITS * scale, arguments.years)
                with ProcessPoolExecutor(1, fresh) as process:
                    rows, seconds, memory = process.submit(measure, warm_up, path).result()
                path.unlink()
                print(
                    f"{form:<9} {scale:>5} {rows:>11,} {seconds:>6.2f} {memory:>9.0f} "
                    f"{1e6 * seconds / rows:>8.1f}",
                    flush=True,
                )


if __name__ == "__main__":
    main()
