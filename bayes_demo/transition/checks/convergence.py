"""Which series converged: all of a series' saved parameters must, its sources' among them."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from bayes_demo.transition.inputs.series import SeriesSet
from bayes_demo.transition.sampler.kernel.mixing import r_hat_and_ess

BY_SERIES = ("chain", "draw", "country", "rate")


def diagnose(posterior: xr.Dataset, series: SeriesSet) -> xr.Dataset:
    """By country and rate: the worse of the two dates' R-hat and ESS, and the worst of all."""
    shape = (len(series.codes), len(series.rates))
    r_hat, ess = {}, {}
    for name, variable in posterior.variables.items():
        if variable.dims == BY_SERIES:
            found = r_hat_and_ess(variable.to_numpy().reshape(*variable.shape[:2], -1))
            r_hat[name], ess[name] = (each.reshape(shape) for each in found)
        elif variable.dims == ("chain", "draw", "offset"):
            draws = posterior[name].sel(offset=series.offset_labels).to_numpy()
            highest, lowest = np.zeros(len(series)), np.full(len(series), np.inf)
            found = r_hat_and_ess(draws)
            with np.errstate(invalid="ignore"):
                np.maximum.at(highest, series.offset_owner, found[0])
                np.minimum.at(lowest, series.offset_owner, found[1])
            r_hat[name], ess[name] = series.grid(highest), series.grid(lowest)
    dates = ["start", "end"] if "start" in r_hat else ["level"]
    # A threshold that no draw reaches is one year throughout, and has nothing to converge to.
    others = [name for name in r_hat if name not in dates]
    worst = {
        "r_hat": np.max([r_hat[name] for name in dates], axis=0),
        "ess": np.min([ess[name] for name in dates], axis=0),
    }
    worst["worst_r_hat"] = np.maximum(worst["r_hat"], np.fmax.reduce([r_hat[n] for n in others]))
    worst["worst_ess"] = np.minimum(worst["ess"], np.fmin.reduce([ess[n] for n in others]))
    coords = {name: posterior[name] for name in ("country", "rate")}
    return xr.Dataset({name: (("country", "rate"), grid) for name, grid in worst.items()}, coords)


def worst_of(posterior: xr.Dataset, names: Iterable[str]) -> tuple[float, float]:
    """The highest R-hat and the lowest ESS of these variables."""
    draws = [posterior[name].to_numpy() for name in names]
    side_by_side = np.concatenate([each.reshape(*each.shape[:2], -1) for each in draws], axis=-1)
    r_hat, ess = r_hat_and_ess(side_by_side)
    return float(np.nanmax(r_hat)), float(np.nanmin(ess))
