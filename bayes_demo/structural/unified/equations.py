"""Each 15-year period's steady state: prices from growth rates, and growth rates from prices.

Equation numbers are those of appendix I of Foreman-Peck and Zhou (2019). P, W and H are the growth
factors of population, the wage and human capital over a period. `mortality` holds the chances of
dying at ages 0-15, 15-30, 30-45, 45-60 and 60-75. Where there is no steady state the result is NaN.
"""

from math import exp, log, nan, sqrt
from typing import NamedTuple

import numpy as np

from bayes_demo.arrays import FloatArray
from bayes_demo.compiling import cached_kernel

PERIOD_YEARS = 15
_TOLERANCE = 1e-11
_MAX_STEPS = 60

compiled = cached_kernel(error_model="numpy")


class Structure(NamedTuple):
    """The fixed parameters, with table 1's estimates as defaults. gamma is 1 - alpha - beta."""

    a0: float = 2.132  # Equation 1: the log age at first birth...
    a_age: float = 0.384  # ...on its last value...
    a_births: float = -0.055  # ...and on births per mother.
    tau0: float = -2.728  # Equation 23: childlessness...
    tau_childless: float = -0.975  # ...on its last value...
    tau_age: float = 0.895  # ...on the log age at first birth...
    tau_wage: float = 0.463  # ...and on wage growth.
    alpha: float = 0.305  # Weight of the number of children in utility.
    beta: float = 0.227  # Weight of their quality.
    theta1: float = 0.146  # Elasticity of output in labour.
    theta2: float = 0.703  # Elasticity of output in human capital.
    spillover: float = 0.393  # epsilon: the weight of education outside the family.
    drag: float = 0.0  # 1 lets population growth lower wage growth; equation 25 has 0.


class SteadyState(NamedTuple):
    """Flows are over the period and, like stocks, relative to its initial population."""

    child_price: float  # Phi_n, relative to the wage.
    quality_price: float  # Phi_q.
    births: float  # B.
    deaths: float  # D.
    children: float  # n: the target number who reach 30, per mother and fertile period.
    quality: float  # q: children's human capital over their parents'.
    first_birth_age: float  # A.
    childlessness: float  # mu.
    dependency: float  # ADR: people over 60 per worker.
    human_capital_growth: float  # H.
    consumption: float  # z, relative to the wage.


@compiled
def household_prices(
    structure: Structure,
    mortality: FloatArray,
    s: float,
    W: float,
    dependency: float,
    n: float,
    q: float,
) -> tuple[float, float, float]:
    """The prices at which households choose n and q, and their consumption then (3-8)."""
    m0, m1, m2, m3 = mortality[0], mortality[1], mortality[2], mortality[3]
    weight = (1 - m2) * (m3 / 2 + (1 - m3) / 3) / (1 + dependency)
    income = m2 + (1 - m2) * (m3 * (1 + W) / 2 + (1 - m3) * (1 + W + W**2) / 3)
    gamma = 1 - structure.alpha - structure.beta
    on_children = exp((log(structure.alpha / gamma) + (1 - s) * log(W / n)) / s)
    on_quality = exp((log(structure.beta / gamma) + (1 - s) * log(W / q)) / s)
    z = income / (1 + dependency) / (1 + on_children)
    per_birth = z * (1 - m0) * (1 - m1) / (weight * W * n)
    return per_birth * (on_children - on_quality), per_birth * on_quality / q, z


@compiled
def steady_state(
    structure: Structure, mortality: FloatArray, s: float, P: float, W: float
) -> SteadyState:
    """The steady state with these growth factors, in closed form.

    `s` is the elasticity of substitution. A child price that is not positive means that no
    prices would lead households to these growth rates.
    """
    m0, m1, m2, m3, m4 = mortality[0], mortality[1], mortality[2], mortality[3], mortality[4]
    # Generations per birth (14-19), then births (11, 12).
    survival = (1 - m0) * (1 - m1)
    g1 = survival / P
    g2 = g1 * (1 - m2) / P
    g3 = g2 * (1 - m3) / P
    g4 = g3 * (1 - m4) / P
    labour = g1 + g2 + g3
    births = P / (1 - m0 + labour + g4 + g4 / P)
    dependency = g4 * (1 + 1 / P + 1 / P**2) / labour

    # The share who are mothers is linear in births per mother (1, 23), so (13) is a quadratic.
    age_level = structure.a0 / (1 - structure.a_age)
    age_slope = structure.a_births / (1 - structure.a_age)
    childless = structure.tau0 + structure.tau_age * age_level + structure.tau_wage * (W - 1)
    c0 = 1 - childless / (1 - structure.tau_childless)
    c1 = -structure.tau_age * age_slope / (1 - structure.tau_childless)
    needed = 2 / (g1 + g2)
    b = 2 * needed / (c0 + sqrt(c0**2 + 4 * c1 * needed))
    n = survival * b

    # The quality that sustains this growth of human capital (20, 24, 25).
    log_h = (log(W) + structure.drag * (1 - structure.theta1) * log(P)) / structure.theta2
    H = exp(log_h)
    log_generation = log(H * labour / (g1 + g2 / H + g3 / H**2))
    q = exp(2 * log_h + log_generation * structure.spillover / (1 - structure.spillover))

    child_price, quality_price, z = household_prices(structure, mortality, s, W, dependency, n, q)
    return SteadyState(
        child_price,
        quality_price,
        births,
        1 + births - P,
        n,
        q,
        exp(age_level + age_slope * b),
        1 - c0 - c1 * b,
        dependency,
        H,
        z,
    )


@compiled
def _price_gaps(
    structure: Structure,
    mortality: FloatArray,
    s: float,
    prices: tuple[float, float],
    log_p: float,
    log_w: float,
) -> tuple[float, float]:
    """Gaps in the whole cost of a child and in the price of quality, both defined everywhere."""
    state = steady_state(structure, mortality, s, exp(log_p), exp(log_w))
    implied = state.child_price + state.quality_price * state.quality
    given = prices[0] + prices[1] * state.quality
    return log(implied / given), log(state.quality_price / prices[1])


@compiled
def growth_at_prices(
    structure: Structure,
    mortality: FloatArray,
    s: float,
    child_price: float,
    quality_price: float,
    P: float,
    W: float,
) -> tuple[float, float]:
    """The steady state's P and W at these prices, by Newton's method from the P and W given."""
    prices, nudge = (child_price, quality_price), 1e-7
    log_p, log_w = log(P), log(W)
    for _ in range(_MAX_STEPS if child_price > 0 and quality_price > 0 else 0):
        cost, quality = _price_gaps(structure, mortality, s, prices, log_p, log_w)
        cost_p, quality_p = _price_gaps(structure, mortality, s, prices, log_p + nudge, log_w)
        cost_w, quality_w = _price_gaps(structure, mortality, s, prices, log_p, log_w + nudge)
        a, b, c, d = cost_p - cost, cost_w - cost, quality_p - quality, quality_w - quality
        step_p = nudge * (b * quality - d * cost) / (a * d - b * c)
        step_w = nudge * (c * cost - a * quality) / (a * d - b * c)
        size = abs(step_p) + abs(step_w)
        if not size < np.inf:
            break
        shrink = min(1.0, 0.3 / size)
        log_p, log_w = log_p + shrink * step_p, log_w + shrink * step_w
        if size**2 < _TOLERANCE:  # The error after a step is of the order of its square.
            return exp(log_p), exp(log_w)
    return nan, nan


@compiled
def annual_rate(flow: float, P: float) -> float:
    """A period's births or deaths as a yearly rate per 1,000 of a steadily growing population."""
    return 1000 * flow / PERIOD_YEARS * (log(P) / (P - 1) if abs(P - 1) > 1e-9 else 1.0)


def unselected_share(population: FloatArray) -> FloatArray:
    """What is left at each date of the initial range of elasticities (N1, N2).

    Every fall in population removes the same share of the range, from its inflexible end, so the
    mean elasticity is 1 - (1 - its initial value) times this share.
    """
    return np.cumprod(np.minimum(population / np.r_[population[0], population[:-1]], 1.0))


OUTPUTS = (*SteadyState._fields, "population_growth", "wage_growth", "cbr", "cdr")
_STATE_SIZE = len(SteadyState._fields)


@compiled
def steady_states(
    structure: Structure, mortality: FloatArray, s: FloatArray, growth: FloatArray
) -> FloatArray:
    """`OUTPUTS` by period, from the rows P and W of `growth`. `mortality` has a row per period."""
    found = np.empty((_STATE_SIZE + 4, len(s)))
    for t in range(len(s)):
        P, W = growth[0, t], growth[1, t]
        state = steady_state(structure, mortality[t], s[t], P, W)
        rest = (P, W, annual_rate(state.births, P), annual_rate(state.deaths, P))
        for i in range(_STATE_SIZE):
            found[i, t] = state[i]
        for i in range(4):
            found[_STATE_SIZE + i, t] = rest[i]
    return found


@compiled
def growth_path(
    structure: Structure, mortality: FloatArray, s: FloatArray, prices: FloatArray, near: FloatArray
) -> FloatArray:
    """The rows P and W at the two rows of `prices`, starting the search from those of `near`."""
    growth = np.empty((2, len(s)))
    for t in range(len(s)):
        growth[0, t], growth[1, t] = growth_at_prices(
            structure, mortality[t], s[t], prices[0, t], prices[1, t], near[0, t], near[1, t]
        )
    return growth
