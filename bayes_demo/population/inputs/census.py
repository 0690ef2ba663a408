"""A user's census by age and sex, checked and put into five-year groups."""

import numpy as np
import pandas as pd

from bayes_demo.arrays import FloatArray
from bayes_demo.data.phrases import listing
from bayes_demo.errors import InputError
from bayes_demo.futures.record import AGES, STEP

SEXES = ("female", "male")
_YOUNGEST_OPEN_GROUP = 65


def base_of(rows: pd.DataFrame, names: pd.Series, base: int | None) -> int:
    """The year asked for, or else the latest, in which every unit must have been counted."""
    year = int(np.floor(rows["year"].max())) if base is None else base
    counted = rows.loc[np.floor(rows["year"]) == year, "code"]
    if lacking := [code for code in names.index if code not in set(counted)]:
        years = np.unique(np.floor(rows.loc[rows["code"] == lacking[0], "year"]).astype(int))
        held = f"has one for {listing(years[::-1])}" if len(years) else "has none"
        raise InputError(
            f"There is no population by age and sex in {year} for {listing(names[lacking])}; "
            f"{names[lacking[0]]} {held}. All units start from one year: choose it with --base, "
            "or choose units with --country."
        )
    return year


def counts_of(rows: pd.DataFrame, name: str) -> FloatArray:
    """From one unit's rows of one year, people by sex and group. The last group is open."""
    where = f"{listing(rows['source'].unique())}: {name} {rows['year'].iloc[0]:g}"
    rows = rows[rows["sex"].isin(SEXES)].drop_duplicates(["year", "age", "sex", "population"])
    if missing := [sex for sex in SEXES if sex not in set(rows["sex"])]:
        raise InputError(
            f"{where} has no {' or '.join(missing)} population by age. A projection needs both "
            "sexes: add a column sex, with rows for female and for male."
        )
    if (twice := rows.duplicated(["age", "sex"])).any():
        raise InputError(
            f"{where} has two populations at age {rows.loc[twice, 'age'].iloc[0]:g}. Keep one."
        )
    table = rows.pivot(index="age", columns="sex", values="population")[list(SEXES)]
    for sex in SEXES:
        if (wrong := ~(table[sex] >= 0)).any():
            raise InputError(
                f"{where} has no count, or a negative one, for {sex}s at age {wrong.idxmax():g}. "
                "Give every age for both sexes, with 0 where there is nobody."
            )
    _check_ages(table.index.to_numpy(), where)
    if not table.to_numpy().any():
        raise InputError(f"{where} has nobody in it. Leave it out.")
    return table.groupby(np.minimum(table.index // STEP, len(AGES) - 1)).sum().to_numpy().T


def _check_ages(ages: FloatArray, where: str) -> None:
    if ages[-1] < _YOUNGEST_OPEN_GROUP:
        raise InputError(
            f"{where} ends with the age group that begins at {ages[-1]:g}. Give groups of one or "
            f"five years up to an open one of {_YOUNGEST_OPEN_GROUP} and over, or older."
        )
    # Single years may give way to groups of five at old ages, but not come back after them.
    single = ages[(ages > STEP) & (ages % STEP != 0)]
    every_year = np.arange(min(single.max(), AGES[-1]) + 1) if len(single) else AGES[:1]
    needed = np.union1d(AGES[: int(ages[-1]) // STEP + 1], every_year)
    if len(missing := np.setdiff1d(needed, ages)):
        lacking = listing(f"{age:g}" for age in missing)
        raise InputError(
            f"{where} has a gap in its ages: no group begins at {lacking}. Give every age from 0, "
            "in groups of one or five years."
        )


def closed_at_100(counts: FloatArray, years_lived: FloatArray) -> FloatArray:
    """The open group spread over the older ones, as a life table's `years_lived` (sex, age) are."""
    last = counts.shape[-1] - 1
    older = years_lived[:, last - len(AGES) :]
    return np.hstack(
        [counts[:, :last], counts[:, last:] * older / older.sum(axis=1, keepdims=True)]
    )
