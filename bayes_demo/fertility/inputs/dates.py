"""Draws of transition dates, taken from another fit as a labelled array."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from bayes_demo.errors import InputError
from bayes_demo.inference import storage
from bayes_demo.inference.posterior import Posterior

_KEPT = 400  # Enough for a density in a figure.
_DIMS = ("chain", "draw", "country", "rate")


def date_draws(source: Any, codes: Sequence[str]) -> xr.Dataset:
    """`start` and `end` by sample, country and rate, for those of `codes` that were dated."""
    where = str(source) if isinstance(source, str | os.PathLike) else "dates"
    if isinstance(source, str | os.PathLike):
        source = storage.read_tree(source)
    tree = source.draws if isinstance(source, Posterior) else source
    draws = tree["posterior"] if isinstance(tree, xr.DataTree) and "posterior" in tree else tree
    if not isinstance(draws, xr.Dataset | xr.DataTree) or not all(
        name in draws and set(draws[name].dims) == set(_DIMS) for name in ("start", "end")
    ):
        raise InputError(
            f"{where}: holds no draws of transition dates. Give the result of date_transitions, "
            "or the posterior.nc that `bayes-demo dates` wrote."
        )
    dated = [str(code) for code in draws["country"].to_numpy() if code in codes]
    if not dated:
        raise InputError(f"{where}: dates none of the units here. Date them, or leave it out.")
    variables = {}
    for name in ("start", "end"):
        values = draws[name].sel(country=dated).transpose(*_DIMS).to_numpy()
        values = values.reshape(-1, *values.shape[2:])[:: -(-values[..., 0, 0].size // _KEPT)]
        variables[name] = (("sample", "country", "rate"), values.astype(np.float32))
    return xr.Dataset(variables, coords={"country": dated, "rate": draws["rate"].to_numpy()})
