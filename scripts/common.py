"""What the scripts that validate and time the transition model share."""

import os
import resource
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from joblib.externals.loky import get_reusable_executor
from scipy.signal import lfilter

import bayes_demo as bd
from bayes_demo.arrays import FloatArray

ROOT = Path(__file__).resolve().parent.parent


def reference_file(*parts: str) -> Path:
    folder = os.environ.get("BAYES_DEMO_REFERENCE_DATA")
    if not folder:
        sys.exit(f"Set BAYES_DEMO_REFERENCE_DATA to the folder that holds {Path(*parts)}.")
    return Path(folder, *parts)


def reference_panel(*extra_files: str) -> bd.Panel:
    """The long panel to 2016, for the paper's 186 countries."""
    panel = bd.read(*(reference_file("tidy", name) for name in ("vital_rates.csv", *extra_files)))
    return panel.select(list(bd.published_dates()["code"].unique()), until=2016)


def un_estimates() -> pd.DataFrame:
    """World Population Prospects 2024, by `code` and year, without its projections."""
    frame = pd.read_csv(reference_file("tidy", "wpp2024_annual.csv"))
    return frame[frame["projection"] == 0].rename(columns={"iso3": "code"})


@dataclass
class Cost:
    cpu: float = 0.0
    wall: float = 0.0

    def __str__(self) -> str:
        return f"{self.cpu:.1f} CPU s, {self.wall:.1f} s elapsed"


@contextmanager
def timed() -> Iterator[Cost]:
    """Counts this process with its threads and its workers."""

    def cpu() -> float:
        usages = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
        return sum(usage.ru_utime + usage.ru_stime for usage in usages)

    cost, cpu_before, wall_before = Cost(), cpu(), time.perf_counter()
    yield cost
    get_reusable_executor().shutdown()  # Workers count only once they have ended.
    cost.cpu, cost.wall = cpu() - cpu_before, time.perf_counter() - wall_before


def warm_up() -> None:
    """Compile or load the kernel, so that timings leave that out."""
    bd.date_transitions(countries="Sweden", draws=10, chains=1, progress=False)


def autoregression(rng: np.random.Generator, count: int, sd: float, *weights: float) -> FloatArray:
    """A stationary series with standard deviation `sd`."""
    long = lfilter([1], [1, *(-np.array(weights))], rng.normal(size=count + 5000))
    return sd * long[-count:] / long.std()


def scored(table: pd.DataFrame, truth: pd.DataFrame, date: str) -> dict[str, float]:
    """Median error, coverage and median width of one date. Both tables are indexed alike."""
    low, middle, high = (table[date + end].reindex(truth.index) for end in ("_low", "", "_high"))
    return {
        f"{date} error": (middle - truth[date]).abs().median(),
        f"{date} covers": truth[date].between(low, high).mean(),
        f"{date} width": (high - low).median(),
    }


def show(title: str, table: pd.DataFrame) -> None:
    print(f"\n{title}\n{table.round(3).to_string()}", flush=True)
