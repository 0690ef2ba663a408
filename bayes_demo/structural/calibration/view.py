"""What a report may read of any calibration."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd
import xarray as xr

from bayes_demo.inference.view import Figures, View


class Headline(NamedTuple):
    """A result that the findings quote: its draws, or one number that has no interval."""

    draws: Any
    style: str  # Its format in a sentence.
    stages: tuple[str, ...]  # Those that it depends on.
    precise: bool = True  # False if its own Monte Carlo error is too large to quote it.


@dataclass(frozen=True, eq=False)
class CalibrationView(View):
    has_fixed: bool  # Whether the run held some parameters at given values.
    targets: pd.DataFrame
    sensitivity: pd.DataFrame | None  # The headlines under other priors, if that was measured.
    headlines: Callable[[], dict[str, Headline]]
    paths: Callable[[], xr.Dataset]  # Of the first stage.
    experiment: Callable[[str], xr.Dataset]
    verdicts: Callable[[], list[str]]  # What informs each parameter.
    identification: Callable[[float], pd.DataFrame]
    fit_table: Callable[[float], pd.DataFrame]
    shared_figures: Callable[[float], Figures]
    path_figures: Callable[[float], Figures]
