"""The model over all periods: recovered prices, the regressions' growth, and the experiments."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayes_demo.arrays import FloatArray
from bayes_demo.demography import model_life_table
from bayes_demo.structural.calibration.description import Values
from bayes_demo.structural.unified import dynamics
from bayes_demo.structural.unified.equations import OUTPUTS, Structure, growth_path, steady_states
from bayes_demo.structural.unified.inputs import BASE_YEAR, REGRESSORS

type Outputs = dict[str, Any] | None

PRICES = ("child_price", "quality_price")
# Equations R1 and R2.
EXPLAINED_BY = {
    "child_price": ("schooling", "wage_premium", "urbanisation"),
    "quality_price": ("schooling", "literacy", "urbanisation"),
}
# The births per mother and the age at which the levels of age and childlessness are stated.
BASE_BIRTHS, BASE_AGE = 2.0, 26.0
RESPONSES = {"births": "B", "children": "n", "quality": "q", "wage_growth": "W"}
HORIZON = 9
_POSITIVE = [OUTPUTS.index(name) for name in ("child_price", "childlessness")]
_COMPARED = ("cbr", "births", "children", "quality", "population_growth", "wage_growth", *PRICES)


def structure_at(p: Values) -> Structure:
    """Table 1's parameters from the sampled ones, which are long-run levels and responses."""
    age_rest, childless_rest = 1 - p["age_persistence"], 1 - p["childless_persistence"]
    return Structure(
        age_rest * (np.log(p["base_age"]) - p["age_on_births"] * BASE_BIRTHS),
        p["age_persistence"],
        age_rest * p["age_on_births"],
        childless_rest * (p["base_childless"] - p["childless_on_age"] * np.log(BASE_AGE)),
        p["childless_persistence"],
        childless_rest * p["childless_on_age"],
        childless_rest * p["childless_on_wage"],
        p["alpha"],
        p["alpha"] * p["beta_over_alpha"],
        p["theta1"],
        p["theta2"],
        p["spillover"],
        p["drag"],
    )


class History:
    """The inputs of `inputs.periods` as arrays. Its methods are the solver and the experiments."""

    def __init__(self, table: pd.DataFrame) -> None:
        self.years = table.index.to_numpy()
        self.base = table.index.get_loc(BASE_YEAR)
        fitted = np.flatnonzero(table["fitted"])
        self.fitted = slice(fitted[0], fitted[-1] + 1)
        steady = table[["steady_population_growth", "steady_wage_growth"]]
        self.growth = np.array(steady.T, order="C")
        self.unselected, self.e0, self.assumed = (
            np.array(table[name], dtype=float) for name in ("unselected", "e0", "e0_assumed")
        )
        self.cubic, self.patterns = model_life_table.fitted()
        self.weights = model_life_table.pattern_weights(self.e0)
        self.held = [name for name in REGRESSORS if name in table]
        self.regressors = np.array(table.assign(constant=1.0)[["constant", *self.held]].T)
        # A regressor that an equation leaves out has no parameter, and counts for nothing.
        self.names = [[f"{price}_{x}" for x in ("constant", *self.held)] for price in PRICES]

    def setting(self, p: Values) -> tuple[Structure, FloatArray, FloatArray]:
        """Parameters, mortality and the elasticity of substitution."""
        odds = model_life_table.powers(self.e0 + p["early_e0_gap"] * self.assumed) @ self.cubic
        odds += (self.weights * p["life_table_error"]) @ self.patterns
        elasticity = 1 - (1 - p["initial_elasticity"]) * self.unselected
        return structure_at(p), special.expit(odds), elasticity

    def _coefficients(self, p: Values) -> FloatArray:
        return np.array([[p.get(name, 0.0) for name in row] for row in self.names])

    def solve(self, p: Values) -> Outputs:
        """Steady states at the observed growth, and the growth at the regressions' prices."""
        structure, mortality, s = self.setting(p)
        states = steady_states(structure, mortality, s, self.growth)
        if not states[_POSITIVE, self.fitted].min() > 0:
            return None
        return self._outputs(p, structure, mortality, s, states)

    def solve_changed(self, p: Values, changed: Values) -> Outputs:
        """The growth that follows from `changed` at the prices recovered under `p`.

        `solve` would keep the observed growth and move the prices. Here prices move only by what
        a changed coefficient adds to them, and are NaN where its regressor is unknown.
        """
        prices = steady_states(*self.setting(p), self.growth)[:2]
        difference = self._coefficients(changed) - self._coefficients(p)
        for price, term in zip(*np.nonzero(difference), strict=True):
            prices[price] *= np.exp(difference[price, term] * self.regressors[term])
        setting = self.setting(changed)
        states = steady_states(*setting, growth_path(*setting, prices, self.growth))
        if not states[_POSITIVE, self.fitted].min() > 0:
            return None
        return self._outputs(changed, *setting, states)

    def _outputs(
        self,
        p: Values,
        structure: Structure,
        mortality: FloatArray,
        s: FloatArray,
        states: FloatArray,
    ) -> dict[str, Any]:
        found: dict[str, Any] = dict(zip(OUTPUTS, states, strict=True))
        prices = np.exp(self._coefficients(p) @ self.regressors)
        explained = growth_path(structure, mortality, s, prices, self.growth)
        return found | {
            "elasticity": s,
            "child_mortality": mortality[:, 0],
            "price_ratio": found["child_price"] / found["quality_price"],
            "explained_child_price": prices[0],
            "explained_quality_price": prices[1],
            "explained_population_growth": explained[0],
            "explained_wage_growth": explained[1],
        }

    def held_from_1850(self, names: tuple[str, ...], p: Values) -> Outputs:
        """Steady states with some prices, regressors or "mortality" kept at their 1850 values."""
        structure, mortality, s = self.setting(p)
        prices = steady_states(structure, mortality, s, self.growth)[:2]
        base, later = self.base, slice(self.base + 1, None)
        if "mortality" in names:
            mortality[later] = mortality[base]
        for i, name in enumerate(self.held, 1):
            if name in names:
                change = self.regressors[i, base] - self.regressors[i, later]
                prices[:, later] *= np.exp(np.outer(self._coefficients(p)[:, i], change))
        for i, name in enumerate(PRICES):
            if name in names:
                prices[i, later] = prices[i, base]
        growth = growth_path(structure, mortality, s, prices, self.growth)
        if np.isnan(growth[:, base : self.fitted.stop]).any():
            return None
        growth[:, :base] = self.growth[:, :base]
        found = dict(zip(OUTPUTS, steady_states(structure, mortality, s, growth), strict=True))
        return {name: found[name] for name in _COMPARED}

    def price_shocks(self, p: Values) -> Outputs:
        """Elasticities to each price shock, around the steady state nearest to `shock_year`."""
        structure, mortality, s = self.setting(p)
        t = np.abs(self.years - p["shock_year"]).argmin()
        P, W = self.growth[:, t]
        paths = dynamics.impulse_responses(structure, mortality[t], s[t], P, W, HORIZON)
        if np.isnan(paths).any():
            return None
        index = dynamics.VARIABLES.index
        return {f"{name}_response": paths[..., index(x)] for name, x in RESPONSES.items()}
