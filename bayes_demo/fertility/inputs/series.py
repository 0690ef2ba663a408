"""What the measures need besides mortality, as arrays by unit and calendar year."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_demo.arrays import FloatArray, IntArray
from bayes_demo.data import Panel
from bayes_demo.data.phrases import listing
from bayes_demo.demography import survival
from bayes_demo.errors import InputError

FACTORS = ("gdp_per_head", "years_schooling", "urban_pct", "agri_employment_pct")
PATTERN_COLUMNS = tuple(f"pct_{age}_{age + 4}" for age in range(10, 55, 5))
FERTILE_UNTIL = 55
LONGEST_GAP = 10  # Years across which a series is interpolated.

_HIGHEST_TFR = 15
_SEX_RATIOS = (0.5, 2.0)


@dataclass(frozen=True)
class Grid:
    codes: list[str]
    years: IntArray

    def annual(self, frame: pd.DataFrame, column: str, *, hold: bool = False) -> FloatArray:
        """A column by unit and year, interpolated across short gaps.

        With `hold` every gap is bridged, and the first and last values stand beyond them.
        """
        result = np.full((len(self.codes), len(self.years)), np.nan)
        if column not in frame:
            return result
        frame = frame.loc[frame[column].notna(), ["code", "year", column]].sort_values("year")
        times, values = frame["year"].to_numpy(), frame[column].to_numpy(float)
        rows = frame.groupby("code").indices
        for unit, code in enumerate(self.codes):
            if code in rows:
                known = times[rows[code]]
                result[unit] = np.interp(self.years, known, values[rows[code]])
                if not hold:
                    padded = np.concatenate([[-np.inf], known, [np.inf]])
                    before = padded[np.searchsorted(padded, self.years, side="right") - 1]
                    after = padded[np.searchsorted(padded, self.years)]
                    result[unit, after - before > LONGEST_GAP] = np.nan
        return result

    def held(self, values: FloatArray) -> FloatArray:
        """Gaps bridged, and each unit's first and last values carried outward."""
        table = pd.DataFrame(values.T).interpolate(limit_direction="both")
        return table.to_numpy().T


@dataclass(frozen=True, eq=False)
class Births:
    """Arrays by unit and year, NaN where unknown."""

    tfr: FloatArray
    tfr_source: np.ndarray  # "given", "interpolated" or "approximated".
    approximate_tfr: FloatArray
    births: FloatArray
    population: FloatArray
    sex_ratio: FloatArray
    age_pattern: FloatArray  # With a last axis of single ages, summing to 1.


def births_of(panel: Panel, grid: Grid, approximate: bool, notes: list[str]) -> Births:
    frame, names = panel.frame, panel.units["name"].reindex(grid.codes).to_numpy()
    _check_range(frame, "tfr", 0, _HIGHEST_TFR, "children per woman, such as 2.1")
    _check_range(frame, "sex_ratio_at_birth", 0, np.inf, "boys per girl, such as 1.05")
    if "sex_ratio_at_birth" in frame:  # The UN gives boys per 100 girls.
        ratio = frame["sex_ratio_at_birth"]
        frame = frame.assign(sex_ratio_at_birth=ratio.mask(ratio > 50, ratio / 100))
        _check_range(frame, "sex_ratio_at_birth", *_SEX_RATIOS, "boys per girl, such as 1.05")

    people = people_by_age(panel)
    everyone = people.groupby(["code", "year"], as_index=False)["people"].sum()
    everyone = everyone[(people.groupby(["code", "year"])["age"].max() >= 65).to_numpy()]
    cbr, counted = grid.annual(frame, "cbr") / 1000, grid.annual(frame, "births")
    by_age = grid.annual(everyone, "people")
    population = _first_known(grid.annual(frame, "population"), counted / cbr, by_age)
    # Births are set against women of the same count, where there is one.
    births = _first_known(counted, cbr * by_age, cbr * population)
    approximated = survival.approximate_tfr(births, grid.annual(_women(people), "people"))

    rates = _fertility_by_single_age(panel)
    summed = rates.sum(axis="columns").rename("tfr").reset_index()
    given = _first_known(grid.annual(frame, "tfr"), grid.annual(summed, "tfr"))
    if approximate:
        given[:] = np.nan
    source = np.where(np.isnan(given), "approximated", "interpolated")
    stated = pd.concat([frame.dropna(subset="tfr") if "tfr" in frame else summed, summed])
    cells = pd.MultiIndex.from_product([grid.codes, grid.years.astype(float)])
    exact = cells.isin(pd.MultiIndex.from_frame(stated[["code", "year"]])).reshape(given.shape)
    source[exact & np.isfinite(given)] = "given"
    tfr = _first_known(given, approximated)
    if (absurd := tfr > _HIGHEST_TFR).any():
        unit, year = np.argwhere(absurd)[0]
        raise InputError(
            f"{names[unit]} {grid.years[year]}: births and women aged 15-49 give a total fertility "
            f"of {tfr[unit, year]:.3g}. If a column is in thousands, say so in its heading."
        )

    def note(units: np.ndarray, text: str) -> None:
        if (units := units & np.isfinite(tfr).any(axis=1)).any():
            notes.append(text.format(listing(names[units])))

    note(
        (np.isnan(given) & np.isfinite(tfr)).any(axis=1),
        "For {}, total fertility is approximated as 35 times births per woman aged 15-49 in the "
        "years that the column tfr_source marks.",
    )
    sex_ratio = grid.annual(frame, "sex_ratio_at_birth", hold=True)
    note(np.isnan(sex_ratio[:, 0]), "For {}, 105 boys are assumed to be born per 100 girls.")
    pattern = _age_pattern(panel, rates, grid)
    unknown = np.isnan(pattern[:, 0, 0])
    note(unknown, "For {}, the net reproduction rate weights the ages 15-49 equally.")
    first, last = survival.REPRODUCTIVE_AGES
    pattern[unknown] = np.isin(np.arange(FERTILE_UNTIL), range(first, last + 1))
    return Births(
        tfr=tfr,
        tfr_source=source,
        approximate_tfr=approximated,
        births=births,
        population=grid.held(population),
        sex_ratio=np.nan_to_num(sex_ratio, nan=survival.USUAL_SEX_RATIO),
        age_pattern=pattern / pattern.sum(axis=-1, keepdims=True),
    )


def _check_range(frame: pd.DataFrame, column: str, low: float, high: float, unit: str) -> None:
    if column in frame and len(wrong := frame[(frame[column] <= low) | (frame[column] > high)]):
        row = wrong.iloc[0]
        raise InputError(
            f"{row['code']} {row['year']:g} has {column} {row[column]:g}. Give {unit}."
        )


def _first_known(*candidates: FloatArray) -> FloatArray:
    result = candidates[0].copy()
    for other in candidates[1:]:
        np.copyto(result, other, where=~np.isfinite(result))
    return result


def _with_widths(table: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """`until`, the age at which each group ends. The last is as wide as the one before."""
    table = table.sort_values([*keys, "age"])
    ages = table.groupby(keys)["age"]
    return table.assign(until=ages.shift(-1).fillna(table["age"] + ages.diff().fillna(5)))


def people_by_age(panel: Panel) -> pd.DataFrame:
    """`code`, `year`, `age`, `until`, `people` and `women`, from one file per unit and year."""
    keys = ["code", "year", "age"]
    found: list[pd.DataFrame] = []
    for measure in ("exposure", "population"):
        if (table := panel.tables.get(f"{measure}_by_age")) is None:
            continue
        table = table[~table["projection"]]
        count = table[measure] / (table["period"] if measure == "exposure" else 1)
        for _, part in table.assign(count=count).groupby("source", sort=False):
            by_sex = part.pivot_table("count", keys, "sex")
            by_sex = by_sex.reindex(columns=["female", "male", "total"])
            people = by_sex["total"].fillna(by_sex["female"] + by_sex["male"])
            both = pd.DataFrame({"people": people, "women": by_sex["female"].fillna(people / 2)})
            found.append(both.reset_index().assign(rank=len(found)))
    if not found:
        empty = pd.DataFrame(columns=[*keys, "until", "people", "women"], dtype=float)
        return empty.astype({"code": "str"})
    table = pd.concat(found, ignore_index=True)
    table = table[table["rank"] == table.groupby(keys[:2])["rank"].transform("min")]
    return _with_widths(table.drop(columns="rank"), keys[:2])


def within(people: pd.DataFrame, first: int, last: int, column: str) -> pd.DataFrame:
    """The count at ages `first` to `last`, where whole age groups make up exactly those."""
    inside = people[(people["age"] >= first) & (people["until"] <= last + 1)]
    groups = inside.assign(span=inside["until"] - inside["age"]).groupby(["code", "year"])
    complete = groups["span"].sum() == last - first + 1
    return groups[column].sum(skipna=False)[complete].rename("people").reset_index()


def _women(people: pd.DataFrame) -> pd.DataFrame:
    return within(people, *survival.REPRODUCTIVE_AGES, "women")


def _fertility_by_single_age(panel: Panel, measure: str = "asfr") -> pd.DataFrame:
    """Births per woman (columns: single ages) by code and year."""
    table = panel.tables.get("fertility_by_age", pd.DataFrame())
    ages = np.arange(FERTILE_UNTIL)
    if measure not in table:
        index = pd.MultiIndex.from_arrays([[], np.empty(0)], names=["code", "year"])
        return pd.DataFrame(index=index, columns=ages, dtype=float)
    table = table[~table["projection"] & table[measure].notna()]
    table = table[table["source"] == table.groupby("code")["source"].transform("first")]
    table = _with_widths(table, ["code", "year"])
    inside = (table[["age"]].to_numpy() <= ages) & (ages < table[["until"]].to_numpy())
    value = table[measure]
    if measure == "asfr":
        value = value / np.where(value.groupby(table["source"]).transform("max") > 1, 1000, 1)
    else:  # A share belongs to the whole group.
        value = value / (table["until"] - table["age"])
    spread = pd.DataFrame(inside * value.to_numpy()[:, None], table.index)
    return spread.groupby([table["code"], table["year"]]).sum()


def _age_pattern(panel: Panel, rates: pd.DataFrame, grid: Grid) -> FloatArray:
    """Fertility by unit, year and single age, up to a factor; NaN for a unit with none."""
    frame = panel.frame.set_index(["code", "year"])
    shares = frame.filter(items=PATTERN_COLUMNS).dropna(how="all").fillna(0)
    spread = np.zeros((len(shares), FERTILE_UNTIL))
    for column in shares:
        first, last = map(int, re.findall(r"\d+", str(column)))
        spread[:, first : last + 1] = shares[[column]]
    pattern = np.full((len(grid.codes), len(grid.years), FERTILE_UNTIL), np.nan)
    for table in (
        pd.DataFrame(spread, shares.index),
        _fertility_by_single_age(panel, "pasfr"),
        rates,
    ):
        table = table[table.sum(axis="columns") > 0].sort_index()
        times, values = table.index.get_level_values("year").to_numpy(), table.to_numpy()
        values = values / values.sum(axis=1, keepdims=True)
        rows = table.groupby(level="code").indices
        for unit, code in enumerate(grid.codes):
            if code in rows:
                own = rows[code]
                pattern[unit] = survival.interpolate(times[own], values[own], grid.years)
    return pattern
