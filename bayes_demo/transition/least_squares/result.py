"""The result of the paper's least-squares estimator."""

from collections.abc import Callable
from dataclasses import asdict, fields
from functools import cached_property, partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bayes_demo.inference.diagnostics import Check
from bayes_demo.report import Explorer, Section, Table, Text
from bayes_demo.report.formatting import readable
from bayes_demo.transition import plots
from bayes_demo.transition.countries import CountryResult
from bayes_demo.transition.explorer import least_squares_atlas
from bayes_demo.transition.indicators import CRUDE_RATES, KNOWN, Indicator
from bayes_demo.transition.least_squares.estimator import Line, fit_line, projected_start
from bayes_demo.transition.series import SeriesSet
from bayes_demo.transition.tables import DATE_COLUMNS


def fit_least_squares(series: SeriesSet) -> pd.DataFrame:
    """One row per series: its chosen line, and for a death rate any projected start."""
    rows = []
    for code in series.codes:
        births = None
        for rate in series.rates:
            own = series.rows(series.index(code, rate))
            if own.start == own.stop:
                continue
            pre_cbr = births.pre if births else np.nan
            line = fit_line(series.year[own], series.value[own], rate, pre_cbr)
            projected = projected_start(line, births) if births else np.nan
            rows.append({"code": code, "rate": rate, **asdict(line), "start_projected": projected})
            births = line
    return pd.DataFrame(rows)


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

    def _findings(self, interval: float) -> list[str]:
        table = self.summary()
        return [
            f"The data show a start for {table['start'].count()} of {len(table)} series and an end "
            f"for {table['end'].count()}. Mortality starts projected back from later data: "
            f"{table['start_projected'].count()}.",
            *self._agreement(table),
        ]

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

    def _sections(self, interval: float) -> list[Section]:
        table = self._overview().join(self._published_text(self.summary()))
        caption = (
            "Data and fitted lines. A dotted line is the projection back to a mortality start. "
            "Black ticks are the published dates."
        )
        levels = (
            "Where the chosen case has no start or no end, the level is the line's at the edge of "
            "the data. Choose a row to see its figure."
        )
        explorer = Explorer(partial(least_squares_atlas, self), caption, [self._gallery(interval)])
        dates = Table(table, "dates", opens=list(table["code"]))
        return [Section("Explore", [explorer]), Section("All the dates", [Text(levels), dates])]
