"""The offline example: a simulated country, since no open English series ships with the package.

Its life expectancy, schooling, literacy and towns are made up. Prices follow from them by `TRUTH`,
and population, wages and vital rates are the model's at those prices, with noise.
"""

import numpy as np
import pandas as pd

from bayes_demo.arrays import FloatArray, IntArray
from bayes_demo.data import Panel
from bayes_demo.structural.calibration.description import published_values
from bayes_demo.structural.unified import inputs
from bayes_demo.structural.unified.equations import PERIOD_YEARS
from bayes_demo.structural.unified.model import unified_model

# The other parameters are those of the paper's table 1.
TRUTH = {
    "child_price_constant": -2.33,
    "child_price_schooling": 0.5,
    "child_price_urbanisation": 0.9,
    "quality_price_constant": -1.1,
    "quality_price_schooling": -0.1,
    "quality_price_literacy": -0.4,
    "quality_price_urbanisation": -0.6,
}
_YEARS = np.arange(1500, 2016)
_MADE_UP = {
    "e0": {1750: 36, 1870: 42, 1950: 68, 2015: 80},
    "schooling_pct": {1500: 2, 1820: 12, 1900: 90, 1950: 99},
    "literacy_pct": {1500: 8, 1650: 45, 1820: 52, 1920: 99},
    "urban_pct": {1500: 3, 1750: 15, 1950: 78},
}
_NOISE = {"population": 0.02, "real_wage": 0.04, "cbr": 1.0, "cdr": 1.0}  # By period.
_GROWTH = {"population": "explained_population_growth", "real_wage": "explained_wage_growth"}


def panel() -> Panel:
    """Always the same country, whatever the seed of the fit."""
    rng = np.random.default_rng(0)
    columns = {name: np.interp(_YEARS, list(v), list(v.values())) for name, v in _MADE_UP.items()}
    frame = pd.DataFrame({"code": "Simulated", "year": _YEARS, **columns})
    frame[list(_GROWTH)] = 1.0
    noise = {name: size * rng.standard_normal(len(_YEARS)) for name, size in _NOISE.items()}

    def solved() -> tuple[IntArray, dict[str, FloatArray]]:
        table = inputs.periods(Panel(frame), 3, "annual")[0]
        model = unified_model(table, False)
        outputs = model.solve(published_values(model) | TRUTH)
        assert outputs is not None
        nearest = np.abs(_YEARS[:, None] - table.index.to_numpy()).argmin(axis=1)
        return nearest, dict(outputs)

    # Falls in population raise the elasticity, which moves growth in turn, so this is repeated.
    for _ in range(3):
        period, outputs = solved()
        for name, output in _GROWTH.items():
            growth = np.log(outputs[output][period]) + noise[name][period]
            frame[name] = np.exp(growth.cumsum() / PERIOD_YEARS)
    period, outputs = solved()
    for name in ("cbr", "cdr"):
        frame[name] = outputs[name][period] + noise[name][period]
    note = f"These data are simulated, and describe no real country. {inputs.GET_THE_FILES}"
    return Panel(frame, notes=(note,))
