"""NUTS on the projection and on ideal family size, with every chain a piece of its own."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import batched
from typing import Any

import joblib
import numpy as np
import pymc as pm
import xarray as xr
from pymc.step_methods.hmc.quadpotential import QuadPotentialDiagAdaptExp

from bayes_demo.futures.mortality.changes import Changes
from bayes_demo.futures.mortality.model import build_model
from bayes_demo.futures.mortality.priors import OF_PROJECTION
from bayes_demo.inference import nuts
from bayes_demo.inference.execution import run_pieces
from bayes_demo.inference.priors import Prior
from bayes_demo.inference.sampling import Sampling

SAMPLER = "PyMC's NUTS"
_TUNE = 400
_WIDEST_START = 0.3  # On the sampler's scales, which are mostly logarithms and log odds.

type Drawn = tuple[xr.Dataset, xr.Dataset]  # The posterior, and the sampler's statistics.


@dataclass(frozen=True, eq=False)
class Fit:
    """A model to sample. `stream` keeps its random numbers apart from another's."""

    build: Callable[[Any, Mapping[str, Prior]], pm.Model]
    data: Any
    priors: Mapping[str, Prior]
    stream: tuple[int, ...]

    @classmethod
    def of_projection(cls, changes: Changes, priors: Mapping[str, Prior], *stream: int) -> "Fit":
        return cls(build_model, changes, {name: priors[name] for name in OF_PROJECTION}, stream)


def sample(fits: Sequence[Fit], sampling: Sampling, label: str) -> list[Drawn]:
    one, chains = replace(sampling, chains=1), np.arange(sampling.chains)
    pieces = [(fit, one.for_piece(*fit.stream, chain)) for fit in fits for chain in chains.tolist()]
    found = []
    for own in batched(run_pieces(_sample_chain, pieces, sampling, label), sampling.chains):
        posterior, statistics = (
            xr.concat(parts, "chain").assign_coords(chain=chains)
            for parts in zip(*own, strict=True)
        )
        found.append((posterior, statistics))
    return found


def _sample_chain(fit: Fit, sampling: Sampling, *, cores: int) -> Drawn:
    density = nuts.compiled(joblib.hash(fit), lambda: fit.build(fit.data, fit.priors))
    origin = density.origin
    variances = 1 / np.maximum(np.abs(np.diag(density.curvature(origin))), 1.0)
    reach = np.minimum(10 * np.sqrt(variances), _WIDEST_START)
    potential = QuadPotentialDiagAdaptExp(
        len(origin), origin, variances, alpha=0.02, use_grads=True, stop_adaptation=_TUNE - 50
    )
    tree = density.sample(
        sampling,
        lambda rng: origin + reach * rng.uniform(-1, 1, len(origin)),
        _TUNE,
        potential=potential,
        early_max_treedepth=5,
    )
    names = [variable.name for variable in density.model.free_RVs]
    statistics = tree["sample_stats"].to_dataset()[["diverging", "n_steps", "energy"]]
    return tree["posterior"].to_dataset()[names].drop_attrs(), statistics.drop_attrs()
