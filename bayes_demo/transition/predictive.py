"""Prior and posterior predictive draws, by PyMC from the model itself."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pymc as pm
import xarray as xr

from bayes_demo.inference.sampling import UNCOMPILED
from bayes_demo.transition.model import LATENT
from bayes_demo.transition.series import SeriesSet


def saved_draws(posterior: xr.Dataset, name: str) -> xr.DataArray:
    """The draws of one of the model's variables. The file holds `start_cbr` as part of `start`."""
    for rate in posterior.indexes["rate"]:
        stem = name.removesuffix(f"_{rate}")
        if name not in posterior and stem in posterior:
            return posterior[stem].sel(rate=rate, drop=True)
    return posterior[name]


def from_prior(series: SeriesSet, model: pm.Model, draws: int, seed: int) -> xr.DataTree:
    with _quiet():
        tree = pm.sample_prior_predictive(
            draws=draws, model=model, random_seed=seed, compile_kwargs=dict(UNCOMPILED)
        )
    return _labelled(tree, series)


def from_posterior(
    series: SeriesSet, model: pm.Model, draws: int, seed: int, posterior: xr.Dataset
) -> xr.DataTree:
    chains, per_chain = posterior.sizes["chain"], posterior.sizes["draw"]
    chain, draw = np.divmod(np.linspace(0, chains * per_chain - 1, draws).astype(int), per_chain)
    given = {}
    for variable in (variable for variable in model.free_RVs if variable.name not in LATENT):
        values = saved_draws(posterior, variable.name)
        own = {"offset": series.offset_labels, "country": list(series.codes)}
        own["region"] = list(model.coords.get("region", ()))
        # A series without data has no draws, and no observation depends on the filler.
        values = values.sel({dim: own[dim] for dim in own.keys() & values.dims}).fillna(1.0)
        given[variable.name] = values.dims, values.to_numpy()[None, chain, draw].astype(float)
    thinned = xr.Dataset(given, coords={"chain": [0], "draw": np.arange(draws)})
    with _quiet():
        tree = pm.sample_posterior_predictive(
            thinned,
            model=model,
            var_names=[variable.name for variable in model.observed_RVs],
            freeze_vars=list(given),
            random_seed=seed,
            progressbar=False,
            compile_kwargs=dict(UNCOMPILED),
        )
    return _labelled(tree, series)


def _labelled(tree: xr.DataTree, series: SeriesSet) -> xr.DataTree:
    """Each observation gets its `code`, `indicator` and `year`."""
    code, rate = np.array(series.labels, object)[series.series_of].T
    labels = {"code": code, "indicator": rate, "year": series.year}
    where = {"observation": slice(None), "counted": series.counted, "measured": ~series.counted}
    groups = {name: node.to_dataset() for name, node in tree.children.items()}
    groups.pop("constant_data", None)
    for name, data in groups.items():
        # Counts and measured values each have a dimension; the first that is there gets the labels.
        dim = next((dim for dim in where if dim in data.dims), None)
        if dim:
            coords = {label: (dim, values[where[dim]]) for label, values in labels.items()}
            groups[name] = data.assign_coords(coords)
    return xr.DataTree.from_dict(groups)


@contextmanager
def _quiet() -> Iterator[None]:
    logger = logging.getLogger("pymc")
    level = logger.level
    logger.setLevel(logging.WARNING)
    try:
        yield
    finally:
        logger.setLevel(level)
