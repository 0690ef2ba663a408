"""What can be dated, and what the model must know about each: direction, scale and units."""

import math
import re
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_demo.data.phrases import listing
from bayes_demo.errors import InputError

CRUDE_RATES = ("cbr", "cdr")
COUNT_OF = {"cbr": "births", "cdr": "deaths"}

# A birth rate falls by about this many per 1,000, which makes its `size` one.
_SIZES_IN_A_TRANSITION = 30.0
# These do not come to rest after their transition, so by default their curves end in a drift.
_KEEP_MOVING = ("tfr", "imr", "u5mr", "e0")
# Of those, these keep moving the same way.
_KEEP_IMPROVING = ("imr", "u5mr", "e0")
_NAME_OF_A_SHARE = re.compile(r"percent|pct|share|proportion|literacy|literate|urban|%", re.I)
_NEARLY_ALL = 90.0  # Percent.
_OUTER_SHARE = 0.25  # Of a unit's values, at either end: its earlier and its later level.


@dataclass(frozen=True)
class Indicator:
    """`size` is what 1 per 1,000 is to a birth rate, and scales every error, floor and threshold.

    It and the guesses (a centre and a standard deviation each) are on the fitted scale, which is
    that of logarithms if `log`.
    """

    name: str
    label: str
    noun: str
    unit: str
    size: float
    start: tuple[float, float]
    pre: tuple[float, float]
    post: tuple[float, float]
    rising: bool = False
    log: bool = False
    signed: bool = False  # Whether it can be negative.
    from_data: bool = False
    ceiling: float = math.inf  # 1 or 100 for a share.

    @property
    def sign(self) -> int:
        """Times this, the transition is a fall."""
        return -1 if self.rising else 1

    @property
    def change(self) -> str:
        return "rise" if self.rising else "decline"

    @property
    def with_article(self) -> str:
        return f"the {self.label}" if self.name in CRUDE_RATES else self.label

    @property
    def keeps_moving(self) -> bool:
        return self.name in _KEEP_MOVING and not self.from_data

    @property
    def keeps_improving(self) -> bool:
        return self.name in _KEEP_IMPROVING and not self.from_data

    def drifts(self, after: str) -> bool:
        """Whether its curve goes on moving after the end, in a fit with this `after`."""
        return after == "drift" or (after == "mixed" and self.keeps_moving)

    def fitted_scale(self, values: Any) -> Any:
        return np.log(values) if self.log else values

    def own_scale(self, values: Any) -> Any:
        return np.exp(values) if self.log else values

    def bounded(self, values: Any) -> Any:
        """Values in the indicator's own units, cut off where it cannot go."""
        return np.clip(values, -np.inf if self.signed else 0.0, self.ceiling)


_PER_1000, _PER_BIRTHS = "per 1,000", "per 1,000 births"
KNOWN = {
    indicator.name: indicator
    for indicator in (
        Indicator("cbr", "birth rate", "Births", _PER_1000, 1.0, (1940, 60), (42, 7), (12, 3)),
        Indicator("cdr", "death rate", "Deaths", _PER_1000, 1.0, (1900, 60), (28, 6), (8, 3)),
        Indicator(
            "tfr", "total fertility", "Fertility", "children per woman", 0.15,
            (1940, 60), (6.0, 1.2), (1.8, 0.35),
        ),
        Indicator(
            "marital_fertility", "marital fertility", "Marital fertility", "Coale's index",
            0.015, (1900, 50), (0.7, 0.12), (0.25, 0.08),
        ),
        Indicator(
            "imr", "infant mortality", "Infant mortality", _PER_BIRTHS, 0.06,
            (1910, 50), (5.2, 0.35), (1.0, 0.6), log=True,
        ),
        Indicator(
            "u5mr", "under-five mortality", "Under-5 mortality", _PER_BIRTHS, 0.06,
            (1910, 50), (5.8, 0.3), (1.2, 0.6), log=True,
        ),
        Indicator(
            "e0", "life expectancy", "Life expectancy", "years", 1.0,
            (1900, 60), (34, 6), (80, 6), rising=True,
        ),
    )
}  # fmt: skip


def usual_after(indicators: Sequence[Indicator]) -> str:
    """What follows the end of these indicators' transitions, unless the user says."""
    moving = [indicator.keeps_moving for indicator in indicators]
    if all(moving):
        return "drift"
    return "mixed" if any(moving) else "plateau"


def forecast_advice(indicators: Sequence[Indicator]) -> str:
    """Numbers of people depend on the age structure, which no curve through them knows."""
    names = [i.name for i in indicators if i.name in ("population", *COUNT_OF.values())]
    if not names:
        return ""
    return (
        f"Do not rely on this forecast of {listing(names)}: it extends a curve that levels off, "
        "and knows nothing of ages. Use bayes-demo project, or bd.project_population."
    )


def describe(
    name: str,
    frame: pd.DataFrame,
    rising: bool | None = None,
    log: bool | None = None,
    share: bool | None = None,
) -> Indicator:
    """A known indicator as it is. Another, or one turned or rescaled, is measured in `frame`."""
    known = KNOWN.get(name)
    if known and rising in (None, known.rising) and log in (None, known.log):
        return known
    counted = name in COUNT_OF.values()
    log = (known.log if known else counted) if log is None else log
    seen = frame.dropna(subset=name).sort_values(["code", "year"])
    values = seen[name].where(seen[name] > 0, 0.5 if counted else np.nan) if log else seen[name]
    if values.isna().all():
        raise InputError(f"{name} has no value above zero to take logarithms of. Leave out log.")
    values = np.log(values) if log else values
    place = seen.groupby("code").cumcount() / (seen.groupby("code")["year"].transform("size") - 1)
    early, late = (
        values[outer].groupby(seen["code"]).median()
        for outer in (place <= _OUTER_SHARE, place >= 1 - _OUTER_SHARE)
    )
    if rising is None:
        rising = known.rising if known else bool((late - early).median() > 0)
    low, high = values.quantile([0.02, 0.98])
    reach = float(high - low) or abs(float(high)) / 10 or 1.0
    # One unit's errors are to its own movement, not to the differences between units.
    spans = values.groupby(seen["code"]).quantile(0.98) - values.groupby(seen["code"]).quantile(
        0.02
    )
    first, last = seen["year"].min(), seen["year"].max()
    label = f"number of {name}" if counted else name
    words = known or Indicator(name, label, name, "", 1.0, (0, 0), (0, 0), (0, 0))
    return replace(
        words,
        size=_rounded((spans.quantile(0.75) or reach) / _SIZES_IN_A_TRANSITION),
        start=(float(round((first + last) / 2)), _rounded(max((last - first) / 2, 30))),
        pre=(_rounded(early.median(), reach), _rounded(reach / 2)),
        post=(_rounded(late.median(), reach), _rounded(reach / 2)),
        rising=rising,
        log=log,
        signed=not log and bool((values < 0).any()),
        from_data=True,
        ceiling=math.inf if known or counted else _ceiling(name, seen[name], share),
    )


def _ceiling(name: str, values: pd.Series, share: bool | None) -> float:
    """Unless told, values up to 1 are a share, as are percentages that are named so or near 100."""
    possible, highest = bool(values.between(0, 100).all()), values.max()
    if share and not possible:
        raise InputError(
            f"{name} runs from {values.min():g} to {highest:g}, so it is no share. Leave out share."
        )
    if share is None:
        named = bool(_NAME_OF_A_SHARE.search(name))
        share = possible and (named or highest <= 1 or highest > _NEARLY_ALL)
    if not share:
        return math.inf
    return 1.0 if highest <= 1 else 100.0


def _rounded(value: float, beside: float | None = None) -> float:
    """To three digits of `beside`, so that a prior can be read."""
    return round(float(value), 2 - int(np.floor(np.log10(abs(beside or value)))))


_GUESSES = ("start", "pre", "post")


def to_table(indicators: Sequence[Indicator]) -> pd.DataFrame:
    rows = [asdict(indicator) for indicator in indicators]
    for row in rows:
        for guess in _GUESSES:
            row[guess], row[f"{guess}_sd"] = map(float, row[guess])
    return pd.DataFrame(rows)


def from_table(table: pd.DataFrame) -> tuple[Indicator, ...]:
    rows = table.to_dict("records")
    for row in rows:
        for guess in _GUESSES:
            row[guess] = row[guess], row.pop(f"{guess}_sd")
    return tuple(Indicator(**row) for row in rows)
