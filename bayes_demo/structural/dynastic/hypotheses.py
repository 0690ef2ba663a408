"""Child costs against technology: which better predicts productivity growth, which neither saw?

Both are fitted to natural increase alone. As in the paper they are judged on the country's
productivity growth relative to Sweden's, so that what the model misses in both cancels.
"""

from collections.abc import Mapping

import numpy as np
from scipy import special, stats

from bayes_demo.arrays import FloatArray
from bayes_demo.inference.priors import Default, Prior
from bayes_demo.structural.calibration.description import Parameter, around
from bayes_demo.structural.calibration.scores import quantile, quantile_table

DISCREPANCY = "relative_productivity_discrepancy"
PRIORS = {
    DISCREPANCY: Default(
        around(0.1, 0.5),
        "The model's miss, in logs, of a country's productivity growth relative to Sweden's. It "
        "enters only the odds of the hypotheses.",
    )
}
# The odds are also given with that discrepancy multiplied by each of these.
SCALES = 2 ** np.linspace(-1, 1, 5)
LARGEST_ERROR = 0.5  # Of log odds, by Monte Carlo, at which they are still quoted.
_SCORES = special.ndtri((np.arange(25) + 0.5) / 25)
_BATCHES = 20


def sizes(priors: Mapping[str, Prior]) -> FloatArray:
    """Equally likely values of the discrepancy. A saved fit that names no prior had the default."""
    prior = priors.get(DISCREPANCY, PRIORS[DISCREPANCY].prior)
    table = quantile_table(DISCREPANCY, Parameter(prior, lower=0))
    return np.array([quantile(table, score) for score in _SCORES])


def log_score(
    observed: FloatArray, predicted: FloatArray, discrepancies: FloatArray
) -> tuple[float, float]:
    """The log predictive density of log ratios, and its Monte Carlo standard error.

    `observed` is by period, NaN where there are no data; `predicted` is by draw and period.
    The discrepancy's memory is one period, as for the targets.
    """
    periods = np.flatnonzero(np.isfinite(observed))
    gaps = (observed - predicted)[:, periods]
    correlation = np.exp(-np.abs(periods[:, None] - periods))
    laws = (stats.multivariate_normal(cov=size**2 * correlation) for size in discrepancies)
    by_size = [law.logpdf(gaps) for law in laws]
    by_draw = special.logsumexp(by_size, axis=0) - np.log(len(discrepancies))
    weights = np.exp(by_draw - by_draw.max())
    batches = [batch.mean() for batch in np.array_split(weights, min(_BATCHES, len(weights)))]
    return by_draw.max() + np.log(weights.mean()), stats.sem(batches) / weights.mean()
