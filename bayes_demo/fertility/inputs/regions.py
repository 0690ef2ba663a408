"""The groups of units to average over: the paper's eight regions, the world, and the user's."""

from collections.abc import Mapping

import pandas as pd

from bayes_demo.data import Panel
from bayes_demo.data.phrases import listing
from bayes_demo.errors import InputError
from bayes_demo.inference.inputs import Countries

WORLD = "World"
FEWEST_FOR_WORLD = 100  # An average of fewer countries should not pass for the world's.

# The paper does not list its regions' members. These follow the UN's subregions.
_BY_SUBREGION = {
    "East Asia": ["Eastern Asia"],
    "Eastern Europe": ["Eastern Europe", "Central Asia"],
    "Latin America": ["Caribbean", "Central America", "South America"],
    "Middle East and North Africa": ["Northern Africa", "Western Asia"],
    "South and South East Asia": [
        "Southern Asia", "South-eastern Asia", "Melanesia", "Micronesia", "Polynesia",
    ],
    "Sub-Saharan Africa": ["Eastern Africa", "Middle Africa", "Southern Africa", "Western Africa"],
    "Western Europe": ["Northern Europe", "Southern Europe", "Western Europe", "Channel Islands"],
    "Western Offshoots": ["Northern America", "Australia and New Zealand"],
}  # fmt: skip
_BY_COUNTRY = {
    "Eastern Europe": "ALB ARM AZE BIH EST GEO HRV LTU LVA MKD MNE SRB SVN XKX",
    "Middle East and North Africa": "IRN",
    "Sub-Saharan Africa": "SDN",
    "Western Europe": "CYP",
}


def paper_regions(units: pd.DataFrame) -> dict[str, str]:
    """The region of each country among a panel's units. Other units have none."""
    of_subregion = {part: name for name, parts in _BY_SUBREGION.items() for part in parts}
    of_country = {code: name for name, codes in _BY_COUNTRY.items() for code in codes.split()}
    return {
        str(code): of_country.get(str(code), of_subregion[subregion])
        for code, subregion in units["subregion"].items()
        if subregion in of_subregion
    }


def groups_of(
    panel: Panel, codes: list[str], own: Mapping[str, Countries] | None, *, everyone: bool
) -> dict[str, list[str]]:
    """The groups to average over: the world and its regions, if they are there, and the user's."""
    regions = paper_regions(panel.units.loc[codes])
    groups: dict[str, list[str]] = {}
    if everyone and len(regions) >= FEWEST_FOR_WORLD:
        groups[WORLD] = list(regions)
        for name in sorted(set(regions.values())):
            groups[name] = [code for code, region in regions.items() if region == name]
    if own is None:
        return groups
    if not isinstance(own, Mapping) or not all(own.values()):
        raise InputError(
            f"regions is {own!r}. Give each name its members, as in "
            '{"Nordic": ["Sweden", "Norway"]} or --region Nordic=Sweden,Norway.'
        )
    for name, members in own.items():
        if name in groups or name in codes or name in set(panel.units.loc[codes, "name"]):
            raise InputError(f"There is already a region or unit called {name!r}. Rename yours.")
        units = panel.select(members).units
        if absent := [unit for code, unit in units["name"].items() if code not in codes]:
            raise InputError(
                f"The region {name!r} includes {listing(absent)}, for which nothing was measured. "
                "Select every member as a country too, and check that its data are there."
            )
        groups[str(name)] = list(units.index)
    return groups
