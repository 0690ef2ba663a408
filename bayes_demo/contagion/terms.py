"""What enters the hazard in each of the paper's nine specifications."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from bayes_demo.contagion.priors import BANDS, CLOSENESS, COVARIATE, DEFAULT_PRIORS, RIVAL_PRIORS
from bayes_demo.errors import InputError
from bayes_demo.inference import options
from bayes_demo.inference.priors import Default

INCOME_TERMS = ("intercept", "log_gdp", "log_gdp_squared")


@dataclass(frozen=True)
class Variant:
    """A column of table 4 in Delventhal, Fernández-Villaverde and Guner (2022)."""

    name: str
    description: str
    proximities: tuple[str, ...] = ()
    has_access: bool = True
    curved: bool = True


VARIANTS = {
    1: Variant("income", "income alone", has_access=False, curved=False),
    2: Variant("count", "the count of earlier starts", curved=False),
    3: Variant("curved", "the count of earlier starts, with curvature"),
    4: Variant("distance", "earlier starts weighted by distance", ("geographic",)),
    5: Variant("bands", "earlier starts weighted by distance bands", BANDS),
    6: Variant("language", "earlier starts weighted by language", ("language",)),
    7: Variant("religion", "earlier starts weighted by religion", ("religion",)),
    8: Variant("legal", "earlier starts weighted by legal origin", ("legal",)),
    9: Variant(
        "bands-legal",
        "earlier starts weighted by distance bands and legal origin",
        (*BANDS, "legal"),
    ),
}


_RESERVED = {*DEFAULT_PRIORS, "access", "chain", "draw", "started", "log_odds", "date_draw"}


@dataclass(frozen=True)
class Terms:
    """The parameters of one hazard, by role."""

    covariates: tuple[str, ...]
    proximities: tuple[str, ...]
    has_access: bool
    curved: bool
    effects: tuple[str, ...] = ()  # The last of `covariates`, which no column of the data gives.

    @classmethod
    def of(cls, variant: int, covariates: Sequence[str], proximities: Sequence[str]) -> "Terms":
        """A variant with a user's own covariates and proximities added."""
        base = VARIANTS[variant]
        if proximities and not base.has_access:
            raise InputError(
                "Variant 1 has no contagion, so proximities cannot enter it. Use variant 3 to "
                "weight earlier starts by your proximities alone."
            )
        own = [*covariates, *proximities]
        for name in own:
            if name in _RESERVED or own.count(name) > 1:
                raise InputError(
                    f"Two parameters would be called {name!r}. Name each covariate and proximity "
                    "once, and rename a column that shares its name with a built-in parameter."
                )
        return cls(
            (*INCOME_TERMS, *covariates),
            (*base.proximities, *proximities),
            base.has_access,
            base.curved,
        )

    @classmethod
    def written(cls, specification: Mapping[str, Any]) -> "Terms":
        """Those that a specification names. Its effects of time and region depend on the data."""
        covariates = list(specification["covariates"])
        if specification.get("trend") == "linear" and "year" not in covariates:
            covariates.append("year")
        return cls.of(specification["variant"], covariates, specification["proximities"])

    @property
    def vector(self) -> tuple[str, ...]:
        """The order in which the likelihood takes its parameters, fixed ones included."""
        return (*self.covariates, "contagion", "psi", *self.proximities)

    @property
    def fixed(self) -> dict[str, float]:
        no_access = {} if self.has_access else {"contagion": 0.0}
        return no_access | ({} if self.curved else {"psi": 1.0})

    @property
    def free(self) -> tuple[str, ...]:
        return tuple(name for name in self.vector if name not in self.fixed)

    @property
    def effects_by_kind(self) -> dict[str, list[str]]:
        """The labels in the effects' names, as in `{"region_effect": ["Caribbean"]}`."""
        found: dict[str, list[str]] = {}
        for name in self.effects:
            kind, _, label = name.partition("[")
            if label:
                found.setdefault(kind, []).append(label.removesuffix("]"))
        return found

    def with_effects(self, names: Sequence[str]) -> "Terms":
        return replace(self, covariates=(*self.covariates, *names), effects=(*self.effects, *names))

    def prior_name(self, parameter: str) -> str:
        return parameter.partition("[")[0] if parameter in self.effects else parameter

    def has_effect(self, kind: str) -> bool:
        return kind in map(self.prior_name, self.effects)

    def default_priors(self) -> dict[str, Default]:
        def default(name: str) -> Default:
            if name in self.effects or (name == "year" and name in self.covariates):
                return RIVAL_PRIORS[self.prior_name(name)]
            return DEFAULT_PRIORS.get(name, COVARIATE if name in self.covariates else CLOSENESS)

        return {self.prior_name(name): default(name) for name in self.free}


def variant_number(variant: object) -> int:
    """A variant's column in table 4, from that number or from its name."""
    numbers = {str(number): number for number in VARIANTS}
    numbers |= {entry.name: number for number, entry in VARIANTS.items()}
    return numbers[options.choice("variant", str(variant), numbers)]


def column_names(option: str, value: object) -> list[str]:
    """The names in a list, or in one text that separates them by commas."""
    names = re.split(r"\s*,\s*", value.strip()) if isinstance(value, str) else value
    if names is None:
        return []
    if not isinstance(names, Sequence) or not all(isinstance(n, str) and n for n in names):
        raise InputError(f"{option} is {value!r}. Give a list of column names.")
    for name in names:
        if "/" in name:
            raise InputError(f"{option}: a saved posterior cannot hold {name!r}. Drop the slash.")
    return list(names)
