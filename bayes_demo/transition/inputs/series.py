"""A panel's indicators as flat arrays: one series for each indicator and unit, end to end."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from itertools import compress

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_demo.arrays import BoolArray, FloatArray, IntArray
from bayes_demo.data import reconstructed
from bayes_demo.transition.equations import NOISE_DEGREES
from bayes_demo.transition.inputs.indicators import KNOWN, Indicator

_FULL_DRIFT_YEARS = 30  # A source that covers fewer has only part of its drift.
# A Student-t error with this share of a normal one's variance as its squared scale tells as much.
_SAME_INFORMATION = (NOISE_DEGREES + 1) / (NOISE_DEGREES + 3)
_PILOT_YEARS = 8.0
_PILOT_EVENTS = 25.0


@dataclass(frozen=True, eq=False)
class Observations:
    """One entry for each observed value, in order of series and year."""

    year: FloatArray
    value: FloatArray  # On the fitted scale. For a count, the plain rate.
    variance: FloatArray  # What its standard error adds to the noise's squared scale.
    count: FloatArray  # Zero, like the exposure, unless the value is fitted as a count.
    exposure: FloatArray
    progress: FloatArray  # From 0 in the series' first year to 1 in its last.
    offset_of: IntArray  # -1 for the source that sets the series' scale.
    source_age: FloatArray  # 0 where its source ends, up to 1 where it begins.
    reconstructed: BoolArray


@dataclass(frozen=True, eq=False)
class SeriesSet(Observations):
    """Series `s` is rate `s // len(codes)` of country `s % len(codes)`. It may be empty."""

    codes: tuple[str, ...]
    indicators: tuple[Indicator, ...]
    bounds: IntArray  # Series `s` holds observations `bounds[s]` up to `bounds[s + 1]`.
    offset_bounds: IntArray
    offset_sources: tuple[str, ...]

    @classmethod
    def from_frame(
        cls, frame: pd.DataFrame, codes: Sequence[str], rates: Sequence[str | Indicator]
    ) -> "SeriesSet":
        """`frame` is laid out like `Panel.frame`, but may repeat a year.

        Beside an indicator it may have `_source`; `_se`; `_exposure`, which makes the value times
        the exposure a count; and `_rivals`, which marks a unit's sources as such.
        """
        indicators = tuple(KNOWN[r] if isinstance(r, str) else r for r in rates)
        rows = _long_rows(frame, codes, indicators)
        count = len(codes) * len(indicators)
        by_series, by_source = rows.groupby("series"), rows.groupby(["series", "source"])["year"]
        first, last = (by_series["year"].transform(edge) for edge in ("min", "max"))
        begins, ends = by_source.transform("min"), by_source.transform("max")
        # Sources that measure the same years are rivals: none sets the scale, and none drifts.
        shared = rows.groupby(["series", "year"])["source"].transform("nunique") > 1
        shared |= rows["rivals"] > 0
        rivals = shared.groupby(rows["series"]).transform("any")
        # Otherwise the latest source does, unless it is reconstructed and another is observed.
        observed = rows["source"].mask(rows["source"] == reconstructed.SOURCE)
        reference = observed.groupby(rows["series"]).transform("last").fillna(reconstructed.SOURCE)
        other = rivals | (rows["source"] != reference)
        offsets = rows[other].groupby(["series", "source"], sort=False)
        offset_of = np.full(len(rows), -1)
        offset_of[other] = offsets.ngroup()
        named = offsets.head(1)
        rows["progress"] = ((rows["year"] - first) / (last - first)).fillna(1.0)
        age = (ends - rows["year"]) / np.maximum(ends - begins, _FULL_DRIFT_YEARS)
        rows["source_age"] = age.where(other & ~rivals, 0.0)
        numbers = {field.name for field in fields(Observations)} - {"offset_of", "reconstructed"}
        return cls(
            **{name: rows[name].to_numpy(float, copy=True) for name in numbers},
            offset_of=offset_of,
            reconstructed=observed.isna().to_numpy(),
            codes=tuple(codes),
            indicators=indicators,
            bounds=np.searchsorted(rows["series"], np.arange(count + 1)),
            offset_bounds=np.searchsorted(named["series"], np.arange(count + 1)),
            offset_sources=tuple(named["source"]),
        )

    def with_rows(self, keep: BoolArray) -> "SeriesSet":
        """Every source keeps its offset, which follows its prior if none of its values is kept."""
        kept = {field.name: getattr(self, field.name)[keep] for field in fields(Observations)}
        return replace(self, bounds=np.append(0, np.cumsum(keep))[self.bounds], **kept)

    def only(self, keep: BoolArray) -> "SeriesSet":
        """The same countries and rates, with every series not in `keep` emptied."""
        rest, offsets = self.with_rows(keep[self.series_of]), keep[self.offset_owner]
        return replace(
            rest,
            offset_of=np.append(np.cumsum(offsets) - 1, -1)[rest.offset_of],
            offset_bounds=np.append(0, np.cumsum(np.diff(self.offset_bounds) * keep)),
            offset_sources=tuple(compress(self.offset_sources, offsets)),
        )

    def of_countries(self, keep: BoolArray) -> "SeriesSet":
        """Without some countries, whose series must be empty."""
        kept = np.append(np.tile(keep, len(self.rates)), True)
        return replace(
            self,
            codes=tuple(compress(self.codes, keep)),
            bounds=self.bounds[kept],
            offset_bounds=self.offset_bounds[kept],
        )

    def __len__(self) -> int:
        return len(self.bounds) - 1

    def index(self, code: str, rate: str) -> int:
        return self.rates.index(rate) * len(self.codes) + self._places[code]

    def rows(self, series: int) -> slice:
        return slice(self.bounds[series], self.bounds[series + 1])

    def indicator(self, series: int) -> Indicator:
        return self.indicators[series // len(self.codes)]

    def each(self, attribute: str) -> np.ndarray:
        """An attribute of the indicators, by series."""
        return np.repeat([getattr(i, attribute) for i in self.indicators], len(self.codes))

    @cached_property
    def _places(self) -> dict[str, int]:
        return {code: place for place, code in enumerate(self.codes)}

    @cached_property
    def rates(self) -> tuple[str, ...]:
        return tuple(indicator.name for indicator in self.indicators)

    @cached_property
    def labels(self) -> list[tuple[str, str]]:
        return [(code, rate) for rate in self.rates for code in self.codes]

    @cached_property
    def counts(self) -> IntArray:
        return np.diff(self.bounds)

    @cached_property
    def series_of(self) -> IntArray:
        return np.repeat(np.arange(len(self)), self.counts)

    @cached_property
    def counted(self) -> BoolArray:
        return self.exposure > 0

    @cached_property
    def gap(self) -> FloatArray:
        """Years since the previous observation; infinite at the first of each series."""
        gap = np.diff(self.year, prepend=np.nan)
        gap[self.bounds[:-1][self.counts > 0]] = np.inf
        return gap

    @cached_property
    def moments(self) -> IntArray:
        """The first observation of each distinct year of each series."""
        return np.flatnonzero(self.gap > 0)

    @cached_property
    def moment_of(self) -> IntArray:
        return np.cumsum(self.gap > 0) - 1

    @cached_property
    def first(self) -> FloatArray:
        return self._year_at(self.bounds[:-1])

    @cached_property
    def last(self) -> FloatArray:
        return self._year_at(self.bounds[1:] - 1)

    def _year_at(self, rows: IntArray) -> FloatArray:
        return np.where(self.counts > 0, self.year.take(rows, mode="clip"), np.nan)

    @cached_property
    def source(self) -> IntArray:
        """`offset_of`, counted within the series."""
        return np.maximum(self.offset_of - self.offset_bounds[self.series_of], -1)

    @cached_property
    def offset_owner(self) -> IntArray:
        return np.repeat(np.arange(len(self)), np.diff(self.offset_bounds))

    @cached_property
    def offset_labels(self) -> list[str]:
        return [
            " ".join((*self.labels[series], source))
            for series, source in zip(self.offset_owner, self.offset_sources, strict=True)
        ]

    @cached_property
    def pilot(self) -> FloatArray:
        """For counts, a rough local rate on the fitted scale, which steers proposals only."""
        pilot = self.value.copy()
        for s in np.unique(self.series_of[self.counted]):
            rows = self.rows(s)
            count, exposure = self.count[rows], self.exposure[rows]
            yearly = max(count.sum(), 1.0) / (self.last[s] - self.first[s] + 1)
            width = max(_PILOT_YEARS, _PILOT_EVENTS / 2 / yearly)
            near = np.exp(-abs(self.year[rows, None] - self.year[rows]) / width)
            pilot[rows] = self.indicator(s).fitted_scale((near @ count + 0.5) / (near @ exposure))
        return pilot

    @cached_property
    def counting_variance(self) -> FloatArray:
        """The variance that chance gives a count's plain rate, about."""
        log, exposure = self.each("log")[self.series_of], np.where(self.counted, self.exposure, 1)
        rate = np.exp(self.pilot, where=log, out=self.pilot.copy())
        return np.divide(np.where(log, 1, rate), exposure * np.where(log, rate, 1)) * self.counted

    @cached_property
    def grid_bounds(self) -> IntArray:
        """Like `bounds`, for grids that span each series in equal steps of at most a year."""
        points = np.nan_to_num(np.maximum(np.ceil(self.last - self.first - 1e-6), 1) + 1)
        return np.append(0, np.cumsum(points)).astype(np.int64)

    def grid_years(self, series: int) -> FloatArray:
        count = self.grid_bounds[series + 1] - self.grid_bounds[series]
        return np.linspace(self.first[series], self.last[series], count)

    def grid[T: np.generic](self, values: NDArray[T]) -> NDArray[T]:
        """The last axis, over series, unfolded to (country, rate)."""
        return values.reshape(*values.shape[:-1], len(self.rates), len(self.codes)).swapaxes(-1, -2)


def _long_rows(
    frame: pd.DataFrame, codes: Sequence[str], indicators: Sequence[Indicator]
) -> pd.DataFrame:
    position = pd.Index(codes).get_indexer(frame["code"])
    parts = []
    for i, indicator in enumerate(indicators):
        name = indicator.name
        rows = pd.DataFrame(
            {
                "series": position + i * len(codes),
                "year": frame["year"],
                "value": frame.get(name, np.nan),
                "source": frame.get(f"{name}_source", ""),
                "se": frame.get(f"{name}_se", 0.0),
                "exposure": frame.get(f"{name}_exposure", 0.0),
                "rivals": frame.get(f"{name}_rivals", 0.0),
            }
        )[position >= 0].dropna(subset="value")
        rows = rows.fillna({"source": "", "se": 0.0, "exposure": 0.0})
        rows["count"] = (rows["value"] * rows["exposure"]).round()
        if indicator.log:
            rows["value"] = rows["value"].where(rows["value"] > 0, 0.5 / rows["exposure"])
            rows["se"], rows["value"] = rows["se"] / rows["value"], np.log(rows["value"])
        parts.append(rows.assign(variance=_SAME_INFORMATION * rows["se"] ** 2))
    return pd.concat(parts).sort_values(["series", "year"], kind="stable", ignore_index=True)
