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


def indicators() -> pd.DataFrame:
    """`sex_ratio_at_birth`, and `e0`, `imr` and `u5mr` for both sexes, in the estimated years."""
    with np.load(FILE) as stored:
        keys = [stored["codes"], stored["years"][~stored["projected"]]]
        columns = {"sex_ratio_at_birth": stored["boys_per_thousand_girls"].ravel() / 1000}
        columns |= {name: stored[name].ravel() for name in ("e0", "imr", "u5mr")}
    index = pd.MultiIndex.from_product(keys, names=["code", "year"])
    return pd.DataFrame(columns, index).reset_index()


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
