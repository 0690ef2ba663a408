"""What a report may read of a result."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from bayes_demo.inference.diagnostics import Check
from bayes_demo.inference.priors import Prior

type Figures = dict[str, Callable[[], Figure]]  # How to draw each figure, by its name.


@dataclass(frozen=True, eq=False)
class View:
    """A result's own members are public for good, so its report reads this record instead.

    Each family's `view.py` adds what its report needs. Whatever takes time to compute is a
    function, and a `float` that one takes is the probability in its intervals.
    """

    specification: Mapping[str, Any]
    priors: Mapping[str, Prior]
    notes: tuple[str, ...]
    draws: xr.DataTree
    interval: float  # The fit's own.
    summary: Callable[[float], pd.DataFrame]
    diagnose: Callable[[], Check]
    plot: Callable[..., Figure]
    figures: Callable[[float], Figures]
    marked: Callable[[Figure], Figure]  # Adds the warning, if the fit failed its diagnostics.
    stored: Callable[[str], pd.DataFrame]  # A table that was saved with the draws, by its name.
