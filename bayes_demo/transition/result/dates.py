"""The posterior of the transition model."""

import warnings
from collections.abc import Callable, Sequence
from functools import cached_property, partial

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr
from matplotlib.figure import Figure

from bayes_demo.errors import BayesDemoWarning, InputError
from bayes_demo.inference import options
from bayes_demo.inference.bridge import Sampled
from bayes_demo.inference.checks import Watched
from bayes_demo.inference.diagnostics import Check, convergence_check, parameter_table
from bayes_demo.inference.held_out import HeldOut
from bayes_demo.inference.inputs import Countries
from bayes_demo.inference.priors import Default
from bayes_demo.report.formatting import readable
from bayes_demo.transition import plots
from bayes_demo.transition.checks.convergence import diagnose
from bayes_demo.transition.checks.held_out import held_out_blocks
from bayes_demo.transition.checks.misfits import find_misfits
from bayes_demo.transition.checks.sensitivity import LogPriors, prior_sensitivity
from bayes_demo.transition.equations import EVENTS, Variant
from bayes_demo.transition.inputs.indicators import Indicator, forecast_advice
from bayes_demo.transition.inputs.series import SeriesSet
from bayes_demo.transition.model import saved_worlds
from bayes_demo.transition.model.pooling import BY_GROUP, NO_REGION, Pooling
from bayes_demo.transition.priors import default_priors
from bayes_demo.transition.questions.across.units import Across
from bayes_demo.transition.questions.asking import Questions
from bayes_demo.transition.questions.facts.report import FactsReport
from bayes_demo.transition.questions.facts.statistics import FEWEST_COUNTRIES, Facts
from bayes_demo.transition.questions.pace import stall_table
from bayes_demo.transition.result import tables
from bayes_demo.transition.result.bridge import Selection
from bayes_demo.transition.result.estimates import Estimates, with_peak_onset, with_thresholds
from bayes_demo.transition.sampler.batches import Job
from bayes_demo.transition.view import DatesView

_FARTHEST_FORECAST = 300  # Years.


def forecast_year(name: str, year: object, series: SeriesSet) -> int:
    earliest, latest = int(np.nanmin(series.last)) + 1, int(np.nanmax(series.last))
    chosen = options.whole_number(name, year, earliest)
    if chosen > latest + _FARTHEST_FORECAST:
        raise InputError(f"{name} is {year}. Give a year up to {latest + _FARTHEST_FORECAST}.")
    return chosen


class TransitionDates(Questions):
    """The dates and levels of each unit's transition, in each indicator."""

    _title = "Dates of the demographic transition"

    def __init__(self, draws: xr.DataTree) -> None:
        super().__init__(draws)
        self._summaries: dict[float, pd.DataFrame] = {}

    def summary(self, interval: float | None = None) -> pd.DataFrame:
        """One row per unit and rate: medians, intervals, the six cases, verdicts, diagnostics."""
        return self._dates(self._interval(interval)).copy()

    def diagnose(self) -> Check:
        """Whether every parameter of each series converged, and in a pooled fit the world's."""
        return self._check

    def crossing(
        self,
        level: float,
        *,
        rate: str | None = None,
        countries: Countries = None,
        interval: float | None = None,
    ) -> pd.DataFrame:
        """The `year` in which each trend passed `level` for good, and `p_passed` by the last data.

        For good means through the last observed year or, if that is later, the end of the
        transition. A year or bound is empty where the trend never passes the level, or always had.
        """
        series, level = self._series, options.number("level", level)
        rates = series.rates if rate is None else [options.choice("rate", rate, series.rates)]
        chosen = [i for i in self._indicators if i.name in rates]
        if len({indicator.unit for indicator in chosen}) > 1:
            raise InputError(f"These indicators differ in their units. Add rate={rates[0]!r}.")
        if level <= 0 and any(indicator.log for indicator in chosen):
            raise InputError(f"level is {level:g}. A fit in logarithms needs one above zero.")
        wanted = {series.index(code, r) for code in self._find(countries) for r in rates}
        table = tables.crossing_table(self._estimates, wanted, level, self._interval(interval))
        return self._with_verdicts(table)

    def forecast(
        self, until: int, *, countries: Countries = None, interval: float | None = None
    ) -> pd.DataFrame:
        """Predictive medians and bands for each year after the data, up to `until`.

        The model has no age structure, so it cannot foresee the rise in death rates that follows
        the transition. For populations, births and deaths, use `project_population`.
        """
        year, width = forecast_year("until", until, self._series), self._interval(interval)
        table = self._forecast(year, self._find(countries), width)
        if table.empty:
            raise InputError(f"These countries' data already reach {until}. Give a later year.")
        if advice := forecast_advice(self._indicators):
            warnings.warn(advice, BayesDemoWarning, stacklevel=2)
        return table

    def facts(
        self, interval: float | None = None, *, event: str | None = None
    ) -> dict[str, pd.DataFrame]:
        """The paper's facts with uncertainty: `claims`, `cases`, `eras`, `order` and `world`.

        `world` is there only if the data hold populations. `event` is the date that they rest
        on, "start", "onset" or "peak_onset"; by default the fit's own.
        """
        chosen = None if event is None else options.choice("event", event, EVENTS)
        facts = self._facts_by(chosen) if chosen else self._facts
        if facts is None:
            raise InputError(
                f"The facts compare countries, so they need both crude rates for at least "
                f"{FEWEST_COUNTRIES}. Fit more countries, with a shape other than flat."
            )
        return facts.tables(self._interval(interval))

    def parameters(self, interval: float | None = None) -> pd.DataFrame:
        """What a pooled fit learnt: means, spreads, and the covariates' and groups' effects."""
        if self._pooling is None:
            raise InputError("Only a pooled fit has shared parameters. Fit with pooled=True.")
        posterior = self._estimates.posterior
        return parameter_table(posterior, self._pooling.variables, self._interval(interval))

    def sources(self, interval: float | None = None) -> pd.DataFrame:
        """Each source's offset, drift and noise, in the indicator's units or its logarithms."""
        table = tables.sources_table(self._estimates, self._interval(interval))
        if table.empty:
            raise InputError("No series has more than one source. Name them in <rate>_source.")
        return self._with_verdicts(table)

    def prior_predictive(
        self, countries: Countries = None, *, draws: int = 200, seed: int | None = None
    ) -> xr.DataTree:
        """Series that the priors alone would give, in the observed years, for ArviZ's plots."""
        count = options.whole_number("draws", draws, 1)
        return self._selection(countries, seed).prior_predictive(count)

    def posterior_predictive(
        self, countries: Countries = None, *, draws: int = 200, seed: int | None = None
    ) -> xr.DataTree:
        """Replicates of the data, each with a fresh wave, deviation and noise."""
        count = options.whole_number("draws", draws, 1)
        return self._selection(countries, seed).posterior_predictive(count)

    def _view(self) -> DatesView:
        return DatesView(
            **vars(self._units_view()),
            estimates=self._estimates,
            variant=self._variant,
            pooling=self._pooling,
            traits=self._traits,
            facts=self._facts,
            forecast_year=self._forecast_year,
            forecast=partial(self._forecast, self._forecast_year or 0, self._codes),
            parameters=self.parameters,
            sources=self.sources,
            stalls=lambda: self._stalls,
            lag=self.lag,
            typical=self._typical,
            lead=self._lead,
        )

    def _forecast(self, until: int, codes: Sequence[str], interval: float) -> pd.DataFrame:
        table = tables.forecast_table(self._estimates, set(codes), until, interval, self._seed)
        return table if table.empty else self._with_verdicts(table)

    def _selection(self, countries: Countries, seed: int | None = None) -> Selection:
        codes = self._find(countries)
        series = SeriesSet.from_frame(self._data, codes, self._indicators)
        pooling = self._pooling and self._pooling.only([self._codes.index(c) for c in codes])
        job = Job(self._indicators, self._variant, self.priors, pooling)
        own = self._seed if seed is None else options.whole_number("seed", seed, 0)
        return Selection(series, job, self._estimates.posterior, own)

    def _pymc_model(self, countries: Countries, stage: str | None) -> pm.Model:
        options.not_for("dates, which are fitted in one stage", stage=stage)
        return self._selection(countries).model

    def _sampled(self, countries: Countries, stage: str | None, draws: int | None) -> Sampled:
        options.not_for("dates, which are fitted in one stage", stage=stage)
        return self._selection(countries).sampled(draws)

    def _watched(self) -> Watched:
        """The series that converged least."""
        dates = self._dates(self._interval(None))
        worst = dates.sort_values(["worst_r_hat", "worst_ess"], ascending=[False, True]).head(3)
        shown = list(zip(worst["code"], worst["rate"], strict=True))
        return self._selection(list(worst["code"].unique())).watched(shown, self._names)

    @cached_property
    def _codes(self) -> list[str]:
        return [str(code) for code in self._tree["posterior"].indexes["country"]]

    @cached_property
    def _indicators(self) -> tuple[Indicator, ...]:
        return saved_worlds.saved_indicators(self._tree)

    @cached_property
    def _variant(self) -> Variant:
        return Variant(*(self.specification[key] for key in ("shape", "errors", "after")))

    @cached_property
    def _traits(self) -> pd.DataFrame:
        if "table_traits" in self._tree:
            return self._table("traits")
        return pd.DataFrame({"region": [NO_REGION] * len(self._codes)})

    @cached_property
    def _pooling(self) -> Pooling | None:
        if not self.specification["pooled"]:
            return None
        possible = Pooling.of(self._indicators, BY_GROUP, self._traits).relations
        regional = [r.parameter for r in possible if r.effects in self._tree["posterior"]]
        return Pooling.of(self._indicators, regional, self._traits)

    @cached_property
    def _forecast_year(self) -> int | None:
        return self.specification["forecast"]

    @cached_property
    def _seed(self) -> int:
        return int(self.specification["seed"])

    @cached_property
    def _estimates(self) -> Estimates:
        posterior = self._tree["posterior"].to_dataset()
        posterior = with_thresholds(posterior, self._variant, self._series)
        waves = self._tree["waves"].to_dataset() if self._variant.waves else xr.Dataset()
        return with_peak_onset(Estimates(self._series, self._variant, posterior, waves))

    @cached_property
    def _job(self) -> Job:
        return Job(self._indicators, self._variant, self.priors, self._pooling)

    @cached_property
    def _log_priors(self) -> LogPriors:
        return self._job.log_priors(self._series)

    @cached_property
    def _across(self) -> Across:
        return Across(self._estimates, lambda: self._log_priors, bool(self._pooling), self._seed)

    @cached_property
    def _checks(self) -> xr.Dataset:
        """The checks that an older file lacks are made from its draws."""
        checks = self._tree["checks"].to_dataset()
        if "misfit" not in checks:
            worst = diagnose(self._estimates.posterior, self._series)
            checks.update(worst[["worst_r_hat", "worst_ess"]])
            checks.update(find_misfits(self._estimates, self.priors))
        if not self._variant.flat and "onset_prior_shift" not in checks:
            checks.update(prior_sensitivity(self._log_priors, self._estimates.posterior))
        return checks

    def _held_out(self) -> HeldOut:
        return held_out_blocks(self._data, self._estimates, self._job)

    def _dates(self, interval: float) -> pd.DataFrame:
        if interval not in self._summaries:
            self._summaries[interval] = tables.dates_table(
                self._estimates,
                self._checks,
                self.priors,
                self._names,
                interval,
                bool(self._pooling),
            )
        return self._summaries[interval]

    @cached_property
    def _check(self) -> Check:
        columns = ["code", "name", "rate", "r_hat", "ess", "worst_r_hat", "worst_ess"]
        table, what = self._dates(self._interval(None))[columns], "series"
        if "attempts" in self._checks:  # Older files do not say.
            attempts = self._checks["attempts"].to_series().rename_axis(["code", "rate"])
            table = table.join(attempts, on=["code", "rate"])
        if self._pooling:
            world = self.parameters().rename(columns={"parameter": "name"})
            world = world.assign(worst_r_hat=world["r_hat"], worst_ess=world["ess"])
            world = world.reindex(columns=columns, fill_value="")
            if "attempts" in table:
                world["attempts"] = table["attempts"].max()
            table = pd.concat([table, world], ignore_index=True)
            what = "series and shared parameters"
        labels = list((table["name"] + " " + table["rate"].str.upper()).str.strip())
        by_country = self._checks["divergences"].max("rate")
        divergences = int(by_country.max() if self._pooling else by_country.sum())
        return convergence_check(table, labels, what, divergences, ("worst_r_hat", "worst_ess"))

    @cached_property
    def _facts(self) -> FactsReport | None:
        return self._facts_by(self.specification.get("event", "start"))

    def _facts_by(self, event: str) -> FactsReport | None:
        if self._indicators != saved_worlds.CRUDE or self._variant.flat:
            return None
        facts = Facts(self._estimates, self._across, self._data, self._units, event)
        if len(facts.codes) < FEWEST_COUNTRIES:
            return None
        return FactsReport(facts, self._dates, self._marked)

    def _default_priors(self) -> dict[str, Default]:
        relations = self._pooling.relations if self._pooling else ()
        return default_priors(self._variant, self._indicators, relations)

    def _figures(self, interval: float) -> dict[str, Callable[[], Figure]]:
        if self._variant.flat:
            return {}
        timeline = partial(plots.timeline_figure, self._dates(interval), self._indicators, interval)
        return {"timeline": timeline} | (self._facts.figures(interval) if self._facts else {})

    def _country_figure(self, code: str, interval: float) -> Figure:
        name = {code: self._names[code]}
        rows = tables.dates_table(
            self._estimates, self._checks, self.priors, name, interval, bool(self._pooling)
        )
        published = self._published_beside(rows)[["start", "end"]].add_prefix("published_")
        until = self._forecast_year or 0
        ahead = tables.forecast_table(self._estimates, {code}, until, interval, self._seed)
        own = {self._series.index(code, rate) for rate in rows["rate"]}
        stalls = stall_table(self._estimates, own)
        return plots.country_figure(self._estimates, rows.join(published), interval, ahead, stalls)

    def _overview(self) -> pd.DataFrame:
        return readable(tables.overview(self._dates(self._interval(None))))

    def _printed_table(self) -> pd.DataFrame:
        return tables.printed_table(self._dates(self._interval(None)))

    def _tables(self, interval: float) -> dict[str, pd.DataFrame]:
        found = super()._tables(interval)
        if self._pooling:
            found["parameters"] = self.parameters(interval)
        if self._series.offset_labels:
            found["sources"] = self.sources(interval).round(4)
        if self._forecast_year:
            found["forecast"] = self._forecast(self._forecast_year, self._codes, interval).round(3)
        if len(self._stalls):
            found["stalls"] = self._stalls.round(3)
        if self._facts:
            found |= {f"facts_{k}": table.round(4) for k, table in self.facts(interval).items()}
        return found
