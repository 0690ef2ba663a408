"""Between units and between indicators: which came first, and by how much."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from bayes_demo.arrays import FloatArray
from bayes_demo.transition.questions.across.units import Across
from bayes_demo.transition.questions.quantities import chance_outside, standing
from bayes_demo.transition.result.estimates import Estimates, Values
from bayes_demo.transition.result.tables import bands


def contrast_row(
    across: Across, rate: str, sides: Sequence[Sequence[int]], of: str, interval: float
) -> dict[str, object]:
    """The first side's mean less the second's. Each side has a distribution of its own."""
    groups = [across.together(rate, places) for places in sides]
    means = [group.draws(of).mean(axis=1) for group in groups]
    count = min(map(len, means))
    first, second = (mean[np.arange(count) * len(mean) // count] for mean in means)
    fitted = [across.as_fitted(rate, places) for places in sides]
    outside = np.concatenate([units.chance_outside(of) for units in fitted])
    return {
        "rate": rate,
        **bands(first - second, interval),
        "p_below": float(np.mean(first < second)),
        "status": standing(outside),
        "units": len(outside),
        "units_outside": int((outside >= 0.5).sum()),
        "converged": all(group.converged for group in groups),
    }


def lag_draws(
    estimates: Estimates, code: str, rates: Sequence[str], of: str
) -> tuple[FloatArray, float]:
    """The second's date less the first's, and the larger chance of one outside the data."""
    series = estimates.series
    indices = [series.index(code, rate) for rate in rates]
    values: list[Values] = [estimates.values(s) for s in indices]
    outside = [
        chance_outside(own, of, series.first[s], series.last[s])[0]
        for own, s in zip(values, indices, strict=True)
    ]
    return (values[1][of] - values[0][of]).ravel(), float(max(outside))


def lag_table(
    estimates: Estimates, names: Mapping[str, str], rates: Sequence[str], of: str, interval: float
) -> pd.DataFrame:
    rows = []
    for code, name in names.items():
        years, outside = lag_draws(estimates, code, rates, of)
        verdict = {"p_first": float(np.mean(years > 0)), "status": standing(np.array(outside))}
        rows.append({"code": code, "name": name} | bands(years, interval) | verdict)
    return pd.DataFrame(rows)
