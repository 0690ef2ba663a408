"""The mortality projection as a PyMC model.

Like Lee and Carter's, it moves a fixed age pattern by indices that drift. It has an index for
each sex and band of ages, learns from all countries at once, and lets a country's pace
persist, crises pass, shocks have heavy tails and neighbours share them. Everything on the
right-hand side is observed, so there are no hidden states to sample.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_demo.arrays import FloatArray, IntArray
from bayes_demo.futures.mortality.changes import RESPONSES, Changes, band_pairs
from bayes_demo.futures.mortality.kernel import LogDensity, Mean
from bayes_demo.inference.priors import Prior, create

DIMS = {
    "decline": ("band",),
    "male_lag": ("band",),
    **dict.fromkeys(RESPONSES, ("band",)),
    "shock": ("contrast", "band"),
    "spillover": ("contrast", "band_pair"),
    "tail": ("contrast",),
    **dict.fromkeys(("turbulence", "volatility_spread", "shared", "worldwide"), ()),
}
_SHARES = ("recovery", "shared", "worldwide")
_POSITIVE = (*_SHARES, "shock", "tail", "turbulence", "volatility_spread")
_CELLS = ("contrast", "band", "period", "country")


def build_model(data: Changes, priors: Mapping[str, Prior]) -> pm.Model:
    """`change` is observed, with one log density for each contrast, band and period.

    It is its `mean` plus a surprise: a shock of its own, and the spillover of the younger bands'
    surprises. A value that is not `seen` is 0, and counts for nothing.
    """
    with pm.Model(coords={**data.coords, "response": RESPONSES}) as model:
        p = {name: _parameter(name, priors[name]) for name in DIMS}
        volatility = 0.0
        if len(data.member) > 1:
            volatility = pm.ZeroSumNormal("volatility", p["volatility_spread"], dims="country")
        change = pm.Data("observed_change", data.change, dims=_CELLS)
        predictors = pm.Data("predictors", data.predictors, dims=("response", *_CELLS))
        unrest = pm.Data("unrest", data.unrest, dims=_CELLS[2:])
        seen = pm.Data("seen", data.seen[:, 0], dims=("contrast", *_CELLS[2:]))
        region = pm.Data("region", data.member.argmax(axis=1), dims="country")

        drifts = data.step * p["decline"], data.step * p["male_lag"]
        mean = Mean()(*drifts, pt.stack([p[name] for name in RESPONSES]), predictors)
        pm.CustomDist(
            "change",
            pm.Deterministic("mean", mean, dims=_CELLS),
            p["spillover"],
            p["shock"],
            pt.exp(volatility) * (1 + p["turbulence"] * unrest) * np.sqrt(data.step),
            p["tail"],
            pt.stack([p["shared"] * (1 - p["worldwide"]), p["shared"] * p["worldwide"]]),
            seen,
            region,
            logp=lambda change, mean, *others: LogDensity()(change - mean, *others)[0],
            random=_draw,
            signature="(c,b,p,u),(c,q),(c,b),(p,u),(c),(s),(c,p,u),(u)->(c,b,p,u)",
            observed=change,
            dims=_CELLS,
        )
    return model


def _parameter(name: str, prior: Prior) -> Any:
    lower, upper = 0 if name in _POSITIVE else None, 1 if name in _SHARES else None
    return create(name, prior, dims=DIMS[name] or None, lower=lower, upper=upper)


def _draw(
    mean: FloatArray,
    spillover: FloatArray,
    shock: FloatArray,
    unit_size: FloatArray,
    tail: FloatArray,
    shares: FloatArray,
    seen: FloatArray,
    region: IntArray,
    rng: np.random.Generator,
    size: Any = None,
) -> FloatArray:
    (regional, world), occasions, tail = shares, mean.shape[:3], tail[:, None, None, None]
    normal = np.sqrt(1 - regional - world) * rng.standard_normal(mean.shape)
    normal += np.sqrt(regional) * rng.standard_normal((*occasions, region.max() + 1))[..., region]
    normal += np.sqrt(world) * rng.standard_normal((*occasions, 1))
    surprise = shock[:, :, None, None] * unit_size * np.sinh(tail * normal) / tail
    for i, (old, young) in enumerate(band_pairs(mean.shape[1])):
        surprise[:, old] += spillover[:, i, None, None] * surprise[:, young]
    return seen[:, None] * (mean + surprise)
