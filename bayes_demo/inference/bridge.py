"""From a fit's saved draws to the tree that ArviZ and PyMC expect of its model."""

import logging
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from bayes_demo.arrays import BoolArray
from bayes_demo.errors import InputError
from bayes_demo.inference.sampling import UNCOMPILED

LARGEST_BYTES = 2e9
_MOST_PRIOR_DRAWS = 1000
# ArviZ tabulates these, and fails on a coordinate that only some of their variables have.
_UNLABELLED = ("posterior", "prior", "log_prior")


@dataclass(frozen=True, eq=False)
class Sampled:
    """A model and the draws of its free variables.

    Attributes
    ----------
    statistics
        What the sampler recorded of those draws.
    latent
        Free variables that stand between the parameters and the data. Their densities are no
        prior to question, so `log_prior` leaves them out.
    redrawn
        Those of them that a replicate of the data draws afresh.
    labels
        Further coordinates of the observations, as xarray takes them.
    logged
        By observed variable, which of its values are the logarithms of the data.
    scored
        By observed variable, which terms of its log likelihood rest on any data. By default, all.
    known
        Groups that the fit has already, and that PyMC need not compute.
    """

    model: pm.Model
    posterior: xr.Dataset
    statistics: xr.Dataset = field(default_factory=xr.Dataset)
    latent: Collection[str] = ()
    redrawn: Collection[str] = ()
    labels: Mapping[str, tuple[str, Any]] = field(default_factory=dict)
    logged: Mapping[str, BoolArray | bool] = field(default_factory=dict)
    scored: Mapping[str, BoolArray] = field(default_factory=dict)
    known: Mapping[str, xr.Dataset] = field(default_factory=dict)


def thinned(draws: xr.Dataset, per_chain: int | None) -> xr.Dataset:
    """Evenly spaced draws, under their own numbers."""
    if per_chain is None or per_chain >= draws.sizes["draw"]:
        return draws
    return draws.isel(draw=np.arange(per_chain) * draws.sizes["draw"] // per_chain)


def require_room(numbers_per_draw: int, draws: xr.Dataset, fewer: str = "") -> None:
    """Refuse before anything is built. `fewer` is a way to ask for fewer numbers per draw."""
    needed = 8 * numbers_per_draw * draws.sizes["chain"] * draws.sizes["draw"]
    if needed > LARGEST_BYTES:
        fitting = int(draws.sizes["draw"] * LARGEST_BYTES / needed)
        remedies = [fewer] if fewer else []
        if fitting > 3:
            remedies.append(f"keep fewer draws with draws={fitting}")
        raise InputError(
            f"This would take about {needed / 1e9:.1f} GB, and the limit is "
            f"{LARGEST_BYTES / 1e9:g} GB. To make it smaller, {' or '.join(remedies)}."
        )


def arviz_tree(sampled: Sampled, seed: int) -> xr.DataTree:
    model, posterior, groups = sampled.model, sampled.posterior, dict(sampled.known)
    draws = xr.DataTree.from_dict({"posterior": posterior})
    how = {"model": model, "progressbar": False, "compile_kwargs": dict(UNCOMPILED)}
    with np.errstate(all="ignore"):
        of_priors = pm.stats.compute_log_prior(draws, extend_inferencedata=False, **how)
        if "log_likelihood" not in groups:
            groups["log_likelihood"] = pm.compute_log_likelihood(
                draws, extend_inferencedata=False, **how
            )
    if "posterior_predictive" not in groups:
        groups |= replicates(sampled, seed)
    if "prior" not in groups:
        count = min(posterior.sizes["chain"] * posterior.sizes["draw"], _MOST_PRIOR_DRAWS)
        groups["prior"] = prior(model, [n for n in posterior if n in model.named_vars], count, seed)
    terms = [*of_priors.data_vars.values(), *groups["log_likelihood"].data_vars.values()]
    density = sum(term.sum(term.dims[2:]) for term in terms)
    groups |= {
        "posterior": posterior,
        "log_likelihood": _pointwise(groups["log_likelihood"], groups["observed_data"], sampled),
        "sample_stats": sampled.statistics.reindex(draw=posterior["draw"]).assign(lp=density),
        "log_prior": of_priors.drop_vars(sampled.latent, errors="ignore"),
    }
    return labelled(groups, sampled.labels)


def _pointwise(terms: xr.Dataset, observed: xr.Dataset, sampled: Sampled) -> xr.Dataset:
    """The log likelihood per unit of the data, as the one variable that `az.loo` asks for.

    If that takes joining, each observed variable's own terms stay, as a coordinate. ArviZ then
    finds them by name, and does not count them twice.
    """
    terms = terms.copy()
    for name, logged in sampled.logged.items():
        terms[name] = terms[name] - observed[name].variable * logged  # d log(y) / dy = 1 / y.
    if len(terms) == 1 and all(scored.all() for scored in sampled.scored.values()):
        return terms
    columns, labels = [], []
    for own in terms.values():
        scored = np.broadcast_to(sampled.scored.get(str(own.name), True), own.shape[2:])
        columns.append(own.to_numpy()[:, :, scored])
        axes = [own[dim].to_numpy() for dim in own.dims[2:]]
        for place in np.argwhere(scored):
            at = ", ".join(str(axis[i]) for axis, i in zip(axes, place, strict=True))
            labels.append(f"{own.name}[{at}]")
    joined = ("chain", "draw", "point"), np.concatenate(columns, axis=-1)
    return terms.set_coords(list(terms)).assign(all_observed=joined).assign_coords(point=labels)


def prior(model: pm.Model, names: Collection[Any], draws: int, seed: int) -> xr.Dataset:
    with quiet():
        tree = pm.sample_prior_predictive(
            draws, model, var_names=list(names), random_seed=seed, compile_kwargs=dict(UNCOMPILED)
        )
    return tree["prior"].to_dataset()


def replicates(sampled: Sampled, seed: int) -> dict[str, xr.Dataset]:
    """The groups `posterior_predictive`, `observed_data` and, if there are any, `constant_data`."""
    model = sampled.model
    given = [v.name for v in model.free_RVs if v.name not in sampled.redrawn]
    with quiet():
        tree = pm.sample_posterior_predictive(
            sampled.posterior[given],
            model=model,
            var_names=[variable.name for variable in model.observed_RVs],
            freeze_vars=given,
            random_seed=seed,
            progressbar=False,
            compile_kwargs=dict(UNCOMPILED),
        )
    drawn = tree["posterior_predictive"].to_dataset()
    data = {name: node.to_dataset() for name, node in tree.children.items()}
    return data | {"posterior_predictive": drawn.assign_coords(draw=sampled.posterior["draw"])}


def labelled(groups: Mapping[str, xr.Dataset], labels: Mapping[str, Any]) -> xr.DataTree:
    found = dict(groups)
    for name, data in groups.items():
        if name not in _UNLABELLED:
            own = {k: v for k, v in labels.items() if v[0] in data.dims and k not in data}
            found[name] = data.assign_coords(own)
    return xr.DataTree.from_dict(found)


@contextmanager
def quiet() -> Iterator[None]:
    logger = logging.getLogger("pymc")
    level = logger.level
    logger.setLevel(logging.WARNING)
    try:
        yield
    finally:
        logger.setLevel(level)
