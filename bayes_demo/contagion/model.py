"""The hazard as a PyMC model. Its observations are runs of years at risk, and years of a start."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt

from bayes_demo.arrays import FloatArray
from bayes_demo.contagion import coordinates
from bayes_demo.contagion.kernel import Access, LogProbability
from bayes_demo.contagion.spells import Spells
from bayes_demo.contagion.terms import Terms
from bayes_demo.inference.priors import Prior, create, support
from bayes_demo.inference.sampling import COMPILING, UNCOMPILED

# Who had started when, and how near: the arguments of `Access`, in its order.
_EXPOSURE = (
    "classes",
    "half_world",
    "spell_bounds",
    "step_bounds",
    "step_class",
    "step_size",
    "row_bounds",
)


def data_of(spells: Spells) -> dict[str, np.ndarray]:
    """The values of the model's data containers. A refit to other dates sets only these."""
    return {name: getattr(spells, name) for name in _EXPOSURE} | {
        "covariates": spells.covariates,
        "years_at_risk": spells.years,
        "starts": spells.started,
    }


def build_model(spells: Spells, terms: Terms, priors: Mapping[str, Prior]) -> pm.Model:
    """The parameters have the names of `terms`, except that effects of a kind are one vector."""
    dims = {"covariates": ("covariate", "row"), "years_at_risk": "row", "starts": "row"}
    coords = {"covariate": terms.covariates, "row": range(len(spells.years))}
    with pm.Model(coords=coords) as model:
        data = {k: pm.Data(k, array, dims=dims.get(k)) for k, array in data_of(spells).items()}
        value = terms.fixed | _parameters(terms, priors)
        kinds = dict.fromkeys(map(terms.prior_name, terms.covariates))
        beta = pt.concatenate([pt.atleast_1d(value[kind]) for kind in kinds])
        shape = pt.stack([value[name] for name in ("psi", *terms.proximities)]).astype(float)
        if terms.has_access:
            half_world = data["half_world"] @ pt.exp(shape[1:] @ data["classes"])
            pm.Deterministic("access", value["contagion"] / half_world ** value["psi"])
        log_odds = _log_odds(data, beta, value["contagion"] if terms.has_access else None, shape)
        pm.CustomDist(
            "started",
            pm.Deterministic("log_odds", log_odds, dims="row"),
            data["years_at_risk"],
            dist=_starts,
            logp=_log_probability,
            observed=data["starts"],
            dims="row",
        )
    return model


def _parameters(terms: Terms, priors: Mapping[str, Prior]) -> dict[str, Any]:
    names = [name for name in terms.free if terms.prior_name(name) == name]
    unbounded = {name for name in names if support(priors[name]) == (-np.inf, np.inf)}
    value = {}
    if terms.curved:
        value["psi"] = create("psi", priors["psi"], lower=0.0)
        if {"intercept", "contagion"} <= unbounded:
            value |= coordinates.straightened(priors, value["psi"])
    for name in (name for name in names if name not in value):
        stretch = name in terms.proximities and name in unbounded
        transform = {"default_transform": coordinates.STRETCH} if stretch else {}
        value[name] = create(name, priors[name], **transform)
    for kind, labels in terms.effects_by_kind.items():
        pm.modelcontext(None).add_coord(f"{kind}_of", labels)
        value[kind] = create(kind, priors[kind], dims=f"{kind}_of")
    return value


def _log_odds(data: Mapping[str, Any], beta: Any, contagion: Any, shape: Any) -> Any:
    log_odds = beta @ data["covariates"]
    if contagion is None:
        return log_odds
    return log_odds + contagion * Access()(shape, *(data[name] for name in _EXPOSURE))[0]


def _starts(log_odds: Any, years: Any, size: Any) -> Any:
    return pm.Binomial.dist(years.astype(int), logit_p=log_odds, size=size)


def _log_probability(started: Any, log_odds: Any, years: Any) -> Any:
    """The binomial's. A start is a row of one year, so its coefficient is always 1."""
    return LogProbability()(log_odds, started, years)[0]


def likelihood_of(spells: Spells) -> Callable[[FloatArray], tuple[FloatArray, FloatArray]]:
    """The model's likelihood alone: from a `Terms.vector` to each country's, and their gradient."""
    vector, count = pt.dvector(), len(spells.covariates)
    data = {name: pytensor.shared(array, borrow=True) for name, array in data_of(spells).items()}
    log_odds = _log_odds(data, vector[:count], vector[count], vector[count + 1 :])
    by_row = _log_probability(data["starts"], log_odds, data["years_at_risk"])
    with COMPILING:
        gradient = pt.grad(by_row.sum(), vector)
        evaluate = pytensor.function([vector], [by_row, gradient], **UNCOMPILED)

    def likelihood(parameters: FloatArray) -> tuple[FloatArray, FloatArray]:
        terms, gradient = evaluate(np.ascontiguousarray(parameters))
        return np.bincount(spells.country, terms, len(spells.spell_bounds) - 1), gradient

    return likelihood
