"""What a report may read of a fit of dates."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import pandas as pd
from matplotlib.figure import Figure

from bayes_demo.inference.view import View
from bayes_demo.report import Gallery
from bayes_demo.transition.equations import Variant
from bayes_demo.transition.inputs.indicators import Indicator
from bayes_demo.transition.inputs.series import SeriesSet
from bayes_demo.transition.least_squares.estimator import Line
from bayes_demo.transition.model.pooling import Pooling
from bayes_demo.transition.questions.facts.report import FactsReport
from bayes_demo.transition.questions.typical import Lead, Typical
from bayes_demo.transition.result.estimates import Estimates


@dataclass(frozen=True, eq=False)
class UnitsView(View):
    """What the Bayesian and the least-squares fits share."""

    series: SeriesSet
    indicators: Sequence[Indicator]
    codes: Sequence[str]
    names: Mapping[str, str]
    units: pd.DataFrame
    counted: Callable[[int], str]  # As in "3 countries".
    published_beside: Callable[[pd.DataFrame], pd.DataFrame]  # For the rows of a table of dates.
    published_text: Callable[[pd.DataFrame], pd.Series]
    gallery: Callable[[float], Gallery]
    map: Callable[[], Figure]


@dataclass(frozen=True, eq=False)
class LeastSquaresView(UnitsView):
    lines: Sequence[Line]  # In the order of the summary's rows.
    overview: pd.DataFrame


@dataclass(frozen=True, eq=False)
class DatesView(UnitsView):
    estimates: Estimates
    variant: Variant
    pooling: Pooling | None
    traits: pd.DataFrame  # Each unit's group and covariates, in a pooled fit.
    facts: FactsReport | None
    forecast_year: int | None
    forecast: Callable[[float], pd.DataFrame]  # Empty if none was asked for.
    parameters: Callable[[float], pd.DataFrame]
    sources: Callable[[float], pd.DataFrame]
    stalls: Callable[[], pd.DataFrame]
    lag: Callable[..., pd.DataFrame]
    typical: Callable[[str, str], Typical]  # Of an indicator, and a date or the length.
    lead: Callable[[], Lead | None]  # Of one indicator over the other, if there are two.
