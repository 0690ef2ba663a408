"""Checks on the options that every fitting function takes, from Python, TOML or the shell."""

import difflib
import math
from collections.abc import Iterable
from numbers import Integral, Real

from bayes_demo.errors import InputError

DEFAULT_INTERVAL = 0.9


def whole_number(name: str, value: object, minimum: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise InputError(f"{name} is {value!r}. Give a whole number of at least {minimum}.")
    return int(value)


def number(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{name} is {value!r}. Give a finite number.")
    return float(value)


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{name} is {value!r}. Give true or false.")
    return value


def probability(name: str, value: object) -> float:
    if not 0 < (share := number(name, value)) < 1:
        raise InputError(f"{name} is {value!r}. Give a probability between 0 and 1, such as 0.9.")
    return share


def choice(name: str, value: object, valid: Iterable[str]) -> str:
    """`value` as one of `valid`, whatever its letter case."""
    spelling = {option.lower(): option for option in valid}
    if not isinstance(value, str) or value.strip().lower() not in spelling:
        raise unknown(name, value, spelling.values())
    return spelling[value.strip().lower()]


def unknown(what: str, value: object, valid: Iterable[str]) -> InputError:
    """The error for a name that is not on a list, with the nearest one that is."""
    names = list(valid)
    nearest = difflib.get_close_matches(str(value), names, n=1)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    return InputError(f"Unknown {what} {value!r}.{hint} Valid: {', '.join(names)}.")


def interval_quantiles(interval: float) -> list[float]:
    """Lower bound, median and upper bound of the equal-tailed interval."""
    tail = (1 - probability("interval", interval)) / 2
    return [tail, 0.5, 1 - tail]


def not_for(what: str, **given: object) -> None:
    """Refuse arguments that other kinds of result take, but this one does not."""
    for name, value in given.items():
        if value is not None:
            raise InputError(f"{name}= does not apply to {what}. Leave it out.")
