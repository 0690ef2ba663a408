"""NUTS on the hazard, cheap enough to repeat for every date draw and held-out country.

The model is compiled once, and a refit only sets its data.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr
from pymc.step_methods.hmc.quadpotential import QuadPotentialFull
from scipy.optimize import minimize

from bayes_demo.arrays import BoolArray, FloatArray
from bayes_demo.contagion.equations import World
from bayes_demo.contagion.model import build_model, data_of, likelihood_of
from bayes_demo.contagion.priors import TIME_EFFECT
from bayes_demo.contagion.spells import Spells, compress, half_worlds
from bayes_demo.contagion.terms import Terms
from bayes_demo.inference import nuts
from bayes_demo.inference.attempts import Attempts, can_converge
from bayes_demo.inference.diagnostics import converged, convergence
from bayes_demo.inference.priors import Prior
from bayes_demo.inference.sampling import Sampling

SAMPLER = "PyMC's NUTS, with a dense mass matrix from the posterior's curvature"

# Target acceptance, warm-up steps and thinning. A fit that diverges or has not converged is
# repeated with the next, more careful, setting.
_EFFORTS = ((0.85, 100, 1), (0.95, 200, 2), (0.99, 300, 3))


@dataclass(frozen=True, eq=False)
class Chains:
    """One fit. `parameters` is (chain, draw, parameter), in the order of `Terms.vector`."""

    parameters: FloatArray
    named: dict[str, FloatArray]
    checks: dict[str, tuple[float, float]]  # R-hat and ESS, by name.
    diverging: BoolArray
    energy: FloatArray
    attempts: int

    @property
    def converged(self) -> bool:
        r_hat, ess = xr.DataArray(np.array(list(self.checks.values())).T)
        return bool(converged(r_hat, ess).all() and not self.diverging.any())


def sample_hazard(
    world: World,
    starts: FloatArray,
    terms: Terms,
    priors: Mapping[str, Prior],
    sampling: Sampling,
    without: int | None = None,
    *,
    cores: int = 1,
) -> Chains:
    """The posterior for one set of start dates, with country `without` left unscored."""
    spells = compress(world, starts, without)
    used = tuple((name, priors[name]) for name in terms.default_priors())
    density = nuts.compiled((terms, used), lambda: build_model(spells, terms, priors))
    pm.set_data(data_of(spells), model=density.model, coords={"row": range(len(spells.years))})
    mode, covariance = nuts.laplace(density)
    # A flexible trend can stand in for curved access, which leaves a ridge that needs small steps.
    ridge = can_converge(sampling) and terms.curved and terms.has_effect(TIME_EFFECT)
    attempts = Attempts(sampling)
    for effort in attempts.allowed(_EFFORTS[-1:] if ridge else _EFFORTS):
        if attempts.counts:  # Even a run that failed knows the spread better than the peak does.
            covariance = (covariance + 9 * np.cov(np.transpose(density.visited))) / 10
        parameters, diverging, energy = _run(density, mode, covariance, terms, sampling, *effort)
        named = named_parameters(world, terms, parameters)
        checks = {name: _checks(draws) for name, draws in named.items()}
        chains = Chains(parameters, named, checks, diverging, energy, int(attempts.counts) + 1)
        attempts.record(chains.converged)
    return chains


def _run(
    density: nuts.Compiled,
    mode: FloatArray,
    covariance: FloatArray,
    terms: Terms,
    sampling: Sampling,
    acceptance: float,
    tune: int,
    thinning: int,
) -> tuple[FloatArray, BoolArray, FloatArray]:
    """The thinned draws, whether the sampler diverged on the way to each, and its energy."""
    spread = np.linalg.cholesky(covariance)
    tree = density.sample(
        replace(sampling, draws=sampling.draws * thinning),
        lambda rng: mode + spread @ rng.uniform(-2, 2, len(mode)),
        tune,
        potential=QuadPotentialFull(covariance),
        step_scale=1.0,
        target_accept=acceptance,
    )
    shape, last = (sampling.chains, sampling.draws, thinning), slice(thinning - 1, None, thinning)
    statistics = tree["sample_stats"]
    return (
        vectors(tree["posterior"].to_dataset(), terms)[:, last],
        statistics["diverging"].to_numpy().reshape(shape).any(axis=2),
        statistics["energy"].to_numpy()[:, last],
    )


def vectors(draws: xr.Dataset, terms: Terms) -> FloatArray:
    """(chain, draw, parameter), from draws under the model's names or under those of `terms`."""
    columns: dict[str, Any] = terms.fixed | {str(name): draws[name].to_numpy() for name in draws}
    for kind, labels in terms.effects_by_kind.items():
        if kind in columns:
            columns |= {f"{kind}[{label}]": columns[kind][..., i] for i, label in enumerate(labels)}
    return np.stack(np.broadcast_arrays(*(columns[name] for name in terms.vector)), axis=-1)


def _checks(draws: FloatArray) -> tuple[float, float]:
    checks = convergence(xr.DataArray(draws, dims=("chain", "draw")))
    return float(checks["r_hat"]), float(checks["ess"])


def named_parameters(world: World, terms: Terms, parameters: FloatArray) -> dict[str, FloatArray]:
    """The free parameters, and `access`: the coefficient of the sum before it is normalised."""
    every = dict(zip(terms.vector, np.moveaxis(parameters, -1, 0), strict=True))
    values = {name: every[name] for name in terms.free}
    if terms.has_access:
        gammas = parameters[..., len(terms.covariates) + 2 :]
        values["access"] = every["contagion"] / half_worlds(world, gammas) ** every["psi"]
    return values


def maximum_likelihood(spells: Spells, terms: Terms, guess: FloatArray) -> tuple[FloatArray, float]:
    """The paper's estimator: the parameter vector nearest `guess`, and its log likelihood."""
    free = np.isin(terms.vector, terms.free)
    vector, log_likelihood = guess.copy(), likelihood_of(spells)

    def likelihood(point: FloatArray) -> tuple[float, FloatArray]:
        vector[free] = point
        by_country, gradient = log_likelihood(vector)
        return float(by_country.sum()), gradient[free]

    bounds = [(1e-3 if name == "psi" else None, None) for name in terms.free]
    settings = {"ftol": 1e-14, "gtol": 1e-7, "maxcor": 30}
    loss = nuts.as_loss(likelihood)
    found = minimize(
        loss, guess[free], jac=True, method="L-BFGS-B", bounds=bounds, options=settings
    )
    vector[free] = found.x
    return vector, -float(found.fun)
