"""From what a user typed to units: names and codes, or the label of a group."""

from collections.abc import Callable, Sequence

import pandas as pd

from bayes_demo.data.countries import plain_words
from bayes_demo.data.phrases import listing
from bayes_demo.errors import InputError
from bayes_demo.transition.model.pooling import NO_REGION

_GROUPS_NAMED = 30


def groups_in(labels: pd.DataFrame) -> dict[str, list[str]]:
    """By label, its units. `labels` is by code; of two columns with one label, the first counts."""
    groups: dict[str, list[str]] = {}
    for _, column in labels.items():
        if not pd.api.types.is_numeric_dtype(column):
            for label, codes in column.groupby(column).groups.items():
                groups.setdefault(str(label), list(codes))
    return {label: codes for label, codes in groups.items() if label not in ("", NO_REGION)}


def members(
    asked: str | Sequence[str],
    groups: dict[str, list[str]],
    find: Callable[[str], list[str]],
) -> list[str]:
    """A unit's name wins over a group's."""
    requests = [asked] if isinstance(asked, str) else asked
    if not isinstance(requests, Sequence | pd.Index | pd.Series) or not len(requests):
        raise InputError(f"{asked!r} names no unit. Give a unit, a list of units, or a group.")
    spelling = {plain_words(label): label for label in groups}
    codes = []
    for request in map(str, requests):
        try:
            codes += find(request)
        except InputError as error:
            if (label := spelling.get(plain_words(request))) is None:
                known = f" The groups are {listing(groups, _GROUPS_NAMED)}." if groups else ""
                raise InputError(f"{error}{known}") from None
            codes += groups[label]
    return list(dict.fromkeys(codes))
