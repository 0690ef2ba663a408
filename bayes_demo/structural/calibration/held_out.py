"""Predicting stretches of a calibration's targets from the rest, for `compare`.

An observation is left out by giving it an enormous known error, which the filter then ignores.
A stretch's log likelihood given the rest is that of all observations less that of the rest.

Only data are scored, and each observation once: not assumed values, nor the targets of a stage that
fits another stage's data again as its rival.
"""

import json
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_demo.arrays import FloatArray
from bayes_demo.errors import InputError
from bayes_demo.inference.diagnostics import converged, convergence
from bayes_demo.inference.held_out import HeldOut, Refit
from bayes_demo.inference.priors import Prior
from bayes_demo.inference.sampling import Sampling
from bayes_demo.inference.storage import stored_table
from bayes_demo.structural.calibration.description import DISCREPANCY_PARTS, StructuralModel, Target
from bayes_demo.structural.calibration.discrepancy import run_filter
from bayes_demo.structural.calibration.inputs import IGNORED
from bayes_demo.structural.calibration.sampler.carrying import Carried
from bayes_demo.structural.calibration.sampler.density import Density
from bayes_demo.structural.calibration.sampler.runs import sample
from bayes_demo.structural.calibration.stages import configure

_STRETCHES = 20  # At most, per series.


class Stretches:
    def __init__(
        self,
        tree: xr.DataTree,
        specification: Mapping[str, Any],
        rebuild: Callable[[str], StructuralModel],
        targets: pd.DataFrame,
        rivals: Collection[str] = (),
    ) -> None:
        self.tree, self.specification, self.rebuild = tree, specification, rebuild
        rows = targets[~targets["assumed"] & ~targets["stage"].isin(rivals)]
        series = rows.groupby(["target", "series"], sort=False)
        stretch = series.cumcount() * _STRETCHES // series["observed"].transform("size")
        name = (rows["target"] + " " + rows["series"]).str.strip()
        when = rows["time"].map(" {:.10g}".format).replace(" nan", "")
        first, last = (when.groupby([name, stretch]).transform(end) for end in ("first", "last"))
        span = first.where(first == last, first + " to" + last)
        self.rows = targets.assign(name=name + when, unit=name + span, cluster=name)  # Or NaN.

    def held_out(self, *, refit: bool) -> HeldOut:
        """Stretches of one series form a cluster, since their scores are not independent."""
        table = self.rows[["unit", "name", "observed", "cluster"]]
        table = table.rename(columns={"name": "label", "observed": "value"})
        if (table := table.dropna(subset="unit").reset_index(drop=True)).empty:
            raise InputError("Every target of this fit is assumed, so there are no data to score.")
        refits = self.refit if refit else None
        return HeldOut("stretches of the targets", table, self.log_likelihood, refits)

    def log_likelihood(self, unit: str) -> FloatArray:
        rows = self._target_of(unit)
        name, posterior = rows["target"].iloc[0], self.tree["posterior"]
        scale = np.log if rows["log"].iloc[0] else np.array
        gaps = scale(rows["observed"].to_numpy()) - scale(self.tree["fitted"].dataset[name].values)
        sizes = np.empty((*gaps.shape[:2], 3))
        for i, part in enumerate(DISCREPANCY_PARTS):
            known = rows[part].iloc[0]
            sizes[..., i] = posterior[f"{name}_{part}"].values if np.isnan(known) else known
        return _conditional(rows, unit, gaps, sizes)

    def refit(self, units: Sequence[str], sampling: Sampling) -> list[Refit]:
        return [self._refit(unit, sampling) for unit in units]

    def _target_of(self, unit: str) -> pd.DataFrame:
        name = self.rows.loc[self.rows["unit"] == unit, "target"].iloc[0]
        return self.rows[self.rows["target"] == name]

    def model(self, stage: str, without: str = "") -> StructuralModel:
        """A stage as it was fitted, or without one unit."""
        priors = self.specification["priors"]
        own = self.rows[self.rows["stage"] == stage].groupby("target", sort=False)
        targets = {str(name): _target(part, without, priors) for name, part in own}
        model = replace(self.rebuild(stage), targets=targets)
        fixed = self.specification.get("fixed") or {}
        [model] = configure(
            [model],
            {name: priors[name] for name in model.parameters if name in priors},
            {name: fixed[name] for name in fixed if name in (*model.parameters, *model.fixed)},
        )
        return model

    def _refit(self, unit: str, sampling: Sampling) -> Refit:
        rows = self._target_of(unit)
        model = self.model(stage := rows["stage"].iloc[0], unit)
        runs = sample(model, sampling, self.carried(stage)).runs
        density, k = Density(model), list(model.targets).index(rows["target"].iloc[0])
        edges = density.observations.edges
        gaps = np.array([run.gaps[:, edges[k] : edges[k + 1]] for run in runs])
        sizes = np.array([[density.sizes(point)[k] for point in run.points] for run in runs])
        points = xr.DataArray([run.points for run in runs], dims=("chain", "draw", "score"))
        checks = convergence(points)
        settled = bool(converged(checks["r_hat"], checks["ess"]).all())
        return Refit(_conditional(rows, unit, gaps, sizes), settled)

    def carried(self, stage: str) -> Carried | None:
        earlier = stored_table(self.tree, "stages").set_index("stage")["carries"]
        stages = []
        while stage := earlier[stage]:
            stages.append(stage)
        if not stages:
            return None
        unknowns = stored_table(self.tree, "unknowns")
        chosen = unknowns["stage"].isin(stages) & (unknowns["role"] == "parameter")
        draws = {
            name: self.tree["posterior"].dataset[name].values
            for name in unknowns["variable"][chosen]
        }
        chains, length = next(iter(draws.values())).shape[:2]
        return [
            [{name: array[chain, draw] for name, array in draws.items()} for draw in range(length)]
            for chain in range(chains)
        ]


def _target(rows: pd.DataFrame, unit: str, priors: Mapping[str, Prior]) -> Target:
    """A stored target, with `unit` left out."""
    first = rows.iloc[0]
    sizes: dict[str, Any] = {
        part: priors[f"{first['target']}_{part}"] if np.isnan(first[part]) else first[part]
        for part in DISCREPANCY_PARTS
    }
    observed, error = rows["observed"], rows["error"].mask(rows["unit"] == unit, IGNORED)
    if first["key"]:
        index = pd.Index([tuple(json.loads(key)) for key in rows["key"]])
        index = index if index.nlevels > 1 else index.get_level_values(0)
        observed, error = observed.set_axis(index), error.set_axis(index)
    else:
        observed, error = observed.item(), error.item()
    sizes["memory"] = sizes["memory"] or None
    return Target(
        observed,
        **sizes,
        error=error,
        log=bool(first["log"]),
        robust=bool(first["robust"]),
        output=first["output"],
    )


def _conditional(rows: pd.DataFrame, unit: str, gaps: FloatArray, sizes: FloatArray) -> FloatArray:
    out, robust = (rows["unit"] == unit).to_numpy(), bool(rows["robust"].iloc[0])
    design = np.array(rows[["elapsed", "error"]], dtype=float, order="C")
    without = design.copy()
    without[out, 1] = IGNORED
    gaps, forecasts = np.array(gaps, dtype=float, order="C"), np.empty((len(rows), 3))
    result = np.empty(gaps.shape[:2])
    for draw in np.ndindex(result.shape):
        result[draw] = run_filter(gaps[draw], design, sizes[draw], robust, forecasts, False)
        run_filter(gaps[draw], without, sizes[draw], robust, forecasts, False)
        result[draw] -= forecasts[~out, 2].sum()
    return result - (np.log(rows["observed"][out]).sum() if rows["log"].iloc[0] else 0.0)
