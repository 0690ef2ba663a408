"""A solver's outputs as labelled arrays, and their bands as tables."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_demo.arrays import IntArray
from bayes_demo.errors import InputError
from bayes_demo.inference.options import interval_quantiles
from bayes_demo.structural.calibration.description import (
    Solver,
    StructuralModel,
    Values,
    output_dims,
)
from bayes_demo.structural.calibration.sampler.density import attempt

type Outputs = Mapping[str, Any] | None

BOUNDS = ("low", "median", "high")


def spaced(draws: int, count: int) -> IntArray:
    return np.unique(np.linspace(0, draws - 1, max(count, 2)).round().astype(np.int64))


def solve_each(solve: Solver, draws: Sequence[Values]) -> list[Outputs]:
    """Copies, since a solver may write each answer into the same array."""
    results: list[Outputs] = []
    for values in draws:
        with np.errstate(all="ignore"):
            outputs = attempt(solve, values)
        if not (outputs is None or isinstance(outputs, Mapping)):
            raise InputError(
                f"The solver returned a {type(outputs).__name__}. Return a dictionary of outputs "
                "by name, or None where there is no equilibrium."
            )
        results.append(outputs and {k: np.array(v, dtype=float) for k, v in outputs.items()})
    return results


def labelled(model: StructuralModel, outputs: Mapping[str, Any]) -> xr.Dataset:
    variables = {name: (output_dims(model, name, v), v) for name, v in outputs.items()}
    used = {dim for dims, _ in variables.values() for dim in dims}
    return xr.Dataset(variables, {d: np.asarray(v) for d, v in model.coords.items() if d in used})


def draws_dataset(
    model: StructuralModel, results: Sequence[Sequence[Outputs]], draws: IntArray
) -> xr.Dataset:
    """Results by chain and draw. Where there was no equilibrium every output is NaN."""
    found = next((result for chain in results for result in chain if result), {})
    template = labelled(model, found)
    dataset = xr.Dataset(
        coords={"chain": np.arange(len(results)), "draw": draws, **template.coords}
    )
    for name in found:
        blank = np.full(template[name].shape, np.nan)
        stacked = [[result[name] if result else blank for result in chain] for chain in results]
        dataset[name] = (("chain", "draw", *template[name].dims), np.array(stacked))
    return dataset


def bands(draws: xr.DataArray, interval: float) -> xr.DataArray:
    """`low`, `median` and `high` along `bound`, over the draws in which the output exists."""
    draws = draws.transpose("chain", "draw", ...)
    values = draws.to_numpy()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # An output that no draw has stays NaN.
        quantile = np.nanquantile if np.isnan(values).any() else np.quantile
        bounds = quantile(values, interval_quantiles(interval), axis=(0, 1))
    coords = {"bound": list(BOUNDS)} | {dim: draws[dim].values for dim in draws.dims[2:]}
    return xr.DataArray(bounds, coords, name=draws.name)


def band_table(draws: xr.Dataset, interval: float) -> pd.DataFrame:
    """`output`, a column per coordinate, then `median`, `low` and `high`."""
    tables = []
    for name, variable in draws.data_vars.items():
        band = bands(variable, interval).to_dataset("bound").expand_dims(output=[name])
        tables.append(band.to_dataframe().reset_index())
    columns = ["output", *(str(d) for d in draws.dims if d not in ("chain", "draw"))]
    columns += ["median", "low", "high"]
    if not tables:
        return pd.DataFrame(columns=columns)
    return pd.concat(tables, ignore_index=True).reindex(columns=columns)


def contrast_table(changed: xr.Dataset, baseline: xr.Dataset, interval: float) -> pd.DataFrame:
    """`band_table`, with the baseline's median and the band of the draw-by-draw difference."""
    table = band_table(changed, interval)
    shared = [n for n in changed.data_vars if n in baseline and changed[n].dims == baseline[n].dims]
    if not shared:
        return table
    before = band_table(baseline[shared], interval).drop(columns=["low", "high"])
    names = {"median": "change", "low": "change_low", "high": "change_high"}
    change = band_table(changed[shared] - baseline[shared], interval).rename(columns=names)
    keys = list(before.columns[:-1])
    table = table.merge(before.rename(columns={"median": "baseline"}), how="left", on=keys)
    return table.merge(change, how="left", on=keys)


def in_words(draws: Any, interval: float, style: str) -> str:
    """The median and band of one number, as "0.5 (0.2 to 0.9)" for the format `style` ".1f"."""
    low, median, high = np.nanquantile(draws, interval_quantiles(interval))
    return f"{median:{style}} ({low:{style}} to {high:{style}})"
