"""How far the priors decide each date, by power-scaling (Kallioinen and others, 2024)."""

from itertools import batched

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import xarray as xr
from arviz_stats.base import array_stats
from pytensor.graph import vectorize_graph
from pytensor.graph.traversal import explicit_graph_inputs
from scipy.special import softmax

from bayes_demo.arrays import FloatArray
from bayes_demo.inference.sampling import COMPILING, UNCOMPILED
from bayes_demo.transition.model.density import saved_draws

SENSITIVE = 0.05  # ArviZ's threshold.
# The score ignores scale. A date whose 90% interval is narrower than this is not the prior's doing.
NARROW_YEARS = 20.0

_SCALED = ("start", "length", "pre", "post")
_POWERS = (0.99, 1.01)
_DRAWS = 1000


class LogPriors:
    """The priors on dates and levels, from the graph of a model that has no transforms.

    A model of one country serves for any number.
    """

    def __init__(self, model: pm.Model) -> None:
        self._countries, rates = len(model.coords["country"]), model.coords["rate"]
        with COMPILING:
            each = model.logp([model[f"{n}_{rate}"] for rate in rates for n in _SCALED], sum=False)
            terms = [sum(own) for own in batched(each, len(_SCALED))]
            inputs = {
                v: pt.tensor(shape=(None, *v.type.shape)) for v in explicit_graph_inputs(terms)
            }
            stacked = pt.stack(vectorize_graph(terms, inputs), axis=-1)
            self._names = [variable.name for variable in inputs]
            self._function = pytensor.function(list(inputs.values()), stacked, **UNCOMPILED)

    def __call__(self, posterior: xr.Dataset) -> FloatArray:
        """By draw, country and rate."""
        values = []
        for draws in (saved_draws(posterior, name) for name in self._names):
            shape = (self._countries,) if "country" in draws.dims else draws.shape[2:]
            values.append(draws.to_numpy().reshape(-1, *shape).astype(float))
        with COMPILING, np.errstate(all="ignore"):  # A function has one set of working arrays.
            found = self._function(*values)
        return found.reshape(-1, posterior.sizes["country"], posterior.sizes["rate"])


def prior_sensitivity(log_priors: LogPriors, posterior: xr.Dataset) -> xr.Dataset:
    """Each date's response to scaling its own series' priors on dates and levels.

    In the pooled model the priors are the distributions that the world's parameters give.
    """
    stride = max(1, posterior.sizes["chain"] * posterior.sizes["draw"] // _DRAWS)
    thinned = posterior.isel(draw=slice(None, None, stride))
    log_prior = log_priors(thinned).transpose(1, 2, 0)[..., None, :]
    weights = [softmax((power - 1) * log_prior, axis=-1) for power in _POWERS]
    result = xr.Dataset(coords={name: posterior[name] for name in ("country", "rate")})
    for date in ("start", "end"):
        draws = thinned[date].transpose("country", "rate", ...).to_numpy().reshape(log_prior.shape)
        with np.errstate(invalid="ignore", divide="ignore"):
            score = array_stats.power_scale_sense(draws.astype(float), *weights, *_POWERS)
        result[f"{date}_sensitivity"] = (("country", "rate"), score)
    return result
