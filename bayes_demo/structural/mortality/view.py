"""What the report may read of the calibrated mortality model."""

from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from bayes_demo.structural.calibration.view import CalibrationView


@dataclass(frozen=True, eq=False)
class MortalityView(CalibrationView):
    income_scale: float
    swedish_deaths: pd.Series  # Per 1,000, by year.
    starts_late: bool  # Whether they begin after most of Sweden's transition.
    groups: list[str]  # Of the other countries that were fitted.
    cross_section: tuple[xr.Dataset, xr.Dataset] | None  # The model's statistics and the data's.
    half_modern: Callable[[], xr.DataArray | None]  # The year when half of Sweden's adults were.
    rivals: Callable[[], pd.DataFrame]  # How well each curve fits Sweden.
    own_tables: Callable[[float], dict[str, pd.DataFrame]]
    country_figure: Callable[[str, float, str], Figure]  # By group, interval and code.
