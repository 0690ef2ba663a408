"""`project_population`: from data and options to a result."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from bayes_demo.arrays import FloatArray, single
from bayes_demo.data import Panel, bundled, credits
from bayes_demo.errors import InputError
from bayes_demo.files import PathLike
from bayes_demo.futures.bundled import (
    FIRST_BASE,
    LAST_BASE,
    bundled_record,
    bundled_revisions,
    un_populations,
)
from bayes_demo.futures.migration import habits_of
from bayes_demo.futures.record import STEP, Record
from bayes_demo.futures.sampling import SAMPLER
from bayes_demo.inference import options, storage
from bayes_demo.inference.execution import one_blas_thread
from bayes_demo.inference.inputs import Countries, Data, as_panel
from bayes_demo.inference.priors import Prior, PriorOverrides, merge_priors
from bayes_demo.inference.sampling import Sampling, progress_bar
from bayes_demo.population import model, simulation
from bayes_demo.population.inputs.own import Start, own_base, own_start
from bayes_demo.population.inputs.places import Places, expand, places_of, un_groups
from bayes_demo.population.inputs.scenarios import Scenario, scenarios_of
from bayes_demo.population.priors import PRIORS
from bayes_demo.population.report import NARRATOR
from bayes_demo.population.result import PopulationProjection
from bayes_demo.population.world import REFERENCE, World, fit_world, open_world

NEEDS = (
    "population_by_age",
    "population",
    "tfr",
    "e0",
    "e0_female",
    "e0_male",
    "life_tables",
    "fertility_by_age",
    "sex_ratio_at_birth",
    "net_migration_rate",
)
LAST_YEAR = 2100
_DRAWS, _CHAINS = 1000, 4
_KEPT_INTERVALS = (0.5, 0.8, 0.9, 0.95)  # Of the populations by age, with the fit's own.
_MOST_PATHS_IN_ALL = 2_000_000  # Over places and scenarios. Each takes about 1 kB.
_NO_BALANCE = single([0.0])
_CREDIT = (
    "The size of revisions comes from the UN's 2012 revision (CC BY 3.0 IGO) and from Gapminder's "
    "copies of its rates (gapminder.org, CC BY 2.0)."
)


def project_population(
    data: Data = None,
    *,
    countries: Countries = None,
    regions: Mapping[str, Countries] | None = None,
    base: int | None = None,
    until: int = LAST_YEAR,
    paths: int = 1000,
    scenarios: Mapping[str, Mapping[str, Any]] | None = None,
    start_error: bool | None = None,
    world: Any = None,
    priors: PriorOverrides | None = None,
    seed: int | None = None,
    draws: int = _DRAWS,
    chains: int = _CHAINS,
    interval: float = 0.9,
    workers: int | None = None,
    progress: bool = True,
    scheduler: Any = None,
    checkpoint: PathLike | None = None,
) -> PopulationProjection:
    """Project populations by age and sex, five years at a time, along many possible paths.

    Fertility, mortality, migration and the error in the starting estimates come from four models
    fitted to all the bundled countries.

    Parameters
    ----------
    data
        A panel, DataFrame, file or folder with a population by age and sex, and a recent `tfr` and
        `e0`. What it lacks is borrowed from the world. By default, the bundled countries.
    countries
        The places to report: units or, of the bundled data, "World" and the UN's regions.
    regions
        Further groups, summed path by path, as `{"Nordic": ["SWE", "NOR"]}`.
    base
        Start from this year, and use no later data. By default, the latest population by age.
    until
        The last step is the first to reach this year.
    paths
        The number of futures simulated.
    scenarios
        By name, changes to `tfr`, `e0` or `net_migration_rate` (per 1,000 a year), as
        `{"Low": {"tfr": {"shift": -0.5}}, "Closed": {"net_migration_rate": {"fix": 0}}}`. A
        scenario may also give the year `by` which it is phased in, and its `countries`.
    start_error
        Whether the starting population and rates may be wrong, as much as the UN's have been. By
        default they may, unless `base` is before 2020.
    world
        Fitted models to use again: "reference", which ships with the package, or an earlier
        projection or its file. By default the reference serves for some `countries` or your own
        data, unless `base`, `priors`, `draws` or `chains` call for a new fit.

    The other arguments are those of every model.
    """
    sampling = Sampling.checked(
        draws=draws,
        chains=chains,
        seed=seed,
        workers=workers,
        progress=progress,
        scheduler=scheduler,
        checkpoint=checkpoint,
    )
    paths = options.whole_number("paths", paths, 20)
    interval = options.probability("interval", interval)
    base = None if base is None else options.whole_number("base", base, FIRST_BASE)
    panel = None if data is None or data is bundled() else as_panel(data, NEEDS)
    known = _world_base(base, own=panel is not None)
    record = bundled_record(known)
    units = record.units if panel is None else panel.units
    standard = un_groups(units) if panel is None else {}
    if panel is None:
        places, start = places_of(units, standard, countries, regions), None
    else:
        wanted = list(panel.select(countries).units.index)
        places = places_of(units, standard, wanted, regions)
        panel = panel.select(sorted(places.units))
        start = own_start(panel, own_base(panel, base), base or np.inf, record)
    first_year = (record if start is None else start.record).base
    until = _checked_until(until, first_year)
    changes = scenarios_of(scenarios, first_year, partial(expand, units, standard))
    _require_room(paths, len(places.names) * len(changes))
    if start_error is None:
        start_error = known is None or known >= LAST_BASE
    revised = bundled_revisions() if options.flag("start_error", start_error) else None

    merged = merge_priors(PRIORS, priors)
    usual = (known, draws, chains, merged) == (None, _DRAWS, _CHAINS, merge_priors(PRIORS, None))
    if world is None and usual and (countries is not None or panel is not None):
        world = REFERENCE
    parts = model.data_of(record, revised)
    if world is None:
        fitted = fit_world(parts, known, merged, sampling)
    else:
        fitted = _reused(world, known, parts, {name: merged[name] for name in priors or ()})

    rounds = 0 if revised is None else revised.rounds
    with progress_bar("Projecting", 1, sampling.progress), one_blas_thread():
        run = Run(record, fitted, paths, until, rounds, sampling.seed, interval)
        predictions, fitted = run.project(start, places, changes)

    groups = {"predictions": predictions, **fitted.groups()}
    groups |= {f"data_of_{part}": own for part, own in parts.items()}
    if panel is None:
        groups["united_nations"] = _united_nations(places)
    named = [code for code in places.names if code not in (regions or ())]
    specification = {
        "countries": None if countries is None else named,
        "regions": None if regions is None else {name: places.members[name] for name in regions},
        "base": base,
        "until": until,
        "paths": paths,
        "scenarios": {name: s.specification() for name, s in changes.items() if s.changes} or None,
        "start_error": start_error,
        "world": str(world) if isinstance(world, str | os.PathLike) else None,
        "interval": interval,
        "priors": fitted.priors,
        **sampling.specification(),
    }
    own_credits = () if panel is None else panel.credits
    tree = storage.assemble(
        "population",
        groups,
        specification=specification,
        tables={} if start is None or start.sources is None else {"sources": start.sources},
        sampler=SAMPLER,
        notes=_notes(panel, world, fitted),
        credits=list(dict.fromkeys([*own_credits, credits.BUNDLED_UN, _CREDIT])),
    )
    tree.attrs["fitted_here"] = int(world is None)
    return restore(tree)


def restore(tree: xr.DataTree) -> PopulationProjection:
    return PopulationProjection(tree)._told_by(NARRATOR)


@dataclass(frozen=True, eq=False)
class Run:
    """The simulation of some places, against a fitted world and the `record` behind it."""

    record: Record
    world: World
    paths: int
    until: int
    rounds: int  # Of revision that the starting estimates have ahead of them.
    seed: int
    interval: float

    def project(
        self, own: Start | None, places: Places, scenarios: Mapping[str, Scenario]
    ) -> tuple[xr.Dataset, World]:
        """The predictions for `own` units or else the record's, and the world with its balance."""
        record, world = self.record, self.world
        if own is None and (world.balance is None or len(places.units) == len(record.codes)):
            everyone = Start(record, habits_of(record))
            predictions, balance = self._project(everyone, places, scenarios, None)
            return predictions, replace(world, balance=balance)
        if own is not None:
            return self._project(own, places, scenarios, _NO_BALANCE)[0], world
        # Fertility follows the subregion's, so the neighbours are projected too.
        subregion = record.units["subregion"]
        near = record.select(np.flatnonzero(subregion.isin(subregion[sorted(places.units)])))
        start = Start(near, habits_of(near))
        return self._project(start, places, scenarios, world.balance)[0], world

    def _project(
        self,
        start: Start,
        places: Places,
        scenarios: Mapping[str, Scenario],
        balance: FloatArray | None,
    ) -> tuple[xr.Dataset, FloatArray]:
        """Without a `balance` to go by, the units are the whole world, and make their own."""
        draws = self.world.for_paths(self.paths)
        paths = simulation.draw_paths(start, self.record, draws, self.until, self.rounds, self.seed)
        bounds = [options.interval_quantiles(each) for each in (*_KEPT_INTERVALS, self.interval)]
        known = _NO_BALANCE if balance is None else single(balance)
        levels = np.unique(np.round(bounds, 9))
        return simulation.project(paths, scenarios, places, levels, known, closed=balance is None)


def _world_base(base: int | None, *, own: bool) -> int | None:
    """The last year that the models may learn from, or None for all the bundled data."""
    if base is None or (own and base > LAST_BASE):
        return None
    if not own and (base % STEP or base > LAST_BASE):
        raise InputError(
            f"base is {base}. The bundled populations by age are for every fifth year: give one "
            f"from {FIRST_BASE} to {LAST_BASE}, or add a census of your own."
        )
    return base - base % STEP


def _checked_until(until: int, base: int) -> int:
    if not base < options.whole_number("until", until, 0) <= LAST_YEAR:
        raise InputError(
            f"until is {until}. Give a year after the base, {base}, up to {LAST_YEAR}."
        )
    return int(until)


def _require_room(paths: int, series: int) -> None:
    if paths * series > _MOST_PATHS_IN_ALL:
        raise InputError(
            f"{paths:,} paths for {series:,} places and scenarios would not fit in memory. Choose "
            f"fewer with --country, or give --paths {_MOST_PATHS_IN_ALL // series}."
        )


def _reused(
    source: Any, base: int | None, parts: Mapping[str, xr.Dataset], priors: Mapping[str, Prior]
) -> World:
    world = open_world(source)
    if world.settings["base"] != base:
        fitted, asked = (
            "all the data" if b is None else f"the data to {b}"
            for b in (world.settings["base"], base)
        )
        raise InputError(
            f"world was fitted to {fitted}, but this projection uses {asked}. Give both the same "
            "base, or leave out world."
        )
    if not set(parts) <= set(world.statistics["stage"].values):
        raise InputError(
            "world was fitted without the errors of the starting estimates. Give start_error=False "
            "(--no-start-error), or leave out world."
        )
    if other := [name for name, prior in priors.items() if world.priors.get(name) != prior]:
        raise InputError(
            f"world was fitted with another prior for {other[0]}. Leave out world or priors."
        )
    return world


def _united_nations(places: Places) -> xr.Dataset:
    """The UN's estimates and medium variant, summed over the same countries."""
    people = un_populations()
    summed = np.tensordot(places.membership(list(people["code"].values)), people.to_numpy(), axes=1)
    coords = {"place": np.array(list(places.names), object), "year": people["year"].to_numpy()}
    return xr.Dataset(
        {"people": (("place", "year", "sex", "age"), summed.astype(np.float32))},
        coords,
        {"last_estimate": LAST_BASE},
    )


def _notes(panel: Panel | None, source: Any, world: World) -> list[str]:
    notes = [] if panel is None else list(panel.notes)
    if panel is None:
        notes.append(
            "Using the bundled data. The world and its regions are sums of the 187 bundled "
            "countries, which lack Somalia, Kosovo and small territories: 0.3% of all people."
        )
    if source is not None:
        shipped = isinstance(source, str) and source.strip().lower() == REFERENCE
        which = "that ships with the package" if shipped else "of an earlier projection"
        notes.append(
            f"Nothing was fitted in this run. It uses the fit {which}, with "
            f"{world.posterior.sizes['chain'] * world.posterior.sizes['draw']:,} of its draws."
        )
    return notes
