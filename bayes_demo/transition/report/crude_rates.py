"""What a reader must know of crude rates: which were reconstructed, and which only aged.

A crude rate moves when the age structure does, even if no one's chance of giving birth or of dying
has changed. Total fertility and life expectancy do not, so the bundled ones tell the two apart.
"""

from collections.abc import Collection

import numpy as np
import pandas as pd

from bayes_demo.data import bundled
from bayes_demo.data.phrases import listing
from bayes_demo.transition.checks.statuses import MOVES_WITH_PRIOR, PINNED
from bayes_demo.transition.inputs.series import SeriesSet

_NAMED = 10
_SMOOTHING = 2.5  # Years on each side, so that one bad year decides nothing.
_EARLIER_YEARS = 30  # The least record of total fertility before an onset, and half the most.
_LITTLE_FALL = 0.04  # In total fertility, by the time that the birth rate has lost 10%.
_CLEAR_RISE, _CLEAR_GAIN = 2.0, 3.0  # In deaths per 1,000, and in years of life.
_PANDEMIC = 2020


def reconstruction_sentences(series: SeriesSet, *, weighed: bool = True) -> list[str]:
    """Least squares ignores standard errors, so its values are not `weighed`."""
    if not (count := int(series.reconstructed.sum())):
        return []
    total = series.counts[series.each("name") == "cdr"].sum()
    weight = "weighed by their standard errors" if weighed else "counted like any other value"
    return [
        f"{count:,} of the {total:,} death rates are reconstructed, not observed: they are "
        f"computed from the birth rate and life expectancy or infant mortality, {weight}, and "
        "drawn hollow."
    ]


def age_structure_sentences(dates: pd.DataFrame, countries: Collection[str]) -> list[str]:
    """`dates` is the table of dates. Only the units in `countries` are looked up."""
    dates = dates[dates["code"].isin(countries)].sort_values("name")
    frame = bundled().frame.set_index("year")
    known = dict(list(frame[frame["code"].isin(dates["code"])].groupby("code")))
    rows = [row for row in dates.to_dict("records") if row["code"] in known]

    early, aged, worse = [], [], []
    for row in rows:
        own = known[row["code"]]
        if row["rate"] == "cbr" and row["onset_status"] in (PINNED, MOVES_WITH_PRIOR):
            if tfr := _fertility_unchanged(own["tfr"].dropna(), row["onset"]):
                early.append(f"{row['name']} ({row['onset']:.0f}, {tfr:.1f} children)")
        elif row["rate"] == "cdr":
            decades = _tenth_years(own.loc[: row["last_year"]])
            if _rose_with_age(decades):
                aged.append(row["name"])
            if years := _setback(decades):
                worse.append(f"{row['name']} ({years})")

    sentences = []
    if early:
        sentences.append(
            "A crude rate also moves with the age structure. At the birth rate's onset, the "
            f"bundled total fertility was still within {_LITTLE_FALL:.0%} of its earlier level in "
            f"{listing(early, _NAMED)}. To date fertility itself, use --rate tfr."
        )
    if aged:
        sentences.append(
            f"Ageing has raised the death rate in {listing(aged, _NAMED)}: in the bundled data it "
            f"rose by at least {_CLEAR_RISE:g} per 1,000 while life expectancy gained at least "
            f"{_CLEAR_GAIN:g} years. To date mortality itself, use --rate e0."
        )
    if worse:
        sentences.append(
            f"Mortality itself worsened in {listing(worse, _NAMED)}: in the bundled data the death "
            f"rate rose by at least {_CLEAR_RISE:g} per 1,000 while life expectancy lost at least "
            f"{_CLEAR_GAIN:g} years. The curve of one decline does not follow such a rise."
        )
    return sentences


def _fertility_unchanged(tfr: pd.Series, onset: float) -> float | None:
    """Total fertility at the onset, if it had hardly fallen from the median of the years before."""
    then = tfr[np.abs(tfr.index - onset) <= _SMOOTHING]
    before = tfr[(tfr.index < onset - _SMOOTHING) & (tfr.index >= onset - 2 * _EARLIER_YEARS)]
    if then.empty or before.empty or before.index[0] > onset - _EARLIER_YEARS:
        return None
    return float(then.mean()) if then.mean() > (1 - _LITTLE_FALL) * before.median() else None


def _tenth_years(rows: pd.DataFrame) -> pd.DataFrame:
    """The UN's, before the pandemic."""
    return rows[(rows["e0_source"] == "wpp2024_derived") & (rows.index < _PANDEMIC)]


def _setback(rows: pd.DataFrame) -> str:
    """The years from the best life expectancy so far to the highest death rate well below it."""
    fallen = rows[rows["e0"].cummax() - rows["e0"] >= _CLEAR_GAIN]
    if fallen.empty:
        return ""
    worst = fallen["cdr"].idxmax()
    best = rows.loc[:worst, "e0"].idxmax()
    rise = rows["cdr"][worst] - rows["cdr"][best]
    return f"{best:.0f} to {worst:.0f}" if rise >= _CLEAR_RISE else ""


def _rose_with_age(rows: pd.DataFrame) -> bool:
    """From the death rate's lowest to its last."""
    if rows.empty:
        return False
    lowest, last = rows.loc[rows["cdr"].idxmin()], rows.iloc[-1]
    rise, gain = (last[name] - lowest[name] for name in ("cdr", "e0"))
    return bool(rise >= _CLEAR_RISE and gain >= _CLEAR_GAIN)
