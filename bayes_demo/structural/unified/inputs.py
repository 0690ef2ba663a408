"""From yearly series to 15-year periods, each named by its middle year. One of them is 1850."""

import numpy as np
import pandas as pd

from bayes_demo.arrays import FloatArray
from bayes_demo.data import Panel
from bayes_demo.data.phrases import listing
from bayes_demo.data.reconstructed import observed_only
from bayes_demo.demography import model_life_table
from bayes_demo.errors import InputError
from bayes_demo.structural.unified.equations import PERIOD_YEARS, unselected_share

BASE_YEAR = 1850
SELECTIONS = ("annual", "generational")

# The columns that can stand for each series, best first. Those ending in _pct are percentages.
REGRESSORS = {
    "schooling": ("schooling_pct", "primary_enrolment_pct"),
    "literacy": ("female_literacy_pct", "literacy_pct"),
    "urbanisation": ("urban_pct",),
    "wage_premium": ("wage_premium", "craftsman_labourer_wage_ratio"),
}
CHECKS = {
    "cbr": ("cbr",),
    "cdr": ("cdr",),
    "first_birth_age": ("first_birth_age",),
    "childlessness": ("childless_pct",),
}
_REQUIRED = ("population", "real_wage", "e0")

GET_THE_FILES = (
    "The unified model needs England's population, real_wage and e0 (life expectancy at birth) by "
    "year, which are not bundled. Population and real wages are in the Bank of England's \"A "
    'millennium of macroeconomic data" (bankofengland.co.uk, research datasets); life expectancy '
    "from 1543 is at ourworldindata.org/life-expectancy. Put them in one table with the columns "
    "country, year, population, real_wage and e0, and give that file."
)
STAND_INS = {
    "literacy_pct": "Literacy is of both sexes; the paper's is of women.",
    "craftsman_labourer_wage_ratio": "The wage premium is of craftsmen over labourers, standing "
    "in for the paper's of men over women; their coefficients are not comparable.",
}
_HALF = PERIOD_YEARS / 2
_REACH = 8  # Years by which a series is held level beyond its ends.
_FEWEST_PERIODS = 8


def periods(panel: Panel, smoothing: int, selection: str) -> tuple[pd.DataFrame, list[str]]:
    """The model's inputs and targets by period, and notes on how they were made."""
    panel = observed_only(panel)
    yearly, notes = _one_unit(panel), list(panel.notes)
    population, wage = (yearly[name].dropna() for name in ("population", "real_wage"))
    first = max(population.index[0] + _HALF, wage.index[0] + PERIOD_YEARS - 1)
    last = min(population.index[-1] - _HALF, wage.index[-1] - PERIOD_YEARS + 1)
    last = min(last, yearly["e0"].last_valid_index() + _REACH)
    steps = np.arange(
        np.ceil((first - BASE_YEAR) / PERIOD_YEARS), (last - BASE_YEAR) // PERIOD_YEARS + 1
    )
    years = (BASE_YEAR + PERIOD_YEARS * steps).astype(int)
    table = pd.DataFrame(index=pd.Index(years, name="year"))
    _check_span(table.index, "population, real_wage and e0")

    # Wages swing with the harvest, so each end of a period is itself a 15-year mean.
    ends = np.r_[years - _HALF, years[-1] + _HALF]
    log_population = np.interp(ends, population.index, np.log(population))
    log_levels = {"population_growth": log_population, "wage_growth": _means(np.log(wage), ends)}
    for name, levels in log_levels.items():
        growth = pd.Series(np.diff(levels), table.index)
        table[name] = np.exp(growth)
        table[f"steady_{name}"] = np.exp(growth.rolling(smoothing, 1, center=True).mean())
    if selection == "generational":
        population = pd.Series(np.exp(log_population), ends)
    table["unselected"] = np.interp(
        ends[:-1], population.index, unselected_share(population.to_numpy())
    )

    e0 = _means(yearly["e0"].dropna(), years)
    table["e0_assumed"] = np.isnan(e0)
    _check_span(table.index[~table["e0_assumed"]], "e0")
    table["e0"] = np.where(table["e0_assumed"], e0[~table["e0_assumed"]][:10].mean(), e0)
    if table["e0_assumed"].any():
        notes.append(
            f"There is no life expectancy before {yearly['e0'].first_valid_index():g}. Earlier "
            f"mortality rests on a prior: {table['e0'].iloc[0]:.0f} years plus early_e0_gap."
        )

    for name, columns in (REGRESSORS | CHECKS).items():
        if column := next((c for c in columns if c in yearly and yearly[c].count() > 1), None):
            values = _as_used(yearly[column].dropna(), column)
            table[name] = _means(values, years) if name in REGRESSORS else _seen(values, years)
            notes += [STAND_INS[column]] if column in STAND_INS else []
    notes += _extend_schooling(table)
    held = [name for name in REGRESSORS if name in table]
    table["fitted"] = table[held].notna().all(axis=1) & ~table["e0_assumed"]
    fitted = table.index[table["fitted"]]
    _check_span(fitted, listing(held))
    if absent := [columns[0] for name, columns in REGRESSORS.items() if name not in held]:
        notes.append(f"The data lack {listing(absent)}, so the regressions go without.")
    notes.append(
        f"Prices are recovered for the periods around {years[0]}-{years[-1]} and the regressions "
        f"fitted to {fitted[0]}-{fitted[-1]}. Gaps within an input are bridged linearly."
    )
    return table.dropna(axis=1, how="all"), notes


def _one_unit(panel: Panel) -> pd.DataFrame:
    frame = panel.frame.reindex(columns=panel.frame.columns.union(_REQUIRED, sort=False))
    counts = frame.groupby("code")[list(_REQUIRED)].count()
    codes = list(counts.index[(counts > 1).all(axis=1)])
    if not codes:
        lacking = listing(counts.columns[(counts <= 1).all()]) or "a country with all three"
        raise InputError(f"The data lack {lacking}. {GET_THE_FILES}")
    if len(codes) > 1 and "GBR" not in codes:
        raise InputError(f"The data hold {listing(codes)}, but the model takes one. Keep only it.")
    code = "GBR" if "GBR" in codes else codes[0]
    yearly = frame[frame["code"] == code].set_index("year")
    low, high = model_life_table.COVERED
    faults = {name: (yearly[name] <= 0, "above zero") for name in ("population", "real_wage")}
    faults["e0"] = ((yearly["e0"] < low) | (yearly["e0"] > high), f"from {low:g} to {high:g} years")
    for name, (bad, wanted) in faults.items():
        if bad.any():
            year = bad.idxmax()
            raise InputError(
                f"{code} {year:g}: {name} is {yearly[name][year]:g}. Give a value {wanted}, or "
                "leave the cell empty."
            )
    return yearly


def _as_used(values: pd.Series, column: str) -> pd.Series:
    if not column.endswith("_pct"):
        return values
    if not (values.min() >= 0 and 1 < values.max() < 150):
        raise InputError(
            f"{column} runs from {values.min():g} to {values.max():g}. Give it in per cent."
        )
    return values / 100


def _means(values: pd.Series, middles: FloatArray) -> FloatArray:
    """Over the 15 years around each middle, bridging gaps. NaN where the series does not reach."""
    known = values.index.to_numpy()
    window = middles[:, None] + np.arange(PERIOD_YEARS) - PERIOD_YEARS // 2
    reached = (middles >= known[0] - _REACH) & (middles <= known[-1] + _REACH)
    return np.where(reached, np.interp(window, known, values).mean(axis=1), np.nan)


def _seen(values: pd.Series, middles: FloatArray) -> FloatArray:
    """The mean of what was observed in each period. A target is never interpolated."""
    period = BASE_YEAR + PERIOD_YEARS * ((values.index - BASE_YEAR + _HALF) // PERIOD_YEARS)
    return values.groupby(period.astype(int)).mean().reindex(middles).to_numpy()


def _extend_schooling(table: pd.DataFrame) -> list[str]:
    """Back in proportion to literacy, as the paper's appendix II does."""
    if not {"schooling", "literacy"} <= set(table):
        return []
    join = table[["schooling", "literacy"]].dropna().head(1)
    if join.empty or not (earlier := table["literacy"].loc[: join.index[0] - 1].dropna()).size:
        return []
    ratio = (join["schooling"] / join["literacy"]).item()
    table["schooling"] = table["schooling"].fillna(ratio * earlier)
    return [f"Schooling before {join.index[0]} is derived: {ratio:.2f} times literacy."]


def _check_span(years: pd.Index, what: str) -> None:
    if len(years) < _FEWEST_PERIODS or not years[0] <= BASE_YEAR < years[-1]:
        span = f"the periods around {years[0]}-{years[-1]}" if len(years) else "no whole period"
        raise InputError(
            f"The series for {what} cover {span}. The model needs at least {_FEWEST_PERIODS} "
            f"periods of 15 years, among them {BASE_YEAR} and a later one. Give longer series, or "
            "leave out an optional one that is short."
        )
