"""What the report may read of a fitted hazard."""

from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd

from bayes_demo.contagion.predictions import Outcomes
from bayes_demo.contagion.terms import Terms
from bayes_demo.inference.view import View


@dataclass(frozen=True, eq=False)
class ContagionView(View):
    event: str
    terms: Terms
    outcomes: Outcomes
    date_refits: int  # To draws of the dates. 0 if the dates were taken as certain.
    published: dict[str, float]  # The paper's estimates, if it has this model.
    rivals: Callable[[float], pd.DataFrame | None]  # The tests against time and region, if run.
    widening: Callable[[float], pd.DataFrame]  # The intervals beside those with fixed dates.
    baseline: Callable[[], pd.DataFrame]  # Maximum likelihood.
