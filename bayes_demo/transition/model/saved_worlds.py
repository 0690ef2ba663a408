"""What one pooled fit learnt about the world, as priors for another."""

import json
import os
from pathlib import Path

import numpy as np
import xarray as xr

from bayes_demo.errors import InputError
from bayes_demo.files import PathLike
from bayes_demo.inference import storage
from bayes_demo.inference.diagnostics import parameter_table
from bayes_demo.inference.posterior import Posterior
from bayes_demo.inference.priors import Prior, as_prior
from bayes_demo.transition.equations import Variant
from bayes_demo.transition.inputs.indicators import CRUDE_RATES, KNOWN, Indicator, from_table
from bayes_demo.transition.model.pooling import NO_REGION

REFERENCE = "reference"
# The world as the long series show it. scripts/validation/dates.py writes this file.
REFERENCE_FILE = Path(__file__).with_name("reference_world.json")
CRUDE = tuple(KNOWN[rate] for rate in CRUDE_RATES)


def _scalars(posterior: xr.Dataset) -> list[str]:
    return [str(name) for name, draws in posterior.data_vars.items() if draws.ndim == 2]


def priors_from_world(posterior: xr.Dataset) -> dict[str, Prior]:
    """A normal for each parameter, or a log-normal for a spread, with the same two moments."""
    draws = {name: posterior[name].to_numpy() for name in _scalars(posterior)}
    for name, effects in posterior.data_vars.items():
        if "region" in effects.dims:
            # Only the sums of mean and effects are known well. Centring makes them independent.
            average = effects.mean("region")
            mean = str(name).replace("_by_region", "_mean")
            draws[mean] = draws[mean] + average.to_numpy()
            for region in set(effects["region"].to_numpy()) - {NO_REGION}:
                draws[f"{name}[{region}]"] = (effects.sel(region=region) - average).to_numpy()
    priors = {}
    for name in sorted(draws, key=lambda name: name if "[" in name else ""):
        spread = name.endswith("_sd")
        values = np.log(draws[name]) if spread else draws[name]
        family = "LogNormal" if spread else "Normal"
        priors[name] = Prior(family, mu=values.mean(), sigma=max(values.std(), 1e-6))
    return priors


def suits_reference(variant: Variant) -> bool:
    return (variant.shape, variant.after) == (Variant.shape, Variant.after)


def learnt_priors(
    world: Posterior | PathLike, variant: Variant, indicators: tuple[Indicator, ...]
) -> tuple[dict[str, Prior], bool]:
    """The priors, and whether the fit that they come from converged on them."""
    if world == REFERENCE:
        _require_same("The reference world", CRUDE, indicators)
        if not suits_reference(variant):
            raise InputError(
                "The reference world is for the default shape and after, since others change what "
                "the dates mean. Leave them out, or pool long series with them and pass that fit."
            )
        saved = json.loads(REFERENCE_FILE.read_text(encoding="utf-8"))
        return {name: as_prior(name, prior) for name, prior in saved.items()}, True
    fit = opened(world)
    where = "The world result" if fit is world else str(world)
    if not fit.specification.get("pooled"):
        raise InputError(f"{where} is not a pooled fit of dates. Make one with `dates --pooled`.")
    if fit.specification.get("covariates"):
        raise InputError(
            f"{where} has covariates, which are measured against its own units. Give a fit "
            "without them, or pool the old and the new units together."
        )
    _require_same(where, saved_indicators(fit.draws), indicators)
    for option in ("shape", "after"):
        if (theirs := fit.specification[option]) != getattr(variant, option):
            raise InputError(
                f"{where} was fitted with {option} {theirs!r}, which changes what its dates mean. "
                f"Set {option} to {theirs!r} here too."
            )
    posterior = fit.draws["posterior"].to_dataset()
    passed = parameter_table(posterior, _scalars(posterior), 0.9)["converged"].all()
    return priors_from_world(posterior), bool(passed)


def opened(world: Posterior | PathLike) -> Posterior:
    if not isinstance(world, Posterior | str | os.PathLike):
        raise InputError(f"world is {world!r}. Give a pooled result or the path of its file.")
    return world if isinstance(world, Posterior) else Posterior(storage.read_tree(world))


def saved_indicators(tree: xr.DataTree) -> tuple[Indicator, ...]:
    """Format 1 knew only the crude rates, and did not describe them."""
    if "table_indicators" in tree:
        return from_table(storage.stored_table(tree, "indicators"))
    return tuple(KNOWN[str(rate)] for rate in tree["posterior"].indexes["rate"])


def _require_same(where: str, theirs: tuple[Indicator, ...], ours: tuple[Indicator, ...]) -> None:
    described = [
        " and ".join(f"{i.name} ({i.change}{', in logs' if i.log else ''})" for i in each)
        for each in (theirs, ours)
    ]
    if described[0] != described[1]:
        raise InputError(
            f"{where} is of {described[0]}, and this fit of {described[1]}. Fit the same, or leave "
            "out world."
        )
