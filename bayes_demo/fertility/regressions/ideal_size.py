"""Eq. 18: does ideal family size count births, or children who survive?

log ideal = level + a log TFR + b log survival + noise. If people answer in births, b is below a.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pymc as pm
from scipy.linalg import block_diag, helmert

from bayes_demo.arrays import FloatArray
from bayes_demo.inference.priors import Prior, create

INDICATOR = "ideal_children"
FEWEST_SURVEYS = 10


@dataclass(frozen=True, eq=False)
class Surveys:
    """Each country's surveys, rotated into their sum and their differences, which are independent.

    A country's own effect enters the sum alone, so it need not be sampled.
    """

    outcome: FloatArray
    design: FloatArray
    pooled: FloatArray  # The number of surveys in a row that is a sum, and 0 in a difference.

    @classmethod
    def of(cls, table: pd.DataFrame) -> "Surveys":
        table = table.sort_values("code")
        sizes = table.groupby("code").size()
        rotation = block_diag(*(helmert(n, full=True) for n in sizes))
        logs = np.log(table[["tfr", "survival_labour"]].to_numpy())
        design = np.column_stack([np.ones(len(table)), logs - logs.mean(axis=0)])
        pooled = np.concatenate([[n] + [0] * (n - 1) for n in sizes]).astype(float)
        return cls(rotation @ np.log(table[INDICATOR].to_numpy()), rotation @ design, pooled)


def build_model(surveys: Surveys, priors: Mapping[str, Prior]) -> pm.Model:
    with pm.Model() as model:
        names = ("ideal_level", "ideal_on_tfr", "ideal_on_survival")
        coefficients = pm.math.stack([create(name, priors[name]) for name in names])
        noise = create("ideal_noise", priors["ideal_noise"], lower=0)
        share = create("ideal_country_share", priors["ideal_country_share"], lower=0, upper=1)
        design = pm.Data("design", surveys.design, dims=("survey", "term"))
        pooled = pm.Data("pooled", surveys.pooled, dims="survey")
        pm.Normal(
            "log_ideal",
            pm.Deterministic("mean", design @ coefficients, dims="survey"),
            noise * pm.math.sqrt(1 + share * (pooled - 1)),
            observed=pm.Data("outcome", surveys.outcome, dims="survey"),
            dims="survey",
        )
    return model
