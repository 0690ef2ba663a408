"""The paper's estimator: sections 2.2, 2.3 and 3, and appendix B."""

from dataclasses import asdict, dataclass

import numpy as np
import pandas as pd
from scipy import stats

from bayes_demo.arrays import FloatArray
from bayes_demo.transition.inputs.series import SeriesSet

PRE_TRANSITION_GAP = 8.86  # Births less deaths per 1,000: the paper's mean over 23 countries.

_LONGEST_PROJECTION = 100  # Years; the paper's footnote 12.
_SIGNIFICANCE = 0.05
_PARAMETERS = {1: 4, 2: 3, 3: 3, 4: 2, 5: 1, 6: 1}
_NEAR = 20  # Years from the edge of the data, in appendix B's rules.
# A flat series is case 5 above these levels: midway between typical ones before and after.
_MIDWAY = {"cbr": 27.5, "cdr": 17.5}


@dataclass(frozen=True)
class Line:
    """A fitted case. A date that the case does not observe stands at the edge of the data."""

    case: int
    start: float
    end: float
    pre: float
    post: float
    squared_error: float

    @property
    def sees_start(self) -> bool:
        return self.case in (1, 3)

    @property
    def sees_end(self) -> bool:
        return self.case in (1, 2)


def best_of_each_case(year: FloatArray, value: FloatArray) -> dict[int, Line]:
    """Cases 1-4 by search over all pairs of whole years, among the pairs that give a decline."""
    inner = np.arange(np.floor(year[0]) + 1, np.ceil(year[-1]))
    dates = np.concatenate([[0.0], inner - year[0], [year[-1] - year[0]]])
    i, j = np.triu_indices(len(dates), 1)
    start, length = dates[i], dates[j] - dates[i]

    # Running sums give each pair's regression on the ramp without a pass over the data.
    t, y = year - year[0], value - value.mean()
    running = np.cumsum(np.pad([np.ones_like(t), t, t**2, y, t * y], ((0, 0), (1, 0))), axis=1)
    upto = running[:, np.searchsorted(t, dates, side="right")]
    count, sum_t, sum_tt, sum_y, sum_ty = upto[:, j] - upto[:, i]
    after = running[:, -1:] - upto[:, j]
    ramp = (sum_t - start * count) / length + after[0]
    ramp_squared = (sum_tt - 2 * start * sum_t + start**2 * count) / length**2 + after[0]
    ramp_y = (sum_ty - start * sum_y) / length + after[3]
    change = ramp_y / (ramp_squared - ramp**2 / len(t))
    error = np.where(change < 0, np.maximum(y @ y - change * ramp_y, 0.0), np.inf)
    pre = value.mean() - change * ramp / len(t)

    cases = 1 + (i == 0) + 2 * (j == len(dates) - 1)
    lines = {}
    for case in (1, 2, 3, 4):
        own = np.where(cases == case, error, np.inf)
        if np.isfinite(own[k := own.argmin()]):
            when = year[0] + dates[i[k]], year[0] + dates[j[k]]
            lines[case] = Line(case, *when, pre[k], pre[k] + change[k], own[k])
    return lines


def fit_line(year: FloatArray, value: FloatArray, rate: str, pre_cbr: float = np.nan) -> Line:
    """The chosen case. `pre_cbr` is the same country's initial birth rate, for a death rate."""
    level = value.mean()
    flat_case = 5 if level > _MIDWAY[rate] else 6
    chosen = flat = Line(flat_case, year[0], year[-1], level, level, ((value - level) ** 2).sum())
    lines = best_of_each_case(year, value)
    for tier in ((4,), (2, 3), (1,)):
        if candidates := [lines[case] for case in tier if case in lines]:
            candidate = min(candidates, key=lambda line: line.squared_error)
            if _fits_better(candidate, chosen, len(year)):
                chosen = candidate
    if chosen is flat:
        return flat
    has_start = _keeps_start(chosen, rate, chosen.start - year[0], pre_cbr)
    has_end = _keeps_end(chosen, year[-1] - chosen.end)
    return lines.get(4 - has_start - 2 * has_end, flat)


def _fits_better(wide: Line, narrow: Line, count: int) -> bool:
    """Equation 5, multiplied out so that a perfect fit divides by nothing."""
    extra, left = _PARAMETERS[wide.case] - _PARAMETERS[narrow.case], count - _PARAMETERS[wide.case]
    gain = (narrow.squared_error - wide.squared_error - 1e-9) / extra
    return bool(gain > stats.f.isf(_SIGNIFICANCE, extra, left) * wide.squared_error / left)


def _keeps_start(line: Line, rate: str, years_in: float, pre_cbr: float) -> bool:
    """Appendix B.1."""
    doubtful, too_low, certain = (25, 15, 35) if rate == "cdr" else (30, 20, 50)
    if not line.sees_start:
        return bool(line.pre > certain)
    early_and_low = line.pre < doubtful and years_in < _NEAR
    return not (early_and_low or line.pre < too_low or line.pre < pre_cbr - 20)


def _keeps_end(line: Line, years_left: float) -> bool:
    """Appendix B.2. Its "after the start" for death rates is read as "before the end"."""
    if not line.sees_end:
        return bool(line.post < 12)
    return not ((line.post > 20 and years_left < _NEAR) or line.post > 25)


def projected_start(deaths: Line, births: Line) -> float:
    """Where the death rate's decline, drawn backward, meets the usual gap below the birth rate."""
    if deaths.case not in (2, 4) or not births.sees_start:
        return np.nan
    slope = (deaths.pre - deaths.post) / (deaths.end - deaths.start)
    years = (births.pre - PRE_TRANSITION_GAP - deaths.pre) / slope
    return deaths.start - years if 0 <= years <= _LONGEST_PROJECTION else np.nan


def fit_least_squares(series: SeriesSet) -> pd.DataFrame:
    """One row per series: its chosen line, and for a death rate any projected start."""
    rows = []
    for code in series.codes:
        births = None
        for rate in series.rates:
            own = series.rows(series.index(code, rate))
            if own.start == own.stop:
                continue
            pre_cbr = births.pre if births else np.nan
            line = fit_line(series.year[own], series.value[own], rate, pre_cbr)
            projected = projected_start(line, births) if births else np.nan
            rows.append({"code": code, "rate": rate, **asdict(line), "start_projected": projected})
            births = line
    return pd.DataFrame(rows)
