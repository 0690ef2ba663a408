"""Sweden's benchmark, and a second stage for each other country under each hypothesis."""

from functools import partial
from math import isnan
from typing import Any

import numpy as np
import pandas as pd

from bayes_demo.arrays import FloatArray
from bayes_demo.structural.calibration.description import (
    Parameter,
    StructuralModel,
    Target,
    Values,
    around,
)
from bayes_demo.structural.dynastic import published
from bayes_demo.structural.dynastic.equations import (
    PERIOD_YEARS,
    Economy,
    Paths,
    steady_state_ratios,
    transition,
)
from bayes_demo.structural.dynastic.priors import swedish_parameters
from bayes_demo.structural.dynastic.published import BENCHMARK, ECONOMY, FIRST_YEARS, OBSERVED

CLOSURES = ("consistent", "paper")
OTHERS = {"england": "GBR", "france": "FRA"}
HYPOTHESES = {"child_cost": "child costs", "technology": "technology growth"}

type Outputs = dict[str, Any] | None

# Section 5.1's targets, with how closely they are taken to be known.
_STEADY_STATES = pd.DataFrame(
    {"value": [1.11, 1.0, 0.15, 0.588], "error": [0.02, 0.02, 0.02, 0.06]},
    ["old growth", "new growth", "investment", "child cost"],
)
_COORDS = {"year": FIRST_YEARS, "ratio": _STEADY_STATES.index}
_FIXED = {
    "sigma": ECONOMY.sigma,
    "theta": ECONOMY.theta,
    "initial_technology_growth": 1.0,
    "final_technology_growth": 2.0,
}
# After the data end a country's gap to Sweden halves, in logs, each period, and then closes.
_FADE = np.array([0.5, 0.25, 0.125, 0.0])


def _survival(code: str) -> tuple[FloatArray, FloatArray]:
    pi, gamma = BENCHMARK.pi.copy(), BENCHMARK.gamma.copy()
    pi[OBSERVED], gamma[OBSERVED] = published.SURVIVAL[code]
    return pi, gamma


_SURVIVAL = {code: _survival(code) for code in published.SURVIVAL}


def _setting(p: Values, code: str) -> tuple[Economy, Paths]:
    x = np.empty(len(FIRST_YEARS))
    x[0], x[-1] = p["initial_technology_growth"], p["final_technology_growth"]
    x[1:-1] = p["technology_growth"]
    economy = Economy(p["sigma"], p["theta"], p["beta"], p["epsilon"])
    return economy, Paths(*_SURVIVAL[code], x, p["child_cost"])


def _outputs(economy: Economy, paths: Paths, closure: str) -> Outputs:
    path = transition(economy, paths, closure == "paper")
    if isnan(path.g[0]):
        return None
    return {
        "natural_increase": path.natural_increase,
        "productivity_growth": path.productivity_growth,
        "adult_growth": path.g,
        "child_cost": paths.eta,
        "technology_growth": paths.x,
        "capital": path.k,
        "consumption": path.c,
    }


def _sweden(closure: str, p: Values) -> Outputs:
    economy, paths = _setting(p, "SWE")
    if (outputs := _outputs(economy, paths, closure)) is None:
        return None
    pi, gamma, x, eta = paths
    growth, interest, *shares = steady_state_ratios(economy, pi[-1], gamma[-1], x[-1], eta[-1])
    ratios = np.array([outputs["adult_growth"][0], growth, *shares])
    return outputs | {"steady_states": ratios, "final_interest": interest}


def _with_survival_of(code: str, closure: str, p: Values) -> Outputs:
    return _outputs(*_setting(p, code), closure)


def _held(names: tuple[str, ...], closure: str, p: Values) -> Outputs:
    economy, paths = _setting(p, "SWE")
    still = {name: np.full(len(FIRST_YEARS), getattr(paths, name)[0]) for name in names}
    return _outputs(economy, paths._replace(**still), closure)


def _departing(country: str, hypothesis: str, closure: str, p: Values) -> Outputs:
    economy, (pi, gamma, x, eta) = _setting(p, OTHERS[country])
    ratio = p[f"{country}_{hypothesis}_ratio"]
    factor = np.concatenate([[1.0], ratio, ratio[-1] ** _FADE])
    x, eta = (x * factor, eta) if hypothesis == "technology" else (x, eta * factor)
    return _outputs(economy, Paths(pi, gamma, x, eta), closure)


def sweden_model(
    natural_increase: FloatArray, productivity: FloatArray, closure: str
) -> StructuralModel:
    """Targets are for periods 1 to 7; table IV's assumptions for 8 to 10 join them, loosely."""
    years = FIRST_YEARS[1:-1]
    assumed = pd.Series(years > FIRST_YEARS[OBSERVED][-1], years)
    return StructuralModel(
        "sweden",
        parameters=swedish_parameters(),
        fixed=_FIXED,
        solve=partial(_sweden, closure),
        coords=_COORDS | {"transition_year": years},
        dims={"steady_states": ["ratio"]},
        targets={
            "natural_increase": Target(
                pd.Series(np.r_[natural_increase, published.ASSUMED_NATURAL_INCREASE], years),
                around(0.5, 0.4),
                memory=PERIOD_YEARS,
                error=1.5 * assumed,
                assumed=years[assumed],
                label="Natural increase per 1,000",
            ),
            "productivity_growth": Target(
                pd.Series(np.r_[productivity, 2.0, 2.0, 2.0], years),
                around(0.15, 0.4),
                memory=PERIOD_YEARS,
                error=0.1 * assumed,
                assumed=years[assumed],
                log=True,
                label="Productivity growth over 35 years",
            ),
            "steady_states": Target(
                _STEADY_STATES["value"],
                0.0,
                error=_STEADY_STATES["error"],
                assumed=True,
                label="Steady states",
            ),
        },
        experiments={
            "mortality_alone": partial(_held, ("x", "eta"), closure),
            "constant_child_cost": partial(_held, ("eta",), closure),
            **{
                f"{country}_mortality": partial(_with_survival_of, code, closure)
                for country, code in OTHERS.items()
            },
        },
    )


def country_model(
    country: str, hypothesis: str, natural_increase: FloatArray, closure: str
) -> StructuralModel:
    """Experiment 2 or 3: the country's survival, and one path free to depart from Sweden's.

    Sweden's parameters are at their published values until its draws replace them.
    """
    name, years = f"{country}_{hypothesis}", FIRST_YEARS[OBSERVED]
    swedish = {
        key: np.array(parameter.published) if parameter.dim else parameter.published
        for key, parameter in swedish_parameters().items()
    }
    return StructuralModel(
        name,
        parameters={
            f"{name}_ratio": Parameter(
                around(1.0, 0.25),
                lower=0,
                dim="observed_year",
                step="departure_step",
                reason="Relative to Sweden's: a random walk, the same under both hypotheses.",
            )
        },
        fixed=_FIXED | swedish | {"departure_step": 0.25},
        solve=partial(_departing, country, hypothesis, closure),
        coords=_COORDS | {"observed_year": years},
        targets={
            f"{name}_increase": Target(
                pd.Series(natural_increase, years),
                0.5,
                memory=PERIOD_YEARS,
                output="natural_increase",
                label=f"{country.title()}'s natural increase, by {HYPOTHESES[hypothesis]}",
            )
        },
    )
