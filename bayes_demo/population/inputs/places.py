"""The units to project, and the groups of them to sum."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_demo.arrays import FloatArray
from bayes_demo.data import Panel
from bayes_demo.data.countries import WORLD
from bayes_demo.errors import InputError
from bayes_demo.inference.inputs import Countries


@dataclass(frozen=True)
class Places:
    """What is reported. Each place is the sum of its `members`; a unit's is itself alone."""

    names: dict[str, str]  # By code, in the order of the tables.
    members: dict[str, list[str]]

    @property
    def units(self) -> set[str]:
        return {code for own in self.members.values() for code in own}

    def membership(self, codes: list[str]) -> FloatArray:
        """By place and unit of `codes`: 1 or 0."""
        return np.array([np.isin(codes, own) for own in self.members.values()], np.float32)


def find(names: Mapping[str, str], wanted: Countries) -> list[str]:
    """The codes that a user's names or codes stand for, among `names` by code."""
    units = pd.DataFrame({"name": pd.Series(names, dtype="str"), "kind": "other"})
    panel = Panel(pd.DataFrame({"code": units.index, "year": 0}), units)
    return [str(code) for code in panel.select(wanted).units.index]


def un_groups(units: pd.DataFrame) -> dict[str, list[str]]:
    """The world, its continents and their subregions, as far as `units` have several members."""
    groups = {WORLD: list(units.index)}
    for level in ("region", "subregion"):
        groups |= {str(name): list(own.index) for name, own in units.groupby(level) if len(own) > 1}
    return groups


def expand(units: pd.DataFrame, groups: Mapping[str, list[str]], wanted: Countries) -> list[str]:
    """The units that are named, or that belong to a group that is."""
    found = find(_names(units, groups), wanted)
    return sorted({member for code in found for member in groups.get(code, [code])})


def places_of(
    units: pd.DataFrame,
    standard: Mapping[str, list[str]],
    countries: Countries,
    regions: Mapping[str, Countries] | None,
) -> Places:
    """`countries` may name units or `standard` groups. The user's `regions` are always reported."""
    if regions is not None and (not isinstance(regions, Mapping) or not all(regions.values())):
        raise InputError(
            f"regions is {regions!r}. Give each name its members, as in "
            '{"Nordic": ["Sweden", "Norway"]} or --region Nordic=Sweden,Norway.'
        )
    known = _names(units, standard)
    members = {}
    for name, wanted in (regions or {}).items():
        if str(name).casefold() in {label.casefold() for label in (*known, *known.values())}:
            raise InputError(f"There is already a region or unit called {name!r}. Rename yours.")
        members[str(name)] = expand(units, standard, wanted)
    for code in known if countries is None else find(known, countries):
        members[code] = standard.get(code, [code])
    if WORLD in members:
        members = {WORLD: members[WORLD]} | members
    return Places({code: known.get(code, code) for code in members}, members)


def _names(units: pd.DataFrame, groups: Mapping[str, list[str]]) -> dict[str, str]:
    of_groups = {code: "World" if code == WORLD else code for code in groups}
    return of_groups | {str(code): name for code, name in units["name"].items()}
