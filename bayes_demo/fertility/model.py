"""Ideal family size as a PyMC model. The mortality projection's is in `futures/mortality/`.

log ideal = level + a log TFR + b log survival + noise. If people answer in births, b is below a.
"""

from collections.abc import Mapping

import pymc as pm

from bayes_demo.fertility.regressions.ideal_size import Surveys
from bayes_demo.inference.priors import Prior, create


def ideal_size_model(surveys: Surveys, priors: Mapping[str, Prior]) -> pm.Model:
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
