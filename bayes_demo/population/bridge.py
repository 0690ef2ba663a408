"""The four sampled parts of a projection, as PyMC and ArviZ see them."""

from collections.abc import Mapping

import pymc as pm
import xarray as xr

from bayes_demo.inference import bridge, options
from bayes_demo.inference.checks import REPLICATES, Watched
from bayes_demo.inference.priors import Prior
from bayes_demo.population.model import build_model
from bayes_demo.population.priors import BY_PART


def part_of(tree: xr.DataTree, stage: str | None) -> str:
    """By default the first, which is fertility."""
    ran = [part for part in BY_PART if f"data_of_{part}" in tree]
    return options.choice("stage", stage or ran[0], ran)


def model_of(tree: xr.DataTree, priors: Mapping[str, Prior], stage: str | None) -> pm.Model:
    return build_model(tree[f"data_of_{part_of(tree, stage)}"].to_dataset(), priors)


def sampled(
    tree: xr.DataTree, priors: Mapping[str, Prior], stage: str | None, draws: int | None
) -> bridge.Sampled:
    model = model_of(tree, priors, stage)
    names = [variable.name for variable in model.free_RVs]
    posterior = bridge.thinned(tree["posterior"].to_dataset()[names], draws)
    statistics = tree["sample_stats"].to_dataset().sel(stage=part_of(tree, stage), drop=True)
    return bridge.Sampled(model, posterior, statistics, latent=["volatility"])


def watched(tree: xr.DataTree, priors: Mapping[str, Prior], seed: int) -> Watched:
    """The chains of all parts, and replicates of the two regressions that drive the paths."""
    posterior = tree["posterior"].to_dataset()
    titles = {"fertility": "Change in log total fertility", "migration": "Net migration per 1,000"}

    def prior(names: list[str]) -> xr.Dataset:
        drawn = [
            bridge.prior(model_of(tree, priors, part), own, 1000, seed)
            for part in BY_PART
            if (own := [name for name in names if _part_with(name) == part])
        ]
        return xr.merge(drawn, join="exact", compat="equals")

    def replicated() -> dict[str, xr.Dataset]:
        groups = {"posterior_predictive": xr.Dataset(), "observed_data": xr.Dataset()}
        for part, title in titles.items():
            few = sampled(tree, priors, part, -(-REPLICATES // posterior.sizes["chain"]))
            found = bridge.replicates(few, seed)
            for name, group in groups.items():
                values = found[name][part]
                flat = values.to_numpy().reshape(*values.shape[:-2], -1)
                group[title] = ((*values.dims[:-2], f"{part}_cell"), flat)
        return groups

    return Watched(lambda: posterior, prior, replicated)


def _part_with(name: str) -> str:
    return next((part for part, own in BY_PART.items() if name in own), "mortality")
