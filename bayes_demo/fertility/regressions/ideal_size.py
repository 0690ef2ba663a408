"""Eq. 18: does ideal family size count births, or children who survive?

log ideal = level + a log TFR + b log survival + noise. If people answer in births, b is below a.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr
from scipy.linalg import block_diag, helmert

from bayes_demo.arrays import FloatArray
from bayes_demo.fertility import sampler
from bayes_demo.fertility.sampler import Parameter, Target, Values
from bayes_demo.inference.priors import Default, Prior

INDICATOR = "ideal_children"
FEWEST_SURVEYS = 10

PRIORS = {
    "ideal_level": Default(
        Prior("Normal", mu=1.2, sigma=0.5),
        "At average fertility and survival the ideal is about e^1.2 = 3.3 children, from 1.5 to 8.",
    ),
    "ideal_on_tfr": Default(
        Prior("Normal", mu=0, sigma=2), "Wide, and the same as the next, to favour neither reading."
    ),
    "ideal_on_survival": Default(
        Prior("Normal", mu=0, sigma=2), "Wide, and the same as the last, to favour neither reading."
    ),
    "ideal_noise": Default(
        Prior("LogNormal", mu=-1.5, sigma=0.8), "Surveys miss the line by 5% to a factor of two."
    ),
    "ideal_country_share": Default(
        Prior("Beta", alpha=2, beta=2),
        "Repeated surveys of a country share any part of their noise. One each cannot tell.",
    ),
}
PARAMETERS = (
    Parameter("ideal_level", (), 1.2),
    Parameter("ideal_on_tfr", (), 0.0),
    Parameter("ideal_on_survival", (), 0.0),
    Parameter("ideal_noise", (), 0.2, lower=0),
    Parameter("ideal_country_share", (), 0.5, lower=0, upper=1),
)
_COEFFICIENTS = [parameter.name for parameter in PARAMETERS[:3]]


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

    def likelihood(self, p: Values) -> tuple[float, Values]:
        residual = self.outcome - self.design @ np.array([p[name] for name in _COEFFICIENTS])
        inflation = 1 + p["ideal_country_share"] * (self.pooled - 1)
        variance = p["ideal_noise"] ** 2 * inflation
        misfit = residual**2 / variance - 1
        slopes = dict(zip(_COEFFICIENTS, self.design.T @ (residual / variance), strict=True))
        slopes["ideal_noise"] = misfit.sum() / p["ideal_noise"]
        slopes["ideal_country_share"] = misfit @ ((self.pooled - 1) / inflation) / 2
        return -(misfit + np.log(variance)).sum() / 2, slopes


def build_model(surveys: Surveys, priors: Mapping[str, Prior]) -> pm.Model:
    with pm.Model() as model:
        *coefficients, noise, share = (parameter.add_to_model(priors) for parameter in PARAMETERS)
        mean = pm.math.dot(surveys.design, pm.math.stack(coefficients))
        spread = noise * pm.math.sqrt(1 + share * (surveys.pooled - 1))
        pm.Normal("log_ideal", mean, spread, observed=surveys.outcome)
    return model


def target(surveys: Surveys, priors: Mapping[str, Prior]) -> Target:
    return Target(PARAMETERS, {}, priors, surveys.likelihood)


def sample_chain(
    surveys: Surveys, priors: Mapping[str, Prior], draws: int, seed: Sequence[int]
) -> Values:
    return sampler.sample_chain(target(surveys, priors), draws, seed)


def as_groups(chains: Sequence[Values]) -> tuple[xr.Dataset, xr.Dataset]:
    return sampler.as_groups(chains, dict.fromkeys(PRIORS, ()), {})
