"""Death rates by age as chances of survival, for the models that take mortality as given."""

from functools import cache

import numpy as np
import pandas as pd

from bayes_demo.arrays import FloatArray
from bayes_demo.data import Panel, bundled
from bayes_demo.demography.life_table import chance_of_dying

AGES = 112  # 0 to 111.
_SENESCENCE = 0.08  # Yearly growth of the death rate at the oldest ages.


def by_age(panel: Panel, table: str, code: str) -> pd.DataFrame:
    """One unit's observed values for both sexes together, with years down and ages across.

    Of several files, that with the most rows for the unit is used; `attrs["source"]` names it.
    """
    rows = panel.tables.get(table)
    if rows is None or (rows := rows[(rows["code"] == code) & ~rows["projection"]]).empty:
        return pd.DataFrame()
    source = rows["source"].value_counts().idxmax()
    values = _both_sexes(rows[rows["source"] == source], table, ["year"])
    values.attrs["source"] = source
    return values


def _both_sexes(rows: pd.DataFrame, table: str, keys: list[str]) -> pd.DataFrame:
    """Counts are summed and rates averaged, unless the file has its own total."""
    measure = "mx" if table == "life_tables" else table.removesuffix("_by_age")
    if measure not in rows:
        return pd.DataFrame()
    values = rows.set_index([*keys, "age", "sex"])[measure].dropna()
    by_sex = values[~values.index.duplicated()].unstack("sex")
    if "total" in by_sex:
        return by_sex["total"].unstack("age")
    both = by_sex.reindex(columns=["female", "male"]).sum(axis=1, min_count=2).dropna()
    return (both / 2 if measure == "mx" else both).unstack("age")


@cache
def bundled_table(table: str) -> pd.DataFrame:
    """A bundled UN table for both sexes, with codes and years down and ages across."""
    rows = bundled().tables[table]
    return _both_sexes(rows[~rows["projection"]], table, ["code", "year"])


def single_ages(counts: pd.Series) -> FloatArray:
    """People by age group, spread evenly over single ages. The open group gets five years."""
    counts = counts.dropna()
    edges = np.r_[counts.index, min(counts.index[-1] + 5, AGES)]
    return np.diff(np.interp(np.arange(AGES + 1), edges, np.r_[0, counts.cumsum()]))


def survival(rates: pd.DataFrame, oldest: int) -> FloatArray:
    """Each row's chances of surviving the ages 0 to 111, from death rates by age group.

    Rates above `oldest` rest on few people, so they are extrapolated from the five ages up to it.
    """
    oldest = min(oldest, int(rates.columns[-1]))
    group = rates.columns.searchsorted(np.arange(AGES), side="right") - 1
    m = rates.to_numpy()[:, group]
    level = m[:, oldest - 4 : oldest + 1].mean(axis=1, keepdims=True)
    m[:, oldest + 1 :] = level * np.exp(_SENESCENCE * np.arange(3, AGES - oldest + 2))
    m = m.clip(max=1.0)
    # The part of the year lived by those who die: infants die early in it.
    lived = np.full_like(m, 0.5)
    lived[:, 0] = np.interp(m[:, 0], [0.01, 0.1], [0.14, 0.3])
    chances = 1 - chance_of_dying(m, 1, lived)
    chances[:, -1] = 0.0
    return chances


def life_expectancy(chances: FloatArray) -> FloatArray:
    """At birth, from chances of surviving each age along the last axis."""
    return 0.5 + np.cumprod(chances, axis=-1).sum(axis=-1)
