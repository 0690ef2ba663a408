"""The result of the paper's least-squares estimator."""

from collections.abc import Callable
from dataclasses import fields
from functools import cached_property

import pandas as pd
from matplotlib.figure import Figure

from bayes_demo.inference.diagnostics import Check
from bayes_demo.report.formatting import readable
from bayes_demo.transition import plots
from bayes_demo.transition.inputs.indicators import CRUDE_RATES, KNOWN, Indicator
from bayes_demo.transition.least_squares.estimator import Line
from bayes_demo.transition.result.countries import CountryResult
from bayes_demo.transition.result.tables import DATE_COLUMNS
from bayes_demo.transition.view import LeastSquaresView


class LeastSquaresDates(CountryResult):
    """Point estimates, without intervals. It is saved and reported like a posterior."""

    _title = "Dates of the demographic transition, by least squares"

    @property
    def _indicators(self) -> tuple[Indicator, ...]:
        return tuple(KNOWN[rate] for rate in CRUDE_RATES if rate in self._data)

    def summary(self, interval: float | None = None) -> pd.DataFrame:
        """A date that the chosen case does not observe is empty, as are all intervals."""
        self._interval(interval)
        lines = self._table("lines")
        table = lines.assign(
            name=lines["code"].map(self._names),
            start=lines["start"].where(lines["case"].isin([1, 3])),
            end=lines["end"].where(lines["case"].isin([1, 2])),
        )
        return table.reindex(columns=[*DATE_COLUMNS, "start_projected"])

    def diagnose(self) -> Check:
        text = "Least squares gives point estimates: there are no intervals and no chains to check."
        return Check(True, text, self.summary()[["code", "name", "rate", "case"]])

    def _view(self) -> LeastSquaresView:
        shared = vars(self._units_view())
        return LeastSquaresView(**shared, lines=self._lines, overview=self._overview())

    def _figures(self, interval: float) -> dict[str, Callable[[], Figure]]:
        return {}

    @cached_property
    def _lines(self) -> list[Line]:
        """In the order of the summary's rows."""
        rows = self._table("lines").to_dict("records")
        return [Line(*(row[field.name] for field in fields(Line))) for row in rows]

    def _country_figure(self, code: str, interval: float) -> Figure:
        own = self._table("lines").query("code == @code")
        lines = {row["rate"]: (self._lines[i], row["start_projected"]) for i, row in own.iterrows()}
        return plots.least_squares_figure(self._series, code, self._names[code], lines)

    def _overview(self) -> pd.DataFrame:
        table = self.summary()
        return readable(
            table[
                ["code", "name", "rate", "start", "end", "pre", "post", "case", "start_projected"]
            ]
        )
