"""The public calls: date transitions, or get the model to extend it."""

import warnings
from collections.abc import Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import pymc as pm
import xarray as xr

from bayes_demo.data.reconstructed import is_reconstructed
from bayes_demo.data.shapes.sources import ShapeSource
from bayes_demo.errors import BayesDemoWarning, InputError
from bayes_demo.files import PathLike
from bayes_demo.inference import options, storage
from bayes_demo.inference.inputs import Countries, Data
from bayes_demo.inference.posterior import Posterior
from bayes_demo.inference.priors import Prior, PriorOverrides
from bayes_demo.inference.sampling import Sampling
from bayes_demo.transition.equations import EVENTS, Variant
from bayes_demo.transition.inputs import indicators
from bayes_demo.transition.inputs.preparation import Inputs, Names, needed, prepare
from bayes_demo.transition.least_squares.estimator import fit_least_squares
from bayes_demo.transition.least_squares.report import NARRATOR as LEAST_SQUARES
from bayes_demo.transition.least_squares.result import LeastSquaresDates
from bayes_demo.transition.maps import shapes_to_store
from bayes_demo.transition.model import saved_worlds
from bayes_demo.transition.model.pooling import BY_GROUP, BY_SUBREGION, Pooling
from bayes_demo.transition.priors import resolve_priors
from bayes_demo.transition.questions.facts.statistics import FEWEST_COUNTRIES
from bayes_demo.transition.report import sections
from bayes_demo.transition.result.dates import TransitionDates, forecast_year
from bayes_demo.transition.sampler.batches import SAMPLER, Job, sample_countries

KIND = "transition"
NEEDS = needed(None, None, None)
METHODS = ("bayes", "least-squares")

_RECENT = 1950  # Where the UN's estimates begin, after most mortality declines had.


def date_transitions(
    data: Data = None,
    *,
    countries: Countries = None,
    rate: Names = None,
    until: int | None = None,
    reconstructed: bool = True,
    method: str = "bayes",
    shape: str = "linear",
    errors: str = "waves",
    after: str | None = None,
    log: bool | None = None,
    rising: bool | None = None,
    share: bool | None = None,
    pooled: bool = False,
    group: str | None = None,
    covariates: Names = None,
    covariate_year: int | None = None,
    world: Posterior | PathLike | None = None,
    event: str = "start",
    forecast: int | None = None,
    shapes: ShapeSource = None,
    priors: PriorOverrides | None = None,
    seed: int | None = None,
    draws: int = 1000,
    chains: int = 4,
    interval: float = options.DEFAULT_INTERVAL,
    workers: int | None = None,
    progress: bool = True,
    scheduler: Any = None,
    checkpoint: PathLike | None = None,
) -> Posterior:
    """Estimate when each unit's transition began and ended, in any indicator.

    Parameters
    ----------
    data
        A panel, a DataFrame or a path. None is the bundled data.
    countries, rate, until
        What to fit: names or codes (default all), one indicator or several (default the crude
        rates "cbr" and "cdr"), the last year.
    reconstructed
        False leaves out the death rates that were reconstructed rather than observed.
    method
        "bayes", or "least-squares" for the point estimates of Delventhal, Fernández-Villaverde
        and Guner (2022).
    shape
        "linear", "smooth" for an S-shaped decline, or "flat" for no transition.
    errors
        "waves" (a smooth slow component, a rough one, and heavy-tailed noise), "robust" (the last
        two), or the paper's "independent" normal errors.
    after
        "plateau", or "drift" to let the rate keep moving after the end. By default total
        fertility, life expectancy and child mortality drift, and all else has a plateau.
    log, rising
        Whether to fit logarithms, and whether the transition is a rise. By default as is known of
        the indicator; an unknown one is fitted as it is, in the direction of its data.
    share
        Whether an indicator of your own is a share, which stays between 0 and 1, or 100. By
        default its name and its values decide, and a note says so.
    pooled
        Fit all units in one model that learns their common distribution.
    group, covariates
        For pooling, which they imply: the column that names each unit's group (by default a
        country's subregion), and columns that shift the start and the pace.
    covariate_year
        The year at which to take covariates that change over time. By default it is the first
        in which nearly all units have them.
    world
        A pooled result or its file, or "reference" for the one that ships. The countries are
        fitted against what it learnt. Pooling countries with no observed death rate before 1950
        implies it.
    event
        "start", "onset" or "peak_onset": the date on which the facts across countries rest.
    forecast
        A year up to which the report and the run's tables forecast each series.
    shapes
        For maps of units that are not countries: a GeoJSON file, a GeoDataFrame, or a table with
        latitude and longitude. They are saved with the fit.
    priors
        Overrides by name, such as `{"length": Prior("LogNormal", mu=4.1, sigma=0.6)}`.
    seed, draws, chains
        These decide the draws. `draws` is per chain.
    interval
        The probability in the equal-tailed intervals that the result shows by default.
    workers, progress, scheduler, checkpoint
        Cores to use; whether to show progress; a Dask address or client; a folder that keeps
        finished batches so that a killed run resumes. None of them changes the draws.
    """
    variant = Variant.checked(shape, errors, "plateau" if after is None else after)
    pooled = _pooled(pooled, group, covariates) or world is not None
    method, event = (
        options.choice("method", method, METHODS),
        options.choice("event", event, EVENTS),
    )
    interval = options.probability("interval", interval)
    inputs = prepare(
        data,
        countries=countries,
        rate=rate,
        until=until,
        reconstructed=reconstructed,
        pooled=pooled,
        log=log,
        rising=rising,
        share=share,
        counts=variant.waves and method == "bayes",
        group=group,
        covariates=covariates,
        covariate_year=covariate_year,
    )
    rates = [indicator.name for indicator in inputs.indicators]
    specification: dict[str, Any] = {
        "countries": None if countries is None else inputs.codes,
        "rate": None if not rate else rates[0] if len(rates) == 1 else rates,
        "until": until,
        "reconstructed": reconstructed,
        "method": method,
    }
    tables = {"data": inputs.frame, "units": inputs.units.rename_axis("code").reset_index()}
    notes = list(inputs.notes)
    if shapes is not None:
        tables["shapes"], about_shapes = shapes_to_store(shapes, inputs.units)
        notes += about_shapes
        specification["shapes"] = str(shapes) if isinstance(shapes, str | Path) else None
    groups: dict[str, xr.Dataset] = {}
    sampler = ""
    if method == "least-squares":
        plain = variant in (Variant(), Variant(errors="robust")) and event == "start"
        if not plain or pooled or priors or forecast is not None:
            raise InputError(
                "Least squares takes no priors, shape, errors, after, pooled, world, event or "
                'forecast. Leave them out, or use the method "bayes".'
            )
        if others := [i.name for i in inputs.indicators if i not in saved_worlds.CRUDE]:
            raise InputError(
                f"The paper's least-squares rules are for falling crude rates, not for {others[0]} "
                'as asked. Use the method "bayes".'
            )
        tables["lines"] = fit_least_squares(inputs.series)
    else:
        if after is None:
            variant = _with_usual_after(variant, inputs, world)
        job = _job(inputs, variant, priors, pooled, world, group, notes)
        if forecast is not None:
            forecast = forecast_year("forecast", forecast, inputs.series)
        sampling = Sampling.checked(
            draws=draws,
            chains=chains,
            seed=seed,
            workers=workers,
            progress=progress,
            scheduler=scheduler,
            checkpoint=checkpoint,
        )
        if job.refusal:
            notes.append(
                _warned(
                    f"The fast sampler cannot handle {job.refusal}, so NUTS is used. It is far "
                    "slower, and can miss a second mode."
                )
            )
        sampler = SAMPLER if job.compiled else "NUTS (nutpie)"
        drawn, failures = sample_countries(inputs.frame, inputs.codes, job, sampling)
        for code, error in failures.items():
            notes.append(_warned(f"{code} could not be fitted and is left out ({error})."))
        groups = {name: data for name, data in drawn._asdict().items() if data}
        tables["indicators"] = indicators.to_table(inputs.indicators)
        tables |= inputs.others.tables(inputs.frame)
        if pooled:
            tables["traits"] = inputs.traits.reset_index(drop=True)
        specification |= asdict(variant) | {"log": log, "rising": rising, "pooled": pooled}
        specification |= {"group": group, "covariates": list(inputs.traits.columns[1:]) or None}
        specification |= {"share": share, "covariate_year": covariate_year}
        specification |= {"event": event, "forecast": forecast} | sampling.specification()
        specification |= {"interval": interval, "priors": job.priors}

    tree = storage.assemble(
        KIND,
        groups,
        specification=specification,
        tables=tables,
        sampler=sampler,
        notes=notes,
        credits=inputs.credits,
    )
    return restore(tree)


def needs_for(arguments: Mapping[str, Any]) -> tuple[str, ...]:
    return needed(*(arguments.get(name) for name in ("rate", "group", "covariates")))


def restore(tree: xr.DataTree) -> Posterior:
    if "posterior" in tree:
        return TransitionDates(tree)._told_by(sections.NARRATOR)
    return LeastSquaresDates(tree)._told_by(LEAST_SQUARES)


def transition_model(
    data: Data = None,
    *,
    countries: Countries = None,
    rate: Names = None,
    until: int | None = None,
    reconstructed: bool = True,
    shape: str = "linear",
    errors: str = "waves",
    after: str | None = None,
    log: bool | None = None,
    rising: bool | None = None,
    pooled: bool = False,
    group: str | None = None,
    covariates: Names = None,
    covariate_year: int | None = None,
    priors: PriorOverrides | None = None,
) -> pm.Model:
    """The plain PyMC model that `date_transitions` samples, for the same arguments.

    Its free variables are named by parameter and rate, such as `start_cbr`, over the dimension
    `country`. The observed variable is `value`, or `count`, with its `year` as data and its
    `trend` and `mean` as named variables.
    """
    variant = Variant.checked(shape, errors, "plateau" if after is None else after)
    pooled = _pooled(pooled, group, covariates)
    inputs = prepare(
        data,
        countries=countries,
        rate=rate,
        until=until,
        reconstructed=reconstructed,
        pooled=pooled,
        log=log,
        rising=rising,
        counts=variant.waves,
        group=group,
        covariates=covariates,
        covariate_year=covariate_year,
    )
    if after is None:
        variant = _with_usual_after(variant, inputs, None)
    return _job(inputs, variant, priors, pooled, None, group, []).model(inputs.series)


def _with_usual_after(
    variant: Variant, inputs: Inputs, world: Posterior | PathLike | None
) -> Variant:
    """A saved world decides, since its dates mean what its own choice made them mean."""
    if variant.flat:
        return variant
    if world is None or world == saved_worlds.REFERENCE:
        return replace(variant, after=indicators.usual_after(inputs.indicators))
    return replace(variant, after=saved_worlds.opened(world).specification.get("after", "plateau"))


def _pooled(pooled: bool, group: str | None, covariates: Names) -> bool:
    return options.flag("pooled", pooled) or group is not None or bool(covariates)


def _job(
    inputs: Inputs,
    variant: Variant,
    overrides: PriorOverrides | None,
    pooled: bool,
    world: Posterior | PathLike | None,
    group: str | None,
    notes: list[str],
) -> Job:
    """Adds to `notes` where the world's priors come from."""
    if not pooled:
        return Job(
            inputs.indicators, variant, resolve_priors(overrides, variant, inputs.indicators)
        )
    if variant.flat:
        raise InputError("A flat shape has no dates to pool. Leave out shape or pooled.")
    given = list(overrides) if isinstance(overrides, Mapping) else []
    plain = Pooling.of(inputs.indicators, (), inputs.traits)
    if not set(plain.scalars) - set(given) and world is None:
        learnt: dict[str, Prior] = {}
    else:
        learnt = _learnt(inputs, variant, world, group, notes)
    # One region's effect could not be told from the mean, unless a prior says how regions differ.
    regional = len(plain.regions) > 1 or any(
        str(n).endswith("region_sd") for n in (*given, *learnt)
    )
    differing = () if not regional else BY_SUBREGION if group is None else BY_GROUP
    pooling = Pooling.of(inputs.indicators, differing, inputs.traits)
    used = resolve_priors(overrides, variant, inputs.indicators, pooling.relations)
    effects = [r.effect_prior(region) for r in pooling.relations for region in pooling.regions]
    used |= {n: learnt[n] for n in (*pooling.scalars, *effects) if n in learnt and n not in given}
    return Job(inputs.indicators, variant, used, pooling)


def _learnt(
    inputs: Inputs,
    variant: Variant,
    world: Posterior | PathLike | None,
    group: str | None,
    notes: list[str],
) -> dict[str, Prior]:
    if world is None and group is None and _only_recent(inputs):
        reason = f"These countries have no observed death rate before {_RECENT}"
        if not saved_worlds.suits_reference(variant):
            notes.append(
                _warned(f"{reason}, so pooling them will hardly converge. Add long series.")
            )
            return {}
        world = saved_worlds.REFERENCE
        notes.append(f"{reason}, so they are fitted against the reference world.")
    if world is None:
        if len(inputs.units) < FEWEST_COUNTRIES:
            few = f"Pooling only {len(inputs.units)} units leaves the world's parameters to their"
            borrow = " To borrow from the world, add --world reference."
            crude = inputs.indicators == saved_worlds.CRUDE
            notes.append(_warned(f"{few} priors.{borrow if crude else ''}"))
        return {}
    learnt, passed = saved_worlds.learnt_priors(world, variant, inputs.indicators)
    reference = world == saved_worlds.REFERENCE
    source = "186 countries' series from as early as 1541" if reference else "a saved fit"
    notes.append(
        f"The world's parameters have as their prior what was learnt from {source}. Data that are "
        "in both fits count twice in them."
    )
    if not passed:
        notes.append(_warned("The world's fit did not converge, so this one is unreliable too."))
    return learnt


def _only_recent(inputs: Inputs) -> bool:
    if inputs.indicators != saved_worlds.CRUDE:
        return False
    years = inputs.frame[~is_reconstructed(inputs.frame)].dropna(subset="cdr")["year"]
    return bool(years.min() >= _RECENT and (inputs.units["kind"] == "country").mean() > 0.5)


def _warned(message: str) -> str:
    warnings.warn(message, BayesDemoWarning, skip_file_prefixes=(str(Path(__file__).parent),))
    return message
