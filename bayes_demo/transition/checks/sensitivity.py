"""How far the priors decide each date, by power-scaling (Kallioinen and others, 2024)."""

from functools import partial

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
from bayes_demo.transition.result.estimates import thinned

JUDGED_DATES = ("start", "end", "onset", "peak_onset")  # Each has a status.

_SCALED = ("start", "length", "pre", "post")
_POWERS = (0.99, 1.01)
_SCORED_DRAWS = 1000  # ArviZ's score sorts them, which is slow.


class LogPriors:
    """The priors on dates and levels, from the graph of a model that has no transforms.

    A model of one country serves for any number.
    """

    def __init__(self, model: pm.Model) -> None:
        self._countries, rates = len(model.coords["country"]), model.coords["rate"]
        with COMPILING:
            terms = model.logp([model[f"{n}_{rate}"] for n in _SCALED for rate in rates], sum=False)
            inputs = {
                v: pt.tensor(shape=(None, *v.type.shape)) for v in explicit_graph_inputs(terms)
            }
            stacked = pt.stack(vectorize_graph(terms, inputs), axis=-1)
            self._names = [variable.name for variable in inputs]
            self._function = pytensor.function(list(inputs.values()), stacked, **UNCOMPILED)

    def __call__(self, posterior: xr.Dataset, at_most: int | None = None) -> dict[str, FloatArray]:
        """Each parameter's log prior density, by draw, country and rate."""
        values = []
        for draws in (saved_draws(posterior, name) for name in self._names):
            shape = (self._countries,) if "country" in draws.dims else draws.shape[2:]
            values.append(thinned(draws.to_numpy(), at_most).reshape(-1, *shape))
        with COMPILING, np.errstate(all="ignore"):  # A function has one set of working arrays.
            found = self._function(*values)
        found = found.reshape(-1, posterior.sizes["country"], len(_SCALED), posterior.sizes["rate"])
        return {name: found[:, :, i] for i, name in enumerate(_SCALED)}


def prior_sensitivity(log_priors: LogPriors, posterior: xr.Dataset) -> xr.Dataset:
    """Each date's response to scaling its own series' priors on dates and levels.

    `_prior_shift` is in years, and `_sensitivity` is ArviZ's score, which has no units. In the
    pooled model the priors are the distributions that the world's parameters give.
    """
    log_prior = np.sum(list(log_priors(posterior).values()), axis=0)
    stride = max(1, len(log_prior) // _SCORED_DRAWS)
    scored = log_prior[::stride].transpose(1, 2, 0)[..., None, :]
    weights = [softmax((power - 1) * scored, axis=-1) for power in _POWERS]
    dims = ("country", "rate")
    result = xr.Dataset(coords={name: posterior[name] for name in dims})
    for date in JUDGED_DATES:
        draws = thinned(posterior[date].to_numpy(), None)
        with np.errstate(invalid="ignore", divide="ignore"):
            if date in ("start", "end"):
                some = draws[::stride].transpose(1, 2, 0)[..., None, :]
                score = array_stats.power_scale_sense(some, *weights, *_POWERS)
                result[f"{date}_sensitivity"] = dims, score
            result[f"{date}_prior_shift"] = dims, shift_in_years(draws, log_prior)
    return result


def shift_in_years(dates: FloatArray, log_prior: FloatArray) -> FloatArray:
    """How far an end of the 90% interval would move if the priors counted twice.

    Weighing each draw by its prior density counts that prior a second time.
    """
    weights = np.exp(np.nan_to_num(log_prior - log_prior.max(axis=0)))
    ends = partial(np.quantile, dates, [0.05, 0.95], axis=0, method="inverted_cdf")
    return np.abs(ends(weights=weights) - ends()).max(axis=0)
