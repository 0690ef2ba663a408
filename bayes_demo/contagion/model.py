"""The hazard as a plain PyMC model."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_demo.contagion.spells import Spells
from bayes_demo.contagion.terms import Terms
from bayes_demo.inference.priors import Prior, create


def create_parameter(name: str, prior: Prior) -> Any:
    return create(name, prior, lower=0.0 if name == "psi" else None)


def build_model(spells: Spells, terms: Terms, priors: Mapping[str, Prior]) -> pm.Model:
    """Its observations are the rows of `spells`: runs of years at risk, and years of a start."""
    with pm.Model(coords={"row": np.arange(len(spells.years))}) as model:
        value = terms.fixed | {
            name: create_parameter(name, priors[terms.prior_name(name)]) for name in terms.free
        }
        log_odds = pt.dot(spells.covariates.T, pt.stack([value[name] for name in terms.covariates]))
        if terms.has_access:
            exponent = pt.zeros(len(spells.half_world))
            for name, proximity in zip(terms.proximities, spells.classes, strict=True):
                exponent += value[name] * proximity
            closeness = pt.exp(exponent)
            half_world = pt.dot(spells.half_world, closeness)
            pm.Deterministic("access", value["contagion"] / half_world ** value["psi"])
            log_odds += value["contagion"] * _access(spells, closeness / half_world, value["psi"])
        pm.Binomial(
            "started",
            n=spells.years.astype(int),
            logit_p=log_odds,
            observed=spells.started.astype(int),
            dims="row",
        )
    return model


def _access(spells: Spells, closeness: Any, psi: Any) -> Any:
    """Access in each row: steps summed along each country's spells, then raised to psi."""
    lengths = np.diff(spells.spell_bounds)
    shape = (len(lengths), int(lengths.max()))
    cell = np.flatnonzero(np.arange(shape[1]) < lengths[:, None])
    step_cell = np.repeat(cell, np.diff(spells.step_bounds))
    steps = pt.zeros(shape[0] * shape[1])[step_cell].inc(
        spells.step_size * closeness[spells.step_class]
    )
    exposure = steps.reshape(shape).cumsum(axis=1).ravel()[cell]
    # 0 ** psi has no finite gradient, so the power never sees the spells before the first start.
    exposed = exposure > 0
    access = pt.switch(exposed, pt.switch(exposed, exposure, 1.0) ** psi, 0.0)
    return access[np.repeat(np.arange(len(cell)), np.diff(spells.row_bounds))]
