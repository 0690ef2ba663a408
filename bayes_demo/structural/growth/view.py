"""What the report may read of the calibrated growth model."""

from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd
from matplotlib.figure import Figure

from bayes_demo.arrays import FloatArray
from bayes_demo.structural.calibration.view import CalibrationView


@dataclass(frozen=True, eq=False)
class WorldView:
    countries: pd.DataFrame
    shown: list[str]  # The codes of those that get a figure.
    unit_year: float  # The year whose British income is the unit of the target.
    dispersion: Callable[[], tuple[FloatArray, pd.Series]]  # Of incomes: the draws, and the data.
    solved_countries: Callable[[], FloatArray]  # By draw, country, output and period.
    untargeted: Callable[[float], pd.DataFrame]
    plot_country: Callable[..., Figure]


@dataclass(frozen=True, eq=False)
class GrowthView(CalibrationView):
    world: WorldView | None  # None in a fit of Britain alone.
