"""Which feature is which unit, by the property that names the most units."""

import re
from collections.abc import Callable, Sequence

import pandas as pd

from bayes_demo.data.countries import find_country, plain_words
from bayes_demo.data.phrases import listing, quoted
from bayes_demo.data.shapes.features import Feature
from bayes_demo.errors import InputError

type Matches = dict[int, str]  # A unit's code, by the position of a feature.

_RIVAL_SHARE = 0.8  # A property that names this share as many units as the best one could be meant.


def match_features(
    features: Sequence[Feature], units: pd.DataFrame, where: str, by: str = ""
) -> tuple[str, Matches]:
    """The property and its matches. `units` has `name` and `kind` by code; `by` is a property."""
    names = list(dict.fromkeys(name for feature in features for name in feature.labels))
    if by and by not in names:
        raise InputError(f"{where}: has no property {by!r}. Choose from {listing(names, 20)}.")
    unit_of, found = _finder(units), {}
    for name in [by] if by else names:
        codes = (unit_of(feature.labels.get(name, "")) for feature in features)
        found[name] = {place: code for place, code in enumerate(codes) if code}
    if not any(found.values()):
        examples = [f"{name} {quoted(text)}" for name, text in features[0].labels.items()]
        raise InputError(
            f"{where}: no feature has the name or code of a unit, such as "
            f"{listing(map(quoted, units['name'][:3]))}. The first has "
            f"{listing(examples, 12) or 'no properties'}. Give the features a property that holds "
            "the units' names or codes."
        )
    # Of two that name as many, the one with fewer features is the unit's own, not its owner's.
    best = max(found, key=lambda name: (_unit_count(found[name]), -len(found[name])))
    for name, matches in found.items():
        if _contradicts(matches, found[best]):
            raise InputError(
                f"{where}: the properties {best} and {name} both match the units, but differently. "
                f"Say which one names them, as in FILE={name}."
            )
    return best, found[best]


def _unit_count(matches: Matches) -> int:
    return len(set(matches.values()))


def _contradicts(rival: Matches, best: Matches) -> bool:
    """As a serial number does, where the units are numbered too."""
    differing = sum(best.get(place) != code for place, code in rival.items())
    as_many = _unit_count(rival) >= _RIVAL_SHARE * _unit_count(best)
    return as_many and len(rival) <= len(best) and 2 * differing > len(rival)


def _finder(units: pd.DataFrame) -> Callable[[str], str]:
    """From a label to its unit's code, or to an empty text."""
    exact = {str(name): str(code) for code, name in units["name"].items()}
    exact |= {code: code for code in units.index}
    loose: dict[str, str] = {}
    for label, code in exact.items():
        key = _loosely(label)
        loose[key] = code if loose.get(key, code) == code else ""  # Shared, so it names neither.
    loose.pop("", None)
    countries = set(units.index[units["kind"] == "country"])

    def unit_of(label: str) -> str:
        if code := exact.get(label) or loose.get(_loosely(label)):
            return code
        # Any serial number is also some country's code at the UN.
        country = find_country(label) if countries and not label[:1].isdigit() else None
        return country.code if country and country.code in countries else ""

    return unit_of


def _loosely(label: str) -> str:
    """The same for "Liège" and "LIEGE", and for "01001", "1001" and "1001.0"."""
    number = re.fullmatch(r"0*(\d+)(\.0)?", label)
    return number[1] if number else plain_words(label)
