"""A model's targets, checked and matched to the positions of the solver's outputs."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayes_demo.arrays import FloatArray, IntArray
from bayes_demo.compiling import cached_kernel
from bayes_demo.errors import InputError
from bayes_demo.inference import options
from bayes_demo.structural.calibration.description import StructuralModel, Target, output_dims

IGNORED = 1e30  # A known error so large that the filter takes no notice of the observation.


class Observations:
    """All observations end to end. `table` has a row for each, in the likelihood's order."""

    def __init__(self, model: StructuralModel) -> None:
        if not model.targets:
            raise InputError(f"The model {model.name} has no targets. Give it some observations.")
        self._model = model
        self._shapes_checked = False
        self._offsets: dict[str, int] = {}
        tables, end = [], 0
        for name, target in model.targets.items():
            table, size = _match(model, name, target)
            if (output := target.output or name) not in self._offsets:
                self._offsets[output], end = end, end + size
            table[["left", "right"]] += self._offsets[output]
            tables.append(table.assign(target=name, output=output, log=target.log))
        rows = pd.concat(tables, ignore_index=True)
        self.table = rows.drop(columns=["left", "right", "weight"])
        self.edges = np.cumsum([0, *map(len, tables)])
        self.robust = np.array([target.robust for target in model.targets.values()])
        self.design = np.array(rows[["elapsed", "error"]], dtype=float, order="C")
        self.logged = np.array(rows["log"], dtype=bool)
        self.observed = np.array(rows["observed"], dtype=float)
        self.observed[self.logged] = np.log(self.observed[self.logged])
        self._places = np.array(rows[["left", "right", "log"]], dtype=np.int64, order="C")
        self._weights = np.array(rows["weight"], dtype=float)
        self._size = end

    def gaps(self, outputs: Mapping[str, Any] | None) -> FloatArray | None:
        """Observed minus predicted, or None if the solver failed or a prediction is no number."""
        if outputs is None:
            return None
        if not self._shapes_checked:
            self._check(outputs)
        flat = np.concatenate([outputs[name] for name in self._offsets], axis=None, dtype=float)
        if len(flat) != self._size:
            self._check(outputs)
        gaps = np.empty(len(self.observed))
        return gaps if _fill_gaps(flat, self._places, self._weights, self.observed, gaps) else None

    def labels(self) -> dict[str, Any]:
        """By target, its observations' years or names."""
        return {str(name): _labels(rows) for name, rows in self.table.groupby("target", sort=False)}

    def natural(self, gaps: FloatArray) -> FloatArray:
        """The values, in the data's units, that fall short of the observations by `gaps`."""
        values = self.observed - gaps
        values[..., self.logged] = np.exp(values[..., self.logged].clip(max=80))
        return values

    def _check(self, outputs: object) -> None:
        if not isinstance(outputs, Mapping):
            raise InputError(
                f"The solver returned a {type(outputs).__name__}. Return a dictionary of outputs "
                "by name, or None where there is no equilibrium."
            )
        for name, target in self._model.targets.items():
            if (output := target.output or name) not in outputs:
                raise options.unknown("output of the solver", output, outputs)
            if bool(output_dims(self._model, output, outputs[output])) == _is_single(target):
                raise InputError(
                    f"The target {name} and its output differ in kind. Give one number for an "
                    "output that is one number, and otherwise a Series or dictionary by label."
                )
        self._shapes_checked = True


@cached_kernel(error_model="numpy")
def _fill_gaps(
    flat: FloatArray, places: IntArray, weights: FloatArray, observed: FloatArray, gaps: FloatArray
) -> bool:
    for i in range(len(gaps)):
        left, right = flat[places[i, 0]], flat[places[i, 1]]
        if places[i, 2]:
            left, right = np.log(left), np.log(right)
        gaps[i] = observed[i] - left - weights[i] * (right - left)
        if not np.isfinite(gaps[i]):
            return False
    return True


def _is_single(target: Target) -> bool:
    return isinstance(target.observed, int | float | np.number)


def _checked_rows(name: str, target: Target) -> pd.DataFrame:
    """`observed`, `error` and `assumed` by label, in order, without the missing values."""
    given = {0: target.observed} if _is_single(target) else target.observed
    if not isinstance(given, Mapping | pd.Series):
        raise InputError(
            f"The target {name} is a {type(given).__name__}, which does not say when each value "
            "was observed. Give a pandas Series or a dictionary by year."
        )
    try:
        rows = pd.Series(given, dtype=float).to_frame("observed")
        if rows.index.has_duplicates:
            raise ValueError(f"{rows.index[rows.index.duplicated()][0]} appears twice")
        error = pd.Series(target.error) if isinstance(target.error, Mapping) else target.error
        rows = rows.assign(error=error).astype(float).dropna(subset="observed").sort_index()
    except (TypeError, ValueError) as problem:
        raise InputError(f"The target {name}: {problem}. Give one number per label.") from None
    known = (target.discrepancy or 0, target.noise or 0) == (0, 0)
    faults = {
        "is infinite": np.isinf(rows["observed"]),
        "is not above zero, as log=True needs": target.log & (rows["observed"] <= 0),
        "needs an error of at least 0": ~rows["error"].between(0, np.inf, "left"),
        "has no error, discrepancy or noise": known & (rows["error"] == 0),
    }
    for fault, bad in faults.items():
        if bad.any():
            raise InputError(f"The target {name} at {rows.index[bad][0]} {fault}. Correct it.")
    if rows.empty:
        raise InputError(f"The target {name} has no observations. Give some, or leave it out.")
    if isinstance(target.assumed, bool):
        return rows.assign(assumed=target.assumed)
    if strays := [label for label in target.assumed if label not in rows.index]:
        raise InputError(
            f"The target {name} has no value at {strays[0]}, which is listed as assumed. List "
            "only labels of its values."
        )
    return rows.assign(assumed=rows.index.isin(list(target.assumed)))


def _match(model: StructuralModel, name: str, target: Target) -> tuple[pd.DataFrame, int]:
    """Each observation's place between two elements of the flattened output, and that's size."""
    rows = _checked_rows(name, target)
    default = () if _is_single(target) else list(model.coords)[:1]
    dims = list(model.dims.get(target.output or name, default))
    if not _is_single(target) and rows.index.nlevels != len(dims):
        raise InputError(
            f"The target {name} has {rows.index.nlevels} levels of labels, but its output runs "
            f"along {dims}. Give it a level for each, or label the output with coords= and dims=."
        )
    left, size = np.zeros(len(rows), dtype=np.int64), 1
    weight, time = np.zeros(len(rows)), np.full(len(rows), np.nan)
    labels = []
    for level, dim in enumerate([] if _is_single(target) else dims):
        axis, wanted = pd.Index(model.coords[dim]), rows.index.get_level_values(level)
        timed = axis.dtype.kind in "fiu" and wanted.dtype.kind in "fiu"
        if dim == dims[-1] and timed and axis.is_monotonic_increasing:
            time = wanted.to_numpy(float)
            position = np.interp(time, axis, np.arange(len(axis)), left=-1, right=-1)
            found, weight = np.floor(position).astype(np.int64), position % 1
        else:
            found = axis.get_indexer(wanted)
            labels.append(wanted.astype(str))
        if (found < 0).any():
            raise InputError(
                f"The target {name} has a value at {dim} {wanted[found < 0][0]}, which the model "
                f"does not cover ({axis[0]} to {axis[-1]}). Leave it out, or extend coords."
            )
        left, size = left * len(axis) + found, size * len(axis)
    if target.memory is not None and np.isnan(time).any():
        raise InputError(f"The target {name} has a memory but no increasing times. Remove it.")
    series = np.array([", ".join(parts) for parts in zip(*labels, strict=True)] or [""] * len(rows))
    elapsed = np.diff(time, prepend=np.nan)
    elapsed[np.isnan(elapsed) | (series != np.roll(series, 1))] = np.inf
    keys = [json.dumps(key, default=str) for key in rows.index.to_frame().to_numpy(object).tolist()]
    matched = rows.reset_index(drop=True).assign(key="" if _is_single(target) else keys)
    matched = matched.assign(series=series, time=time, elapsed=elapsed)
    return matched.assign(left=left, right=left + (weight > 0), weight=weight), size


def _labels(rows: pd.DataFrame) -> Any:
    if rows["time"].notna().all() and (rows["series"] == "").all():
        return rows["time"].to_numpy()
    times = rows["time"].map("{:g}".format).replace("nan", "")
    return (rows["series"] + " " + times).str.strip().to_numpy(object)
