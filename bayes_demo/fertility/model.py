"""The mortality projection: its equations, priors and PyMC model.

Like Lee and Carter's, it moves a fixed age pattern by indices that drift. It has an index for
each sex and band of ages, learns from all countries at once, and lets a country's pace
persist, crises pass, shocks have heavy tails and neighbours share them. Everything on the
right-hand side is observed, so there are no hidden states to sample.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import xarray as xr

from bayes_demo.arrays import FloatArray
from bayes_demo.fertility.projection.indices import History
from bayes_demo.fertility.sampler import Parameter
from bayes_demo.inference.priors import Default, Prior

TYPICAL_DECLINE = 0.02  # A year. Progress is measured from it, which only redefines `decline`.
SETBACK = 0.3  # A rise in log mortality up to this size may be a trend; beyond it, a catastrophe.
UNSETTLED = 0.1  # This far above its record low, a unit is as hard to predict as it gets.
CONTRASTS = ("both sexes", "male excess")
RESPONSES = ("momentum", "recovery", "worsening")  # In the order of `predictors`.

PRIORS = {
    "decline": Default(
        Prior("Normal", mu=0.02, sigma=0.015),
        "Death rates in a band of ages have typically fallen by 1 to 4% a year since 1950.",
    ),
    "male_lag": Default(
        Prior("Normal", mu=0, sigma=0.003),
        "The sexes improve at nearly the same pace: within about 1% a year of each other.",
    ),
    "momentum": Default(
        Prior("Normal", mu=0.3, sigma=0.25),
        "Unusually fast or slow progress carries on for a time. Lee and Carter's value is 0.",
    ),
    "recovery": Default(
        Prior("Beta", alpha=2, beta=2),
        "The share of a rise above the record low that is undone in a period may be anything.",
    ),
    "worsening": Default(
        Prior("Normal", mu=0, sigma=0.3),
        "A setback may deepen before it ends, as with HIV, or be mere chance.",
    ),
    "shock": Default(
        Prior("LogNormal", mu=-4.2, sigma=0.8),
        "A typical year's lasting surprise is about 1.5% of the death rate, from 0.4 to 6%.",
    ),
    "spillover": Default(
        Prior("Normal", mu=0.3, sigma=0.4),
        "A surprise at younger ages usually shows at older ones too.",
    ),
    "tail": Default(
        Prior("LogNormal", mu=-0.5, sigma=0.4),
        "Wars, famines and epidemics make large shocks far commoner than a normal curve has them.",
    ),
    "turbulence": Default(
        Prior("LogNormal", mu=-0.3, sigma=0.7),
        "A country in a setback is harder to predict: its shocks are up to a few times as large.",
    ),
    "volatility_spread": Default(
        Prior("Gamma", alpha=6, beta=12),
        "Small or troubled countries have shocks a few times as large as the steadiest.",
    ),
    "shared": Default(
        Prior("Beta", alpha=2, beta=6),
        "Part of a shock is shared with other countries, so it does not average out of a region.",
    ),
    "worldwide": Default(
        Prior("Beta", alpha=2, beta=2),
        "The shared part may be mostly regional or mostly global.",
    ),
}

PARAMETERS = (
    Parameter("decline", ("band",), 0.02, 0.005),
    Parameter("male_lag", ("band",), 0.0, 0.001),
    Parameter("momentum", ("band",), 0.3, 0.1),
    Parameter("recovery", ("band",), 0.3, lower=0, upper=1),
    Parameter("worsening", ("band",), 0.0, 0.1),
    Parameter("shock", ("contrast", "band"), 0.015, lower=0),
    Parameter("spillover", ("contrast", "band_pair"), 0.3, 0.1),
    Parameter("tail", ("contrast",), 0.6, lower=0),
    Parameter("turbulence", (), 0.7, lower=0),
    Parameter("volatility_spread", (), 0.5, lower=0),
    Parameter("shared", (), 0.2, lower=0, upper=1),
    Parameter("worldwide", (), 0.5, lower=0, upper=1),
)


def predictors(
    levels: FloatArray, records: FloatArray, step: float
) -> tuple[FloatArray, FloatArray]:
    """What the last two periods (period, sex, band, ...) say about the next change.

    `records` are the lowest levels so far. Progress is the fall of the record, so that recovering
    from a famine is not taken for a trend. Returns what the `RESPONSES` multiply, and the unrest
    (0 to 1) that makes shocks larger.
    """
    excess = levels - records
    setback = np.minimum(excess, SETBACK)
    unusual_progress = records[1] - records[0] + TYPICAL_DECLINE * step
    unrest = np.minimum(excess[1].mean(axis=(0, 1)) / UNSETTLED, 1)
    return np.stack([unusual_progress, -excess[1], setback[1] - setback[0]]), unrest


def to_contrasts(by_sex: FloatArray, axis: int) -> FloatArray:
    """Female and male as their mean and half their difference, whose shocks are unrelated."""
    female, male = np.moveaxis(by_sex, axis, 0)
    return np.stack([(male + female) / 2, (male - female) / 2], axis=axis)


def band_pairs(bands: int) -> list[tuple[int, int]]:
    """Each band with each younger band."""
    return [(old, young) for old in range(bands) for young in range(old)]


@dataclass(frozen=True, eq=False)
class Changes:
    """The observed changes of the indices, as the likelihood takes them."""

    step: float
    coords: dict[str, Sequence[str]]
    change: FloatArray  # By contrast, band, period and unit.
    predictors: FloatArray  # The same, after an axis for the `RESPONSES`.
    unrest: FloatArray  # By period and unit.
    seen: FloatArray  # By contrast, one band, period and unit: 1 or 0.
    member: FloatArray  # By unit and region: 1 or 0.

    @property
    def counts(self) -> FloatArray:
        """The values seen, by occasion (a contrast, band and period) and region."""
        seen = np.broadcast_to(self.seen, self.change.shape)
        return seen.reshape(-1, len(self.member)) @ self.member

    def without(self, unit: int) -> "Changes":
        kept = np.arange(len(self.member)) != unit
        codes = [code for i, code in enumerate(self.coords["country"]) if i != unit]
        arrays = {
            name: np.compress(kept, getattr(self, name), axis=dims.index("country"))
            for name, dims in _DIMS.items()
        }
        return Changes(self.step, {**self.coords, "country": codes}, **arrays)

    def to_dataset(self) -> xr.Dataset:
        variables = {name: (dims, getattr(self, name)) for name, dims in _DIMS.items()}
        coords = {name: np.array(labels, object) for name, labels in self.coords.items()}
        return xr.Dataset(variables, coords, {"step": self.step})

    @classmethod
    def from_dataset(cls, data: xr.Dataset) -> "Changes":
        coords = {str(name): [str(label) for label in data[name].values] for name in data.coords}
        arrays = {name: np.array(data[name].to_numpy()) for name in _DIMS}
        return cls(float(data.attrs["step"]), {**coords}, **arrays)


_DIMS = {
    "change": ("contrast", "band", "period", "country"),
    "predictors": ("response", "contrast", "band", "period", "country"),
    "unrest": ("period", "country"),
    "seen": ("contrast", "any_band", "period", "country"),
    "member": ("country", "region"),
}


def changes_of(history: History) -> Changes:
    usable = history.usable_steps
    periods, units = np.flatnonzero(usable.any(axis=1)), usable.any(axis=0)
    levels, names = history.levels[..., units], history.band_names
    change = np.stack([levels[t] - levels[t - 1] for t in periods], axis=-2)
    records = np.fmin.accumulate(levels, axis=0)
    behind = [predictors(levels[t - 2 : t], records[t - 2 : t], history.step) for t in periods]
    past = np.nan_to_num(np.stack([responses for responses, _ in behind], axis=-2))
    seen = usable[periods][:, units]
    region, regions = pd.factorize(np.array(history.regions)[units])
    return Changes(
        step=history.step,
        coords={
            "band": names,
            "contrast": CONTRASTS,
            "band_pair": [f"{names[a]} on {names[b]}" for a, b in band_pairs(len(names))],
            "period": [f"{year:.0f}" for year in history.periods[periods]],
            "country": [code for code, kept in zip(history.codes, units, strict=True) if kept],
        },
        change=np.ascontiguousarray(to_contrasts(np.nan_to_num(change), 0)),
        predictors=np.ascontiguousarray(to_contrasts(past, 1)),
        unrest=np.nan_to_num([unrest for _, unrest in behind]),
        seen=np.stack([seen, seen & history.has_both_sexes[units]])[:, None].astype(
            float, order="C"
        ),
        member=np.eye(len(regions))[region],
    )


def build_model(data: Changes, priors: Mapping[str, Prior]) -> pm.Model:
    bands = len(data.coords["band"])
    with pm.Model(coords=data.coords) as model:
        p = {parameter.name: parameter.add_to_model(priors) for parameter in PARAMETERS}
        volatility = 0.0
        if len(data.member) > 1:
            volatility = pm.ZeroSumNormal("volatility", p["volatility_spread"], dims="country")

        mean = data.step * pt.stack([-p["decline"], p["male_lag"]])[:, :, None, None]
        for name, predictor in zip(RESPONSES, data.predictors, strict=True):
            mean += p[name][:, None, None] * predictor
        surprise = data.change - mean
        own = [surprise[:, band] for band in range(bands)]
        for i, (old, young) in enumerate(band_pairs(bands)):
            own[old] -= p["spillover"][:, i, None, None] * surprise[:, young]
        size = pt.exp(volatility) * (1 + p["turbulence"] * data.unrest) * np.sqrt(data.step)
        scale = p["shock"][:, :, None, None] * size

        # Johnson's SU: a shock is its scale times sinh(tail * normal) / tail.
        tail = p["tail"][:, None, None, None]
        stretched = data.seen * tail * pt.stack(own, axis=1) / scale
        normal = pt.arcsinh(stretched) / tail
        jacobian = -(pt.log1p(stretched**2) / 2 + data.seen * pt.log(scale)).sum()
        totals = normal.reshape((-1, len(data.member))) @ data.member
        density = _nested_normal(
            (normal**2).sum(), totals, data.counts, p["shared"], p["worldwide"]
        )
        pm.Potential("likelihood", density + jacobian)
    return model


def _nested_normal(squares: Any, totals: Any, counts: Any, shared: Any, worldwide: Any) -> Any:
    """The log density of standard normals that share a regional and a global part.

    `totals` and `counts` (occasion, region) are the sums and numbers of the values in a region,
    and `squares` the sum of all their squares. Each level is a rank-one update of the last.
    """
    local, regional, world = 1 - shared, shared * (1 - worldwide), shared * worldwide
    of_region = local + counts * regional
    of_world = 1 + world * (counts / of_region).sum(axis=1)
    quadratic = (squares - (regional * totals**2 / of_region).sum()) / local
    quadratic -= (world * (totals / of_region).sum(axis=1) ** 2 / of_world).sum()
    log_determinant = counts.sum() * pt.log(2 * np.pi * local) + pt.log(of_region / local).sum()
    return -(quadratic + log_determinant + pt.log(of_world).sum()) / 2
