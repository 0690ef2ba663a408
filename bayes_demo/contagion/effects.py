"""Effects of calendar time and of regions, added to a hazard as covariates."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from bayes_demo.arrays import FloatArray
from bayes_demo.contagion import equations
from bayes_demo.contagion.equations import World
from bayes_demo.contagion.priors import REGION_EFFECT, TIME_EFFECT
from bayes_demo.contagion.terms import Terms
from bayes_demo.data import Panel
from bayes_demo.errors import InputError
from bayes_demo.inference import options
from bayes_demo.inference.inputs import Countries

type Regions = str | Mapping[str, Countries]

TRENDS = ("none", "linear", "flexible")
_DIVISIONS = {"continent": "region", "subregion": "subregion"}

# The effect of time bends where these shares of the starts have come, rounded to `_KNOT_YEARS`.
_KNOT_SHARES = np.linspace(0.02, 0.98, 9)
_KNOT_YEARS = 5


@dataclass(frozen=True, eq=False)
class Hazard:
    """A world, with the terms that name its covariates."""

    world: World
    terms: Terms

    @property
    def allows_for(self) -> str:
        """Beside income, in the words of the report."""
        time = "a straight time trend" if "year" in self.terms.covariates else ""
        time = "a flexible time trend" if self.terms.has_effect(TIME_EFFECT) else time
        regions = "regions" if self.terms.has_effect(REGION_EFFECT) else ""
        return " and ".join(filter(None, [time, regions]))

    def with_straight_trend(self) -> "Hazard":
        """As the covariate `year` is: per standard deviation."""
        world = self.world
        years = np.broadcast_to(world.years, world.weights.shape)
        seen = years[equations.observed_years(world)]
        return self.plus({"year": (years - seen.mean()) / (seen.std() or 1)})

    def with_flexible_trend(self, starts: FloatArray) -> "Hazard":
        """A random walk from the first year, straight between knots.

        Each parameter is a stretch's change in log odds, over the root of its length in decades.
        """
        world = self.world
        first, last = np.nanmin(world.first), np.nanmax(world.last)
        seen = starts[(starts >= world.first) & (starts <= world.last)]
        inner = _KNOT_YEARS * np.round(np.quantile(seen, _KNOT_SHARES) / _KNOT_YEARS)
        knots = np.unique([first, *inner.clip(first, last), last])
        return self.plus(
            {
                f"{TIME_EFFECT}[{a:.0f}-{b:.0f}]": (
                    np.clip((world.years - a) / (b - a), 0, 1) * np.sqrt((b - a) / 10)
                )
                for a, b in pairwise(knots)
            }
        )

    def with_regions(self, regions: np.ndarray) -> "Hazard":
        """`regions` names each country's; one with an empty name gets no effect."""
        names = sorted(set(regions[self.world.modelled]) - {""})
        return self.plus({f"{REGION_EFFECT}[{n}]": (regions == n)[:, None] for n in names})

    def plus(self, layers: Mapping[str, np.ndarray]) -> "Hazard":
        """With further covariates by name, each of which broadcasts to (country, year)."""
        known = equations.observed_years(self.world)
        covariates = np.dstack([self.world.covariates, *(known * x for x in layers.values())])
        world = replace(self.world, covariates=covariates)
        return Hazard(world, self.terms.with_effects(list(layers)))


def regions_of(panel: Panel, codes: list[str], regions: Regions) -> np.ndarray:
    """Each country's region, or "" for none: by the UN's division, or by the user's own."""
    if not isinstance(regions, Mapping):
        column = _DIVISIONS[options.choice("regions", regions, _DIVISIONS)]
        return panel.units[column].reindex(codes).fillna("").to_numpy(object)
    found: dict[str, str] = {}
    for name, members in regions.items():
        if not members or not str(name) or "/" in str(name):
            raise InputError(
                f"regions has {name!r}: {members!r}. Give each region members, and a name "
                "without a slash."
            )
        for code in panel.select(members).units.index:
            if found.setdefault(code, str(name)) != str(name):
                raise InputError(f"regions puts {code} in {found[code]} and {name}. Keep one.")
    return np.array([found.get(code, "") for code in codes], object)
