"""What the report may read of the calibrated unified model."""

from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd
import xarray as xr

from bayes_demo.structural.calibration.view import CalibrationView


@dataclass(frozen=True, eq=False)
class UnifiedView(CalibrationView):
    last_year: int  # Of the last period that was fitted.
    rise: Callable[[str], xr.DataArray]  # The factor by which a price has changed since 1850.
    removed: Callable[[str], xr.Dataset]  # The share of an output's fall, by experiment.
    counterfactuals: Callable[[float], pd.DataFrame]
    regressions: Callable[[float], pd.DataFrame]
    whole_sample: Callable[[], pd.DataFrame]
