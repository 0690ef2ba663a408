"""The fitted parts: sampled afresh, shipped with the package, or taken from a saved projection."""

import gzip
import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_demo.arrays import FloatArray
from bayes_demo.data.countries import ASSETS
from bayes_demo.errors import InputError
from bayes_demo.futures.sampling import Fit, sample
from bayes_demo.inference import storage
from bayes_demo.inference.diagnostics import parameter_table
from bayes_demo.inference.posterior import Posterior
from bayes_demo.inference.priors import Prior, as_prior, to_dict
from bayes_demo.inference.sampling import Sampling
from bayes_demo.population.model import build_model
from bayes_demo.population.priors import BY_PART

REFERENCE = "reference"
SHIPPED = ASSETS / "projection_world.json.gz"


@dataclass(frozen=True, eq=False)
class World:
    """The draws of every part, and what else a projection of a few places needs of all the rest.

    Attributes
    ----------
    statistics
        The sampler's, by `stage`, which is the part.
    checks
        `parameter`, `r_hat` and `ess` of all the draws made, of which `posterior` may keep fewer.
    settings
        The `base`, `priors`, `draws`, `chains` and `seed` of the fit, and its `divergences`.
    balance
        By period, sex and age, the mean correction that made the world's migration sum to zero.
        None until the world has been projected.
    """

    posterior: xr.Dataset
    statistics: xr.Dataset
    checks: pd.DataFrame
    settings: Mapping[str, Any]
    balance: FloatArray | None = None

    @property
    def priors(self) -> dict[str, Prior]:
        return {name: as_prior(name, prior) for name, prior in self.settings["priors"].items()}

    def for_paths(self, paths: int) -> xr.Dataset:
        """Evenly spaced draws along `path`. A draw recurs if there are more paths than draws."""
        each = self.posterior.sizes["draw"]
        chain, draw = np.divmod(
            np.arange(paths) * self.posterior.sizes["chain"] * each // paths, each
        )
        numbered = self.posterior.drop_vars(["chain", "draw"])
        return numbered.isel(chain=xr.Variable("path", chain), draw=xr.Variable("path", draw))

    def groups(self) -> dict[str, xr.Dataset]:
        rest = self.checks.astype({"parameter": object}).set_index("parameter").to_xarray()
        if self.balance is not None:
            rest["balance"] = (("period", "sex", "age"), self.balance)
        return {
            "posterior": self.posterior,
            "sample_stats": self.statistics,
            "world": rest.assign_attrs(settings=json.dumps(self.settings)),
        }

    @classmethod
    def from_groups(cls, groups: Mapping[str, xr.Dataset]) -> "World":
        rest = groups["world"]
        return cls(
            groups["posterior"],
            groups["sample_stats"],
            rest[["r_hat", "ess"]].to_dataframe().reset_index(),
            json.loads(rest.attrs["settings"]),
            rest["balance"].to_numpy() if "balance" in rest else None,
        )

    def thinned(self, per_chain: int) -> "World":
        kept = np.arange(per_chain) * self.posterior.sizes["draw"] // per_chain
        posterior, statistics = (
            each.isel(draw=kept).assign_coords(draw=np.arange(per_chain))
            for each in (self.posterior, self.statistics)
        )
        return replace(self, posterior=posterior, statistics=statistics)


def fit_world(
    data: Mapping[str, xr.Dataset],
    base: int | None,
    priors: Mapping[str, Prior],
    sampling: Sampling,
) -> World:
    own = {part: {name: priors[name] for name in BY_PART[part]} for part in data}
    # Mortality's density peaks where all countries are equally volatile, far from its bulk.
    fits = [
        Fit(build_model, data[part], own[part], (i,), dense=part != "mortality")
        for i, part in enumerate(data)
    ]
    drawn = sample(fits, sampling, "Fitting fertility, mortality and migration")
    posterior = xr.merge([each for each, _ in drawn], join="exact", compat="equals")
    statistics = xr.concat([each for _, each in drawn], pd.Index(list(data), object, name="stage"))
    checks = parameter_table(posterior, [str(name) for name in posterior], 0.9)
    settings = {
        "base": base,
        "priors": {name: to_dict(prior) for part in own.values() for name, prior in part.items()},
        "divergences": int(statistics["diverging"].sum()),
        **sampling.specification(),
    }
    statistics = statistics.transpose("chain", "draw", "stage")
    return World(posterior, statistics, checks[["parameter", "r_hat", "ess"]], settings)


def open_world(source: Any) -> World:
    """From "reference", a result of `project_population`, or its file."""
    if isinstance(source, str) and source.strip().lower() == REFERENCE:
        stored = json.loads(gzip.decompress(SHIPPED.read_bytes()))
        return World.from_groups({name: xr.Dataset.from_dict(d) for name, d in stored.items()})
    if isinstance(source, str | os.PathLike):
        tree, where = storage.read_tree(source), str(source)
    elif isinstance(source, Posterior):
        tree, where = source.draws, "world"
    else:
        raise InputError(f'world is {source!r}. Give "{REFERENCE}", a projection or its file.')
    if tree.attrs["model"] != "population":
        raise InputError(f"{where}: is no projection. Give the posterior.nc that `project` wrote.")
    return World.from_groups({name: node.to_dataset() for name, node in tree.children.items()})
