"""The result of `project_population`."""

from collections.abc import Callable
from functools import cached_property, partial

import pandas as pd
import pymc as pm
import xarray as xr
from matplotlib.figure import Figure

from bayes_demo.errors import InputError
from bayes_demo.inference import options
from bayes_demo.inference.bridge import Sampled
from bayes_demo.inference.checks import Watched
from bayes_demo.inference.diagnostics import Check, convergence_check, parameter_table
from bayes_demo.inference.inputs import Countries
from bayes_demo.inference.posterior import Posterior
from bayes_demo.inference.priors import Default
from bayes_demo.inference.storage import groups_of
from bayes_demo.population import bridge, plots, tables
from bayes_demo.population.inputs.places import find
from bayes_demo.population.inputs.scenarios import BASELINE
from bayes_demo.population.priors import PRIORS
from bayes_demo.population.world import World
from bayes_demo.report.formatting import readable

_TABLES = (
    "population",
    "rates",
    "ages",
    "structure",
    "peaks",
    "scenarios",
    "sources",
    "parameters",
)


class PopulationProjection(Posterior):
    """Populations along many possible paths. Every path is in `draws["predictions"]`."""

    _title = "Population projection"

    def summary(self, interval: float | None = None) -> pd.DataFrame:
        """Each place's population every fifth year, in persons, with its interval."""
        return self.table("population", interval=interval)

    def table(
        self,
        name: str = "population",
        *,
        scenario: str | None = None,
        interval: float | None = None,
    ) -> pd.DataFrame:
        """One of the tables, for the baseline or a `scenario`.

        "population", "ages" (by sex and age), "rates" (of each period), "structure" (median age
        and dependency), "peaks", "scenarios" (each less the baseline, path by path), "sources"
        (what your own units borrowed) or "parameters".
        """
        interval, paths = self._interval(interval), self._paths(scenario)
        match options.choice("table", name, _TABLES):
            case "population":
                return tables.population(paths, interval)
            case "ages":
                return tables.ages(paths, interval)
            case "rates":
                return tables.indicators(paths, list(tables.RATES), interval)
            case "structure":
                return tables.indicators(paths, list(tables.STRUCTURE), interval)
            case "peaks":
                return tables.peaks(paths, interval)
            case "scenarios":
                return self._differences(scenario, interval)
            case "sources":
                if "table_sources" not in self._tree:
                    raise InputError("The bundled countries borrow nothing, so have no such table.")
                return self._table("sources").astype({"borrowed": bool})
        drawn = parameter_table(self._world.posterior, self._parameters(), interval)
        return drawn.drop(columns=["r_hat", "ess", "converged"]).merge(self.diagnose().table)

    def plot(self, which: str | None = None, *, interval: float | None = None) -> Figure:
        """A place's population, rates and ageing; by default the first's. Or a check, by name."""
        if which is None or which in self._all_figures(self._interval(interval)):
            return super().plot(which, interval=interval)
        return self._marked(plots.overview(self._place(which), self._interval(interval)))

    def pyramid(
        self, which: str | None = None, *, year: int | None = None, interval: float | None = None
    ) -> Figure:
        """A place's people by age and sex in `year`, by default the last, under each scenario."""
        years = self._paths(None)["year"].values.tolist()
        if year is not None and year not in years:
            raise InputError(f"year is {year!r}. Give every fifth from {years[0]} to {years[-1]}.")
        figure = plots.pyramids(self._place(which), year or years[-1], self._interval(interval))
        return self._marked(figure)

    def diagnose(self) -> Check:
        """Whether the sampler converged, on all the draws that it made."""
        checks, divergences = self._world.checks, self._world.settings["divergences"]
        return convergence_check(checks, list(checks["parameter"]), "parameters", divergences)

    @cached_property
    def _world(self) -> World:
        return World.from_groups(groups_of(self._tree))

    @property
    def _scenarios(self) -> list[str]:
        return [str(name) for name in self._tree["predictions"].to_dataset()["scenario"].values]

    def _paths(self, scenario: str | None) -> xr.Dataset:
        name = options.choice("scenario", scenario or BASELINE, self._scenarios)
        return self._tree["predictions"].to_dataset().sel(scenario=name)

    def _place(self, which: str | None) -> plots.Place:
        paths = self._paths(None)
        names = dict(zip(paths["place"].values, paths["name"].values, strict=True))
        codes = list(names)[:1] if which is None else find(names, [which])
        if len(codes) > 1:
            raise InputError(f"{which!r} names several places. A figure shows one.")
        return plots.place_of(self._tree, codes[0])

    def _differences(self, scenario: str | None, interval: float) -> pd.DataFrame:
        if len(self._scenarios) == 1:
            raise InputError("This projection has no scenarios. Give scenarios= and run it again.")
        parts = []
        for name in self._scenarios[1:] if scenario is None else [scenario]:
            paths = self._paths(name)
            parts.append(tables.differences(paths, self._paths(None), interval))
            parts[-1].insert(2, "scenario", paths["scenario"].item())
        return pd.concat(parts, ignore_index=True)

    def _default_priors(self) -> dict[str, Default]:
        return PRIORS

    def _figures(self, interval: float) -> dict[str, Callable[[], Figure]]:
        return {"population": partial(plots.overview, self._place(None), interval)}

    def _tables(self, interval: float) -> dict[str, pd.DataFrame]:
        held = {"scenarios": len(self._scenarios) > 1, "sources": "table_sources" in self._tree}
        return {n: self.table(n, interval=interval) for n in _TABLES if held.get(n, True)}

    def _overview(self) -> pd.DataFrame:
        table = self.summary().drop(columns="code")
        years = table["year"].unique()
        shown = years if table["name"].nunique() == 1 else [years[0], years[-1]]
        table = table[table["year"].isin(shown)]
        people = table.filter(like="population")
        return readable(table).assign(**{n: people[n].map("{:,}".format).values for n in people})

    def _pymc_model(self, countries: Countries, stage: str | None) -> pm.Model:
        options.not_for("a projection, whose models pool all countries", countries=countries)
        return bridge.model_of(self._tree, self.priors, stage)

    def _sampled(self, countries: Countries, stage: str | None, draws: int | None) -> Sampled:
        options.not_for("a projection, whose models pool all countries", countries=countries)
        return bridge.sampled(self._tree, self.priors, stage, draws)

    def _watched(self) -> Watched | None:
        """A fit that is used again was checked where it was made."""
        if not self._tree.attrs["fitted_here"]:
            return None
        return bridge.watched(self._tree, self.priors, self.specification["seed"])
