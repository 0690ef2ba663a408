"""What a report may read of a comparison."""

from dataclasses import dataclass

import pandas as pd
import xarray as xr

from bayes_demo.inference.view import View


@dataclass(frozen=True, eq=False)
class ComparisonView(View):
    scores: xr.Dataset  # By model and held-out unit.
    elpd: pd.DataFrame  # With the units down and the models across.
    clusters: pd.Series  # By unit: the country or series that it belongs to.
    ranking: pd.DataFrame
