"""The result of `effective_fertility`."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr
from matplotlib.figure import Figure

from bayes_demo.data.countries import find_country, plain_words
from bayes_demo.demography.survival import WORKING_AGES
from bayes_demo.errors import InputError
from bayes_demo.fertility import backtest, plots, published
from bayes_demo.fertility.bridge import model_of, sampled, saved_changes, watched
from bayes_demo.fertility.inputs.regions import WORLD
from bayes_demo.fertility.priors import OF_PROJECTION, PRIORS
from bayes_demo.fertility.regressions import variation
from bayes_demo.fertility.tables import Estimates
from bayes_demo.fertility.view import FertilityView
from bayes_demo.futures.mortality.held_out import held_out_countries
from bayes_demo.inference import bridge, options
from bayes_demo.inference.checks import Watched
from bayes_demo.inference.diagnostics import (
    Check,
    convergence_check,
    count_divergences,
    parameter_table,
)
from bayes_demo.inference.held_out import HeldOut
from bayes_demo.inference.inputs import Countries
from bayes_demo.inference.options import interval_quantiles
from bayes_demo.inference.posterior import Posterior
from bayes_demo.inference.priors import Default
from bayes_demo.report.formatting import readable

_MOST_PANELS = 12
_INCOME_YEARS = 4
# The paper's choices: the regions of its figures 2 and 3, and the years and incomes of figure 10.
_CONTRASTED = ["Sub-Saharan Africa", "Western Europe"]
_BAND_YEARS = (1975, 2000, 2019)
_INCOME_BAND = (0.8, 1.2)
_FEWEST_IN_BAND = 3
_OVERVIEW = [
    "name",
    "year",
    "tfr",
    "efr_labour",
    "efr_labour_low",
    "efr_labour_high",
    "efr_reproductive",
    "p_below_replacement",
]


class EffectiveFertility(Posterior):
    """Effective fertility by unit and year, its decomposition and its regressions."""

    _title = "Effective fertility"

    def __init__(self, draws: xr.DataTree) -> None:
        super().__init__(draws)
        self._made: dict[tuple[str, float], pd.DataFrame] = {}

    def summary(self, interval: float | None = None) -> pd.DataFrame:
        """One row per unit and year of birth: the table that a run writes as `fertility.csv`."""
        return self.table("fertility", interval=interval)

    def table(self, name: str, *, interval: float | None = None) -> pd.DataFrame:
        """Any table that a run writes, such as "decomposition". An unknown name lists them."""
        key = options.choice("table", name, self._makers), self._interval(interval)
        if key not in self._made:
            self._made[key] = self._makers[key[0]](key[1])
        return self._made[key].copy()

    def diagnose(self) -> Check:
        """Whether the sampler converged, in every fit that this run needed."""
        return self._check

    def plot(self, which: str | None = None, *, interval: float | None = None) -> Figure:
        """A country or region by name, or another figure. An unknown name lists the figures."""
        if which is not None and (key := self._find(str(which))) is not None:
            return self._marked(self._unit_figure(key, self._interval(interval)))
        return super().plot(which, interval=interval)

    @cached_property
    def _estimates(self) -> Estimates:
        return Estimates(self._tree)

    def _stored(self, name: str) -> bool:
        return f"table_{name}" in self._tree

    @cached_property
    def _check(self) -> Check:
        if "posterior" not in self._tree:
            table = pd.DataFrame(columns=["parameter", "r_hat", "ess", "converged"])
            return Check(
                True, "This run needed no MCMC, so there is no convergence to check.", table
            )
        table = self.table("parameters")[["parameter", "r_hat", "ess"]]
        divergences = count_divergences(self._tree)
        if self._stored("holdout_checks"):
            earlier = self._table("holdout_checks")
            divergences += int(earlier.pop("divergences").iloc[0])
            table = pd.concat(
                [table, earlier.assign(parameter="held-out fit: " + earlier["parameter"])]
            )
        return convergence_check(table, list(table["parameter"]), "parameters", divergences)

    @cached_property
    def _makers(self) -> dict[str, Callable[[float], pd.DataFrame]]:
        estimates, tree = self._estimates, self._tree
        units, groups = list(estimates.names), list(estimates.groups)
        makers: dict[str, Callable[[float], pd.DataFrame]] = {
            "fertility": partial(estimates.table, units)
        }
        if groups:
            makers["regions"] = partial(estimates.table, groups)
        if any(estimates.growth(key) for key in units):
            makers["decomposition"] = partial(estimates.decomposition, groups + units)
        makers["approximations"] = lambda _: self._approximations()
        if len(sizes := self._table("cohort_sizes")):
            makers["cohort_sizes"] = lambda _: sizes
        if "explained" in tree:
            makers["explained"] = self._explained
        if self._stored("holdout") and len(self._table("holdout")):
            makers["coverage"] = self._coverage
        if "posterior" in tree:
            posterior = tree["posterior"].to_dataset()
            makers["parameters"] = partial(parameter_table, posterior, self._parameters())
        if len(printed := self._published()):
            makers["published"] = lambda _: printed
        return makers

    def _published(self) -> pd.DataFrame:
        settings = self.specification
        as_in_paper = (
            settings["survival"] == "cohort" and tuple(settings["working_ages"]) == WORKING_AGES
        )
        if as_in_paper and WORLD in self._estimates.groups:
            return published.beside_ours(self._estimates)
        return pd.DataFrame()

    def _approximations(self) -> pd.DataFrame:
        errors = self._estimates.approximation_errors()
        errors = errors.drop(columns=["year", "population", "countries"], errors="ignore")
        return errors.groupby("code", sort=False).mean().reset_index()

    def _explained(self, interval: float) -> pd.DataFrame:
        group = self._tree["explained"].to_dataset()
        table = group["estimate"].to_dataframe().reset_index()
        bounds = np.quantile(group["share"], interval_quantiles(interval), axis=(0, 1))
        table["low"], table["median"], table["high"] = bounds.reshape(3, -1)
        table = table.merge(self._table("explained_samples"))
        unlisted = (np.nan,) * len(variation.BOUNDS)
        table["paper"] = [
            published.EXPLAINED.get(("four" if held.count(",") == 3 else held, outcome), unlisted)[
                variation.BOUNDS.index(bound)
            ]
            for held, outcome, bound in table[["includes", "outcome", "bound"]].to_numpy()
        ]
        first = ["factors", "outcome", "bound", "median", "low", "high", "estimate", "paper"]
        return table[[*first, "countries", "years", "includes"]]

    def _coverage(self, interval: float) -> pd.DataFrame:
        cases, checks = self._table("holdout"), self._table("holdout_checks")
        labels, divergences = list(checks["parameter"]), int(checks["divergences"].iloc[0])
        passed = convergence_check(checks, labels, "parameters", divergences).passed
        table = backtest.coverage(cases, interval)
        return table.assign(fitted_until=cases["fitted_until"].iloc[0], converged=passed)

    def _tables(self, interval: float) -> dict[str, pd.DataFrame]:
        return {name: self.table(name, interval=interval) for name in self._makers}

    def _view(self) -> FertilityView:
        return FertilityView(
            **vars(self._common_view()),
            estimates=self._estimates,
            has_surveys=self._stored("surveys"),
            table_names=tuple(self._makers),
            table=self.table,
            latest=self._latest,
            rows=self._rows,
            featured=self._featured,
            in_panels=self._in_panels,
            unit_figure=self._unit_figure,
        )

    def _default_priors(self) -> dict[str, Default]:
        return PRIORS

    def _pymc_model(self, countries: Countries, stage: str | None) -> pm.Model:
        options.not_for("a projection, which learns from all countries", countries=countries)
        return model_of(self._tree, self.priors, stage)

    def _sampled(
        self, countries: Countries, stage: str | None, draws: int | None
    ) -> bridge.Sampled:
        return sampled(self._tree, self._pymc_model(countries, stage), draws)

    def _watched(self) -> Watched | None:
        seed = self.specification["seed"]
        return watched(self._tree, self.priors, seed) if "posterior" in self._tree else None

    def _held_out(self) -> HeldOut:
        if "predictions" not in self._tree:
            raise InputError(
                "This run of effective fertility fitted no mortality projection, so it predicts "
                'nothing. Compare runs with projection "bayes" and survival "cohort".'
            )
        data = saved_changes(self._tree)
        priors = {name: self.priors[name] for name in OF_PROJECTION}
        return held_out_countries(data, self._tree["posterior"].to_dataset(), priors)

    def _latest(self, interval: float) -> pd.DataFrame:
        """Each region's and unit's last year."""
        names = [name for name in ("regions", "fertility") if name in self._makers]
        table = pd.concat([self.table(name, interval=interval) for name in names])
        return table.drop_duplicates("code", keep="last")[["code", *_OVERVIEW]].dropna(
            axis=1, how="all"
        )

    def _overview(self) -> pd.DataFrame:
        latest = self._latest(self._interval(None))
        if WORLD in self._estimates.groups:
            latest = latest[latest["code"].isin(list(self._estimates.groups))]
        return readable(latest.drop(columns="code"))

    def _featured(self, most: int) -> list[str]:
        """The regions, then the units with the longest records and the most people."""
        units = self._estimates.rows.groupby("code")["population"].agg(["size", "last"])
        units["size"] = units["size"] > 1.5 * units["size"].median()
        ranked = units.sort_values(["size", "last"], ascending=False).index
        return [*self._estimates.groups, *ranked][:most]

    def _in_panels(self) -> list[str]:
        groups = self._estimates.groups
        return self._featured(min(len(groups), _MOST_PANELS) if WORLD in groups else _MOST_PANELS)

    def _rows(self, keys: list[str], interval: float) -> pd.DataFrame:
        groups = self._estimates.groups
        tables = {
            name: self.table(name, interval=interval)
            for name in {"regions" if key in groups else "fertility" for key in keys}
        }
        own = [(key, tables["regions" if key in groups else "fertility"]) for key in keys]
        return pd.concat([table[table["code"] == key] for key, table in own])

    def _find(self, label: str) -> str | None:
        estimates = self._estimates
        keys = [*estimates.groups, *estimates.names]
        if label in keys:
            return label
        if label.lower() in self._all_figures(self._interval(None)):
            return None
        for key in keys:
            if plain_words(label) in (plain_words(key), plain_words(estimates.name(key))):
                return key
        country = find_country(label)
        return country.code if country and country.code in keys else None

    def _unit_figure(self, key: str, interval: float) -> Figure:
        dates = None
        if "transition_dates" in self._tree:
            dated = self._tree["transition_dates"].to_dataset()
            dates = dated.sel(country=key) if key in dated["country"].to_numpy() else None
        return plots.fertility(self._rows([key], interval), interval, dates)

    def _with_income(self, interval: float) -> pd.DataFrame:
        table = self.summary(interval).merge(self._estimates.rows[["code", "year", "gdp_per_head"]])
        return table[table["gdp_per_head"] > 0]

    def _income(self, interval: float) -> tuple[pd.DataFrame, list[int]]:
        """Large countries with an income, and evenly spaced years in which there are enough."""
        table = self._with_income(interval)
        table = table[table["population"] > plots.LARGE_COUNTRY]
        counts = table["year"].value_counts().sort_index()
        years = counts.index[counts >= variation.FEWEST_COUNTRIES]
        if years.empty:
            return table, []
        return table, sorted(set(years[np.linspace(0, len(years) - 1, _INCOME_YEARS).astype(int)]))

    def _same_income(self, interval: float) -> tuple[pd.DataFrame, float, float] | None:
        """Figure 10's countries, and the band around the median income that they lie in."""
        table = self._with_income(interval)
        counts = table["year"].value_counts()
        years = np.sort(counts.index[counts >= variation.FEWEST_COUNTRIES])
        if not len(years):
            return None
        table = table[table["year"].isin([years[np.abs(years - y).argmin()] for y in _BAND_YEARS])]
        low, high = table["gdp_per_head"].median() * np.array(_INCOME_BAND)
        large = table["population"] > plots.LARGE_COUNTRY
        table = table[large & table["gdp_per_head"].between(low, high)]
        table = table[table.groupby("year")["code"].transform("size") >= _FEWEST_IN_BAND]
        return (table, low, high) if len(table) else None

    def _figures(self, interval: float) -> dict[str, Callable[[], Figure]]:
        keys, table = self._in_panels(), partial(self.table, interval=interval)
        figures: dict[str, Callable[[], Figure]] = {
            "fertility": lambda: self._unit_figure(keys[0], interval),
            "panels": lambda: plots.side_by_side(self._rows(keys, interval)),
            "approximations": lambda: plots.approximations(self._rows(keys, interval)),
        }
        pair = _CONTRASTED if set(_CONTRASTED) <= set(keys) else keys[:2]
        contrasted = partial(self._rows, pair, interval)
        figures["net_reproduction"] = lambda: plots.stand_in(contrasted(), by_period=False)
        figures["replacement_ratio"] = lambda: plots.stand_in(contrasted(), by_period=True)
        if alike := self._same_income(interval):
            figures["same_income"] = lambda: plots.same_income(*alike)
        if changing := [key for key in keys if self._estimates.growth(key)]:
            parts = partial(self._estimates.decomposition, changing, interval)
            figures["decomposition"] = lambda: plots.decomposition(parts())
        if self._income(interval)[1]:
            figures["income"] = lambda: plots.income(*self._income(interval))
        if "cohort_sizes" in self._makers:
            figures["cohort_sizes"] = lambda: plots.cohort_sizes(table("cohort_sizes"))
        if "coverage" in self._makers:
            figures["coverage"] = lambda: plots.held_out(self._table("holdout"), interval)
        return figures
