"""The public questions of a fit of dates: their arguments, checked, and their tables."""

from collections.abc import Sequence
from functools import cached_property

import pandas as pd

from bayes_demo.data import Panel, read
from bayes_demo.data.phrases import listing
from bayes_demo.errors import InputError
from bayes_demo.inference import options
from bayes_demo.inference.inputs import Countries, Data
from bayes_demo.transition.equations import DATES
from bayes_demo.transition.inputs.covariates import OtherColumns, column_named
from bayes_demo.transition.inputs.preparation import Names, names_in
from bayes_demo.transition.questions import contrasts, groups, pace, typical
from bayes_demo.transition.questions.across.units import FEWEST_UNITS, Across
from bayes_demo.transition.questions.quantities import QUANTITIES
from bayes_demo.transition.questions.regression import Doubts, Regression
from bayes_demo.transition.result.countries import CountryResult
from bayes_demo.transition.result.estimates import Estimates

_NAMED = 12
_OF_MORTALITY = ("cdr", "e0", "imr", "u5mr")


class Questions(CountryResult):
    """Every answer is computed from the saved draws, so a loaded fit gives it with no refit."""

    def trend(
        self, *, rate: str | None = None, countries: Countries = None, interval: float | None = None
    ) -> pd.DataFrame:
        """The trend in every year that the data span, with its credible band.

        The trend is the series less its noise, its short-lived deviations and its sources' biases.
        """
        wanted = self._wanted(rate, countries)
        return self._with_verdicts(
            pace.trend_table(self._estimates, wanted, self._interval(interval))
        )

    def pace(
        self,
        years: int = pace.STALL_YEARS,
        *,
        rate: str | None = None,
        countries: Countries = None,
        interval: float | None = None,
    ) -> pd.DataFrame:
        """The trend's yearly change over the `years` from each year on, in the indicator's units.

        `p_stall` is the probability that the transition was under way, and yet the trend moved
        less than half as fast as is usual for this transition. `p_reversal` is the probability
        that it had begun, and the trend clearly went the other way.
        """
        length, wanted = options.whole_number("years", years, 1), self._wanted(rate, countries)
        table = pace.pace_table(self._estimates, wanted, length, self._interval(interval))
        if table.empty:
            raise InputError(f"years is {years}, but no series spans as many. Give fewer.")
        return self._with_verdicts(table)

    def stalls(self, *, rate: str | None = None, countries: Countries = None) -> pd.DataFrame:
        """The probable stalls and reversals, as reports and figures name them.

        `probability` is that of one lasting five years, somewhere from `first_year` to
        `last_year`. `change` is what the trend did over those years.
        """
        return self._with_verdicts(pace.stall_table(self._estimates, self._wanted(rate, countries)))

    def contrast(
        self,
        first: str | Sequence[str],
        second: str | Sequence[str],
        *,
        of: str = "onset",
        rate: str | None = None,
        interval: float | None = None,
    ) -> pd.DataFrame:
        """The `first` less the `second`, and `p_below`, the probability that this is negative.

        Each is a unit, a list of units or a named group, which stands for its units' mean. `of`
        is a date ("onset", "peak_onset", "halfway", "start" or "end"), a level ("pre" or "post"),
        the "length" or the "pace". `status` says whether the answer rests on anything outside
        the data.
        """
        of, width = self._quantity(of, QUANTITIES), self._interval(interval)
        sides = [groups.members(side, self._groups, self._find) for side in (first, second)]
        if shared := [self._names[code] for code in sides[0] if code in sides[1]]:
            raise InputError(f"Both sides hold {listing(shared)}. Leave them out of one.")
        rows = []
        for name in self._rates(rate):
            own = [self._with_data(side, name) for side in sides]
            if all(own):
                row = contrasts.contrast_row(
                    self._across, name, list(map(self._places, own)), of, width
                )
                doubts = self._doubts([*own[0], *own[1]], name)
                row["converged"] = row["converged"] and not doubts.unconverged
                rows.append(row | {"misfit": listing(doubts.misfits)})
        if not rows:
            raise InputError("No indicator was fitted on both sides. Choose other units.")
        return pd.DataFrame(rows)

    def lag(
        self,
        first: str | None = None,
        second: str | None = None,
        *,
        of: str = "onset",
        countries: Countries = None,
        interval: float | None = None,
    ) -> pd.DataFrame:
        """For each unit, the years from a date of the `first` indicator to that of the `second`.

        `p_first` is the probability that the first came first, and `status` says whether both
        dates lie within the data. By default they are the fit's only two, and one of mortality
        comes first.
        """
        of, rates = self._quantity(of, DATES), self._two_rates(first, second)
        asked = self._chosen(countries)
        codes = self._with_data(self._with_data(asked, rates[0]), rates[1])
        if not codes or (countries is not None and len(codes) < len(asked)):
            lacking = listing((self._names[code] for code in asked if code not in codes), _NAMED)
            raise InputError(
                f"Not both {listing(rates)} were fitted for {lacking}. Choose other units."
            )
        names = {code: self._names[code] for code in codes}
        table = contrasts.lag_table(self._estimates, names, rates, of, self._interval(interval))
        dates = self._dates(self._interval(None))
        by_unit = dates[dates["rate"].isin(rates)].groupby("code")
        verdicts = {
            "converged": by_unit["converged"].all(),
            "misfit": by_unit["misfit"].agg(lambda reasons: "; ".join(filter(None, reasons))),
        }
        return table.join(pd.DataFrame(verdicts), on="code")

    def regress(
        self,
        covariates: Names,
        *,
        of: str = "onset",
        rate: str | None = None,
        year: int | None = None,
        data: Data = None,
        countries: Countries = None,
        interval: float | None = None,
    ) -> Regression:
        """How a date, or the "pace", differs between units with their `covariates`.

        Every date's uncertainty is carried, and units whose data begin late or end early are
        kept. The covariates are columns of the data that were fitted, or of `data`. Those that
        change over time are taken in `year`: by default the first in which nearly all units have
        them. `rate` is by default the fit's first indicator.
        """
        of, rate = self._quantity(of, (*DATES, "pace")), self._rates(rate)[0]
        if not (names := names_in("covariates", covariates)):
            raise InputError("No covariate was named. Name one, or a list of them.")
        codes = self._with_data(self._chosen(countries), rate)
        if countries is None:
            codes = self._ordinary(codes)
        others = self._other_columns
        if data is not None:
            others = OtherColumns.of(
                data if isinstance(data, Panel) else read(data), pd.Index(codes)
            )
        values, notes = others.covariates(names, pd.Index(codes), year, "year")
        if len(lacking := values.index[values.isna().any(axis=1)]):
            left_out = listing((self._names[code] for code in lacking), _NAMED)
            notes.append(f"Left out, for want of a covariate ({len(lacking):,}): {left_out}.")
        values = values.dropna()
        if len(values) < FEWEST_UNITS + len(names) or (values.nunique() < 2).any():
            raise InputError(
                f"Only {len(values)} units have {listing(names)}, and a regression needs at least "
                f"{FEWEST_UNITS + len(names)} that differ. Add units, or choose another year."
            )
        scores = ((values - values.mean()) / values.std(ddof=0)).to_numpy()
        places, date = self._places(list(values.index)), "start" if of == "pace" else of
        common = self._across.common(rate, places, scores, date)
        indicator = self._indicators[self._series.rates.index(rate)]
        doubts = self._doubts(list(values.index), rate)
        return Regression(common, indicator, of, values, doubts, notes, self._interval(interval))

    # What the report asks.

    def _typical(self, rate: str, of: str) -> typical.Typical:
        return typical.typical(self._across, rate, self._everyone(rate), of)

    def _everyone(self, rate: str) -> list[int]:
        return self._places(self._ordinary(self._with_data(self._codes, rate)))

    def _prepare_report(self, workers: int) -> None:
        if workers > 1 and not self._estimates.variant.flat:
            by_rate = {rate: self._everyone(rate) for rate in self._series.rates}
            self._across.prepare_everyone(by_rate, workers)

    def _lead(self) -> typical.Lead | None:
        if len(self._series.rates) != 2:
            return None
        rates = self._two_rates(None, None)
        codes = self._with_data(self._with_data(self._codes, rates[0]), rates[1])
        if not (places := self._places(self._ordinary(codes))):
            return None
        return typical.lead(self._across, rates, places)

    @cached_property
    def _stalls(self) -> pd.DataFrame:
        return self.stalls()

    # What the fit supplies.

    @property
    def _estimates(self) -> Estimates:
        raise NotImplementedError

    @property
    def _across(self) -> Across:
        raise NotImplementedError

    def _dates(self, interval: float) -> pd.DataFrame:
        raise NotImplementedError

    # Reading the arguments.

    def _quantity(self, of: str, valid: Sequence[str]) -> str:
        if self._estimates.variant.flat:
            raise InputError("A flat shape has no transition to ask about. Fit another shape.")
        return options.choice("of", of, valid)

    def _rates(self, rate: str | None) -> list[str]:
        rates = self._series.rates
        return list(rates) if rate is None else [column_named("rate", str(rate), rates)]

    def _two_rates(self, first: str | None, second: str | None) -> list[str]:
        fitted = self._series.rates
        if len(fitted) < 2:
            raise InputError(
                f"A lag needs two indicators, and this fit has only {fitted[0]}. Fit both "
                'together, as with rate=["e0", "tfr"].'
            )
        if first is None and second is None and len(fitted) == 2:
            return sorted(fitted, key=lambda rate: rate not in _OF_MORTALITY)
        if first is None or second is None or self._rates(first) == self._rates(second):
            raise InputError(f"Name two indicators, as in lag({fitted[0]!r}, {fitted[1]!r}).")
        return [*self._rates(first), *self._rates(second)]

    def _chosen(self, countries: Countries) -> list[str]:
        if countries is None:
            return self._codes
        return groups.members(countries, self._groups, self._find)

    def _with_data(self, codes: Sequence[str], rate: str) -> list[str]:
        return [code for code in codes if self._series.counts[self._series.index(code, rate)]]

    def _ordinary(self, codes: Sequence[str]) -> list[str]:
        """Without aggregates such as "Europe", which count people twice, unless all are such."""
        kinds = self._units["kind"]
        return [code for code in codes if kinds[code] != "aggregate"] or list(codes)

    def _places(self, codes: Sequence[str]) -> list[int]:
        return pd.Index(self._codes).get_indexer(codes).tolist()

    def _wanted(self, rate: str | None, countries: Countries) -> set[int]:
        codes, series = self._chosen(countries), self._series
        found = {series.index(c, r) for r in self._rates(rate) for c in self._with_data(codes, r)}
        if not found:
            raise InputError(f"These units have no fit of {rate}. Choose others.")
        return found

    def _with_verdicts(self, table: pd.DataFrame) -> pd.DataFrame:
        dates = self._dates(self._interval(None))
        table.insert(1, "name", table["code"].map(self._names))
        return table.merge(dates[["code", "rate", "converged", "misfit"]])

    def _doubts(self, codes: Sequence[str], rate: str) -> Doubts:
        dates = self._dates(self._interval(None))
        rows = dates[(dates["rate"] == rate) & dates["code"].isin(codes)]
        return Doubts(
            list(rows["name"][~rows["converged"]]), list(rows["name"][rows["misfit"] != ""])
        )

    @cached_property
    def _other_columns(self) -> OtherColumns:
        """Older files hold only the data that were fitted, and a pooled fit's covariates."""
        over_time, fixed = [self._data], pd.DataFrame(index=self._codes)
        if "table_other_columns" in self._tree:
            over_time.append(self._table("other_columns"))
            fixed = self._table("attributes").set_index("code")
        elif "table_traits" in self._tree:
            fixed = self._table("traits").set_axis(self._codes)
        return OtherColumns.saved(pd.concat(over_time, ignore_index=True), fixed)

    @cached_property
    def _groups(self) -> dict[str, list[str]]:
        labels = [self._other_columns.fixed, self._units[["subregion", "region"]]]
        if "table_traits" in self._tree:
            labels.insert(0, self._table("traits").set_axis(self._codes))
        return groups.groups_in(pd.concat(labels, axis="columns").loc[self._codes])
