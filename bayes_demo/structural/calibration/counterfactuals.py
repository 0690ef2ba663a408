"""Solving a fitted model again under changed values, and noticing a change that cannot act."""

from collections.abc import Callable, Sequence
from copy import deepcopy
from functools import partial

import numpy as np

from bayes_demo.structural.calibration.description import StructuralModel, Values, checked_value
from bayes_demo.structural.calibration.outputs import Outputs, solve_each

# Takes a draw's own values, and then those values as changed.
type ChangeSolver = Callable[[Values, Values], Outputs]


class Change:
    """New values by name, each a value or a function of the draw."""

    def __init__(self, changes: Values, model: StructuralModel, solve: ChangeSolver) -> None:
        self._changes, self._model, self._solve = changes, model, solve

    def _applied(self, values: Values) -> dict[str, object]:
        new = {k: v(deepcopy(values)) if callable(v) else v for k, v in self._changes.items()}
        return {**values, **{k: checked_value(self._model, k, v) for k, v in new.items()}}

    def solved(self, values: Values) -> Outputs:
        return solve_each(partial(self._solve, values), [self._applied(values)])[0]

    def effects(self, draws: Sequence[Values]) -> dict[str, bool]:
        """For each name that gets a different value, whether it moves any output of any draw."""
        found: dict[str, bool] = {}
        for values in draws:
            changed = self._applied(values)
            for name in self._changes:
                if not (found.get(name) or _equal(changed[name], values[name], 0.0)):
                    pair = [changed, changed | {name: values[name]}]
                    found[name] = not _same(*solve_each(partial(self._solve, values), pair))
        return found


def _equal(one: object, other: object, tolerance: float) -> bool:
    try:
        return np.allclose(np.array(one), np.array(other), tolerance, 0.0, equal_nan=True)
    except (TypeError, ValueError):  # A fixed value need not be a number.
        return one is other


def _same(one: Outputs, other: Outputs) -> bool:
    if one is None or other is None:
        return one is other
    # Rounding differs when a parameter enters an equation and cancels out of it.
    return all(_equal(one[name], other.get(name), 1e-10) for name in one)
