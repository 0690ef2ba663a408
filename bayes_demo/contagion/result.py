"""The fitted hazard: its tables and figures."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr
from matplotlib.figure import Figure

from bayes_demo.arrays import FloatArray
from bayes_demo.contagion import plots
from bayes_demo.contagion.bridge import replicated_starts, row_labels, under_model_names
from bayes_demo.contagion.equations import World
from bayes_demo.contagion.held_out import held_out_countries
from bayes_demo.contagion.model import build_model
from bayes_demo.contagion.predictions import Outcomes
from bayes_demo.contagion.priors import RIVAL_PRIORS, TIME_EFFECT
from bayes_demo.contagion.published import published_estimates
from bayes_demo.contagion.rivals import rival_table
from bayes_demo.contagion.sampling import vectors
from bayes_demo.contagion.spells import Spells, compress
from bayes_demo.contagion.terms import Terms
from bayes_demo.contagion.view import ContagionView
from bayes_demo.inference import bridge, options
from bayes_demo.inference.checks import Watched
from bayes_demo.inference.diagnostics import Check, converged, convergence_check, parameter_table
from bayes_demo.inference.held_out import HeldOut
from bayes_demo.inference.inputs import Countries
from bayes_demo.inference.options import interval_quantiles
from bayes_demo.inference.posterior import Posterior
from bayes_demo.inference.priors import Default

# A maximum beyond this is the optimiser giving up on a weight that runs off to infinity.
_RUNAWAY = 12.0


class ContagionPosterior(Posterior):
    """The hazard of a transition's start, given income and the starts of other countries.

    With date draws, `draws["posterior"]` pools one fit per draw, which the coordinate
    `date_draw` tells apart, and `draws["fixed_dates"]` is the fit at the median dates.
    `draws["rivals"]` holds the tests against time and region.
    """

    _title = "Demographic contagion"

    def summary(self, interval: float | None = None) -> pd.DataFrame:
        """Medians and intervals. With date draws, `r_hat` and `ess` are the worst refit's."""
        posterior = self._tree["posterior"]
        levels = interval_quantiles(self._interval(interval))
        refits = self._refits
        refits = refits[refits["date_draw"] >= 0] if self._has_date_draws else refits
        rows = []
        for name, fits in refits.groupby("parameter", sort=False):
            low, median, high = np.quantile(posterior[str(name)], levels)
            worst = fits["r_hat"].max(skipna=False), fits["ess"].min(skipna=False)
            rows.append((name, median, low, high, *worst))
        table = pd.DataFrame(rows, columns=["parameter", "median", "low", "high", "r_hat", "ess"])
        return table.assign(converged=converged(table["r_hat"], table["ess"]))

    def diagnose(self) -> Check:
        """Whether the sampler converged, judged in each refit on its own."""
        by_fit = self._refits.groupby("date_draw")
        divergences = int(by_fit["divergences"].first().sum())
        if not self._has_date_draws:
            table = self._refits[["parameter", "r_hat", "ess", "attempts"]]
            return convergence_check(table, list(table["parameter"]), "parameters", divergences)
        table = pd.DataFrame(
            {
                "dates": [f"date draw {i}" if i >= 0 else "median dates" for i in by_fit.groups],
                "r_hat": by_fit["r_hat"].max(skipna=False).to_numpy(),
                "ess": by_fit["ess"].min(skipna=False).to_numpy(),
                **by_fit[["divergences", "attempts"]].first().reset_index(drop=True),
            }
        )
        return convergence_check(table, list(table["dates"]), "refits", divergences)

    @cached_property
    def _refits(self) -> pd.DataFrame:
        return self._table("refits")

    @property
    def _has_date_draws(self) -> bool:
        return "fixed_dates" in self._tree

    @property
    def _event(self) -> str:
        return self.specification.get("event", "start")

    @cached_property
    def _terms(self) -> Terms:
        terms = Terms.written(self.specification)
        stored = self._tree["constant_data"].coords.get("covariate")
        names = [] if stored is None else [str(name) for name in stored.to_numpy()]
        return terms.with_effects(names[len(terms.covariates) :])

    @cached_property
    def _published(self) -> dict[str, float]:
        """The paper's estimates, if it has this model."""
        given = self.specification
        if self._terms != Terms.of(given["variant"], (), ()) or self._event != "start":
            return {}
        return published_estimates(given["rate"], given["weighted"], given["variant"])

    def _rivals(self, interval: float) -> pd.DataFrame | None:
        if "rivals" not in self._tree:
            return None
        return rival_table(self._tree["rivals"].to_dataset(), interval)

    def _vectors(self, group: str) -> FloatArray:
        """(chain, draw, parameter), as the likelihood takes them."""
        return vectors(self._tree[group].to_dataset(), self._terms)

    @cached_property
    def _outcomes(self) -> Outcomes:
        return Outcomes(
            World.from_dataset(self._tree["constant_data"].to_dataset()),
            self._table("countries"),
            np.array(self._tree["observed_data"]["start"]),
            self._tree["simulations"].to_dataset(),
            np.median(self._vectors("posterior"), axis=(0, 1)),
            len(self._terms.effects),
        )

    def _spells(self) -> Spells:
        return compress(self._outcomes.world, self._outcomes.starts)

    def _pymc_model(self, countries: Countries, stage: str | None) -> pm.Model:
        """At the given dates, or at their medians."""
        options.not_for("contagion, which is one fit of all", countries=countries, stage=stage)
        return build_model(self._spells(), self._terms, self.priors)

    def _at_central_dates(self) -> tuple[xr.Dataset, xr.Dataset]:
        """The posterior under the model's names, and the sampler's statistics if they were kept."""
        names = ("posterior", "sample_stats")
        group, statistics = ("fixed_dates", "fixed_dates_stats") if self._has_date_draws else names
        kept = self._tree[statistics].to_dataset() if statistics in self._tree else xr.Dataset()
        return under_model_names(self._tree[group].to_dataset(), self._terms), kept

    def _sampled(
        self, countries: Countries, stage: str | None, draws: int | None
    ) -> bridge.Sampled:
        model, spells = self._pymc_model(countries, stage), self._spells()
        posterior, statistics = self._at_central_dates()
        bridge.require_room(2 * len(spells.years), posterior := bridge.thinned(posterior, draws))
        labels = row_labels(spells, list(self._outcomes.countries["code"]))
        return bridge.Sampled(model, posterior, statistics, labels=labels)

    def _watched(self) -> Watched:
        outcomes, (posterior, statistics) = self._outcomes, self._at_central_dates()
        simulations, seed = self._tree["simulations"].to_dataset(), self.specification["seed"]
        return Watched(
            lambda: posterior.drop_vars("access", errors="ignore"),
            lambda names: bridge.prior(self.model(), names, 1000, seed),
            lambda: replicated_starts(outcomes.world, outcomes.starts, simulations, self._event),
            statistics,
        )

    def _held_out(self) -> HeldOut:
        outcomes = self._outcomes
        return held_out_countries(
            outcomes.world,
            outcomes.starts,
            self._terms,
            self.priors,
            self._vectors("fixed_dates" if self._has_date_draws else "posterior"),
            list(outcomes.countries["code"].mask(outcomes.flagged("extrapolated"), "")),
            self.specification["rate"],
            self._event,
        )

    def _view(self) -> ContagionView:
        return ContagionView(
            **vars(self._common_view()),
            event=self._event,
            terms=self._terms,
            outcomes=self._outcomes,
            date_refits=int(self._refits["date_draw"].max()) + 1 if self._has_date_draws else 0,
            published=self._published,
            rivals=self._rivals,
            widening=self._widening,
            baseline=self._baseline,
        )

    def _default_priors(self) -> dict[str, Default]:
        return RIVAL_PRIORS | self._terms.default_priors()

    def _fixed_summary(self, interval: float) -> pd.DataFrame:
        draws = self._tree["fixed_dates"].to_dataset()
        return parameter_table(draws, list(self._refits["parameter"].unique()), interval)

    def _widening(self, interval: float) -> pd.DataFrame:
        """The intervals with uncertain dates, beside those with each date fixed at its median."""
        columns = ["parameter", "median", "low", "high"]
        table = self.summary(interval)[columns].merge(
            self._fixed_summary(interval)[columns], on="parameter", suffixes=("", "_fixed")
        )
        widths = table["high"] - table["low"], table["high_fixed"] - table["low_fixed"]
        return table.assign(width_ratio=widths[0] / widths[1])

    def _baseline(self) -> pd.DataFrame:
        """The paper's estimator. The last two rows are its pseudo-R² and its log likelihood."""
        table = self._table("maximum_likelihood")
        share = self._outcomes.pseudo_r2(table["estimate"].iloc[-1])
        row = pd.DataFrame({"parameter": ["pseudo_r2"], "estimate": [share]})
        table = pd.concat([table[:-1], row, table[-1:]], ignore_index=True)
        runaway = table["parameter"].isin(self._terms.proximities) & (
            table["estimate"].abs() > _RUNAWAY
        )
        return table.assign(
            estimate=table["estimate"].mask(runaway),
            paper=table["parameter"].map(self._published).astype(float),
            note=np.where(runaway, "no maximum at a plausible value", ""),
        )

    def _tables(self, interval: float) -> dict[str, pd.DataFrame]:
        tables = {
            "parameters": self.summary(interval),
            "predictions": self._outcomes.predictions(interval),
            "decades": self._outcomes.decades(interval),
            "maximum_likelihood": self._baseline(),
        }
        if self._terms.has_access:
            tables["access"] = self._outcomes.over_time()
            tables["what_if"] = self._outcomes.what_if(interval)
        if self._has_date_draws:
            tables["date_uncertainty"] = self._widening(interval)
        # Each file may travel alone, so it carries the verdict.
        passed = self.diagnose().passed
        tables = {
            name: table if "converged" in table else table.assign(converged=passed)
            for name, table in tables.items()
        }
        tables["predictions"] = tables["predictions"].join(self._outcomes.marks())
        if (rivals := self._rivals(interval)) is not None:
            tables["rivals"] = rivals
        return tables

    def _figures(self, interval: float) -> dict[str, Callable[[], Figure]]:
        outcomes, terms = self._outcomes, self._terms
        timed = [name for name in terms.effects if terms.prior_name(name) == TIME_EFFECT]
        figures = {
            "coefficients": lambda: plots.coefficients(
                self.summary(interval).loc[lambda table: ~table["parameter"].isin(timed)],
                self._fixed_summary(interval) if self._has_date_draws else None,
                self._published,
                interval,
            ),
            "predictions": lambda: plots.predictions(
                outcomes.predictions(interval).join(outcomes.marks()), interval, self._event
            ),
            "decades": lambda: plots.decades(outcomes.decades(interval), interval, self._event),
            "income": lambda: plots.income(*outcomes.gdp_at_start()),
        }
        if self._terms.has_access:
            since = outcomes.starts.min() - 20
            figures["access"] = lambda: plots.access(outcomes.over_time(), since)
            figures["what_if"] = lambda: plots.what_if(outcomes.what_if(interval), interval)
        if (rivals := self._rivals(interval)) is not None:
            figures["rivals"] = lambda: plots.rivals(rivals, interval)
        return figures
