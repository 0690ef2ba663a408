"""CPU time for one country in a process that has already fitted another, as in a notebook.

With the folder of another checkout as its argument, the two take turns and the ratio is given.
"""

import os
import subprocess
import sys
import time
from pathlib import Path
from statistics import mean

COUNTRIES = ("Brazil", "Kenya", "India", "Chile", "Ghana", "Egypt", "Sweden", "Japan")
TURNS = 3


def measure() -> float:
    import bayes_demo as bd

    def fit(country: str) -> None:
        bd.date_transitions(countries=country, seed=1, progress=False).summary()

    fit("Peru")
    before = time.process_time()
    for country in COUNTRIES:
        fit(country)
    return (time.process_time() - before) / len(COUNTRIES)


def in_checkout(folder: Path) -> float:
    environment = os.environ | {"PYTHONPATH": str(folder.resolve())}
    return float(subprocess.check_output([sys.executable, __file__], env=environment))


if __name__ == "__main__":
    if len(sys.argv) == 1:
        print(f"{measure():.3f}")
    else:
        folders = (Path(__file__).parents[2], Path(sys.argv[1]))
        turns = [[in_checkout(folder) for folder in folders] for _ in range(TURNS)]
        ours, other = map(mean, zip(*turns, strict=True))
        print(f"CPU s a country: {ours:.2f} here, {other:.2f} there. Ratio {ours / other:.2f}.")
