"""Sweden with and without adoption, and the world, as structural models."""

from functools import partial
from math import exp
from typing import Any

import numpy as np
import pandas as pd

from bayes_demo.arrays import FloatArray
from bayes_demo.demography.single_ages import AGES
from bayes_demo.inference.priors import Prior
from bayes_demo.structural.calibration.description import (
    Parameter,
    Solver,
    StructuralModel,
    Target,
    Values,
    around,
)
from bayes_demo.structural.mortality.equations import SOLVED, Adoption, Society, diffuse
from bayes_demo.structural.mortality.priors import FIXED, LATE_START, PARAMETERS

type Outputs = dict[str, Any] | None

CREDIT = (
    'Hejkal, J., B. Ravikumar and G. Vandenbroucke (2021), "Technology Adoption, Mortality and '
    'Population Dynamics", Federal Reserve Bank of St. Louis Working Paper 2020-039B.'
)
NO_ADOPTION = Adoption(efficiency=0.0)
EARLY = 1850  # A series that starts by this year sees the whole transition.

_WINDOW = 41  # Years.


def adoption_at(p: Values) -> Adoption:
    given = {**p, "utility_ceiling": exp(-p["sigma"] * p["subsistence"])}
    return Adoption(*(given[name] for name in Adoption._fields))


def drawn_society(society: Society, p: Values, prefix: str = "") -> Society:
    return society._replace(obsolete=society.obsolete ** p[f"{prefix}obsolete_hazard"])


def _outputs(adoption: Adoption, society: Society, share: float) -> Outputs:
    if not (0 <= share <= 1 and min(adoption) >= 0 and society.obsolete.max() <= 1):
        return None
    path = diffuse(adoption, society, share)
    if path.status != SOLVED:
        return None
    return {
        "cdr": path.death_rate,
        "natural_increase": 1000 * society.births - path.death_rate,
        "modern_share": path.modern_share,
        "adoption_rate": path.adoption_rate,
    }


def _sweden(society: Society, p: Values) -> Outputs:
    return _outputs(adoption_at(p), drawn_society(society, p), p["initial_share"])


def _adoption_off(society: Society, prefix: str, p: Values) -> Outputs:
    return _outputs(NO_ADOPTION, drawn_society(society, p, prefix), p[f"{prefix}initial_share"])


def _ages(society: Society, rows: Any, p: Values) -> Outputs:
    path = diffuse(adoption_at(p), drawn_society(society, p), p["initial_share"])
    people = path.population[rows]
    return {"age_share": people / people.sum(axis=1, keepdims=True)}


def _world(society: Society, first_population: float, adopt: bool, p: Values) -> Outputs:
    society = drawn_society(society, p, "world_")
    outputs = _outputs(adoption_at(p) if adopt else NO_ADOPTION, society, p["world_initial_share"])
    if outputs is None:
        return None
    growth = np.cumprod(1 + outputs["natural_increase"] / 1000)
    return outputs | {"population": first_population * np.concatenate([[1.0], growth[:-1]])}


def crisis_burden(observed: pd.Series) -> FloatArray:
    """Deaths per 1,000 that crises add to an ordinary year, on average over the decades around.

    The model has no crises, yet it must account for everyone who dies. So its death rate is a mean
    over good years and bad, and an ordinary year lies this far below it.
    """
    excess = observed - observed.rolling(11, min_periods=3, center=True).median()
    burden = excess.rolling(2 * _WINDOW - 1, min_periods=5, center=True, win_type="triang").mean()
    return burden.fillna(0.0).clip(lower=0.0).to_numpy()


def _with_ordinary_years(solve: Solver, burden: FloatArray, p: Values) -> Outputs:
    outputs = solve(p)
    return None if outputs is None else {**outputs, "ordinary_cdr": outputs["cdr"] - burden}


def _deaths(observed: pd.Series) -> Target:
    """Yearly swings were ten times larger in 1770 than in 1970, so their size is measured locally.

    It comes from the median change from one year to the next, which crises do not move.
    """
    changes = observed.diff().abs().rolling(_WINDOW, min_periods=5, center=True).median()
    # The median absolute difference of two standard normals is 0.954.
    swings = (changes / 0.954).fillna(0.0).clip(lower=0.1)
    return Target(
        observed,
        around(1.5, 0.5),
        memory=around(30, 0.7),
        error=swings,
        robust=True,
        output="ordinary_cdr",
        label="Sweden's deaths per 1,000, and the model's in years without a crisis",
    )


def _first_share(years: pd.Index) -> Parameter:
    return PARAMETERS["initial_share"] if years[0] <= EARLY else LATE_START


def census_years(years: pd.Index) -> list[int]:
    """Figure 9's two years and the last, as far as the series has them."""
    return sorted({year for year in (1850, 1950, int(years[-1])) if year > years[0]})


def sweden_model(society: Society, observed: pd.Series) -> StructuralModel:
    years, census = observed.index, census_years(observed.index)
    stagnant = society._replace(wage=np.full(len(years), society.wage[0]))
    return StructuralModel(
        "sweden",
        parameters=PARAMETERS | {"initial_share": _first_share(years)},
        fixed=FIXED,
        solve=partial(_with_ordinary_years, partial(_sweden, society), crisis_burden(observed)),
        coords={"year": years, "census_year": census, "age": np.arange(AGES)},
        dims={"age_share": ["census_year", "age"]},
        targets={"cdr": _deaths(observed)},
        experiments={
            "adoption_off": partial(_adoption_off, society, ""),
            "no_income_growth": partial(_sweden, stagnant),
            "ages": partial(_ages, society, years.get_indexer(census)),
        },
    )


def no_adoption_model(society: Society, observed: pd.Series) -> StructuralModel:
    """The rival, fitted afresh: the modern share rises only because modern families outgrow."""
    return StructuralModel(
        "no_adoption",
        parameters={
            "no_adoption_initial_share": _first_share(observed.index),
            "no_adoption_obsolete_hazard": PARAMETERS["obsolete_hazard"],
        },
        solve=partial(
            _with_ordinary_years,
            partial(_adoption_off, society, "no_adoption_"),
            crisis_burden(observed),
        ),
        coords={"year": observed.index},
        targets={"no_adoption_cdr": _deaths(observed)},
    )


def world_model(society: Society, yearly: pd.DataFrame) -> StructuralModel:
    """Sweden's parameters are at their published values until its draws replace them."""
    observed, first_population = yearly["cdr"], float(yearly["population"].iloc[0])
    return StructuralModel(
        "world",
        parameters={
            "world_initial_share": Parameter(
                Prior("LogitNormal", mu=-4, sigma=3),
                published=0.0009 if observed.index[0] <= EARLY else None,
                lower=0,
                upper=1,
                reason="The world's modern share in its first year; almost anything.",
            ),
            "world_obsolete_hazard": Parameter(
                around(1.2, 0.25),
                lower=0,
                reason="Multiplies obsolete death rates; the world's were higher than Sweden's.",
            ),
        },
        fixed=FIXED | {name: parameter.published for name, parameter in PARAMETERS.items()},
        solve=partial(_world, society, first_population, True),
        coords={"year": observed.index},
        targets={
            "world_cdr": Target(
                observed, around(1.0, 0.5), memory=20.0, noise=0.5, robust=True, output="cdr"
            )
        },
        experiments={"world_adoption_off": partial(_world, society, first_population, False)},
    )
