"""NUTS on the hazard, cheap enough to repeat for every date draw and held-out country.

A frozen PyMC model keeps its compiled density, so a refit only sets the data.
"""

import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr
from pymc.blocking import DictToArrayBijection, RaveledVars
from pymc.model.transform.optimization import freeze_model
from pymc.step_methods.hmc.quadpotential import QuadPotentialFull
from scipy.optimize import approx_fprime, minimize

from bayes_demo.arrays import BoolArray, FloatArray
from bayes_demo.contagion.equations import World
from bayes_demo.contagion.model import build_model, data_of, likelihood_of
from bayes_demo.contagion.priors import TIME_EFFECT
from bayes_demo.contagion.spells import Spells, compress, half_worlds
from bayes_demo.contagion.terms import Terms
from bayes_demo.inference.diagnostics import MIN_ESS, converged, convergence
from bayes_demo.inference.priors import Prior
from bayes_demo.inference.sampling import Sampling, sample_with_step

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
    kept = _kept_for(threading.get_ident(), terms, used)
    if not kept:
        kept.append(_Sampler(freeze_model(build_model(spells, terms, priors)), terms))
    [sampler] = kept
    sampler.aim_at(spells)
    # A run too short to reach the required ESS is a quick look, which repeating cannot rescue.
    can_converge = sampling.chains > 1 and sampling.chains * sampling.draws >= 2 * MIN_ESS
    # A flexible trend can stand in for curved access, which leaves a ridge that needs small steps.
    ridge = can_converge and terms.curved and terms.has_effect(TIME_EFFECT)
    for attempt, effort in enumerate(_EFFORTS[-1:] if ridge else _EFFORTS, 1):
        parameters, diverging, energy = sampler.run(sampling, *effort)
        named = named_parameters(world, terms, parameters)
        checks = {name: _checks(draws) for name, draws in named.items()}
        chains = Chains(parameters, named, checks, diverging, energy, attempt)
        if chains.converged or not can_converge:
            break
    return chains


@lru_cache(maxsize=16)
def _kept_for(thread: int, terms: Terms, priors: object) -> list["_Sampler"]:
    """A place for each thread's own, since the data are set in it."""
    return []


class _ScatteredNUTS(pm.NUTS):
    """Each chain starts within two standard deviations of the mode."""

    mode: FloatArray
    spread: FloatArray

    def astep(self, q0: RaveledVars) -> Any:
        if self.iter_count == 0:
            q0 = q0._replace(data=self.mode + self.spread @ self.rng.uniform(-2, 2, len(self.mode)))
        return super().astep(q0)


class _Sampler:
    def __init__(self, model: Any, terms: Terms) -> None:
        self.model, self.terms = model, terms
        self.start = model.initial_point()
        self.density = model.logp_dlogp_function(ravel_inputs=True, initial_point=self.start)
        self.density.set_extra_values({})
        self.density.trust_input = True
        self.origin = DictToArrayBijection.map(
            {v.name: self.start[v.name] for v in model.value_vars}
        )

    def aim_at(self, spells: Spells) -> None:
        """Set the data, and find the mode and the covariance of a normal that matches its peak."""
        pm.set_data(data_of(spells), model=self.model)
        self.mode = minimize(_loss(self.density), self.origin.data, jac=True, method="BFGS").x
        curvature = -approx_fprime(self.mode, lambda point: self.density(point)[1], 1e-5)
        precisions, axes = np.linalg.eigh(np.nan_to_num(curvature + curvature.T) / 2)
        # A prior with a kink or a flat top can leave a direction without curvature.
        self.covariance = axes / np.maximum(np.abs(precisions), 1e-2) @ axes.T

    def run(
        self, sampling: Sampling, acceptance: float, tune: int, thinning: int
    ) -> tuple[FloatArray, BoolArray, FloatArray]:
        """The thinned draws, whether the sampler diverged on the way to each, and its energy."""
        step = _ScatteredNUTS(
            model=self.model,
            logp_dlogp_func=self.density,
            initial_point=self.start,
            potential=QuadPotentialFull(self.covariance),
            step_scale=1.0,
            target_accept=acceptance,
        )
        step.mode, step.spread = self.mode, np.linalg.cholesky(self.covariance)
        visited = []
        tree = sample_with_step(
            self.model,
            step,
            replace(sampling, draws=sampling.draws * thinning),
            tune=tune,
            label="",
            var_names=[variable.name for variable in self.model.free_RVs],
            record=lambda chain, draw, point: visited.append(DictToArrayBijection.map(point).data),
        )
        # If this run has to be repeated, it knows the posterior's spread better than the peak did.
        self.covariance = (self.covariance + 9 * np.cov(np.transpose(visited))) / 10
        shape, last = (
            (sampling.chains, sampling.draws, thinning),
            slice(thinning - 1, None, thinning),
        )
        statistics = tree["sample_stats"]
        return (
            vectors(tree["posterior"].to_dataset(), self.terms)[:, last],
            statistics["diverging"].to_numpy().reshape(shape).any(axis=2),
            statistics["energy"].to_numpy()[:, last],
        )


def vectors(draws: xr.Dataset, terms: Terms) -> FloatArray:
    """(chain, draw, parameter), from draws under the model's names or under those of `terms`."""
    columns: dict[str, Any] = terms.fixed | {name: draws[name].to_numpy() for name in draws}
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


def _loss(
    function: Callable[[FloatArray], tuple[float, FloatArray]],
) -> Callable[[FloatArray], tuple[float, FloatArray]]:
    def loss(point: FloatArray) -> tuple[float, FloatArray]:
        value, gradient = function(point)
        if not (np.isfinite(value) and np.isfinite(gradient).all()):
            return 1e30, np.zeros_like(point)  # Turns a line search back.
        return -value, -gradient

    return loss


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
    found = minimize(
        _loss(likelihood), guess[free], jac=True, method="L-BFGS-B", bounds=bounds, options=settings
    )
    vector[free] = found.x
    return vector, -float(found.fun)
