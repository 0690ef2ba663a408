"""Parameters as normal scores: coordinates in which every prior is a standard normal.

The sampler works in these coordinates. It needs no prior densities there, bounds cannot be
crossed, and a posterior standard deviation says at once how much the data have taught.
"""

import warnings
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import special, stats

from bayes_demo.arrays import FloatArray
from bayes_demo.compiling import cached_kernel
from bayes_demo.errors import InputError
from bayes_demo.inference.priors import Prior
from bayes_demo.structural.calibration.description import Parameter, Values

# Quantile functions are tabulated, since SciPy takes longer over one call than a solver does.
# Cubic interpolation at this spacing is good to about ten digits.
REACH = 16.0
_PER_UNIT = 128
_GRID = np.arange(-REACH * _PER_UNIT - 1, REACH * _PER_UNIT + 2) / _PER_UNIT


def _normal_scale(sigma: float | None = None, tau: float | None = None) -> float:
    if sigma is not None and tau is not None:
        raise ValueError("both sigma and tau")
    return tau**-0.5 if tau is not None else 1.0 if sigma is None else sigma


class _Through:
    """A distribution seen through an increasing function."""

    def __init__(self, base: Any, forward: Callable[..., Any], back: Callable[..., Any]) -> None:
        self.ppf = lambda p: forward(base.ppf(p))
        self.isf = lambda p: forward(base.isf(p))
        self.cdf = lambda x: base.cdf(back(x))
        self.sf = lambda x: base.sf(back(x))


def _unit(x: float) -> float:
    return min(max(x, 0.0), 1.0)


def _beta(
    alpha: Any = None, beta: Any = None, mu: Any = None, sigma: Any = None, nu: Any = None
) -> Any:
    if alpha is None:
        nu = mu * (1 - mu) / sigma**2 - 1 if nu is None else nu
        alpha, beta = mu * nu, (1 - mu) * nu
    return stats.beta(alpha, beta)


def _gamma(alpha: Any = None, beta: Any = None, mu: Any = None, sigma: Any = None) -> Any:
    if alpha is None:
        alpha, beta = (mu / sigma) ** 2, mu / sigma**2
    return stats.gamma(alpha, scale=1 / beta)


def _inverse_gamma(alpha: Any = None, beta: Any = 1.0, mu: Any = None, sigma: Any = None) -> Any:
    if alpha is None:
        alpha, beta = 2 + (mu / sigma) ** 2, mu * (1 + (mu / sigma) ** 2)
    return stats.invgamma(alpha, scale=beta)


def _wald(mu: Any = None, lam: Any = None, phi: Any = None, alpha: float = 0.0) -> Any:
    mu = lam / phi if mu is None else mu
    lam = (1.0 if phi is None else mu * phi) if lam is None else lam
    return stats.invgauss(mu / lam, loc=alpha, scale=lam)


def _student(nu: float, mu: float = 0.0, sigma: Any = None, lam: Any = None) -> Any:
    return stats.t(nu, mu, _normal_scale(sigma, lam))


def _normal(mu: float = 0.0, lower: Any = None, upper: Any = None, **scale: float) -> Any:
    return stats.norm(mu, _normal_scale(**scale))


# PyMC's distributions in SciPy's terms. The halved and truncated ones are cut by `_bounds`.
_SCIPY: dict[str, Callable[..., Any]] = {
    "Beta": _beta,
    "Cauchy": lambda alpha, beta: stats.cauchy(alpha, beta),
    "ChiSquared": lambda nu: stats.chi2(nu),
    "Exponential": lambda lam=1.0, scale=None: stats.expon(scale=scale or 1 / lam),
    "Gamma": _gamma,
    "Gumbel": lambda mu, beta: stats.gumbel_r(mu, beta),
    "HalfCauchy": lambda beta: stats.cauchy(0, beta),
    "HalfNormal": _normal,
    "HalfStudentT": _student,
    "InverseGamma": _inverse_gamma,
    "Kumaraswamy": lambda a, b: _Through(
        stats.beta(1, b), lambda x: x ** (1 / a), lambda x: _unit(x) ** a
    ),
    "Laplace": lambda mu, b: stats.laplace(mu, b),
    "LogNormal": lambda mu=0.0, **s: stats.lognorm(_normal_scale(**s), scale=np.exp(mu)),
    "Logistic": lambda mu=0.0, s=1.0: stats.logistic(mu, s),
    "LogitNormal": lambda **p: _Through(
        _normal(**p), special.expit, lambda x: special.logit(_unit(x))
    ),
    "Normal": _normal,
    "Pareto": lambda alpha, m: stats.pareto(alpha, scale=m),
    "SkewNormal": lambda alpha=1.0, mu=0.0, **s: stats.skewnorm(alpha, mu, _normal_scale(**s)),
    "StudentT": _student,
    "Triangular": lambda lower=0.0, upper=1.0, c=0.5: stats.triang(
        (c - lower) / (upper - lower), lower, upper - lower
    ),
    "TruncatedNormal": _normal,
    "Uniform": lambda lower=0.0, upper=1.0: stats.uniform(lower, upper - lower),
    "Wald": _wald,
    "Weibull": lambda alpha, beta: stats.weibull_min(alpha, scale=beta),
}


def _bounds(prior: Prior, lower: float | None, upper: float | None) -> tuple[float, float]:
    own = prior.parameters
    floor = 0.0 if prior.distribution.startswith("Half") else own.get("lower", -np.inf)
    return (
        max(floor, -np.inf if lower is None else lower),
        min(own.get("upper", np.inf), np.inf if upper is None else upper),
    )


@lru_cache(maxsize=256)
def _quantiles(prior: Prior, lower: float | None, upper: float | None) -> FloatArray:
    """The truncated prior's quantile at each score of the grid; NaN if it is no distribution."""
    low, high = _bounds(prior, lower, upper)
    try:
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # About the farthest tails.
            law = _SCIPY[prior.distribution](**prior.parameters)
            below, above = law.cdf(low), law.sf(high)
            mass = law.cdf(high) - below if below < 0.5 else law.sf(low) - above
            # Each tail is approached from its own side, so that small chances keep their digits.
            left, right = below + mass * special.ndtr(_GRID), above + mass * special.ndtr(-_GRID)
            table = np.concatenate([law.ppf(left[left <= right]), law.isf(right[left > right])])
    except (TypeError, ValueError, ZeroDivisionError):
        return np.full_like(_GRID, np.nan)
    if not mass > 0:
        return np.full_like(_GRID, np.nan)
    finite = np.isfinite(table)
    table = np.interp(_GRID, _GRID[finite], table[finite]).clip(low, high)
    middle = len(table) // 2
    table[middle:] = np.maximum.accumulate(table[middle:])
    table[middle::-1] = np.minimum.accumulate(table[middle::-1])
    return table


def quantile_table(name: str, parameter: Parameter) -> FloatArray:
    table = _quantiles(parameter.prior, parameter.lower, parameter.upper)
    if np.isnan(table).any():
        raise InputError(
            f"The prior for {name}, {parameter.prior}, is not a distribution over the values that "
            f"{name} can take. Give all its parameters, with scales above zero, and let it "
            "overlap those values."
        )
    return table


@cached_kernel()
def quantile(table: FloatArray, score: float) -> float:
    """Cubic interpolation through the four nearest entries."""
    position = (min(max(score, -REACH), REACH) + REACH) * _PER_UNIT + 1
    i = min(int(position), len(table) - 3)
    t = position - i
    value = (
        t * (t - 1) * ((t + 1) * table[i + 2] - (t - 2) * table[i - 1]) / 6
        + (t + 1) * (t - 2) * ((t - 1) * table[i] - t * table[i + 1]) / 2
    )
    return min(max(value, table[i]), table[i + 1])


@cached_kernel()
def all_quantiles(tables: FloatArray, scores: FloatArray) -> FloatArray:
    values = np.empty(len(scores))
    for i in range(len(scores)):
        values[i] = quantile(tables[i], scores[i])
    return values


class Scores:
    """The map between a vector of scores and named values. A walk's steps are scores too."""

    def __init__(self, parameters: Mapping[str, Parameter], coords: Mapping[str, Any]) -> None:
        self.parameters = dict(parameters)
        self.slices: dict[str, slice] = {}
        tables: list[FloatArray] = []
        for name, parameter in parameters.items():
            size = 1 if parameter.dim is None else len(coords[parameter.dim])
            self.slices[name] = slice(len(tables), len(tables) + size)
            table = quantile_table(name, parameter)
            tables += [table] + [table if parameter.step is None else _GRID] * (size - 1)
        self.size = len(tables)
        self.tables = np.array(tables).reshape(self.size, len(_GRID))
        self._scalars = [(n, self.slices[n].start) for n, p in parameters.items() if p.dim is None]
        self._arrays = [(n, p) for n, p in parameters.items() if p.dim is not None]

    def values(self, scores: FloatArray, fixed: Values) -> dict[str, Any]:
        """The dictionary that a solver takes."""
        flat = all_quantiles(self.tables, scores)
        numbers = flat.tolist()
        values = dict(fixed)
        for name, i in self._scalars:
            values[name] = numbers[i]
        for name, parameter in self._arrays:
            values[name] = path = flat[self.slices[name]]
            if parameter.step is not None:
                walk = _step(parameter, values) * path[1:].cumsum()
                path[1:] = path[0] * np.exp(walk) if parameter.lower == 0 else path[0] + walk
        return values

    def scores(self, values: Values) -> FloatArray:
        """The inverse of `values`, to about five digits. What is missing gets its prior median."""
        known = self.values(np.zeros(self.size), values) | dict(values)
        scores = np.zeros(self.size)
        for name, parameter in self.parameters.items():
            value = np.array(known[name], dtype=float, ndmin=1)
            if parameter.step is not None:
                steps = np.diff(np.log(value) if parameter.lower == 0 else value)
                value[1:] = steps / _step(parameter, known)
            for i, number in enumerate(value, self.slices[name].start):
                scores[i] = np.interp(number, self.tables[i], _GRID)
        return scores


def _step(parameter: Parameter, values: Values) -> Any:
    return values[parameter.step] if isinstance(parameter.step, str) else parameter.step
