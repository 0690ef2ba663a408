"""What the report may read of a run of effective fertility."""

from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd
from matplotlib.figure import Figure

from bayes_demo.fertility.tables import Estimates
from bayes_demo.inference.view import View


@dataclass(frozen=True, eq=False)
class FertilityView(View):
    estimates: Estimates
    has_surveys: bool
    table_names: tuple[str, ...]
    table: Callable[..., pd.DataFrame]
    latest: Callable[[float], pd.DataFrame]  # Each region's and unit's last year.
    rows: Callable[[list[str], float], pd.DataFrame]  # Every year of some regions or units.
    featured: Callable[[int], list[str]]  # At most so many regions and units, the foremost first.
    in_panels: Callable[[], list[str]]
    unit_figure: Callable[[str, float], Figure]
