"""What the pooled model learns: a few regressions that tie the units' dates and levels together."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayes_demo.arrays import FloatArray, IntArray
from bayes_demo.transition.equations import REFERENCE_YEAR
from bayes_demo.transition.inputs.indicators import KNOWN, Indicator

# The first transitions lie far from the rest, and must not be pulled back to them.
DATE_DEGREES = 4.0
NO_REGION = "Other"
# The parameters that differ by region. A subregion's few countries could all have fallen steeply,
# or all slowly amid a wave, and chains would seldom cross between the two; so not the length.
BY_SUBREGION = ("start", "pre")
BY_GROUP = (*BY_SUBREGION, "length")


@dataclass(frozen=True)
class Relation:
    """outcome = mean + slope * lateness + covariates' effects + region's effect + sd * residual.

    The outcome is one `parameter` of one indicator (in logs for a length, and on the fitted scale
    for a level), or, if it `follows` another rate, that rate's parameter less this one's. Lateness
    is in centuries, and is that of the start of the rate `sloped_by`.
    """

    name: str
    parameter: str
    indicator: Indicator
    follows: str = ""
    sloped_by: str = ""
    regional: bool = False
    covariates: tuple[str, ...] = ()

    @property
    def rate(self) -> str:
        return self.indicator.name

    @property
    def heavy_tailed(self) -> bool:
        return self.parameter == "start"

    @property
    def coefficients(self) -> list[str]:
        parts = ["mean", *(["slope"] if self.sloped_by else [])]
        return [*(f"{self.name}_{part}" for part in parts), *map(self.per, self.covariates)]

    def per(self, covariate: str) -> str:
        """The name of the change in the outcome per standard deviation of a covariate."""
        return f"{self.name}_per_{covariate}"

    @property
    def scalars(self) -> list[str]:
        scales = ("sd", "region_sd")[: 1 + self.regional]
        return [*self.coefficients, *(f"{self.name}_{scale}" for scale in scales)]

    @property
    def effects(self) -> str:
        return f"{self.name}_by_region"

    def effect_prior(self, region: str) -> str:
        """The name of a prior for one region's effect, which then ignores `region_sd`."""
        return f"{self.effects}[{region}]"

    def outcome(self, units: Mapping[str, Any]) -> Any:
        """`units` holds the parameters by their names in the model, levels on the fitted scale."""
        own = units[f"{self.parameter}_{self.rate}"]
        if self.follows:
            return units[f"{self.parameter}_{self.follows}"] - own
        return np.log(own) if self.parameter == "length" else own


def relations_of(
    indicators: Sequence[Indicator], regional: Sequence[str], covariates: Sequence[str] = ()
) -> tuple[Relation, ...]:
    """Each needs only those before it. Only the two crude rates are tied to one another."""
    if tuple(indicators) == (births := KNOWN["cbr"], deaths := KNOWN["cdr"]):
        # Mortality hangs on fertility, whose start is more often observed.
        firsts = [
            Relation("start_cbr", "start", births),
            Relation("lag", "start", deaths, follows="cbr", sloped_by="cbr"),
            Relation("pre_cbr", "pre", births),
            Relation("gap", "pre", deaths, follows="cbr"),
        ]
    else:
        firsts = [Relation(f"{p}_{i.name}", p, i) for i in indicators for p in ("start", "pre")]
    firsts += [Relation(f"log_length_{i.name}", "length", i, sloped_by=i.name) for i in indicators]
    shifted = [
        replace(
            r,
            regional=r.parameter in regional,
            covariates=() if r.parameter == "pre" else tuple(covariates),
        )
        for r in firsts
    ]
    # Too few transitions have ended to tell the regions' final levels apart.
    return (*shifted, *(Relation(f"post_{i.name}", "post", i) for i in indicators))


@dataclass(frozen=True, eq=False)
class Pooling:
    """The relations; and in the order of the series' codes, the units' regions and covariates."""

    relations: tuple[Relation, ...]
    region_of_unit: tuple[str, ...]
    covariates: Mapping[str, FloatArray]  # Standardised.

    @classmethod
    def of(
        cls, indicators: Sequence[Indicator], regional: Sequence[str], attributes: pd.DataFrame
    ) -> "Pooling":
        """`attributes` has a row per unit: its `region`, and then its covariates."""
        raw = attributes.drop(columns="region")
        scores = ((raw - raw.mean()) / raw.std(ddof=0)).fillna(0.0)
        covariates = {str(name): column.to_numpy(float) for name, column in scores.items()}
        relations = relations_of(indicators, regional, list(covariates))
        return cls(relations, tuple(attributes["region"]), covariates)

    def only(self, units: Sequence[int]) -> "Pooling":
        covariates = {name: values[list(units)] for name, values in self.covariates.items()}
        return Pooling(self.relations, tuple(self.region_of_unit[i] for i in units), covariates)

    @cached_property
    def regions(self) -> list[str]:
        return sorted(set(self.region_of_unit))

    @cached_property
    def region_index(self) -> IntArray:
        return np.searchsorted(self.regions, self.region_of_unit)

    @property
    def scalars(self) -> list[str]:
        return [name for relation in self.relations for name in relation.scalars]

    @property
    def variables(self) -> list[str]:
        return [*self.scalars, *(r.effects for r in self.relations if r.regional)]

    def expected(self, relation: Relation, values: Mapping[str, Any]) -> Any:
        """By unit, the outcome's centre for a start in the reference year."""
        mean = values[f"{relation.name}_mean"] + np.zeros(len(self.region_of_unit))
        for name in relation.covariates:
            mean = mean + values[relation.per(name)] * self.covariates[name]
        return mean + values[relation.effects][self.region_index] if relation.regional else mean

    def centre(self, relation: Relation, values: Mapping[str, Any]) -> Any:
        if not relation.sloped_by:
            return self.expected(relation, values)
        late = centuries(values[f"start_{relation.sloped_by}"])
        return self.expected(relation, values) + values[f"{relation.name}_slope"] * late


def centuries(start: Any) -> Any:
    return (start - REFERENCE_YEAR) / 100
