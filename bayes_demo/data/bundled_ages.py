"""The bundled tables by age. `scripts/bundling/life_tables.py` rebuilds their file."""

import numpy as np
import pandas as pd

from bayes_demo.arrays import FloatArray
from bayes_demo.data.countries import ASSETS

FILE = ASSETS / "by_age.npz"

_TABLES = {"life_tables": "mx", "population_by_age": "population", "fertility_by_age": "asfr"}
_STEPS = 1000  # Values are kept as whole thousandths of their log, which is within 0.05%.
_ZERO = np.iinfo(np.int16).min


def pack(values: FloatArray) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return np.maximum(np.round(_STEPS * np.log(values)), _ZERO).astype(np.int16)


def tables_by_age() -> dict[str, pd.DataFrame]:
    """Death rates, population and births per 1,000 women, laid out as the readers do."""
    with np.load(FILE) as stored:
        return {name: _table(stored, measure) for name, measure in _TABLES.items()}


def sex_ratios() -> pd.DataFrame:
    with np.load(FILE) as stored:
        ratio = stored["boys_per_thousand_girls"] / 1000
        keys = [stored["codes"], stored["years"][: ratio.shape[1]]]
    index = pd.MultiIndex.from_product(keys, names=["code", "year"])
    return pd.DataFrame({"sex_ratio_at_birth": ratio.ravel()}, index).reset_index()


def mortality_indicators() -> pd.DataFrame:
    """`e0`, `imr` and `u5mr` for both sexes, from the life tables that are not projections."""
    with np.load(FILE) as stored:
        estimated = ~stored["projected"]
        keys = [stored["codes"], stored["years"][estimated]]
        alive, e0 = _life_table(unpack(stored["mx"][:, estimated]), stored["mx_ages"])
        boys = stored["boys_per_thousand_girls"] / 1000
    by_sex = {"e0": e0, "imr": 1000 * (1 - alive[..., 1]), "u5mr": 1000 * (1 - alive[..., 2])}
    columns = {
        name: ((values[..., 0] + boys * values[..., 1]) / (1 + boys)).ravel().round(2)
        for name, values in by_sex.items()
    }
    index = pd.MultiIndex.from_product(keys, names=["code", "year"])
    return pd.DataFrame(columns, index).reset_index()


def _life_table(rates: FloatArray, ages: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Survivors to each of the ages 0, 1, 5, 10, ..., and life expectancy at birth."""
    width, closed = np.diff(ages), rates[..., :-1]
    # Years lived in a group by those who die in it: Greville's rule, and under five Coale and
    # Demeny's, averaged over the sexes.
    lived = (width / 2 - width**2 / 12 * (closed - 0.095)).clip(min=0)
    infant = rates[..., 0].clip(max=0.107)
    lived[..., 0], lived[..., 1] = 0.049 + 2.742 * infant, 1.587 - 2.167 * infant
    dying = (width * closed / (1 + (width - lived) * closed)).clip(max=1)
    alive = np.insert(np.cumprod(1 - dying, axis=-1), 0, 1, axis=-1)
    years = alive[..., :-1] * (width - (width - lived) * dying)
    return alive, years.sum(axis=-1) + alive[..., -1] / rates[..., -1]


def unpack(packed: np.ndarray) -> FloatArray:
    return np.where(packed == _ZERO, 0.0, np.exp(packed / _STEPS))


def _table(stored: np.lib.npyio.NpzFile, measure: str) -> pd.DataFrame:
    packed = stored[measure].swapaxes(1, 2)
    code, sex, year, age = np.indices(packed.shape).reshape(4, -1)
    columns = {
        "code": pd.array(stored["codes"], dtype="str").take(code),
        "year": stored["years"][year].astype(float),
        "age": stored[f"{measure}_ages"][age].astype(float),
        "sex": pd.array(["female", "male"], dtype="str").take(sex),
        measure: unpack(packed).ravel(),
        "period": 1.0,
        "projection": stored["projected"][year],
        "source": pd.array(["bundled"], dtype="str").take(np.zeros_like(code)),
    }
    return pd.DataFrame(columns, copy=False)
