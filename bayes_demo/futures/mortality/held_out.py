"""Whole countries held out of the mortality projection, for `compare`.

A country's score is the density of each change in its mortality, given its own earlier periods
and the other countries' shocks in the same period. Its volatility is integrated out, since
nothing else knows it. `backtest.py` is another check: a forecast from a cut-off year.
"""

from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import log_softmax, logsumexp

from bayes_demo.arrays import FloatArray
from bayes_demo.errors import InputError
from bayes_demo.futures.mortality.changes import RESPONSES, Changes, band_pairs
from bayes_demo.futures.mortality.model import DIMS
from bayes_demo.futures.sampling import Drawn, Fit, sample
from bayes_demo.inference.bridge import thinned
from bayes_demo.inference.diagnostics import parameter_table
from bayes_demo.inference.held_out import HeldOut, Refit
from bayes_demo.inference.priors import Prior
from bayes_demo.inference.sampling import Sampling

_FEWEST_UNITS = 3  # A refit needs two, to learn how much volatilities differ.
_DRAWS_SCORED = 2000
_GRID = np.linspace(-6, 6, 61)  # Of a volatility, in standard deviations of its prior.


def held_out_countries(
    data: Changes, posterior: xr.Dataset, priors: Mapping[str, Prior]
) -> HeldOut:
    codes = list(data.coords["country"])
    if len(codes) < _FEWEST_UNITS:
        raise InputError(
            f"Projections are compared on whole countries held out, which takes {_FEWEST_UNITS}; "
            f"the data have {len(codes)}. Add life tables, or read the table `coverage`."
        )
    changes = data.to_dataset()
    seen = changes["seen"].isel(any_band=0) > 0
    order = ["country", "period", "band", "contrast"]
    values = changes["change"].where(seen).transpose(*order).to_series().dropna()
    labels = [f"{c} {sex} at {band}, change to {year}" for c, year, band, sex in values.index]
    units = values.index.get_level_values("country")
    observations = pd.DataFrame({"unit": units, "label": labels, "value": values.to_numpy()})
    fitted = cache(lambda: Predictor(data, posterior))

    def refit(units: Sequence[str], sampling: Sampling) -> list[Refit]:
        places = [codes.index(unit) for unit in units]
        rest = [Fit.of_projection(data.without(unit), priors, 4, unit) for unit in places]
        fits = sample(rest, sampling, f"Refitting without {len(units)} countries")
        return [_scored(data, unit, drawn) for unit, drawn in zip(places, fits, strict=True)]

    return HeldOut(
        "whole countries' changes in mortality, one period ahead,",
        observations,
        lambda unit: fitted().log_likelihood(codes.index(unit)),
        refit,
    )


def _scored(data: Changes, unit: int, drawn: Drawn) -> Refit:
    posterior, statistics = drawn
    settled = parameter_table(posterior, [*DIMS, "volatility"], 0.9)["converged"].all()
    # The unit's own volatility is integrated out, so any value can stand in for it.
    everyone = posterior.reindex(country=list(data.coords["country"]), fill_value=0.0)
    scores = Predictor(data, everyone).log_likelihood(unit)
    return Refit(scores, bool(settled and not statistics["diverging"].any()))


class Predictor:
    """The model's density, unit by unit. Arrays run by draw, contrast, band and period."""

    def __init__(self, data: Changes, posterior: xr.Dataset) -> None:
        posterior = thinned(posterior, -(-_DRAWS_SCORED // posterior.sizes["chain"]))
        self.data, self.shape = data, (posterior.sizes["chain"], posterior.sizes["draw"])
        self.p = {
            name: posterior[name].to_numpy().reshape(-1, *posterior[name].shape[2:])
            for name in (*DIMS, "volatility")
        }
        self.tail = self.p["tail"][:, :, None, None]
        self.region = data.member.argmax(axis=1)
        self.counts = data.seen @ data.member
        self.totals = np.zeros((len(self.tail), *data.change.shape[:3], data.member.shape[1]))
        for unit, region in enumerate(self.region):
            self.totals[..., region] += self._normal(unit)

    def log_likelihood(self, unit: int) -> FloatArray:
        """(chain, draw): log p(the unit's changes | the other units', parameters)."""
        volatility, seen = self.p["volatility"], self.data.seen[..., unit]
        others = volatility.shape[1] - 1
        # Volatilities sum to 0. Measured from the others' mean, one is independent of theirs.
        centre = (volatility.sum(axis=1) - volatility[:, unit]) / others
        spread = self.p["volatility_spread"] * np.sqrt(1 + 1 / others)
        mean, variance = self._given_others(unit)
        shocks, scale = self._shocks(unit)
        constant = (seen * np.log(scale * np.sqrt(2 * np.pi * variance))).sum(axis=(1, 2, 3))
        count = seen.sum() * shocks.shape[2]
        scores = []
        for step in _GRID:
            own = centre + step * spread
            stretched = self.tail * shocks * np.exp(-own)[:, None, None, None]
            surprise = np.arcsinh(stretched) / self.tail - mean
            terms = seen * (surprise**2 / variance + np.log1p(stretched**2))
            scores.append(-terms.sum(axis=(1, 2, 3)) / 2 - count * own)
        weighted = np.transpose(scores) + log_softmax(-(_GRID**2) / 2)
        return (logsumexp(weighted, axis=1) - constant).reshape(self.shape)

    def _shocks(self, unit: int) -> tuple[FloatArray, FloatArray]:
        """Each band's own shock over its scale, and that scale, at a volatility of 0."""
        data, p = self.data, self.p
        mean = data.step * np.stack([-p["decline"], p["male_lag"]], axis=1)[..., None]
        for name, predictor in zip(RESPONSES, data.predictors[..., unit], strict=True):
            mean = mean + p[name][:, None, :, None] * predictor
        surprise = data.change[..., unit] - mean
        own = surprise.copy()
        for i, (old, young) in enumerate(band_pairs(own.shape[2])):
            own[:, :, old] -= p["spillover"][:, :, i, None] * surprise[:, :, young]
        size = (1 + p["turbulence"][:, None] * data.unrest[:, unit]) * np.sqrt(data.step)
        scale = p["shock"][..., None] * size[:, None, None]
        return data.seen[..., unit] * own / scale, scale

    def _normal(self, unit: int) -> FloatArray:
        shrink = np.exp(-self.p["volatility"][:, unit, None, None, None])
        return np.arcsinh(self.tail * self._shocks(unit)[0] * shrink) / self.tail

    def _given_others(self, unit: int) -> tuple[FloatArray, FloatArray]:
        """The mean and variance of the unit's standard normals, given everyone else's."""
        shared, worldwide = (self.p[n][:, None, None, None, None] for n in ("shared", "worldwide"))
        local, regional, world = 1 - shared, shared * (1 - worldwide), shared * worldwide
        region, totals, counts = self.region[unit], self.totals.copy(), self.counts.copy()
        totals[..., region] -= self._normal(unit)
        counts[..., region] -= self.data.seen[..., unit]
        of_region = local + counts * regional
        world_variance = world / (1 + world * (counts / of_region).sum(axis=-1, keepdims=True))
        world_mean = world_variance * (totals / of_region).sum(axis=-1, keepdims=True)
        unexplained = local / of_region[..., [region]]
        mean = unexplained * (world_mean + regional * totals[..., [region]] / local)
        variance = local + unexplained * regional + unexplained**2 * world_variance
        return mean[..., 0], variance[..., 0]
