"""What the Bayesian and the least-squares results share: data, country figures, published dates."""

from functools import cached_property

import pandas as pd
from matplotlib.figure import Figure

from bayes_demo.data import Panel, published_dates
from bayes_demo.data.shapes.sources import ShapeSource
from bayes_demo.errors import InputError
from bayes_demo.inference.inputs import Countries
from bayes_demo.inference.posterior import Posterior
from bayes_demo.report import Gallery
from bayes_demo.transition.inputs.indicators import Indicator
from bayes_demo.transition.inputs.series import SeriesSet
from bayes_demo.transition.maps import dates_map, shapes_to_draw
from bayes_demo.transition.view import UnitsView


class CountryResult(Posterior):
    def plot(self, which: str | None = None, *, interval: float | None = None) -> Figure:
        """A country's figure, by name or code, or an overview by its name ("timeline").

        With no argument: the country if there is only one, and otherwise the first overview.
        """
        width = self._interval(interval)
        if which is None and (len(self._codes) == 1 or not self._figures(width)):
            which = self._codes[0]
        overviews = {} if which in self._codes else self._all_figures(width)
        if which is None or which in overviews:
            return super().plot(which, interval=width)
        try:
            code, *others = self._find(which)
        except InputError as error:
            hint = f" Other figures: {', '.join(overviews)}." if overviews else ""
            raise InputError(f"{error}{hint}") from None
        if others:
            raise InputError(f"{which!r} names several countries. Plot one at a time.")
        return self._country_figure(code, width)

    def map(
        self, of: str | None = None, *, rate: str | None = None, shapes: ShapeSource = None
    ) -> Figure:
        """A map of one date or level, hatched where the data do not pin it down.

        Parameters
        ----------
        of
            "onset", "peak_onset", "start", "halfway", "end", "pre" or "post". By default it is
            the first of these that the fit has.
        rate
            One indicator. By default each gets a panel.
        shapes
            A GeoJSON file, a GeoDataFrame, or a table with latitude and longitude. By default
            those given to the fit, or else the countries' outlines and the data's coordinates.
        """
        places = shapes_to_draw(shapes, self._tree, self._units.loc[self._codes])
        return self._marked(dates_map(self.summary(0.9), self._indicators, places, of, rate))

    def _units_view(self) -> UnitsView:
        return UnitsView(
            **vars(self._common_view()),
            series=self._series,
            indicators=self._indicators,
            codes=self._codes,
            names=self._names,
            units=self._units,
            counted=self._counted,
            published_beside=self._published_beside,
            published_text=self._published_text,
            gallery=self._gallery,
            map=self.map,
        )

    @property
    def _indicators(self) -> tuple[Indicator, ...]:
        raise NotImplementedError

    def _country_figure(self, code: str, interval: float) -> Figure:
        raise NotImplementedError

    @cached_property
    def _data(self) -> pd.DataFrame:
        return self._table("data")

    @cached_property
    def _units(self) -> pd.DataFrame:
        return self._table("units").set_index("code")

    @cached_property
    def _names(self) -> dict[str, str]:
        return dict(self._units["name"])

    @cached_property
    def _codes(self) -> list[str]:
        return list(self._units.index)

    @cached_property
    def _series(self) -> SeriesSet:
        return SeriesSet.from_frame(self._data, self._codes, self._indicators)

    def _find(self, countries: Countries) -> list[str]:
        if countries is None:
            return self._codes
        fitted = pd.DataFrame({"code": self._codes, "year": 0.0})
        return list(Panel(fitted, self._units).select(countries).units.index)

    def _tables(self, interval: float) -> dict[str, pd.DataFrame]:
        return {"dates": self.summary(interval).round(4)}

    @cached_property
    def _published(self) -> pd.DataFrame:
        """By code and rate. A district that shares a country's code has no published dates."""
        countries = self._units.index[self._units["kind"] == "country"]
        dates = published_dates()
        return dates[dates["code"].isin(countries)].set_index(["code", "rate"])

    def _published_beside(self, table: pd.DataFrame) -> pd.DataFrame:
        beside = self._published.reindex(pd.MultiIndex.from_frame(table[["code", "rate"]]))
        projected = beside["start_projected"].eq(True)
        return beside.assign(start_projected=projected).set_axis(table.index)

    def _published_text(self, table: pd.DataFrame) -> pd.Series:
        beside = self._published_beside(table)
        start, end = (
            beside[d].map("{:.0f}".format).replace("nan", "n/a") for d in ("start", "end")
        )
        text = start + beside["start_projected"].map({True: "*", False: ""}) + " to " + end
        return text.where(beside["name"].notna(), "").rename("published")

    def _counted(self, count: int) -> str:
        """As in "3 countries", or "3 units" if some of the fit's are not countries."""
        countries = (self._units["kind"] == "country").all()
        one, several = ("country", "countries") if countries else ("unit", "units")
        return f"{count:,} {one if count == 1 else several}"

    def _gallery(self, interval: float) -> Gallery:
        labels = {code: self._names[code] for code in self._codes}
        return Gallery(lambda code: self._country_figure(code, interval), labels, "country", "")
