"""What the report may read of the calibrated dynastic model."""

from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd
import xarray as xr

from bayes_demo.structural.calibration.view import CalibrationView


@dataclass(frozen=True, eq=False)
class DynasticView(CalibrationView):
    has_hypotheses: bool  # Whether England and France were fitted too.
    data: Callable[[str], pd.DataFrame]  # By a country's code.
    mortality_share: Callable[[str], xr.DataArray]  # Of a country's gap to Sweden.
    shares: Callable[[float], pd.DataFrame]  # The same for both countries, as a table.
    log_odds: Callable[..., tuple[float, bool]]  # For child costs, and whether they are precise.
    hypotheses: Callable[[], pd.DataFrame]
