"""How far the priors decide each date, by power-scaling (Kallioinen and others, 2024)."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from arviz_stats.base import array_stats
from pytensor.graph import vectorize_graph
from pytensor.graph.traversal import explicit_graph_inputs
from scipy.special import softmax

from bayes_demo.arrays import FloatArray
from bayes_demo.inference.sampling import UNCOMPILED
from bayes_demo.transition.model import saved_draws

SENSITIVE = 0.05  # ArviZ's threshold.
# The score ignores scale. A date whose 90% interval is narrower than this is not the prior's doing.
NARROW_YEARS = 20.0

_SCALED = ("start", "length", "pre", "post")
_POWERS = (0.99, 1.01)
_DRAWS = 1000


def prior_sensitivity(model: pm.Model, posterior: xr.Dataset) -> xr.Dataset:
    """Each date's response to scaling its own series' priors on dates and levels.

    `model` has no transforms. In the pooled model the priors are the distributions that the
    world's parameters give.
    """
    stride = max(1, posterior.sizes["chain"] * posterior.sizes["draw"] // _DRAWS)
    thinned = posterior.isel(draw=slice(None, None, stride))
    log_prior = log_priors(model, thinned).transpose(1, 2, 0)[..., None, :]
    weights = [softmax((power - 1) * log_prior, axis=-1) for power in _POWERS]
    result = xr.Dataset(coords={name: posterior[name] for name in ("country", "rate")})
    for date in ("start", "end"):
        draws = thinned[date].transpose("country", "rate", ...).to_numpy().reshape(log_prior.shape)
        with np.errstate(invalid="ignore", divide="ignore"):
            score = array_stats.power_scale_sense(draws.astype(float), *weights, *_POWERS)
        result[f"{date}_sensitivity"] = (("country", "rate"), score)
    return result


def log_priors(model: pm.Model, posterior: xr.Dataset) -> FloatArray:
    """By draw, country and rate, from the model's own graph evaluated on all draws at once."""
    rates = list(posterior["rate"].values)
    terms = [
        sum(model.logp([model[f"{name}_{rate}"] for name in _SCALED], sum=False)) for rate in rates
    ]
    values = {}
    for variable in explicit_graph_inputs(terms):
        draws = saved_draws(posterior, variable.name)
        values[variable] = draws.to_numpy().reshape(-1, *draws.shape[2:]).astype(float)
    batched = {v: pt.tensor(shape=(None, *v.type.shape)) for v in values}
    stacked = pt.stack(vectorize_graph(terms, batched), axis=-1)
    with np.errstate(all="ignore"):
        return stacked.eval({batched[v]: draws for v, draws in values.items()}, **UNCOMPILED)
