"""The statistics of sections 3.3 and 3.4, computed alike for the data and for each draw."""

import numpy as np
import pandas as pd
import xarray as xr

from bayes_demo.structural.calibration.outputs import BOUNDS, bands

FEWEST_COUNTRIES = 5  # For fifths by income.
_MILESTONE = 5e8

# What each statistic is, and the paper's data and model for its own 87 countries.
STATISTICS = {
    "correlation": ("Correlation of model and data, all countries and years", np.nan, 0.925),
    "rms_error": ("Root mean square error, per 1,000", np.nan, np.nan),
    "fall": ("Fall in the death rate of all together, per 1,000", 8.6, 7.5),
    "fall_poor": ("The same in the poorest fifth", 14.5, 12.0),
    "first_ratio": ("Poorest fifth's death rate over the richest's, first year", np.nan, np.nan),
    "last_ratio": ("The same, last year", np.nan, np.nan),
    "first_elasticity": ("Elasticity of the death rate to income, first year", -0.25, np.nan),
    "last_elasticity": ("The same, last year", 0.0, np.nan),
    "growth_correlation": ("Correlation of growth in income and in death rates", np.nan, np.nan),
    "increase": ("Increase in population, billions", 3.1, 3.0),
    "poor_contribution": ("The poorest fifth's share of it", 0.47, 0.49),
    "rich_contribution": ("The richest fifth's share of it", 0.08, 0.05),
}  # fmt: skip


def accuracy(model: xr.DataArray, observed: xr.DataArray, dims: list[str]) -> xr.Dataset:
    squares = ((model - observed) ** 2).mean(dims)
    return xr.Dataset({"correlation": xr.corr(model, observed, dims), "rms_error": squares**0.5})


def yearly_growth(series: xr.DataArray) -> xr.DataArray:
    """Per cent a year, from the first year to the last."""
    ratio = series.isel(year=-1, drop=True) / series.isel(year=0, drop=True)
    return 100 * (ratio ** (1 / (series.sizes["year"] - 1)) - 1)


def cross_section(sample: xr.Dataset, *, model: bool) -> xr.Dataset:
    """The statistics, and the yearly paths behind them. Fifths are by income in the first year."""
    cdr = sample["cdr" if model else "observed_cdr"].astype(float)
    weights, wage = sample["observed_population"], sample["observed_wage"]
    ranked = sample["code"].to_numpy()[np.argsort(wage.isel(year=0).to_numpy(), kind="stable")]
    fifth = len(ranked) // 5
    groups = {"all": ranked, "poor": ranked[:fifth], "rich": ranked[-fifth:]}
    first, last = weights.isel(year=0, drop=True), weights.isel(year=-1, drop=True)
    if model:  # Without migration, as in the paper.
        growth = 1 + (sample["observed_cbr"] - cdr) / 1000
        last = first * growth.isel(year=slice(-1)).prod("year", skipna=False)

    def total(values: xr.DataArray, group: str) -> xr.DataArray:
        return values.sel(code=groups[group]).sum("code", skipna=False)

    def end(path: xr.DataArray, i: int) -> xr.DataArray:
        return path.isel(year=i, drop=True)

    rates = {group: total(cdr * weights, group) / total(weights, group) for group in groups}
    ratio, income = rates["poor"] / rates["rich"], xr.ufuncs.log(wage)
    income = income - income.mean("code")
    elasticity = total(income * xr.ufuncs.log(cdr), "all") / total(income**2, "all")
    increase = total(last - first, "all")
    found = xr.Dataset(
        {
            "poor": rates["poor"],
            "rich": rates["rich"],
            "ratio": ratio,
            "elasticity": elasticity,
            "fall": end(rates["all"], 0) - end(rates["all"], -1),
            "fall_poor": end(rates["poor"], 0) - end(rates["poor"], -1),
            "first_ratio": end(ratio, 0),
            "last_ratio": end(ratio, -1),
            "first_elasticity": end(elasticity, 0),
            "last_elasticity": end(elasticity, -1),
            "growth_correlation": xr.corr(yearly_growth(cdr), yearly_growth(wage), "code"),
            "increase": increase / 1e9,
            "poor_contribution": total(last - first, "poor") / increase,
            "rich_contribution": total(last - first, "rich") / increase,
        }
    )
    return found.merge(accuracy(cdr, sample["observed_cdr"], ["code", "year"])) if model else found


def beside(draws: xr.DataArray, interval: float) -> dict[str, np.ndarray]:
    """Columns for the band with adoption, and for the median without."""
    band = bands(draws, interval)
    ours = band.sel(variant="adoption")
    columns = {bound: ours.sel(bound=bound).to_numpy()[()] for bound in ("median", *BOUNDS[::2])}
    return columns | {"no_adoption": band.sel(variant="no_adoption", bound="median").to_numpy()[()]}


def statistics_table(model: xr.Dataset, data: xr.Dataset, interval: float) -> pd.DataFrame:
    rows = [
        {"statistic": name, "meaning": meaning, "data": float(data.get(name, np.nan))}
        | beside(model[name], interval)
        | {"paper_data": printed_data, "paper_model": printed_model}
        for name, (meaning, printed_data, printed_model) in STATISTICS.items()
    ]
    return pd.DataFrame(rows)


def country_table(group: xr.Dataset, interval: float) -> pd.DataFrame:
    """Each country's initial share, and how well the posterior medians fit it."""
    years = group["year"].where(group["observed_cdr"].notnull())
    median = bands(group["cdr"], interval).sel(bound="median")
    fits = accuracy(median, group["observed_cdr"], ["year"])
    share = beside(group["initial_share"], interval)
    return pd.DataFrame(
        {
            "code": group["code"],
            "first_year": years.min("year").astype(int),
            "last_year": years.max("year").astype(int),
            "initial_share": share["median"],
            "initial_share_low": share["low"],
            "initial_share_high": share["high"],
            **{str(name): fits[name].sel(variant="adoption") for name in fits},
            **{f"{name}_no_adoption": fits[name].sel(variant="no_adoption") for name in fits},
            "p_solved": _solved(group).mean(["chain", "draw"]),
        }
    )


def _solved(group: xr.Dataset) -> xr.DataArray:
    return group["cdr"].sel(variant="adoption").notnull().any("year")


def declines_table(sample: xr.Dataset, interval: float) -> pd.DataFrame:
    """Growth of income and of death rates, per cent a year. Table 3 has those that got poorer."""
    columns = {
        "code": sample["code"],
        "income_growth": yearly_growth(sample["observed_wage"]),
        "data": yearly_growth(sample["observed_cdr"]),
    }
    return pd.DataFrame(columns | beside(yearly_growth(sample["cdr"]), interval))


def milestones_table(model: xr.DataArray, observed: pd.Series, interval: float) -> pd.DataFrame:
    """Table 4: the years that the world took to add each half billion people."""
    observed = observed.dropna()
    # A series that starts a shade above a round number is taken to start at it.
    steps = np.arange(np.ceil(0.98 * observed.iloc[0] / _MILESTONE), observed.max() / _MILESTONE)

    def durations(population: np.ndarray, years: np.ndarray) -> np.ndarray:
        peak = np.maximum.accumulate(population)
        return np.diff(np.interp(steps * _MILESTONE, peak, years, right=np.nan))

    taken = xr.apply_ufunc(
        durations,
        model,
        model["year"],
        vectorize=True,
        input_core_dims=[["year"], ["year"]],
        output_core_dims=[["step"]],
    ).assign_coords(step=steps[1:])
    table = {"from_billions": steps[:-1] / 2, "to_billions": steps[1:] / 2}
    table["data"] = durations(observed.to_numpy(), observed.index.to_numpy())
    return pd.DataFrame(table | beside(taken, interval) if len(steps) > 1 else table)
