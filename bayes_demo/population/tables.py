"""Tables of medians and intervals, from the paths of one scenario or two."""

from collections.abc import Callable

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtri

from bayes_demo.arrays import FloatArray
from bayes_demo.demography.survival import interpolate
from bayes_demo.futures.record import STEP
from bayes_demo.inference.options import interval_quantiles
from bayes_demo.population.equations import crude_rate, quantiles, ratio

type Measure = Callable[[xr.Dataset], FloatArray]  # By place, path and time.


def _stored(name: str) -> Measure:
    return lambda paths: paths[name].to_numpy()


def _yearly(name: str) -> Measure:
    return lambda paths: paths[name].to_numpy() / STEP


def _crude(name: str) -> Measure:
    return lambda paths: crude_rate(paths[name].to_numpy(), paths["population"].to_numpy())


def _percent(name: str) -> Measure:
    return lambda paths: 100 * ratio(paths[name].to_numpy(), paths["population"].to_numpy())


def _dependency(*names: str) -> Measure:
    def per_100_of_working_age(paths: xr.Dataset) -> FloatArray:
        working = paths["population"] - paths["young"] - paths["old"]
        dependents = np.sum([paths[name].to_numpy() for name in names], axis=0)
        return 100 * ratio(dependents, working.to_numpy())

    return per_100_of_working_age


# By indicator: its name in words, and how to measure it. Rates are of periods, the rest of years.
RATES: dict[str, tuple[str, Measure]] = {
    "tfr": ("Total fertility", _stored("tfr")),
    "e0_female": ("Women's life expectancy", _stored("e0_female")),
    "e0_male": ("Men's life expectancy", _stored("e0_male")),
    "cbr": ("Births per 1,000", _crude("births")),
    "cdr": ("Deaths per 1,000", _crude("deaths")),
    "net_migration_rate": ("Net migrants per 1,000", _crude("net_migrants")),
    "births": ("Births a year", _yearly("births")),
    "deaths": ("Deaths a year", _yearly("deaths")),
    "net_migrants": ("Net migrants a year", _yearly("net_migrants")),
}
STRUCTURE: dict[str, tuple[str, Measure]] = {
    "median_age": ("Median age", _stored("median_age")),
    "population_under_15": ("People under 15", _stored("young")),
    "population_65_plus": ("People aged 65 and over", _stored("old")),
    "percent_65_plus": ("Percent aged 65 and over", _percent("old")),
    "child_dependency": ("Under 15, per 100 aged 15-64", _dependency("young")),
    "old_age_dependency": ("65 and over, per 100 aged 15-64", _dependency("old")),
    "total_dependency": ("Both, per 100 aged 15-64", _dependency("young", "old")),
}
INDICATORS = {"population": ("Population", _stored("population")), **RATES, **STRUCTURE}


def times_of(paths: xr.Dataset, indicator: str) -> FloatArray:
    return paths["period" if indicator in RATES else "year"].to_numpy()


def bounds(values: FloatArray, interval: float) -> FloatArray:
    """Low, median and high, each by place and time, from values by place, path and time."""
    levels = np.array(interval_quantiles(interval))
    return np.moveaxis(quantiles(values.swapaxes(1, 2), levels), -1, 0).astype(float)


def band(paths: xr.Dataset, indicator: str, interval: float) -> FloatArray:
    return bounds(INDICATORS[indicator][1](paths), interval)


def age_bounds(paths: xr.Dataset, interval: float) -> FloatArray:
    """Low, median and high, each by place, year, sex and age.

    Between and beyond the quantiles that were kept, the log is taken to be linear in the normal
    score.
    """
    kept = np.log1p(
        paths["ages"].transpose("quantile", "place", "year", "sex", "age").values, dtype=float
    )
    scores, wanted = ndtri(paths["quantile"].to_numpy()), ndtri(interval_quantiles(interval))
    reach = max(wanted[-1] / scores[-1], 1.0)
    low, median, high = interpolate(scores, kept, wanted)
    return np.expm1(
        [median + reach * (low - median), median, median + reach * (high - median)]
    ).clip(0)


def _rows(paths: xr.Dataset, **axes: FloatArray) -> pd.DataFrame:
    """A row for each place and each combination of `axes`, the last varying fastest."""
    keys = pd.MultiIndex.from_product(
        [paths["place"].values, *axes.values()], names=["code", *axes]
    )
    rows = keys.to_frame(index=False)
    rows.insert(1, "name", np.repeat(paths["name"].values, len(rows) // paths.sizes["place"]))
    return rows


def _estimates(
    name: str, low: FloatArray, median: FloatArray, high: FloatArray
) -> dict[str, FloatArray]:
    return {name: median.ravel(), f"{name}_low": low.ravel(), f"{name}_high": high.ravel()}


def population(paths: xr.Dataset, interval: float) -> pd.DataFrame:
    people = band(paths, "population", interval).round().astype(np.int64)
    return _rows(paths, year=paths["year"].values).assign(**_estimates("population", *people))


def ages(paths: xr.Dataset, interval: float) -> pd.DataFrame:
    rows = _rows(paths, **{axis: paths[axis].values for axis in ("year", "sex", "age")})
    people = age_bounds(paths, interval).round().astype(np.int64)
    return rows.assign(**_estimates("population", *people))


def indicators(paths: xr.Dataset, names: list[str], interval: float) -> pd.DataFrame:
    low, median, high = np.stack([band(paths, name, interval) for name in names], axis=-1)
    rows = _rows(paths, year=times_of(paths, names[0]), indicator=np.array(names))
    return rows.assign(median=median.ravel(), low=low.ravel(), high=high.ravel()).round(3)


def peaks(paths: xr.Dataset, interval: float) -> pd.DataFrame:
    """A path has peaked if it is largest before its last year. A year that it may not is empty."""
    people, years = paths["population"].to_numpy(), paths["year"].to_numpy()
    when = years[people.argmax(axis=-1)]
    year = np.quantile(when, interval_quantiles(interval), axis=1, method="nearest")
    largest = bounds(people.max(axis=-1, keepdims=True), interval).round().astype(np.int64)
    return _rows(paths).assign(
        **_estimates("peak_year", *np.where(year < years[-1], year, np.nan)),
        **_estimates("peak_population", *largest),
        p_peak=(when < years[-1]).mean(axis=1),
    )


def differences(paths: xr.Dataset, baseline: xr.Dataset, interval: float) -> pd.DataFrame:
    """Each indicator under a scenario, and that less the baseline on the same path."""
    parts = []
    for name, (_, measure) in INDICATORS.items():
        own = measure(paths)
        gap = own - measure(baseline)
        low, median, high = bounds(own, interval).reshape(3, -1)
        rows = _rows(paths, year=times_of(paths, name)).assign(
            indicator=name,
            median=median,
            low=low,
            high=high,
            **_estimates("difference", *bounds(gap, interval)),
            p_higher=(gap > 0).mean(axis=1).ravel(),
        )
        parts.append(rows)
    return pd.concat(parts, ignore_index=True).round(3)
