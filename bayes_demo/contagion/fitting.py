"""`fit_contagion` and `contagion_model`."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr

from bayes_demo.contagion.effects import TRENDS, Hazard, Regions, regions_of
from bayes_demo.contagion.inputs.dates import EVENTS, Dates, as_argument, read_dates
from bayes_demo.contagion.inputs.world import Study, prepare
from bayes_demo.contagion.model import build_model
from bayes_demo.contagion.priors import DEFAULT_PRIORS, RIVAL_PRIORS
from bayes_demo.contagion.report.sections import NARRATOR
from bayes_demo.contagion.result import ContagionPosterior
from bayes_demo.contagion.rivals import Rival, fit_rivals, rivals_of
from bayes_demo.contagion.sampling import (
    SAMPLER,
    Chains,
    maximum_likelihood,
    named_parameters,
    sample_hazard,
)
from bayes_demo.contagion.simulation import simulate_starts
from bayes_demo.contagion.spells import compress
from bayes_demo.contagion.terms import Terms, column_names, variant_number
from bayes_demo.data.phrases import listing
from bayes_demo.errors import BayesDemoWarning, InputError
from bayes_demo.files import PathLike
from bayes_demo.inference import options, storage
from bayes_demo.inference.execution import run_pieces
from bayes_demo.inference.inputs import Countries, Data, as_panel
from bayes_demo.inference.priors import Prior, PriorOverrides, merge_priors
from bayes_demo.inference.sampling import Sampling

NEEDS = ("gdp_per_head", "population", "pairs")

_SIMULATED_WORLDS = 1000


def fit_contagion(
    data: Data = None,
    *,
    dates: Dates = "published",
    rate: str = "cbr",
    event: str = "start",
    variant: int | str = 5,
    weighted: bool = False,
    covariates: Sequence[str] | None = None,
    proximities: Sequence[str] | None = None,
    trend: str = "none",
    regions: Regions | None = None,
    sample: str = "all",
    extend_gdp: bool = True,
    countries: Countries = None,
    since: int | None = None,
    until: int | None = None,
    date_draws: int = 20,
    rivals: bool = True,
    priors: PriorOverrides | None = None,
    seed: int | None = None,
    draws: int = 500,
    chains: int = 4,
    interval: float = options.DEFAULT_INTERVAL,
    workers: int | None = None,
    progress: bool = True,
    scheduler: Any = None,
    checkpoint: PathLike | None = None,
) -> ContagionPosterior:
    """Estimate how a country's income and the starts of others go with the start of its transition.

    The model is the yearly logit hazard of Delventhal, Fernández-Villaverde and Guner (2022),
    sections 4.2 and 4.3. It measures association, not cause.

    Parameters
    ----------
    data
        `gdp_per_head`, and as the variant needs them `pairs` and `population`. By default the
        bundled data, which have GDP before 1950 for some countries.
    dates
        "published", a result of `date_transitions` or its saved file, a table with `code` and
        `start` such as `dates.csv`, or an array of draws with the dimensions draw and country.
    rate
        "cbr" for the fall of fertility, "cdr" for that of mortality.
    event
        The date to explain: the "start", where the fitted decline begins, or the "onset", when
        the trend had fallen by 10% for good. Only a Bayesian dating gives onsets.
    variant
        A column of the paper's table 4, by number or name: 1 income, 2 count, 3 curved,
        4 distance, 5 bands, 6 language, 7 religion, 8 legal, 9 bands-legal.
    weighted
        Let a country's start count in proportion to its population (appendix E).
    covariates, proximities
        Further indicators of the panel ("year" is a time trend), and further columns of its
        pairs table. Each gets a parameter of its own name.
    trend
        An effect of calendar time: "none", "linear" (the covariate "year") or "flexible".
    regions
        Give each region a level of its own: "continent" or "subregion" for the UN's, or members
        by name, as `{"Nordic": ["SWE", "NOR"]}`.
    sample
        "all": a country is at risk from its first year of data until it starts or the data end.
        "paper": only countries with GDP from 1500 and an observed start.
    extend_gdp
        Carry early GDP back to 1500 by the rule of appendix D, which assumes 2011 dollars.
    countries, since, until
        Whose starts to explain, and in which years. All others still count as neighbours.
    date_draws
        How many joint draws of the dates to refit to, if `dates` has draws; 0 for medians only.
    rivals
        Also test the effect of earlier starts against a time trend, and that of near ones given
        the year and the region. The findings rest on these tests.
    draws
        Per chain, in each refit.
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
    interval = options.probability("interval", interval)
    setup = _set_up(
        data,
        dates=dates,
        rate=rate,
        event=event,
        variant=variant,
        weighted=weighted,
        covariates=covariates,
        proximities=proximities,
        trend=trend,
        regions=regions,
        sample=sample,
        extend_gdp=extend_gdp,
        countries=countries,
        since=since,
        until=until,
        date_draws=date_draws,
        rivals=rivals,
        priors=priors,
    )
    study, terms = setup.study, setup.terms
    if study.dates.doubtful:
        warnings.warn(_doubt(study), BayesDemoWarning, stacklevel=2)

    date_sets = np.vstack([study.dates.central, study.dates.draws])
    seeds = np.random.SeedSequence(sampling.seed).generate_state(len(date_sets) + 1)
    pieces = [
        (study.world, starts, terms, setup.priors, replace(sampling.for_piece(), seed=int(own)))
        for starts, own in zip(date_sets, seeds[1:], strict=True)
    ]
    label = f"Fitting the hazard to {len(pieces)} sets of dates"
    fits = run_pieces(sample_hazard, pieces, sampling, label)
    groups = _groups(study, terms, fits, np.random.default_rng(seeds[0]))
    if setup.rivals:
        groups["rivals"] = fit_rivals(setup.rivals, study.dates, setup.priors, sampling)
    tree = storage.assemble(
        "contagion",
        groups,
        specification=setup.specification | sampling.specification() | {"interval": interval},
        tables=_tables(study, terms, fits),
        sampler=SAMPLER,
        notes=setup.notes,
        credits=setup.credits,
    )
    return restore(tree)


def restore(tree: xr.DataTree) -> ContagionPosterior:
    return ContagionPosterior(tree)._told_by(NARRATOR)


def contagion_model(
    data: Data = None,
    *,
    dates: Dates = "published",
    rate: str = "cbr",
    event: str = "start",
    variant: int | str = 5,
    weighted: bool = False,
    covariates: Sequence[str] | None = None,
    proximities: Sequence[str] | None = None,
    trend: str = "none",
    regions: Regions | None = None,
    sample: str = "all",
    extend_gdp: bool = True,
    countries: Countries = None,
    since: int | None = None,
    until: int | None = None,
    priors: PriorOverrides | None = None,
) -> pm.Model:
    """The plain PyMC model behind `fit_contagion`, at the given dates or their medians."""
    setup = _set_up(
        data,
        dates=dates,
        rate=rate,
        event=event,
        variant=variant,
        weighted=weighted,
        covariates=covariates,
        proximities=proximities,
        trend=trend,
        regions=regions,
        sample=sample,
        extend_gdp=extend_gdp,
        countries=countries,
        since=since,
        until=until,
        date_draws=0,
        rivals=False,
        priors=priors,
    )
    spells = compress(setup.study.world, setup.study.dates.central)
    return build_model(spells, setup.terms, setup.priors)


@dataclass(frozen=True)
class _Setup:
    study: Study
    terms: Terms
    rivals: list[Rival]
    priors: dict[str, Prior]
    specification: dict[str, Any]
    notes: list[str]
    credits: list[str]


def _set_up(
    data: Data,
    *,
    dates: Dates,
    rate: str,
    variant: int | str,
    weighted: bool,
    covariates: Sequence[str] | None,
    proximities: Sequence[str] | None,
    sample: str,
    extend_gdp: bool,
    countries: Countries,
    since: int | None,
    until: int | None,
    date_draws: int,
    priors: PriorOverrides | None,
    event: str,
    trend: str,
    regions: Regions | None,
    rivals: bool,
) -> _Setup:
    scope: dict[str, Any] = {
        "sample": options.choice("sample", sample, ("all", "paper")),
        "weighted": options.flag("weighted", weighted),
        "extend_gdp": options.flag("extend_gdp", extend_gdp),
        "since": None if since is None else options.whole_number("since", since, 1),
        "until": None if until is None else options.whole_number("until", until, 1),
    }
    written: dict[str, Any] = {
        "dates": as_argument(dates),
        "rate": options.choice("rate", rate, ("cbr", "cdr")),
        "event": options.choice("event", event, EVENTS),
        "variant": variant_number(variant),
        "covariates": column_names("covariates", covariates),
        "proximities": column_names("proximities", proximities),
        "trend": options.choice("trend", trend, TRENDS),
        "date_draws": options.whole_number("date_draws", date_draws, 0),
        "rivals": options.flag("rivals", rivals),
    }
    terms = Terms.written(written)
    # One specification may serve several variants, so it may hold priors that this one lacks.
    merged = merge_priors(DEFAULT_PRIORS | RIVAL_PRIORS | terms.default_priors(), priors)

    panel = as_panel(data, (*NEEDS, *written["covariates"]))
    chosen = None if countries is None else list(panel.select(countries).units.index)
    found = read_dates(dates, written["rate"], panel, written["date_draws"], written["event"])
    groups = panel.units.index[panel.units["kind"] == "aggregate"]
    is_group = np.isin(found.codes, groups)
    study = prepare(panel, found.subset(~is_group), terms, chosen=chosen, **scope)

    notes = [*panel.notes, *found.notes, *study.notes]
    own, starts = Hazard(study.world, terms), study.dates.central
    region = regions_of(panel, study.dates.codes, "subregion" if regions is None else regions)
    if written["trend"] == "flexible":
        own = own.with_flexible_trend(starts)
    if regions is not None:
        own = own.with_regions(region)
        notes += _without_region(study, region)
    if isinstance(regions, Mapping):
        regions = {str(k): list(panel.select(v).units.index) for k, v in regions.items()}
    others = rivals_of(own, starts, region) if written["rivals"] else []
    every = [own.terms, *(rival.at(starts).terms for rival in others)]
    used = {name: merged[name] for each in every for name in each.default_priors()}
    idle = [name for name in priors or () if name not in used]

    if is_group.any():
        notes.append(f"Left out as aggregates: {listing(np.array(found.codes)[is_group])}.")
    if idle:
        notes.append(f"This variant has no {listing(idle)}, so those priors were not used.")
    if study.dates.doubtful:
        notes.append(_doubt(study))
    return _Setup(
        replace(study, world=own.world),
        own.terms,
        others,
        used,
        written | scope | {"regions": regions, "countries": chosen, "priors": used},
        list(dict.fromkeys(notes)),
        [*panel.credits, *found.credits],
    )


def _without_region(study: Study, region: np.ndarray) -> list[str]:
    modelled = study.world.modelled
    if not (region[modelled] != "").any():
        raise InputError(
            "None of the countries at risk has a region. Name the members of each, as in "
            'regions = { North = ["A", "B"] }, or leave regions out.'
        )
    lacking = np.array(study.names)[modelled & (region == "")]
    if not len(lacking):
        return []
    return [f"In no region, so with no such effect: {listing(lacking, 12)}."]


def _doubt(study: Study) -> str:
    doubtful = study.dates.doubtful
    return (
        f"The start dates of {len(doubtful)} of {len(study.names)} countries had not converged "
        f"({listing(doubtful, 8)}). Date them again with more draws."
    )


def _groups(
    study: Study, terms: Terms, fits: Sequence[Chains], rng: np.random.Generator
) -> dict[str, xr.Dataset]:
    """`fits` are at the central dates, then at each date draw. The posterior pools the latter."""
    world, dates = study.world, study.dates
    date_sets, pooled = (dates.draws, fits[1:]) if len(fits) > 1 else (dates.central[None], fits)
    parameters = _interleaved([fit.parameters for fit in pooled])
    chains, draws = shape = parameters.shape[:2]
    date_draw = np.arange(draws) % len(pooled)

    picked = rng.choice(chains * draws, min(_SIMULATED_WORLDS, chains * draws), replace=False)
    chain, draw = np.unravel_index(picked, shape)
    simulated = simulate_starts(world, date_sets[date_draw[draw]], parameters[chain, draw], rng)

    country = {"country": np.array(dates.codes, object)}
    posterior = _pooled(pooled)
    groups = {
        "posterior": posterior.assign_coords(date_draw=("draw", date_draw)),
        "sample_stats": _statistics(pooled),
        "observed_data": xr.Dataset(
            {
                "start": ("country", dates.central),
                "start_draws": (("date_draw", "country"), date_sets),
            },
            country,
        ),
        "constant_data": world.to_dataset().assign_coords(
            country | {"covariate": np.array(terms.covariates, object)}
        ),
        "simulations": xr.Dataset(
            {k: (("world", "country"), v.astype("float32")) for k, v in simulated.items()},
            country | {"date_draw": ("world", date_draw[draw])},
        ),
    }
    if len(fits) > 1:
        groups |= {"fixed_dates": _pooled(fits[:1]), "fixed_dates_stats": _statistics(fits[:1])}
    return groups


def _interleaved(arrays: Sequence[np.ndarray]) -> np.ndarray:
    """Refits joined along draws, so that every stretch of a chain covers all the date draws."""
    chains, _, *rest = arrays[0].shape
    return np.stack(arrays, axis=2).reshape(chains, -1, *rest)


def _pooled(fits: Sequence[Chains]) -> xr.Dataset:
    return _dataset({name: [fit.named[name] for fit in fits] for name in fits[0].named})


def _statistics(fits: Sequence[Chains]) -> xr.Dataset:
    return _dataset({n: [getattr(fit, n) for fit in fits] for n in ("diverging", "energy")})


def _dataset(parts: Mapping[str, Sequence[np.ndarray]]) -> xr.Dataset:
    draws = xr.Dataset({k: (("chain", "draw"), _interleaved(each)) for k, each in parts.items()})
    return draws.assign_coords({dim: np.arange(size) for dim, size in draws.sizes.items()})


def _tables(study: Study, terms: Terms, fits: Sequence[Chains]) -> dict[str, pd.DataFrame]:
    world, dates = study.world, study.dates
    refits = pd.DataFrame(
        [
            (i - 1, name, *fit.checks[name], int(fit.diverging.sum()), fit.attempts)
            for i, fit in enumerate(fits)
            for name in fit.named
        ],
        columns=["date_draw", "parameter", "r_hat", "ess", "divergences", "attempts"],
    )
    guess = np.median(fits[0].parameters, axis=(0, 1))
    best, value = maximum_likelihood(compress(world, dates.central), terms, guess)
    with np.errstate(all="ignore"):
        estimates = named_parameters(world, terms, best) | {"log_likelihood": value}
    countries = {
        "code": dates.codes,
        "name": study.names,
        "date_converged": ~np.isin(dates.codes, dates.doubtful),
        "extrapolated": np.isfinite(dates.central) & ~dates.observed,
        "gdp_from": study.gdp_from,
    }
    if dates.misfits is not None:
        countries["misfit"] = np.isin(dates.codes, dates.misfits)
    return {
        "countries": pd.DataFrame(countries),
        "refits": refits,
        "maximum_likelihood": pd.DataFrame(
            {"parameter": list(estimates), "estimate": [float(v) for v in estimates.values()]}
        ),
    }
