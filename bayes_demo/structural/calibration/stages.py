"""Calibrating one model, and putting one or more such stages into a result's tree.

Groups: `posterior`, `prior` and, by target, `observed_data`, `fitted` (the model
alone), `posterior_predictive` (with the discrepancy) and `log_likelihood`. For some of the draws,
`paths_<k>` holds all outputs of stage k, and `experiment_<name>` those of an experiment.
Tables: `stages`, `unknowns`, `targets` and `experiments`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_demo.arrays import FloatArray
from bayes_demo.errors import InputError
from bayes_demo.inference import options, storage
from bayes_demo.inference.execution import one_blas_thread
from bayes_demo.inference.priors import Prior, PriorOverrides, merge_priors
from bayes_demo.inference.sampling import Sampling
from bayes_demo.structural.calibration.assumptions import assumed_share
from bayes_demo.structural.calibration.description import (
    DISCREPANCY_PARTS,
    StructuralModel,
    Values,
    checked_value,
    default_priors,
    published_values,
)
from bayes_demo.structural.calibration.outputs import draws_dataset, solve_each, spaced
from bayes_demo.structural.calibration.sampler import runs
from bayes_demo.structural.calibration.sampler.carrying import Carried
from bayes_demo.structural.calibration.sampler.density import Density, attempt
from bayes_demo.structural.calibration.sampler.step import SAMPLER

_PRIOR_DRAWS = 1000


@dataclass(frozen=True, eq=False)
class Stage:
    """A sampled model. `groups` and `tables` are its share of the tree."""

    model: StructuralModel
    draws: Carried
    groups: dict[str, xr.Dataset]
    tables: dict[str, pd.DataFrame]


def configure(
    models: Sequence[StructuralModel], priors: PriorOverrides | None, fixed: Values | None = None
) -> list[StructuralModel]:
    """The models with a user's priors, and with the parameters in `fixed` held at those values."""
    if not isinstance(fixed := {} if fixed is None else fixed, Mapping):
        raise InputError(f"fixed is {fixed!r}. Give a table of values by parameter name.")
    for name in fixed:
        if not any(name in model.parameters or name in model.fixed for model in models):
            everything = [n for model in models for n in (*model.parameters, *model.fixed)]
            raise options.unknown("parameter", name, dict.fromkeys(everything))
    chosen = merge_priors(default_priors(*models), priors)
    return [_configured(model, chosen, fixed) for model in models]


def _configured(model: StructuralModel, priors: Mapping[str, Prior], fixed: Values) -> Any:
    held = {
        name: checked_value(model, name, value)
        for name, value in fixed.items()
        if name in model.parameters or name in model.fixed
    }
    parameters = {
        name: p if priors[name] == p.prior else replace(p, prior=priors[name], reason=_OVERRIDDEN)
        for name, p in model.parameters.items()
        if name not in held
    }
    targets = {}
    for name, target in model.targets.items():
        unknown = [part for part in DISCREPANCY_PARTS if isinstance(getattr(target, part), Prior)]
        changes: dict[str, Any] = {part: priors[f"{name}_{part}"] for part in unknown}
        targets[name] = replace(target, **changes)
    return replace(model, parameters=parameters, targets=targets, fixed={**model.fixed, **held})


_OVERRIDDEN = "Set for this run."


@one_blas_thread()
def run_stage(
    model: StructuralModel,
    sampling: Sampling,
    *,
    carried: Stage | None = None,
    most_moves: int = runs.MOST_MOVES,
    path_draws: int = 400,
) -> Stage:
    """Sample `model`, and solve it and its experiments at `path_draws` of the draws.

    With `carried`, draw i is made with that stage's draw i in place of the values that the model
    holds in `fixed` under the same names. Its uncertainty flows forward and nothing flows back
    (a cut posterior). `most_moves` caps the solves per draw.
    """
    if not model.parameters:
        raise InputError(f"The model {model.name} has no free parameter. Use simulate() instead.")
    density = Density(model)
    sample = runs.sample(model, sampling, carried.draws if carried else None, most_moves)
    points = np.array([run.points for run in sample.runs])
    gaps = np.array([run.gaps for run in sample.runs])
    values = [[density.values(point) for point in chain] for chain in points]
    names = list(model.parameters)
    if carried is not None:
        for chain, earlier in zip(values, carried.draws, strict=True):
            for draw, given in zip(chain, earlier, strict=True):
                draw.update(given)
        names += list(carried.draws[0][0])

    rng = np.random.default_rng([sampling.seed, 1, *model.name.encode()])
    groups = _pointwise(density, points, gaps, rng)
    groups["posterior"] = _named(density, points)
    groups["prior"] = _named(density, rng.standard_normal((1, _PRIOR_DRAWS, density.size)))
    kept = spaced(sampling.draws, path_draws // sampling.chains)
    pieces = [([chain[draw] for draw in kept],) for chain in values]
    solved = runs.spread(_solve_all, model, pieces, sampling, f"Tracing {model.name}")
    experiments = []
    for k, name in enumerate(["paths", *(f"experiment_{name}" for name in model.experiments)]):
        results = [chain[k] for chain in solved]
        groups[name] = draws_dataset(model, results, kept)
        failures = sum(result is None for chain in results for result in chain)
        experiments.append((name.removeprefix("experiment_"), len(kept) * len(results), failures))
    tables = {
        "stages": _effort(sample, carried),
        "unknowns": _unknowns(density, points, groups),
        "targets": _targets(density),
        # Sliced afterwards, so that a stage without experiments keeps the columns' types.
        "experiments": pd.DataFrame(experiments, columns=["experiment", "draws", "failures"])[1:],
    }
    own = [[{name: draw[name] for name in names} for draw in chain] for chain in values]
    return Stage(model, own, groups, tables)


def _solve_all(model: StructuralModel, draws: Sequence[Values]) -> list[list[Any]]:
    return [solve_each(solve, draws) for solve in (model.solve, *model.experiments.values())]


def _named(density: Density, points: FloatArray) -> xr.Dataset:
    """Points of shape (chain, draw, score) as the parameters' and the sizes' values."""
    flat = points.reshape(-1, density.size)
    values = [density.unknown_sizes.values(p[: density.split], density.values(p)) for p in flat]
    variables, coords = {}, _draw_coords(points)
    for name, parameter in density.unknowns.items():
        array = np.array([value[name] for value in values])
        dims = [parameter.dim] if parameter.dim else []
        coords |= {dim: np.asarray(density.model.coords[dim]) for dim in dims}
        shape = points.shape[:2] + array.shape[1:]
        variables[name] = (["chain", "draw", *dims], array.reshape(shape))
    return xr.Dataset(variables, coords)


def _draw_coords(points: FloatArray) -> dict[str, Any]:
    return {"chain": np.arange(points.shape[0]), "draw": np.arange(points.shape[1])}


def _pointwise(
    density: Density, points: FloatArray, gaps: FloatArray, rng: np.random.Generator
) -> dict[str, xr.Dataset]:
    seen = density.observations
    pointwise, replicated = np.empty_like(gaps), np.empty_like(gaps)
    for index in np.ndindex(points.shape[:2]):
        sizes = density.sizes(points[index])
        density.log_likelihood(gaps[index], sizes)
        # A density per unit of the data, so that targets in logs and in levels can be compared.
        pointwise[index] = density.forecasts[:, 2] - seen.logged * seen.observed
        replicated[index] = gaps[index] - density.simulate_gaps(sizes, rng)
    arrays = {
        "observed_data": seen.table["observed"].to_numpy(),
        "fitted": seen.natural(gaps).astype(np.float32),
        "posterior_predictive": seen.natural(replicated).astype(np.float32),
        "log_likelihood": pointwise,
    }
    groups, at = {}, seen.labels()
    for group, array in arrays.items():
        leading = _draw_coords(points) if array.ndim > 1 else {}
        groups[group] = xr.Dataset(coords=leading)
        for name, rows in seen.table.groupby("target", sort=False):
            labels = {f"{name}_at": at[str(name)]}
            groups[group][name] = xr.DataArray(array[..., rows.index], leading | labels)
    return groups


def _effort(sample: runs.Sample, carried: Stage | None) -> pd.DataFrame:
    row = {
        "carries": carried.model.name if carried else "",
        "moves_per_draw": round(
            np.mean([run.tried.sum() / len(run.points) for run in sample.runs])
        ),
        "attempts": sample.attempts,
        "warm_up_solves": sample.warm_up_solves,
        "solves": sum(run.solves for run in sample.runs),
        "no_equilibrium": sum(run.failures for run in sample.runs),
        "accepted": sum(run.accepted for run in sample.runs),
    }
    return pd.DataFrame([row])


def _unknowns(density: Density, points: FloatArray, groups: dict[str, xr.Dataset]) -> pd.DataFrame:
    """A row per element of the posterior, with what is known of it beforehand."""
    model, rows = density.model, []
    published = published_values(model)
    parts = (("parameter", density.parameters), ("discrepancy", density.unknown_sizes))
    for role, scores in parts:
        block = points[..., density.split :] if role == "parameter" else points
        for name, parameter in scores.parameters.items():
            labels = groups["posterior"][parameter.dim].values if parameter.dim else [None]
            own = block[..., scores.slices[name]].reshape(-1, len(labels))
            spread, shift = own.std(axis=0), own.mean(axis=0)
            if parameter.step is not None:  # Its scores are steps; the levels are what is read.
                after, before = (
                    (np.log if parameter.lower == 0 else np.array)(groups[group][name].values)
                    for group in ("posterior", "prior")
                )
                spread = after.std(axis=(0, 1)) / before.std(axis=(0, 1))
                shift = (after.mean(axis=(0, 1)) - before.mean(axis=(0, 1))) / before.std((0, 1))
            values = np.broadcast_to(published.get(name, np.nan), len(labels))
            for i, label in enumerate(labels):
                element = name if label is None else f"{name}[{label}]"
                rows.append(
                    (element, name, i, role, values[i], spread[i], shift[i], parameter.reason)
                )
    columns = ["parameter", "variable", "element", "role", "published", "spread", "shift", "reason"]
    shares = np.r_[assumed_share(density, points), np.zeros(density.split)]
    return pd.DataFrame(rows, columns=columns).assign(assumed_share=shares)


def _targets(density: Density) -> pd.DataFrame:
    """The observations, with the prediction at the published values if there is one."""
    model, seen = density.model, density.observations
    values, gaps = published_values(model), None
    if all(name in values for name in model.parameters):
        with np.errstate(all="ignore"):
            gaps = seen.gaps(attempt(model.solve, values))
    known = density.known_sizes.copy()
    known[density.slots] = np.nan
    about = pd.DataFrame(known.reshape(-1, 3), list(model.targets), list(DISCREPANCY_PARTS)).assign(
        robust=seen.robust, label=[target.label or name for name, target in model.targets.items()]
    )
    published = np.nan if gaps is None else seen.natural(gaps)
    return seen.table.join(about, on="target").assign(published=published)


def assemble(
    kind: str,
    stages: Sequence[Stage],
    specification: Mapping[str, Any],
    *,
    groups: Mapping[str, xr.Dataset] | None = None,
    tables: Mapping[str, pd.DataFrame] | None = None,
    notes: Sequence[str] = (),
    credits: Sequence[str] = (),
) -> xr.DataTree:
    """The tree of a `Calibration`. The stages' priors are added to `specification` here.

    Names of parameters, targets and experiments must differ between stages.
    """
    shared: dict[str, list[xr.Dataset]] = {}
    for k, stage in enumerate(stages):
        for name, group in stage.groups.items():
            shared.setdefault(f"paths_{k}" if name == "paths" else name, []).append(group)
    merged = {
        name: xr.merge(parts, join="exact", compat="equals") for name, parts in shared.items()
    }
    stacked = {
        name: pd.concat(
            [stage.tables[name].assign(stage=stage.model.name) for stage in stages],
            ignore_index=True,
        )
        for name in stages[0].tables
    }
    priors = {n: d.prior for n, d in default_priors(*(stage.model for stage in stages)).items()}
    return storage.assemble(
        kind,
        merged | dict(groups or {}),
        specification={**specification, "priors": priors | specification.get("priors", {})},
        tables=stacked | dict(tables or {}),
        sampler=SAMPLER,
        notes=notes,
        credits=credits,
    )
