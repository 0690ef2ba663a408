"""The two sampled parts of effective fertility, as PyMC and ArviZ see them."""

from collections.abc import Mapping

import pymc as pm
import xarray as xr

from bayes_demo.errors import InputError
from bayes_demo.fertility.model import ideal_size_model
from bayes_demo.fertility.regressions import ideal_size
from bayes_demo.futures.mortality.changes import Changes
from bayes_demo.futures.mortality.model import build_model
from bayes_demo.inference import bridge, options, storage
from bayes_demo.inference.checks import REPLICATES, Watched
from bayes_demo.inference.priors import Prior

# By stage, the group that a run has if it sampled it.
_STAGES = {"projection": "predictions", "ideal_size": "table_surveys"}


def saved_changes(tree: xr.DataTree) -> Changes:
    if "mortality_changes" not in tree:
        raise InputError(
            "This fit was saved by an earlier version, without the death rates that its "
            "projection learnt from. Fit it again."
        )
    return Changes.from_dataset(tree["mortality_changes"].to_dataset())


def model_of(tree: xr.DataTree, priors: Mapping[str, Prior], stage: str | None) -> pm.Model:
    """By default, of the first stage that ran."""
    if not (ran := [name for name, group in _STAGES.items() if group in tree]):
        raise InputError('This run sampled nothing. Fit with projection="bayes" for a model.')
    if options.choice("stage", stage or ran[0], ran) == "projection":
        return build_model(saved_changes(tree), priors)
    surveys = ideal_size.Surveys.of(storage.stored_table(tree, "surveys"))
    return ideal_size_model(surveys, priors)


def sampled(tree: xr.DataTree, model: pm.Model, draws: int | None) -> bridge.Sampled:
    names = [variable.name for variable in model.free_RVs]
    posterior = bridge.thinned(tree["posterior"].to_dataset()[names], draws)
    own = "log_ideal" in model.named_vars and "ideal_size_stats" in tree
    scored = {}
    if "change" in model.named_vars:
        bridge.require_room(model["observed_change"].get_value().size, posterior)
        # By contrast, band and period. Tables for both sexes together say nothing of their gap.
        scored["change"] = model["seen"].get_value().any(axis=-1)[:, None]
    statistics = tree["ideal_size_stats" if own else "sample_stats"].to_dataset()
    return bridge.Sampled(model, posterior, statistics, latent=["volatility"], scored=scored)


def watched(tree: xr.DataTree, priors: Mapping[str, Prior], seed: int) -> Watched:
    posterior, statistics = tree["posterior"].to_dataset(), tree["sample_stats"].to_dataset()
    if "predictions" in tree and "mortality_changes" not in tree:
        return Watched(lambda: posterior, statistics=statistics)

    def first_stage() -> bridge.Sampled:
        return sampled(tree, model_of(tree, priors, None), None)

    def replicated() -> dict[str, xr.Dataset]:
        model = model_of(tree, priors, None)
        few = sampled(tree, model, -(-REPLICATES // posterior.sizes["chain"]))
        groups = bridge.replicates(few, seed)
        del groups["constant_data"]
        if "change" not in model.named_vars:
            return groups
        return {name: _by_band(data["change"], tree) for name, data in groups.items()}

    return Watched(
        lambda: first_stage().posterior,
        lambda names: bridge.prior(model_of(tree, priors, None), names, 1000, seed),
        replicated,
        statistics,
    )


def _by_band(change: xr.DataArray, tree: xr.DataTree) -> xr.Dataset:
    """The changes that were seen, for both sexes together."""
    both, seen = change.isel(contrast=0), tree["mortality_changes"]["seen"].to_numpy()[0, 0] > 0
    dims = (*both.dims[:-3], "cell")
    return xr.Dataset(
        {
            f"Change in log mortality at {band}": (dims, both.sel(band=band).to_numpy()[..., seen])
            for band in both["band"].to_numpy()
        }
    )
