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
from bayes_demo.fertility.projection.changes import RESPONSES, Changes, band_pairs
from bayes_demo.fertility.projection.kernel import ShockDensity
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

    Its `location` is the `mean` plus the spillover of the younger bands' surprises. A value that
    is not `seen` is 0, and counts for nothing.
    """
    bands = len(data.coords["band"])
    with pm.Model(coords={**data.coords, "response": RESPONSES}) as model:
        p = {name: _parameter(name, priors[name]) for name in DIMS}
        volatility = 0.0
        if len(data.member) > 1:
            volatility = pm.ZeroSumNormal("volatility", p["volatility_spread"], dims="country")
        change = _data("observed_change", data.change, _CELLS)
        predictors = _data("predictors", data.predictors, ("response", *_CELLS))
        unrest = _data("unrest", data.unrest, _CELLS[2:])
        seen = _data("seen", np.repeat(data.seen, bands, axis=1), _CELLS)

        mean = data.step * pt.stack([-p["decline"], p["male_lag"]])[:, :, None, None]
        for i, name in enumerate(RESPONSES):
            mean += p[name][:, None, None] * predictors[i]
        mean = pm.Deterministic("mean", mean, dims=_CELLS)
        old, young = np.array(band_pairs(bands)).T
        mixing = pt.zeros((2, bands, bands))[:, old, young].set(p["spillover"])
        spilt = (mixing @ (change - mean).reshape((2, bands, -1))).reshape(data.change.shape)
        size = pt.exp(volatility) * (1 + p["turbulence"] * unrest) * np.sqrt(data.step)
        pm.CustomDist(
            "change",
            pm.Deterministic("location", mean + spilt, dims=_CELLS),
            p["shock"][:, :, None, None] * size,
            p["tail"][:, None, None],
            p["shared"] * pt.stack([1 - p["worldwide"], p["worldwide"]]),
            seen,
            data.member.argmax(axis=1),
            logp=_log_density,
            random=_draw,
            signature="(u),(u),(),(s),(u),(u)->(u)",
            observed=change,
            dims=_CELLS,
        )
    return model


def _parameter(name: str, prior: Prior) -> Any:
    lower, upper = 0 if name in _POSITIVE else None, 1 if name in _SHARES else None
    return create(name, prior, dims=DIMS[name] or None, lower=lower, upper=upper)


def _data(name: str, values: FloatArray, dims: tuple[str, ...]) -> Any:
    """With its shape stated, which lets the compiler simplify."""
    return pm.Data(name, values, dims=dims, shape=values.shape)


def _log_density(
    change: Any, location: Any, scale: Any, tail: Any, shares: Any, seen: Any, region: Any
) -> Any:
    *occasions, units = location.shape
    surprise, scale, seen = (x.reshape((-1, units)) for x in (change - location, scale, seen))
    tails = pt.broadcast_to(tail, occasions).ravel()
    density = ShockDensity()(surprise, scale, tails, shares.ravel(), seen, region.ravel())[0]
    return density.reshape(occasions)


def _draw(
    location: FloatArray,
    scale: FloatArray,
    tail: FloatArray,
    shares: FloatArray,
    seen: FloatArray,
    region: IntArray,
    rng: np.random.Generator,
    size: Any = None,
) -> FloatArray:
    (regional, world), region = shares.ravel(), region.ravel()
    occasions = location.shape[:-1] if size is None else tuple(size)
    normal = np.sqrt(1 - regional - world) * rng.standard_normal((*occasions, len(region)))
    normal += np.sqrt(regional) * rng.standard_normal((*occasions, region.max() + 1))[..., region]
    normal += np.sqrt(world) * rng.standard_normal((*occasions, 1))
    return seen * (location + scale * np.sinh(tail[..., None] * normal) / tail[..., None])
