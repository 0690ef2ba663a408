"""Priors as small printable values, and the one place where overrides meet defaults."""

import inspect
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.shape_utils import change_dist_size, rv_size_is_none
from pymc.logprob.transforms import IntervalTransform

from bayes_demo.arrays import FloatArray
from bayes_demo.errors import InputError
from bayes_demo.inference import options

# Supports, so that a prior is truncated only where it reaches past its parameter's range.
_POSITIVE = {
    "ChiSquared", "Exponential", "Gamma", "HalfCauchy", "HalfNormal", "HalfStudentT",
    "InverseGamma", "LogNormal", "Pareto", "Wald", "Weibull",
}  # fmt: skip
_UNIT = {"Beta", "Kumaraswamy", "LogitNormal"}
_BOUNDED = {"Triangular", "TruncatedNormal", "Uniform"}
_REAL = {"Cauchy", "Gumbel", "Laplace", "Logistic", "Normal", "SkewNormal", "StudentT"}
DISTRIBUTIONS = sorted(_POSITIVE | _UNIT | _BOUNDED | _REAL)
_STAND_INS = 20_000


@dataclass(frozen=True, init=False, repr=False)
class Prior:
    """A PyMC distribution by name, with its parameters: `Prior("LogNormal", mu=4.1, sigma=0.6)`.

    A prior that reaches past its parameter's range (a Normal on a length) is truncated to it.
    """

    distribution: str
    _items: tuple[tuple[str, float], ...]

    def __init__(self, distribution: str, /, **parameters: float) -> None:
        name = options.choice("distribution", distribution, DISTRIBUTIONS)
        signature = inspect.signature(getattr(pm, name).dist).parameters
        valid = [key for key in signature if key not in ("args", "kwargs")]
        for key in parameters:
            if key not in valid:
                raise options.unknown(f"parameter of {name}", key, valid)
        items = (
            (k, options.number(f"{name}'s {k}", parameters[k])) for k in valid if k in parameters
        )
        object.__setattr__(self, "distribution", name)
        object.__setattr__(self, "_items", tuple(items))

    @property
    def parameters(self) -> dict[str, float]:
        return dict(self._items)

    def __str__(self) -> str:
        return f"{self.distribution}({', '.join(f'{k}={v:g}' for k, v in self._items)})"

    def __repr__(self) -> str:
        arguments = [repr(self.distribution), *(f"{k}={v!r}" for k, v in self._items)]
        return f"Prior({', '.join(arguments)})"


@dataclass(frozen=True)
class Default:
    """A model's own prior for a parameter, with the reason that the docs and reports give."""

    prior: Prior
    reason: str


type PriorOverrides = Mapping[str, Prior | Mapping[str, Any]]


def to_dict(prior: Prior) -> dict[str, Any]:
    """The form that TOML specifications and saved files use."""
    return {"distribution": prior.distribution, **prior.parameters}


def as_prior(name: str, value: object) -> Prior:
    """A `Prior`, from itself or from its `to_dict` form."""
    if isinstance(value, Prior):
        return value
    if not isinstance(value, Mapping) or "distribution" not in value:
        raise InputError(
            f'The prior for {name} is {value!r}. In Python give Prior("Normal", mu=0, sigma=1); '
            'in TOML, { distribution = "Normal", mu = 0, sigma = 1 }.'
        )
    parameters = dict(value)
    try:
        return Prior(parameters.pop("distribution"), **parameters)
    except InputError as error:
        raise InputError(f"The prior for {name}: {error}") from None


def merge_priors(
    defaults: Mapping[str, Default],
    overrides: PriorOverrides | None,
    groups: Mapping[str, Sequence[str]] | None = None,
) -> dict[str, Prior]:
    """The priors to use. A name in `groups` sets all its members; a member's own name wins."""
    groups = groups or {}
    overrides = {} if overrides is None else overrides
    if not isinstance(overrides, Mapping):
        raise InputError(f"priors is {overrides!r}. Give a table of priors by parameter name.")
    merged = {name: default.prior for name, default in defaults.items()}
    for name in sorted(overrides, key=lambda name: name not in groups):
        if name not in defaults and name not in groups:
            raise options.unknown("prior", name, [*groups, *defaults])
        prior = as_prior(name, overrides[name])
        members = groups.get(name, [name])
        if any(merged[member] != prior for member in members):
            _check_values(name, prior)
        merged.update(dict.fromkeys(members, prior))
    return merged


def _check_values(name: str, prior: Prior) -> None:
    try:
        with np.errstate(all="ignore"):
            variable = unnamed(prior)
            point = pm.distributions.distribution.support_point(variable)
            proper = np.isfinite(pm.logp(variable, point).eval(mode="FAST_COMPILE"))
    except (TypeError, ValueError):
        proper = False
    if not proper:
        raise InputError(
            f"The prior for {name}, {prior}, is not a distribution. Give all its parameters, "
            "with scales above zero and lower below upper."
        )


def unnamed(prior: Prior, **kwargs: Any) -> Any:
    """The prior as a PyMC variable that belongs to no model."""
    return getattr(pm, prior.distribution).dist(**prior.parameters, **kwargs)


@cache
def prior_draws(prior: Prior) -> FloatArray:
    """Always the same few thousand, to stand for the prior in checks."""
    drawn = pm.draw(unnamed(prior, size=_STAND_INS), random_seed=0, mode="FAST_COMPILE")
    return np.asarray(drawn, float)


def support(prior: Prior) -> tuple[float, float]:
    given = prior.parameters
    if prior.distribution in _POSITIVE:
        return 0.0, np.inf
    if prior.distribution in _UNIT:
        return 0.0, 1.0
    if prior.distribution in ("Uniform", "Triangular"):
        return given.get("lower", 0.0), given.get("upper", 1.0)
    return given.get("lower", -np.inf), given.get("upper", np.inf)


def create(name: str, prior: Prior, *, lower: Any = None, upper: Any = None, **kwargs: Any) -> Any:
    """Add the prior to the current model, truncated to the parameter's range where it needs it."""
    low, high = support(prior)
    if (isinstance(lower, int | float) and high <= lower) or (
        isinstance(upper, int | float) and low >= upper
    ):
        raise InputError(
            f"The prior for {name}, {prior}, lies wholly outside the values that {name} can take. "
            "Give one that overlaps them."
        )
    cut_below = lower is not None and not (isinstance(lower, int | float) and low >= lower)
    cut_above = upper is not None and not (isinstance(upper, int | float) and high <= upper)
    if not (cut_below or cut_above):
        return getattr(pm, prior.distribution)(name, **prior.parameters, **kwargs)
    # Both bounds are stated, since PyMC's transform then keeps NUTS inside the prior's own too.
    bounds = {
        "lower": _tighter(pm.math.maximum, lower if cut_below else None, low),
        "upper": _tighter(pm.math.minimum, upper if cut_above else None, high),
    }
    if prior.distribution in ("Normal", "TruncatedNormal"):
        return pm.TruncatedNormal(name, **(prior.parameters | bounds), **kwargs)
    return pm.Truncated(name, unnamed(prior), **bounds, **kwargs)


def create_starting_at(
    start: FloatArray,
    name: str,
    prior: Prior,
    *,
    lower: float | None = None,
    upper: float | None = None,
    dims: str | None = None,
) -> Any:
    """Like `create`, with `start` as the point from which PyMC's samplers set out.

    It is no `initval`, since PyMC cannot copy a model that has one, as it must for `pm.do` or a
    log likelihood.
    """
    with pm.Model(model=None) as scratch:
        plain = create(name, prior, lower=lower, upper=upper)
    transform = scratch.rvs_to_transforms[plain]
    if isinstance(transform, IntervalTransform):  # It would read the bounds from other inputs.
        bounds = transform.args_fn(*plain.owner.inputs)
        low, high = (
            None if b is None else float(pt.as_tensor(b).eval(mode="FAST_COMPILE")) for b in bounds
        )
        transform = pm.distributions.transforms.Interval(low, high)
    return pm.CustomDist(
        name,
        dist=lambda size: change_dist_size(plain, () if rv_size_is_none(size) else size),
        logp=lambda value: pm.logp(plain, value),
        support_point=lambda variable, size: pt.as_tensor(start),
        default_transform=transform,
        class_name=str(prior),
        dims=dims,
    )


def _tighter(pick: Any, bound: Any, own: float) -> Any:
    if not np.isfinite(own):
        return bound
    return own if bound is None else pick(bound, own)


def prior_table(used: Mapping[str, Prior], defaults: Mapping[str, Default]) -> pd.DataFrame:
    """The priors of a fit, each with the reason for it or a mark that it is not the default."""
    rows = [
        (
            name,
            str(prior),
            defaults[name].reason
            if name in defaults and defaults[name].prior == prior
            else "Set for this run.",
        )
        for name, prior in used.items()
    ]
    return pd.DataFrame(rows, columns=["parameter", "prior", "reason"])
