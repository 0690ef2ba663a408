"""What the report's page needs to draw any place's fans and pyramids."""

from typing import Any

import numpy as np
import xarray as xr

from bayes_demo.arrays import FloatArray
from bayes_demo.population import tables
from bayes_demo.population.plots import UN_LABEL, un_indicators
from bayes_demo.report.formatting import percent

TEMPLATE = "projection.html"


def content(tree: xr.DataTree, interval: float) -> dict[str, Any]:
    """Arrays run by place. A band is its low, median and high, each by time."""
    everything = tree["predictions"].to_dataset()
    found: dict[str, Any] = {
        "places": [
            {"key": code, "name": name}
            for code, name in zip(
                everything["place"].values, everything["name"].values, strict=True
            )
        ],
        "interval": percent(interval),
        "years": everything["year"].values.tolist(),
        "ages": everything["age"].values.tolist(),
        "indicators": {
            name: {"label": label, "times": tables.times_of(everything, name).tolist()}
            for name, (label, _) in tables.INDICATORS.items()
        },
        "scenarios": [
            _scenario(everything.sel(scenario=name), interval)
            for name in everything["scenario"].values
        ],
    }
    if "united_nations" in tree:
        people = tree["united_nations"].to_dataset()["people"].sel(year=slice(found["years"][-1]))
        found["un"] = {
            "label": UN_LABEL,
            "years": people["year"].values.tolist(),
            "series": {n: _rounded(x, 4) for n, x in un_indicators(people.to_numpy()).items()},
            "ages": _rounded(people.sel(year=found["years"]).to_numpy(), 3),
        }
    return found


def _scenario(paths: xr.Dataset, interval: float) -> dict[str, Any]:
    bands = {name: tables.band(paths, name, interval).swapaxes(0, 1) for name in tables.INDICATORS}
    return {
        "name": str(paths["scenario"].item()),
        "bands": {name: _rounded(values, 4) for name, values in bands.items()},
        "inner": _rounded(tables.band(paths, "population", 0.5).swapaxes(0, 1), 4),
        "ages": _rounded(tables.age_bounds(paths, interval).swapaxes(0, 1), 3),
    }


def _rounded(values: FloatArray, digits: int) -> list[Any]:
    """To some significant digits, and at most three decimals, which keeps the page small."""
    unit = 10 ** (np.floor(np.log10(np.maximum(np.abs(values), 1.0), dtype=float)) + 1 - digits)
    rounded: list[Any] = (np.round(values / unit) * unit).round(3).tolist()
    return rounded
