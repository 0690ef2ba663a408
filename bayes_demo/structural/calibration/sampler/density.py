"""A structural model's posterior density, in the scores that the sampler works in."""

from typing import Any

import numpy as np

from bayes_demo.arrays import FloatArray
from bayes_demo.inference.priors import Prior
from bayes_demo.structural.calibration import discrepancy
from bayes_demo.structural.calibration.description import (
    DISCREPANCY_PARTS,
    Solver,
    StructuralModel,
    Values,
    discrepancy_parameters,
)
from bayes_demo.structural.calibration.inputs import Observations
from bayes_demo.structural.calibration.scores import Scores, all_quantiles


def attempt(solve: Solver, values: Values) -> Any:
    """An overflow or a division by zero is one more way of having no equilibrium."""
    try:
        return solve(values)
    except ArithmeticError:
        return None
    except Exception as error:
        error.add_note(f"The solver was given {values}. If that has no equilibrium, return None.")
        raise


class Density:
    """A point holds the scores of the discrepancies' sizes, then those of the parameters.

    Its log density is the log likelihood less half its squared length.
    """

    def __init__(self, model: StructuralModel) -> None:
        self.model = model
        self.fixed = dict(model.fixed)
        self.observations = seen = Observations(model)
        self.parameters = Scores(model.parameters, model.coords)
        self.unknown_sizes = Scores(discrepancy_parameters(model), {})
        self.unknowns = self.parameters.parameters | self.unknown_sizes.parameters
        self.split = self.unknown_sizes.size
        self.size = self.split + self.parameters.size
        parts = [getattr(t, part) for t in model.targets.values() for part in DISCREPANCY_PARTS]
        self.slots = np.flatnonzero([isinstance(part, Prior) for part in parts])
        self.known_sizes = np.array([0.0 if isinstance(p, Prior) else p or 0.0 for p in parts])
        self.forecasts = np.empty((len(seen.observed), 3))
        self.solves = self.failures = 0

    def values(self, point: FloatArray) -> dict[str, Any]:
        """The solver's argument at a point."""
        return self.parameters.values(point[self.split :], self.fixed)

    def gaps(self, point: FloatArray) -> FloatArray | None:
        """Solve the model. None, and one more failure counted, if there is no equilibrium."""
        gaps = self.observations.gaps(attempt(self.model.solve, self.values(point)))
        self.solves += 1
        self.failures += gaps is None
        return gaps

    def sizes(self, point: FloatArray) -> FloatArray:
        """Discrepancy, memory and noise, with a row per target."""
        sizes = self.known_sizes.copy()
        sizes[self.slots] = all_quantiles(self.unknown_sizes.tables, point[: self.split])
        return sizes.reshape(-1, 3)

    def log_likelihood(self, gaps: FloatArray, sizes: FloatArray, generate: bool = False) -> float:
        """Also leaves each observation's location, scale and log density in `forecasts`."""
        seen = self.observations
        return discrepancy.filter_targets(
            gaps, seen.design, seen.edges, sizes, seen.robust, self.forecasts, generate
        )

    def log_density(self, point: FloatArray) -> float:
        if (gaps := self.gaps(point)) is None:
            return -np.inf
        return self.log_likelihood(gaps, self.sizes(point)) - float(point @ point) / 2

    def simulate_gaps(self, sizes: FloatArray, rng: np.random.Generator) -> FloatArray:
        seen = self.observations
        shocks = rng.standard_normal(len(seen.observed))
        robust = np.repeat(seen.robust, np.diff(seen.edges))
        shocks[robust] = rng.standard_t(discrepancy.DEGREES_OF_FREEDOM, robust.sum())
        self.log_likelihood(shocks, sizes, generate=True)
        return shocks
