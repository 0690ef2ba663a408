"""Scenarios: rates that are fixed or shifted, with every shock as it is in the baseline."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bayes_demo.arrays import BoolArray, FloatArray
from bayes_demo.errors import InputError
from bayes_demo.inference import options

BASELINE = "baseline"
# What can be changed: its name in words, and the least and the most that it can be.
RATES = {
    "tfr": ("total fertility", 0.0, 10.0),
    "e0": ("life expectancy", 20.0, 110.0),
    "net_migration_rate": ("net migration per 1,000", -150.0, 150.0),
}
_EXAMPLE = '{"Low": {"tfr": {"shift": -0.5}}, "Closed": {"net_migration_rate": {"fix": 0}}}'


@dataclass(frozen=True)
class Scenario:
    """`changes` holds "fix" or "shift" and a number for each rate, in full from the year `by`."""

    changes: Mapping[str, tuple[str, float]] = field(default_factory=dict)
    by: int | None = None
    countries: list[str] | None = None

    def reach(self, rate: str, codes: list[str]) -> BoolArray:
        """Whether it changes this rate, for each unit."""
        chosen = np.isin(codes, codes if self.countries is None else self.countries)
        return chosen & (rate in self.changes)

    def force(self, rate: str, codes: list[str], base: int, time: float) -> FloatArray:
        """By unit, with an axis for paths: from 0 where it has no effect, to 1 in full."""
        share = 1.0 if self.by is None else min((time - base) / (self.by - base), 1.0)
        return np.where(self.reach(rate, codes)[:, None], share, 0.0)

    def applied(self, rate: str, values: FloatArray, force: FloatArray) -> FloatArray:
        if rate not in self.changes:
            return values
        how, number = self.changes[rate]
        target = number if how == "fix" else values + number
        return values + force * (np.clip(target, *RATES[rate][1:]) - values)

    def specification(self) -> dict[str, Any]:
        written = {rate: {how: number} for rate, (how, number) in self.changes.items()}
        scope = {"by": self.by, "countries": self.countries}
        return written | {key: value for key, value in scope.items() if value is not None}


def scenarios_of(written: Any, base: int, find: Callable[[Any], list[str]]) -> dict[str, Scenario]:
    """The baseline, then the user's. `find` turns their countries into codes."""
    written = {} if written is None else written
    if not isinstance(written, Mapping):
        raise InputError(f"scenarios is {written!r}. Give each a name, as in {_EXAMPLE}.")
    found = {BASELINE: Scenario()}
    for name, keys in written.items():
        try:
            if str(name).strip().lower() in map(str.lower, found):
                raise InputError("That name is taken. Give it another.")
            found[str(name).strip()] = _scenario(keys, base, find)
        except InputError as error:
            raise InputError(f"The scenario {name!r}: {error}") from None
    return found


def _scenario(keys: Any, base: int, find: Callable[[Any], list[str]]) -> Scenario:
    if not isinstance(keys, Mapping) or not set(keys) & set(RATES):
        raise InputError(f"It changes none of {', '.join(RATES)}. Write it as in {_EXAMPLE}.")
    for key in keys:
        if key not in (valid := [*RATES, "by", "countries"]):
            raise options.unknown("key", key, valid)
    return Scenario(
        {rate: _change(rate, keys[rate]) for rate in RATES if rate in keys},
        options.whole_number("by", keys["by"], base + 1) if "by" in keys else None,
        find(keys["countries"]) if "countries" in keys else None,
    )


def _change(rate: str, written: Any) -> tuple[str, float]:
    if not isinstance(written, Mapping) or list(written) not in (["fix"], ["shift"]):
        raise InputError(f"{rate} is {written!r}. Give {{fix = NUMBER}} or {{shift = NUMBER}}.")
    [(how, value)] = written.items()
    number, (_, least, most) = options.number(rate, value), RATES[rate]
    if how == "shift":
        least, most = (least - most) / 2, (most - least) / 2
    if not least <= number <= most:
        raise InputError(f"{rate} has {how} = {value!r}. Give a number from {least:g} to {most:g}.")
    return how, number
