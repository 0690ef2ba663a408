"""NUTS on small pooled models, with every chain a piece of its own."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import batched
from typing import Any

import joblib
import numpy as np
import pymc as pm
import xarray as xr
from pymc.step_methods.hmc.quadpotential import QuadPotentialDiagAdaptExp, QuadPotentialFull
from scipy.optimize import minimize

from bayes_demo.arrays import FloatArray
from bayes_demo.futures.mortality.changes import Changes
from bayes_demo.futures.mortality.model import build_model
from bayes_demo.futures.mortality.priors import OF_PROJECTION
from bayes_demo.inference import nuts
from bayes_demo.inference.attempts import Attempts
from bayes_demo.inference.diagnostics import parameter_table
from bayes_demo.inference.execution import run_pieces
from bayes_demo.inference.priors import Prior
from bayes_demo.inference.sampling import Sampling

SAMPLER = "PyMC's NUTS"
_TUNE, _TUNE_OF_STEP = 400, 200
_THINNINGS = (1, 4)
_OVERDISPERSION = 2.0  # Chains start further apart than they will stay, so that R-hat can tell.
_WIDEST_START = 0.3  # On the sampler's scales, which are mostly logarithms and log odds.

type Drawn = tuple[xr.Dataset, xr.Dataset]  # The posterior, and the sampler's statistics.


@dataclass(frozen=True, eq=False)
class Fit:
    """A model to sample. `stream` keeps its random numbers apart from another's.

    A model is `dense` if it has so many data that its posterior is nearly normal. The curvature at
    the mode then serves NUTS as a mass matrix, and only the step size needs tuning.
    """

    build: Callable[[Any, Mapping[str, Prior]], pm.Model]
    data: Any
    priors: Mapping[str, Prior]
    stream: tuple[int, ...]
    dense: bool = False

    @classmethod
    def of_projection(cls, changes: Changes, priors: Mapping[str, Prior], *stream: int) -> "Fit":
        return cls(build_model, changes, {name: priors[name] for name in OF_PROJECTION}, stream)


def sample(fits: Sequence[Fit], sampling: Sampling, label: str) -> list[Drawn]:
    """A fit that fails is sampled again with longer chains, which are thinned to the same draws."""
    found: dict[int, Drawn] = {}
    attempts = Attempts(sampling, np.ones(len(fits), bool))
    for thinning in attempts.allowed(_THINNINGS):
        waiting = np.flatnonzero(attempts.waiting).tolist()
        words = label if thinning == 1 else f"{label} again, for longer"
        drawn = _sample_chains([fits[i] for i in waiting], sampling, thinning, words)
        found.update(zip(waiting, drawn, strict=True))
        attempts.record([_has_converged(found[i][0]) for i in range(len(fits))])
    return [found[i] for i in range(len(fits))]


def _has_converged(posterior: xr.Dataset) -> bool:
    return bool(parameter_table(posterior, list(map(str, posterior)), 0.9)["converged"].all())


def _sample_chains(
    fits: Sequence[Fit], sampling: Sampling, thinning: int, label: str
) -> list[Drawn]:
    one, chains = replace(sampling, chains=1), np.arange(sampling.chains)
    pieces = [
        (fit, one.for_piece(*fit.stream, chain), thinning)
        for fit in fits
        for chain in chains.tolist()
    ]
    found = []
    for own in batched(run_pieces(_sample_chain, pieces, sampling, label), sampling.chains):
        posterior, statistics = (
            xr.concat(parts, "chain").assign_coords(chain=chains)
            for parts in zip(*own, strict=True)
        )
        found.append((posterior, statistics))
    return found


def _sample_chain(fit: Fit, sampling: Sampling, thinning: int, *, cores: int) -> Drawn:
    density = nuts.compiled(joblib.hash(fit), lambda: fit.build(fit.data, fit.priors))
    run = _from_the_mode if fit.dense else _from_the_prior
    tree = run(density, replace(sampling, draws=thinning * sampling.draws))
    names = [variable.name for variable in density.model.free_RVs]
    posterior, statistics = (
        group.drop_attrs().thin(draw=thinning).assign_coords(draw=np.arange(sampling.draws))
        for group in (
            tree["posterior"].to_dataset()[names],
            tree["sample_stats"].to_dataset()[["diverging", "n_steps", "energy"]],
        )
    )
    # A divergence counts even if its draw is not kept.
    diverging = tree["sample_stats"]["diverging"].to_numpy().reshape(1, -1, thinning).any(axis=-1)
    return posterior, statistics.assign(diverging=(("chain", "draw"), diverging))


def _from_the_prior(density: nuts.Compiled, sampling: Sampling) -> xr.DataTree:
    origin = density.origin
    variances = 1 / np.maximum(np.abs(np.diag(density.curvature(origin))), 1.0)
    reach = np.minimum(10 * np.sqrt(variances), _WIDEST_START)
    potential = QuadPotentialDiagAdaptExp(
        len(origin), origin, variances, alpha=0.02, use_grads=True, stop_adaptation=_TUNE - 50
    )
    return density.sample(
        sampling,
        lambda rng: origin + reach * rng.uniform(-1, 1, len(origin)),
        _TUNE,
        potential=potential,
        early_max_treedepth=5,
    )


def _from_the_mode(density: nuts.Compiled, sampling: Sampling) -> xr.DataTree:
    scale = 1 / np.sqrt(np.maximum(np.abs(np.diag(density.curvature(density.origin))), 1.0))

    def scaled(moved: FloatArray) -> tuple[float, FloatArray]:
        value, gradient = density(density.origin + scale * moved)
        return value, scale * gradient

    best = minimize(nuts.as_loss(scaled), np.zeros_like(scale), jac=True, method="L-BFGS-B")
    mode = density.origin + scale * best.x
    curvatures, axes = np.linalg.eigh(density.curvature(mode))
    root = axes / np.sqrt(np.maximum(curvatures, 1.0))
    return density.sample(
        sampling,
        lambda rng: mode + _OVERDISPERSION * root @ rng.standard_normal(len(mode)),
        _TUNE_OF_STEP,
        potential=QuadPotentialFull(root @ root.T),
        target_accept=0.85,
    )
