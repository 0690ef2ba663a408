"""`effective_fertility`: from data and options to a result."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from bayes_demo.demography.panel_tables import schedules_of
from bayes_demo.demography.survival import WORKING_AGES
from bayes_demo.errors import InputError
from bayes_demo.fertility.equations import Spans
from bayes_demo.fertility.inputs import series
from bayes_demo.fertility.inputs.countries import Study, pool_of
from bayes_demo.fertility.inputs.dates import date_draws
from bayes_demo.fertility.inputs.regions import paper_regions
from bayes_demo.fertility.model import ideal_size_model
from bayes_demo.fertility.priors import OF_IDEAL_SIZE, OF_PROJECTION, PRIORS
from bayes_demo.fertility.regressions import ideal_size, variation
from bayes_demo.fertility.report import NARRATOR
from bayes_demo.fertility.result import EffectiveFertility
from bayes_demo.files import PathLike
from bayes_demo.futures.mortality import model
from bayes_demo.futures.mortality.changes import changes_of
from bayes_demo.futures.mortality.fitting import Projection
from bayes_demo.futures.sampling import SAMPLER, Drawn, Fit, sample
from bayes_demo.inference import options, storage
from bayes_demo.inference.diagnostics import parameter_table
from bayes_demo.inference.inputs import Countries, Data, as_panel
from bayes_demo.inference.priors import PriorOverrides, merge_priors
from bayes_demo.inference.sampling import Sampling

NEEDS = (
    "life_tables",
    "population_by_age",
    "exposure_by_age",
    "fertility_by_age",
    "tfr",
    "births",
    "cbr",
    "population",
    "sex_ratio_at_birth",
    ideal_size.INDICATOR,
    *series.FACTORS,
    *series.PATTERN_COLUMNS,
)
_OLDEST_AGE = 110


def effective_fertility(
    data: Data = None,
    *,
    countries: Countries = None,
    regions: Mapping[str, Countries] | None = None,
    survival: str = "cohort",
    projection: str = "bayes",
    ages: Sequence[int] = (),
    working_ages: Sequence[int] = WORKING_AGES,
    approximate_tfr: bool = False,
    table_years: int | None = None,
    until: int | None = None,
    holdout: int = 20,
    paths: int = 500,
    dates: Any = None,
    priors: PriorOverrides | None = None,
    seed: int | None = None,
    draws: int = 1000,
    chains: int = 4,
    interval: float = 0.9,
    workers: int | None = None,
    progress: bool = True,
    scheduler: Any = None,
    checkpoint: PathLike | None = None,
) -> EffectiveFertility:
    """Malani and Jacob's (2024) effective fertility: children per woman who survive.

    Labour effective fertility is total fertility times the mean chance of being alive at the
    working ages, in children per woman. Reproductive effective fertility counts daughters alive
    at 15-49, and its replacement level is 1.

    Parameters
    ----------
    data
        A panel, DataFrame, file or folder with life tables and either total fertility or births
        and women by age. By default, the bundled data.
    countries
        The units to report. The projection learns from all the units in `data` regardless.
    regions
        Further population-weighted groups, as `{"Nordic": ["SWE", "NOR"]}`.
    survival
        "cohort" follows each year's children through the years ahead; "period" gives them the
        death rates of their year of birth, and needs no projection.
    projection
        The mortality that has not happened yet: "bayes" (with intervals), "un" (the projected
        life tables in `data`) or "constant" (the last observed death rates).
    ages, working_ages
        Further exact ages at which to report survival; the first and last working age.
    approximate_tfr
        Use 35 times births per woman aged 15-49 even where total fertility is given.
    table_years
        The years that a life table covers where its file gives only the first. By default 5 for
        abridged tables that are five years apart, and otherwise 1.
    until
        Leave out later births, and treat later mortality as not yet observed.
    holdout
        Check the projection by fitting it again without this many last years. 0 skips that.
    paths
        The number of futures simulated.
    dates
        A result of `date_transitions`, or its file, to draw under each country's figure.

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
    spans = _spans(working_ages, ages)
    settings: dict[str, Any] = {
        "survival": options.choice("survival", survival, ("cohort", "period")),
        "projection": options.choice("projection", projection, ("bayes", "un", "constant")),
        "ages": list(spans.ages),
        "working_ages": list(spans.working),
        "approximate_tfr": options.flag("approximate_tfr", approximate_tfr),
        "table_years": _optional("table_years", table_years),
        "until": _optional("until", until),
        "holdout": options.whole_number("holdout", holdout, 0),
        "paths": options.whole_number("paths", paths, 20),
        "interval": options.probability("interval", interval),
    }
    merged = merge_priors(PRIORS, priors)
    study = Study(as_panel(data, NEEDS), countries, regions, spans, settings)
    groups = {} if dates is None else {"transition_dates": date_draws(dates, study.codes)}
    run = _Run(study, settings, merged, sampling)
    run.sample()
    run.explain()

    used = {
        name: prior for name, prior in merged.items() if name in run.groups.get("posterior", ())
    }
    if idle := [name for name in merged if name not in used and merged[name] != PRIORS[name].prior]:
        study.notes.append(f"The priors given for {', '.join(idle)} play no part in this run.")
    specification = {
        "countries": None if countries is None else study.codes,
        "regions": None if regions is None else {name: study.groups[name] for name in regions},
        **settings,
        "dates": str(dates) if isinstance(dates, str | os.PathLike) else None,
        "priors": used,
        **sampling.specification(),
    }
    tree = storage.assemble(
        "fertility",
        groups | run.groups | {"constant_data": study.life_tables()},
        specification=specification,
        tables=run.tables | study.membership(),
        sampler=SAMPLER if "posterior" in run.groups else "",
        notes=study.notes,
        credits=[*study.panel.credits, _CREDIT],
    )
    return restore(tree)


def restore(tree: xr.DataTree) -> EffectiveFertility:
    return EffectiveFertility(tree)._told_by(NARRATOR)


def mortality_projection_model(
    data: Data = None,
    *,
    table_years: int | None = None,
    until: int | None = None,
    priors: PriorOverrides | None = None,
) -> pm.Model:
    """The projection that `effective_fertility` fits, as a plain PyMC model to read or extend."""
    panel = pool_of(as_panel(data, NEEDS), [])
    oldest = WORKING_AGES[1]
    schedules, _ = schedules_of(panel, oldest, _optional("table_years", table_years))
    last = _optional("until", until) or np.inf
    history = Projection.of(schedules, paper_regions(panel.units), oldest, last).history
    return model.build_model(changes_of(history), merge_priors(OF_PROJECTION, priors))


_CREDIT = (
    "The measures are those of Malani and Jacob (2024), Effective Fertility: A New Measure of "
    "Surviving Children to Analyze Fertility Decline."
)


def _optional(name: str, value: int | None) -> int | None:
    return None if value is None else options.whole_number(name, value, 1)


def _spans(working_ages: Any, ages: Any) -> Spans:
    def checked(name: str, values: Any) -> list[int]:
        listed = values if isinstance(values, list | tuple | range | np.ndarray) else [values]
        whole = [options.whole_number(f"An age in {name}", age, 1) for age in listed]
        if whole and max(whole) > _OLDEST_AGE:
            raise InputError(f"{name} is {values!r}. Give ages up to {_OLDEST_AGE}.")
        return whole

    working = checked("working_ages", working_ages)
    if len(working) != 2 or working[0] >= working[1]:
        raise InputError(f"working_ages is {working_ages!r}. Give a first and a last, as [15, 65].")
    return Spans((working[0], working[1]), tuple(sorted(set(checked("ages", ages)))))


class _Run:
    """The sampling that a study calls for, and the groups and tables that come of it."""

    def __init__(
        self,
        study: Study,
        settings: Mapping[str, Any],
        priors: Mapping[str, Any],
        sampling: Sampling,
    ) -> None:
        self.study, self.settings, self.priors, self.sampling = study, settings, priors, sampling
        self.groups: dict[str, xr.Dataset] = {}
        self.tables: dict[str, Any] = {}

    def sample(self) -> None:
        study, sampling = self.study, self.sampling
        futures = None
        if study.needs_projection:
            main = study.projection(study.until)
            earlier = self._earlier(main)
            both = [each.fit(self.priors) for each in (main, earlier) if each]
            fits = sample(both, sampling, "Fitting the mortality projection")
            posterior, statistics = fits[0]
            self.groups = {"posterior": posterior, "sample_stats": statistics}
            self.groups["mortality_changes"] = changes_of(main.history).to_dataset()
            futures = main.futures(posterior, self.settings["paths"], study.horizon, sampling.seed)
            self.groups["predictions"] = study.predictions(futures, sampling.chains)
            if earlier:
                self._hold_out(earlier, fits[1])
        self.tables["measures"], self.tables["cohort_sizes"] = study.measure(futures)

    def _earlier(self, main: Projection) -> Projection | None:
        if not (years := self.settings["holdout"]):
            return None
        try:
            return self.study.projection(main.last_year - years, stream=1)
        except InputError:
            self.study.notes.append(
                f"The projection was not checked on held-out years: without the last {years}, too "
                "few life tables remain to fit it."
            )
            return None

    def _hold_out(self, earlier: Projection, drawn: Drawn) -> None:
        posterior, statistics = drawn
        paths, seed = self.settings["paths"], self.sampling.seed
        self.tables["holdout"] = self.study.held_out(earlier, posterior, paths, seed)
        checks = parameter_table(posterior, [str(name) for name in posterior], 0.9)
        checks = checks[["parameter", "r_hat", "ess"]]
        self.tables["holdout_checks"] = checks.assign(
            divergences=int(statistics["diverging"].sum())
        )

    def explain(self) -> None:
        """The two regressions, as far as the data allow."""
        study, sampling, measures = self.study, self.sampling, self.tables["measures"]
        if bounds := variation.fit(*study.variation(measures), sampling.draws, sampling.seed):
            self.groups["explained"], self.tables["explained_samples"] = bounds
        surveys = study.surveys(measures)
        if surveys is None:
            return
        own = {name: self.priors[name] for name in OF_IDEAL_SIZE}
        fit = Fit(ideal_size_model, ideal_size.Surveys.of(surveys), own, (2,))
        # A chain takes a second or so, less than starting another process.
        [(posterior, statistics)] = sample([fit], sampling.for_piece(), "")
        self.groups["ideal_size_stats"] = statistics
        if "posterior" in self.groups:
            posterior = self.groups["posterior"].merge(posterior)
            diverging = statistics["diverging"] | self.groups["sample_stats"]["diverging"]
            statistics = self.groups["sample_stats"].assign(diverging=diverging)
        self.groups |= {"posterior": posterior, "sample_stats": statistics}
        self.tables["surveys"] = surveys
