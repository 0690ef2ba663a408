"""From a dictionary of parameters to Britain's path, its counterfactual, and the world's."""

import math
from dataclasses import dataclass
from functools import cached_property
from operator import itemgetter
from typing import Any

import numpy as np

from bayes_demo.arrays import FloatArray
from bayes_demo.structural.calibration.description import Values
from bayes_demo.structural.growth import equations
from bayes_demo.structural.growth.equations import (
    CBR,
    CDR,
    GDP,
    OUTPUTS,
    YEARS,
    Economy,
    SteadyState,
    kernel,
)

DECADES = np.arange(1695, 2090, 10)  # Their middles.
LOW_FERTILITY = 25.0  # Births per 1,000.
DISTANCES_SOLVED = 16
FIRST_YEAR = float(YEARS[0])

_economy = itemgetter(*Economy._fields)
_rates = itemgetter("mu_a", "mu_b", "mu_m")
_diffusion = itemgetter("ln_d_a", "ln_d_b", "ln_d_m", "lambda", "varphi", "theta")
_AT_THE_FRONTIER = (np.array([0.0, 0, 0, 1, 0, 0]), np.zeros(1))


def start(values: Values) -> tuple[Economy, SteadyState | None]:
    """The steady state of 1690, from `l0`, or from `c_tilde` if that is given."""
    economy, given = Economy(*_economy(values)), values["c_tilde"]
    share = values["l0"] if math.isnan(given) else equations.modern_share(economy, given)
    return economy, equations.steady_state(economy, share) if share > 0 else None


def countries(values: Values, kilometres: FloatArray) -> FloatArray | None:
    """Paths (country, output, period) at these distances from London."""
    return _paths(values, *start(values), np.array(_diffusion(values), float), kilometres)


def _paths(
    values: Values,
    economy: Economy,
    steady: SteadyState | None,
    diffusion: FloatArray,
    kilometres: FloatArray,
) -> FloatArray | None:
    if steady is None:
        return None
    paths = np.empty((len(kilometres), len(OUTPUTS), len(YEARS)))
    arrays = (np.array(economy, float), np.array(steady), np.array(_rates(values), float))
    return paths if equations.diffuse(*arrays, diffusion, kilometres, paths) else None


def britain(values: Values) -> dict[str, Any] | None:
    economy, steady = start(values)
    paths = _paths(values, economy, steady, *_AT_THE_FRONTIER)
    if paths is None or steady is None:
        return None
    survival = np.array([economy.s0, economy.s1, economy.s2, economy.s3], float)
    e0 = equations.life_expectancy(survival, float(economy.delta), float(values["mu_m"]))
    return dict(zip(OUTPUTS, paths[0], strict=True), c_tilde=steady.c_bar / steady.wu, e0=e0)


def _income_in(year: float, income: FloatArray) -> float:
    return math.exp(np.interp(year, YEARS, np.log(income)))


def britain_relative_to(year: float, values: Values) -> dict[str, Any] | None:
    """With income also in units of that `year`'s, for data that do not reach back to 1690."""
    if (outputs := britain(values)) is None:
        return None
    income = outputs["gdp_per_head"]
    return outputs | {"relative_gdp_per_head": income / _income_in(year, income)}


def no_skill_premium(values: Values) -> dict[str, Any] | None:
    """Britain with two ancient sectors, from the same households and subsistence level.

    Each has the productivity at which both together produce what one would alone.
    """
    economy, steady = start(values)
    if steady is None:
        return None
    economy = economy._replace(beta=economy.alpha, rho_b=economy.rho_a)
    half = 2 ** (economy.rho_a - 1)
    rates = np.array([values["mu_a"], values["mu_a"], values["mu_m"]])
    technology = np.outer(np.log1p(rates), equations.PERIOD * np.arange(len(YEARS) + 1.0))
    technology[:2] += math.log(half)
    path = np.empty((len(OUTPUTS), len(YEARS)))
    solved = equations.march(np.array(economy, float), np.array(steady), technology, path)
    return dict(zip(OUTPUTS, path, strict=True)) if solved else None


@dataclass(frozen=True, eq=False)
class World:
    """The world's averages. Each row of weights sums to 1 over the countries in that average.

    Countries differ only in distance, so the model is solved at a few distances, closest where
    most people live, and interpolated in log distance between them. With a `unit_year` after
    1690, world income is also given in units of Britain's in that year.
    """

    kilometres: FloatArray
    weights: FloatArray  # Rows: birth rate (and the share below 25), death rate, income.
    distances_solved: int = DISTANCES_SOLVED
    unit_year: float = FIRST_YEAR

    @cached_property
    def _grid(self) -> tuple[FloatArray, FloatArray]:
        """The distances to solve at, Britain's first, and each country's position among them."""
        nodes, index = np.unique(np.r_[0.0, self.kilometres], return_inverse=True)
        if len(nodes) <= self.distances_solved:
            return nodes, index[1:].astype(float)
        # The frontier has a node of its own. Gaps between the others shrink with the cube root
        # of the density of people, which makes the weighted error of interpolation least.
        far = self.kilometres > 0
        place, weight = np.log(self.kilometres[far]), self.weights.sum(axis=0)[far]
        fine = np.linspace(place.min(), place.max(), 400)
        crowding = (np.exp(-0.5 * ((fine[:, None] - place) / 0.1) ** 2) @ weight + 1e-9) ** (1 / 3)
        spacing = np.linspace(crowding[0], crowding.sum(), self.distances_solved - 1)
        logs = np.interp(spacing, crowding.cumsum(), fine)
        position = np.zeros(len(far))
        position[far] = 1 + np.interp(place, logs, np.arange(len(logs)))
        return np.concatenate([[0.0], np.exp(logs)]), position

    @cached_property
    def _mixing(self) -> FloatArray:
        """Each country's (row's) interpolation weights on the distances solved."""
        nodes, position = self._grid
        return (1 - np.abs(position[:, None] - np.arange(len(nodes)))).clip(0)

    @cached_property
    def _node_weights(self) -> FloatArray:
        return self.weights @ self._mixing

    def __call__(self, values: Values) -> dict[str, Any] | None:
        if (paths := countries(values, self._grid[0])) is None:
            return None
        births, deaths, income = self._node_weights
        log_income = np.log(paths[:, GDP])
        outputs = {
            "world_cbr": births @ paths[:, CBR],
            "world_cdr": deaths @ paths[:, CDR],
            "world_gdp_per_head": income @ paths[:, GDP],
            "income_dispersion": np.sqrt(income @ (log_income - income @ log_income) ** 2),
            "share_below_25": share_crossed(self._mixing @ crossings(paths), self.weights[0]),
        }
        if self.unit_year != FIRST_YEAR:
            unit = _income_in(self.unit_year, paths[0, GDP])
            outputs["relative_world_gdp_per_head"] = outputs["world_gdp_per_head"] / unit
        return outputs


@kernel
def crossings(paths: FloatArray) -> FloatArray:
    """When each birth rate falls below 25 for good; a period past the end if it does not."""
    dates = np.empty(len(paths))
    for i in range(len(paths)):
        rates, t = paths[i, CBR], paths.shape[2] - 1
        while t >= 0 and rates[t] < LOW_FERTILITY:
            t -= 1
        if t < 0 or t == len(rates) - 1:
            dates[i] = YEARS[0] if t < 0 else YEARS[-1] + equations.PERIOD
        else:
            share = (rates[t] - LOW_FERTILITY) / (rates[t] - rates[t + 1])
            dates[i] = YEARS[t] + equations.PERIOD * share
    return dates


@kernel
def share_crossed(dates: FloatArray, weights: FloatArray) -> FloatArray:
    """The per cent of people past their country's date, on average over each decade."""
    shares = np.zeros(len(DECADES))
    for i in range(len(dates)):
        for d in range(len(DECADES)):
            shares[d] += 100 * weights[i] * min(max((DECADES[d] + 5 - dates[i]) / 10, 0.0), 1.0)
    return shares
