"""NUTS on the hazard, cheap enough to repeat for every date draw and held-out country.

The density is that of `model.build_model`: PyMC's priors and transforms, with the likelihood
from the compiled kernel. The data are arguments of the kernel, so no refit compiles anything.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache

import numpy as np
import nutpie
import pymc as pm
import pytensor
import pytensor.tensor as pt
import xarray as xr
from nutpie.compiled_pyfunc import from_pyfunc
from pytensor.graph import graph_replace
from scipy.optimize import approx_fprime, minimize
from scipy.special import expit

from bayes_demo.arrays import BoolArray, FloatArray
from bayes_demo.contagion.equations import World
from bayes_demo.contagion.model import create_parameter
from bayes_demo.contagion.priors import TIME_EFFECT
from bayes_demo.contagion.spells import Spells, compress, half_worlds, log_likelihood
from bayes_demo.contagion.terms import Terms
from bayes_demo.inference.diagnostics import MIN_ESS, converged, convergence
from bayes_demo.inference.priors import Prior, support
from bayes_demo.inference.sampling import UNCOMPILED, Sampling

# Target acceptance, warm-up steps and thinning. A fit that diverges or has not converged is
# repeated with the next, more careful, setting.
_EFFORTS = ((0.85, 150, 1), (0.95, 300, 2), (0.99, 500, 3))
# Above 0, a unit of a weight's coordinate is 1 - _STRETCH units of the weight.
_STRETCH = 0.75


@dataclass(frozen=True, eq=False)
class Chains:
    """One fit. `parameters` is (chain, draw, parameter), in the order of `Terms.vector`."""

    parameters: FloatArray
    named: dict[str, FloatArray]
    checks: dict[str, tuple[float, float]]  # R-hat and ESS, by name.
    diverging: BoolArray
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
    density = Density(compress(world, starts, without), terms, priors)
    mode, scale = _laplace(density)

    def whitened(point: FloatArray) -> tuple[float, FloatArray]:
        value, gradient = density(mode + scale @ point)
        return value, gradient @ scale

    size = len(mode)
    compiled = from_pyfunc(
        size,
        lambda: whitened,
        lambda *_: lambda point: {"parameters": density.parameters(mode + scale @ point)},
        [np.dtype(float)],
        [(len(terms.vector),)],
        ["parameters"],
        make_initial_point_fn=lambda seed: np.random.default_rng(seed).uniform(-2, 2, size),
    )
    # A run too short to reach the required ESS is a quick look, which repeating cannot rescue.
    can_converge = sampling.chains > 1 and sampling.chains * sampling.draws >= 2 * MIN_ESS
    # A flexible trend can stand in for curved access, which leaves a ridge that needs small steps.
    ridge = can_converge and terms.curved and terms.has_effect(TIME_EFFECT)
    for attempt, (acceptance, tune, thinning) in enumerate(_EFFORTS[-1:] if ridge else _EFFORTS, 1):
        tree = nutpie.sample(
            compiled,
            draws=sampling.draws * thinning,
            tune=tune,
            chains=sampling.chains,
            cores=cores,
            seed=sampling.seed,
            target_accept=acceptance,
            save_warmup=False,
            progress_bar=False,
        )
        parameters, diverging = _kept(tree, sampling, thinning)
        named = named_parameters(world, terms, parameters)
        checks = {name: _checks(draws) for name, draws in named.items()}
        chains = Chains(parameters, named, checks, diverging, attempt)
        if chains.converged or not can_converge:
            break
    return chains


def _kept(tree: xr.DataTree, sampling: Sampling, thinning: int) -> tuple[FloatArray, BoolArray]:
    """The thinned draws, and whether the sampler diverged on the way to each."""
    diverging = tree["sample_stats"]["diverging"].to_numpy()
    draws = tree["posterior"]["parameters"].to_numpy()
    shape = (sampling.chains, sampling.draws, thinning)
    # nutpie answers an interrupt with the draws so far.
    if diverging.size != np.prod(shape) or np.isnan(draws).any():
        raise KeyboardInterrupt
    return draws[:, thinning - 1 :: thinning], diverging.reshape(shape).any(axis=2)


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


class Density:
    """The log posterior and its gradient, in coordinates where it is close to normal.

    Starts are seen at a narrow range of exposures, which fixes the level of the log odds there
    (intercept + contagion) and their slope (contagion * psi), but leaves a curved ridge between
    the three parameters. So level and slope take the places of intercept and contagion.

    A proximity's weight enters through its exponential, so its posterior has a cliff on the right
    and a long tail on the left. Its coordinate is stretched above 0 to even that out.
    """

    def __init__(self, spells: Spells, terms: Terms, priors: Mapping[str, Prior]) -> None:
        self._spells = spells
        priors = {name: priors[terms.prior_name(name)] for name in terms.free}
        self._priors = [_compiled_prior(priors[name], name == "psi") for name in terms.free]
        self._free = np.flatnonzero(np.isin(terms.vector, terms.free))
        self._template = np.array([terms.fixed.get(name, 0.0) for name in terms.vector])
        self._contagion = len(terms.covariates)
        unbounded = {name for name in terms.free if support(priors[name]) == (-np.inf, np.inf)}
        self._straightened = terms.curved and {"intercept", "contagion"} <= unbounded
        self._stretched = [terms.free.index(n) for n in terms.proximities if n in unbounded]
        self.initial = np.array([_initial_value(priors[n], n == "psi") for n in terms.free])

    def __call__(self, point: FloatArray) -> tuple[float, FloatArray]:
        with np.errstate(all="ignore"):
            values, slopes, log_priors, d_log_priors = self._priors_at(point)
            by_country, d_values = log_likelihood(self._spells, self._vector(values))
            total = by_country.sum() + log_priors.sum()
            gradient = d_values[self._free] * slopes + d_log_priors
            if self._straightened:
                at = self._contagion
                psi, d_contagion = values[at + 1], gradient[at] - gradient[0]
                total -= np.log(psi)
                gradient[at] = d_contagion / psi
                gradient[at + 1] -= (d_contagion * values[at] + 1) * slopes[at + 1] / psi
            for at in self._stretched:
                rise = expit(point[at])
                slope = 1 - _STRETCH * rise
                total += np.log(slope)
                gradient[at] = gradient[at] * slope - _STRETCH * rise * (1 - rise) / slope
        return float(total), gradient

    def parameters(self, point: FloatArray) -> FloatArray:
        """The likelihood's parameter vector at a point."""
        return self._vector(self._priors_at(point)[0])

    def _vector(self, values: FloatArray) -> FloatArray:
        vector = self._template.copy()
        vector[self._free] = values
        return vector

    def _priors_at(self, point: FloatArray) -> FloatArray:
        point = point.copy()
        if self._straightened:
            at = self._contagion
            point[at] /= self._priors[at + 1](point[at + 1 : at + 2])[0][0]
            point[0] -= point[at]
        for at in self._stretched:
            point[at] -= _STRETCH * np.logaddexp(0, point[at])
        return np.array([prior(point[i : i + 1])[0] for i, prior in enumerate(self._priors)]).T


def _prior_model(prior: Prior, positive: bool) -> pm.Model:
    with pm.Model(model=None) as model:
        create_parameter("psi" if positive else "coefficient", prior)
    return model


@cache
def _initial_value(prior: Prior, positive: bool) -> float:
    model = _prior_model(prior, positive)
    (value,) = pm.initial_point.make_initial_point_expression(
        free_rvs=model.free_RVs,
        rvs_to_transforms=model.rvs_to_transforms,
        initval_strategies={},
        return_transformed=True,
    )
    return float(value.eval(**UNCOMPILED))


@cache
def _compiled_prior(prior: Prior, positive: bool) -> Callable[[FloatArray], tuple[FloatArray]]:
    """From an unconstrained number: the parameter, its log prior, and both derivatives."""
    model = _prior_model(prior, positive)
    (unconstrained,) = model.value_vars
    (value,) = model.replace_rvs_by_values(model.free_RVs)
    log_prior = pm.pytensorf.rewrite_pregrad(model.logp())
    slope, d_log_prior = (pytensor.grad(x, unconstrained) for x in (value, log_prior))
    outputs = pt.stack([value, slope, log_prior, d_log_prior])
    point = pt.dvector()
    outputs = graph_replace(outputs, {unconstrained: point[0]})
    # The bare Numba function keeps no state, so the chains' threads can share it.
    return pm.compile([point], [outputs], mode="NUMBA").vm.jit_fn


def _laplace(density: Density) -> tuple[FloatArray, FloatArray]:
    """The mode, and a square root of the covariance of a normal that matches the peak."""
    found = minimize(_loss(density), density.initial, jac=True, method="BFGS")
    curvature = -approx_fprime(found.x, lambda point: density(point)[1], 1e-5)
    precisions, axes = np.linalg.eigh(np.nan_to_num(curvature + curvature.T) / 2)
    # A prior with a kink or a flat top can leave a direction without curvature.
    return found.x, axes / np.sqrt(np.maximum(np.abs(precisions), 1e-2))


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
    vector = guess.copy()

    def likelihood(point: FloatArray) -> tuple[float, FloatArray]:
        vector[free] = point
        by_country, gradient = log_likelihood(spells, vector)
        return float(by_country.sum()), gradient[free]

    bounds = [(1e-3 if name == "psi" else None, None) for name in terms.free]
    settings = {"ftol": 1e-14, "gtol": 1e-7, "maxcor": 30}
    found = minimize(
        _loss(likelihood), guess[free], jac=True, method="L-BFGS-B", bounds=bounds, options=settings
    )
    vector[free] = found.x
    return vector, -float(found.fun)
