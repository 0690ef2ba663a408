"""The observed changes in the indices of mortality, and what the past says about each."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from bayes_demo.arrays import FloatArray
from bayes_demo.futures.mortality.indices import History

TYPICAL_DECLINE = 0.02  # A year. Progress is measured from it, which only redefines `decline`.
SETBACK = 0.3  # A rise in log mortality up to this size may be a trend; beyond it, a catastrophe.
UNSETTLED = 0.1  # This far above its record low, a unit is as hard to predict as it gets.
CONTRASTS = ("both sexes", "male excess")
RESPONSES = ("momentum", "recovery", "worsening")  # In the order of `predictors`.


def predictors(
    levels: FloatArray, records: FloatArray, step: float
) -> tuple[FloatArray, FloatArray]:
    """What the last two periods (period, sex, band, ...) say about the next change.

    `records` are the lowest levels so far. Progress is the fall of the record, so that recovering
    from a famine is not taken for a trend. Returns what the `RESPONSES` multiply, and the unrest
    (0 to 1) that makes shocks larger.
    """
    excess = levels - records
    setback = np.minimum(excess, SETBACK)
    unusual_progress = records[1] - records[0] + TYPICAL_DECLINE * step
    unrest = np.minimum(excess[1].mean(axis=(0, 1)) / UNSETTLED, 1)
    return np.stack([unusual_progress, -excess[1], setback[1] - setback[0]]), unrest


def to_contrasts(by_sex: FloatArray, axis: int) -> FloatArray:
    """Female and male as their mean and half their difference, whose shocks are unrelated."""
    female, male = np.moveaxis(by_sex, axis, 0)
    return np.stack([(male + female) / 2, (male - female) / 2], axis=axis)


def band_pairs(bands: int) -> list[tuple[int, int]]:
    """Each band with each younger band."""
    return [(old, young) for old in range(bands) for young in range(old)]


@dataclass(frozen=True, eq=False)
class Changes:
    """The observed changes of the indices, as the likelihood takes them."""

    step: float
    coords: dict[str, Sequence[str]]
    change: FloatArray  # By contrast, band, period and unit.
    predictors: FloatArray  # The same, after an axis for the `RESPONSES`.
    unrest: FloatArray  # By period and unit.
    seen: FloatArray  # By contrast, one band, period and unit: 1 or 0.
    member: FloatArray  # By unit and region: 1 or 0.

    def without(self, unit: int) -> "Changes":
        kept = np.arange(len(self.member)) != unit
        codes = [code for i, code in enumerate(self.coords["country"]) if i != unit]
        arrays = {
            name: np.compress(kept, getattr(self, name), axis=dims.index("country"))
            for name, dims in _DIMS.items()
        }
        return Changes(self.step, {**self.coords, "country": codes}, **arrays)

    def to_dataset(self) -> xr.Dataset:
        variables = {name: (dims, getattr(self, name)) for name, dims in _DIMS.items()}
        coords = {name: np.array(labels, object) for name, labels in self.coords.items()}
        return xr.Dataset(variables, coords, {"step": self.step})

    @classmethod
    def from_dataset(cls, data: xr.Dataset) -> "Changes":
        coords = {str(name): [str(label) for label in data[name].values] for name in data.coords}
        arrays = {name: np.array(data[name].to_numpy()) for name in _DIMS}
        return cls(float(data.attrs["step"]), {**coords}, **arrays)


_DIMS = {
    "change": ("contrast", "band", "period", "country"),
    "predictors": ("response", "contrast", "band", "period", "country"),
    "unrest": ("period", "country"),
    "seen": ("contrast", "any_band", "period", "country"),
    "member": ("country", "region"),
}


def changes_of(history: History) -> Changes:
    usable = history.usable_steps
    periods, units = np.flatnonzero(usable.any(axis=1)), usable.any(axis=0)
    levels, names = history.levels[..., units], history.band_names
    change = np.stack([levels[t] - levels[t - 1] for t in periods], axis=-2)
    records = np.fmin.accumulate(levels, axis=0)
    behind = [predictors(levels[t - 2 : t], records[t - 2 : t], history.step) for t in periods]
    past = np.nan_to_num(np.stack([responses for responses, _ in behind], axis=-2))
    seen = usable[periods][:, units]
    region, regions = pd.factorize(np.array(history.regions)[units])
    return Changes(
        step=history.step,
        coords={
            "band": names,
            "contrast": CONTRASTS,
            "band_pair": [f"{names[a]} on {names[b]}" for a, b in band_pairs(len(names))],
            "period": [f"{year:.0f}" for year in history.periods[periods]],
            "country": [code for code, kept in zip(history.codes, units, strict=True) if kept],
        },
        change=np.ascontiguousarray(to_contrasts(np.nan_to_num(change), 0)),
        predictors=np.ascontiguousarray(to_contrasts(past, 1)),
        unrest=np.nan_to_num([unrest for _, unrest in behind]),
        seen=np.stack([seen, seen & history.has_both_sexes[units]])[:, None].astype(
            float, order="C"
        ),
        member=np.eye(len(regions))[region],
    )
