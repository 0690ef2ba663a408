"""Time the compiled growth solver against the plain SciPy one that the tests use as a reference.

Usage: python -m scripts.benchmarks.growth
"""

import runpy
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from bayes_demo.structural.growth import equations, fitting, solvers
from bayes_demo.structural.growth.priors import FIXED, PUBLISHED


def cpu_seconds(call: Callable[[], object], repeats: int) -> float:
    """Per call: the best of five rounds."""
    rounds = []
    for _ in range(5):
        began = time.process_time()
        for _ in range(repeats):
            call()
        rounds.append((time.process_time() - began) / repeats)
    return min(rounds)


def main() -> None:
    file = Path(__file__).parents[2] / "tests" / "structural" / "growth" / "reference.py"
    reference = runpy.run_path(str(file))["solve"]
    values = FIXED | PUBLISHED
    world = fitting.build(stage="world").solve
    path = solvers.britain(values)
    assert path is not None
    ours = np.array([path[name] for name in equations.OUTPUTS[:5]])
    slow = cpu_seconds(lambda: reference(values), 5)
    fast = cpu_seconds(lambda: solvers.britain(values), 2000)
    print(f"Largest relative difference: {np.abs(ours / reference(values) - 1).max():.1e}")
    print(f"Largest equilibrium residual: {path['residual'].max():.1e}")
    print(f"Britain: SciPy {slow * 1e3:.1f} ms, compiled {fast * 1e3:.3f} ms")
    print(f"The compiled solver is {slow / fast:.0f} times faster.")
    print(f"World: compiled {cpu_seconds(lambda: world(values), 200) * 1e3:.2f} ms")


if __name__ == "__main__":
    main()
