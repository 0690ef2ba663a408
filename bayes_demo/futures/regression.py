"""The pooled regression that fertility, migration and revisions share, as a PyMC model.

    outcome = predictors . effect + shock * exp(spreaders . spread) * sinh(tail * z) / tail

The last factor (Johnson's SU) has heavy tails. Its normal score z has a part that a country shares
with its subregion in that period, and a part shared with the world. All else is observed, so a
model has a few dozen parameters at most and no hidden states.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr

from bayes_demo.arrays import FloatArray, IntArray
from bayes_demo.inference.priors import Prior, create

type Terms = Mapping[str, FloatArray]  # By name. The arrays broadcast against one another.

# One shock in 16,000 lies beyond it. Unbounded, a few paths in a million would leave all reason.
_LARGEST_SCORE = 4.0


def regression_data(
    part: str,
    outcome: FloatArray,
    predictors: Sequence[Terms],
    spreaders: Sequence[Terms],
    *,
    periods: Sequence[str],
    subregions: IntArray,
    codes: Sequence[str],
) -> xr.Dataset:
    """From an outcome by period and country, NaN where unseen, and each period's terms."""
    cells, seen = ("period", "country"), np.isfinite(outcome)
    data = xr.Dataset(
        {
            "outcome": (cells, np.where(seen, outcome, 0)),
            "seen": (cells, seen.astype(float)),
            "subregion": ("country", subregions),
        },
        {"period": np.array(periods, object), "country": np.array(codes, object)},
        {"part": part},
    )
    for name, terms in (("predictor", predictors), ("spreader", spreaders)):
        if terms:
            values = np.stack([np.stack(np.broadcast_arrays(*t.values()), axis=-1) for t in terms])
            data.coords[f"{part}_{name}"] = np.array(list(terms[0]), object)
            data[f"{name}s"] = ((*cells, f"{part}_{name}"), values)
    return data


def build_model(data: xr.Dataset, priors: Mapping[str, Prior]) -> pm.Model:
    """The outcome is observed under the part's name, with one log density for each period."""
    part = data.attrs["part"]

    def parameter(name: str, **how: Any) -> Any:
        return create(f"{part}_{name}", priors[f"{part}_{name}"], **how)

    def given(name: str) -> Any:
        return pm.Data(name, np.ascontiguousarray(data[name]), dims=data[name].dims)

    with pm.Model(coords={name: labels.values for name, labels in data.coords.items()}) as model:
        outcome = given("outcome")
        mean = pt.zeros_like(outcome)
        if "predictors" in data:
            mean = given("predictors") @ parameter("effect", dims=f"{part}_predictor")
        spread = given("spreaders") @ parameter("spread", dims=f"{part}_spreader")
        member = np.eye(int(data["subregion"].max()) + 1)[data["subregion"].to_numpy()]
        pm.CustomDist(
            part,
            mean,
            parameter("shock", lower=0) * pt.exp(spread),
            parameter("tail", lower=0),
            parameter("shared", lower=0, upper=1),
            parameter("worldwide", lower=0, upper=1),
            given("seen"),
            pm.Data("member", member, dims=("country", "subregion")),
            logp=_log_density,
            random=_draw,
            signature="(p,u),(p,u),(),(),(),(p,u),(u,r)->(p,u)",
            observed=outcome,
            dims=("period", "country"),
        )
    return model


def _log_density(
    outcome: Any,
    mean: Any,
    size: Any,
    tail: Any,
    shared: Any,
    worldwide: Any,
    seen: Any,
    member: Any,
) -> Any:
    """The scores' covariance is diagonal but for a subregional and a global rank-one term."""
    stretched = seen * tail * (outcome - mean) / size
    score = pt.arcsinh(stretched) / tail
    jacobian = -(seen * (pt.log(size) + pt.log1p(stretched**2) / 2)).sum(axis=-1)

    local, regional, world = 1 - shared, shared * (1 - worldwide), shared * worldwide
    totals, counts = score @ member, seen @ member
    of_region = local + counts * regional
    of_world = 1 + world * (counts / of_region).sum(axis=-1)
    quadratic = ((score**2).sum(axis=-1) - regional * (totals**2 / of_region).sum(axis=-1)) / local
    quadratic -= world * (totals / of_region).sum(axis=-1) ** 2 / of_world
    log_determinant = pt.log(of_region / local).sum(axis=-1) + pt.log(of_world)
    log_determinant += counts.sum(axis=-1) * pt.log(2 * np.pi * local)
    return jacobian - (quadratic + log_determinant) / 2


def _draw(
    mean: FloatArray,
    scale: FloatArray,
    tail: FloatArray,
    shared: FloatArray,
    worldwide: FloatArray,
    seen: FloatArray,
    member: FloatArray,
    rng: np.random.Generator,
    size: Any = None,
) -> FloatArray:
    scores = _scores(rng, member.argmax(axis=1), len(mean), shared, worldwide).T
    return seen * (mean + scale * np.sinh(tail * scores) / tail)


def _scores(
    rng: np.random.Generator,
    subregions: IntArray,
    count: int,
    shared: FloatArray,
    worldwide: FloatArray,
) -> FloatArray:
    """`count` standard normals for each unit, correlated within subregions and over the world."""
    common = np.sqrt(1 - worldwide) * rng.standard_normal((subregions.max() + 1, count))
    common += np.sqrt(worldwide) * rng.standard_normal(count)
    own = rng.standard_normal((len(subregions), count))
    return np.sqrt(1 - shared) * own + np.sqrt(shared) * common[subregions]


@dataclass(frozen=True, eq=False)
class Fitted:
    """One part's parameters, with a draw for each `path`. Its terms run by unit and path."""

    part: str
    draws: xr.Dataset

    def effect(self, term: str) -> FloatArray:
        return self._of("effect").sel({f"{self.part}_predictor": term}).to_numpy()

    def mean(self, predictors: Terms) -> FloatArray:
        return np.asarray(sum(self.effect(name) * values for name, values in predictors.items()))

    def size(self, spreaders: Terms) -> FloatArray:
        spread = self._of("spread").sel({f"{self.part}_spreader": list(spreaders)})
        terms = zip(spread.transpose(..., "path").to_numpy(), spreaders.values(), strict=True)
        return self._of("shock").to_numpy() * np.exp(sum(slope * x for slope, x in terms))

    def shocks(self, rng: np.random.Generator, subregions: IntArray) -> FloatArray:
        """One period's, before they are multiplied by their `size`."""
        tail, shared, worldwide = (self._of(n).to_numpy() for n in ("tail", "shared", "worldwide"))
        scores = _scores(rng, subregions, len(tail), shared, worldwide)
        return np.sinh(tail * scores.clip(-_LARGEST_SCORE, _LARGEST_SCORE)) / tail

    def _of(self, name: str) -> xr.DataArray:
        return self.draws[f"{self.part}_{name}"]
