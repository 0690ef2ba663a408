"""One economy of four overlapping generations, in the paper's symbols. A period is 20 years.

Young adults choose births n and each child's education e. Two sectors hire unskilled labour L and
human capital H; l is the modern sector's share of L, and z the ratio of skilled to unskilled pay.
Next period's wages depend only on this period's choices, so the path is solved forwards, one pair
of equations a period: the first-order condition for e, and equal wages across sectors.
"""

import math
from typing import NamedTuple

import numpy as np

from bayes_demo.arrays import FloatArray
from bayes_demo.compiling import cached_kernel

PERIOD = 20
YEARS = np.arange(1690, 2091, PERIOD)
OUTPUTS = (
    "cbr",
    "cdr",
    "gdp_per_head",
    "ancient_share",
    "schooling",
    "skill_premium",
    "births",
    "education",
    "population",
    "modern_share",
    "unskilled_wage",
    "human_capital",
    "residual",
)
CBR, CDR, GDP, ANCIENT_SHARE, SCHOOLING = range(5)
_OUTPUT_COUNT = len(OUTPUTS)

_ELDERS_WORK = 0.5  # zeta3; the middle-aged work full time.
_TOLERANCE = 1e-10
_ACCEPTABLE = 1e-8

kernel = cached_kernel(error_model="numpy")


class Economy(NamedTuple):
    """`phi` is the weight in equation 22: the utility weight times `xi`. s0-s3 are for 1690."""

    gamma: float
    phi: float
    n_bar: float
    tau1: float
    tau2: float
    v: float
    xi: float
    alpha: float
    beta: float
    rho_a: float
    rho_b: float
    delta: float
    s0: float
    s1: float
    s2: float
    s3: float


class SteadyState(NamedTuple):
    """The Malthusian steady state, with A = M = 1 and one young adult."""

    l: float  # noqa: E741
    e: float
    h: float
    wu: float
    c_bar: float
    B: float


def steady_state(p: Economy, l: float) -> SteadyState | None:  # noqa: E741
    """The steady state in which the modern sector employs the share `l` (appendix J).

    Given `l` it has a closed form, which yields the subsistence level that sustains it.
    """
    shares = (l, p.v, p.xi, p.s0, p.s1, p.s2, p.s3)
    if not (0 < p.alpha < p.rho_a < 1 and 0 < p.beta < p.rho_b < 1 and p.beta <= p.alpha):
        return None
    if min(*shares, p.gamma, p.phi, p.tau2) <= 0 or max(shares) >= 1 or min(p.tau1, p.n_bar) < 0:
        return None
    za, zb = p.rho_a / p.alpha - 1, p.rho_b / p.beta - 1
    z = (1 - l) * za + l * zb
    m = (1 - p.n_bar * p.s1) / p.gamma
    g = (1 + m) / (p.s0 * p.s1)
    D = 1 - p.phi * p.s1 * m * z / (1 + z)
    if m <= 0 or zb < za or g * p.tau1 > D:
        return None
    k = (D - g * p.tau1) / (D + g * p.s0)
    e = (1 - D) * (1 - k) / (g * p.tau2 * p.s0)
    h = e ** (p.xi / (1 - p.v))
    L = 1 + p.s2 + _ELDERS_WORK * p.s2 * p.s3
    wu = p.alpha * ((1 - l) * L) ** (p.rho_a - 1) * (za * h / z) ** (p.rho_a - p.alpha)
    B = wu / (p.beta * (l * L) ** (p.rho_b - 1) * (zb * h / z) ** (p.rho_b - p.beta))
    return SteadyState(l, e, h, wu, k * (1 + z) * wu, B)


def modern_share(p: Economy, c_tilde: float) -> float:
    """The `l` at which subsistence is `c_tilde` unskilled wages (equation 36); NaN if none is."""
    m = (1 - p.n_bar * p.s1) / p.gamma
    g, kept = (1 + m) / (p.s0 * p.s1), 1 - p.phi * p.s1 * m
    a = kept - g * p.tau1
    b = 1 - g * (2 * p.tau1 + p.s0 * c_tilde) + (1 - c_tilde) * kept
    c = 1 - c_tilde - g * (p.tau1 + p.s0 * c_tilde)
    if b * b < 4 * a * c:
        return math.nan
    z = (-b - math.sqrt(b * b - 4 * a * c)) / (2 * a)
    za, zb = p.rho_a / p.alpha - 1, p.rho_b / p.beta - 1
    return (z - za) / (zb - za)


@kernel
def _risk(log_M: float, delta: float) -> float:
    """Equation 13: every risk of death, relative to that of 1690."""
    return (1 + math.exp(1 - delta)) / (1 + math.exp(math.exp(log_M) - delta))


@kernel
def life_expectancy(survival: FloatArray, delta: float, mu_m: float) -> FloatArray:
    """At the frontier, by period: the years lived at its s0-s3. `survival` holds 1690's."""
    years = np.zeros(len(YEARS))
    for t in range(len(YEARS)):
        risk, alive = _risk(PERIOD * t * math.log1p(mu_m), delta), 1.0
        for s in survival:
            alive *= 1 - (1 - s) * risk
            years[t] += PERIOD * alive
    return years


@kernel
def _wage_gap(p: Economy, level: float, L: float, H: float, y: float) -> tuple[float, ...]:
    """Log ancient over modern unskilled wage at y = logit(l), by equations 14 and 16.

    Returns it, its slope in y, l, z and the slope of ln z. `level` holds the technologies.
    """
    za, zb = p.rho_a / p.alpha - 1, p.rho_b / p.beta - 1
    odds = math.exp(y)
    l = odds / (1 + odds)  # noqa: E741
    z = za + l * (zb - za)
    dz = (zb - za) * l / (1 + odds) / z
    tilt = (p.rho_b - p.beta) - (p.rho_a - p.alpha)
    gap = level + (1 - p.rho_b) * y + tilt * math.log(z * L / H)
    gap += (p.rho_a - p.rho_b) * math.log(L / (1 + odds))
    return gap, (1 - p.rho_a) * l + (1 - p.rho_b) * (1 - l) + tilt * dz, l, z, dz


@kernel
def _allocate(p: Economy, level: float, L: float, H: float, y: float) -> float:
    """The y that equates wages. The gap rises with y, so Newton's steps can be bracketed."""
    low, high = -300.0, 300.0
    for _ in range(200):
        gap, slope, _l, _z, _dz = _wage_gap(p, level, L, H, y)
        if not abs(gap) > 0.01 * _TOLERANCE:
            break
        low, high = (low, y) if gap > 0 else (y, high)
        y -= gap / slope
        if not low < y < high:
            y = (low + high) / 2
    return y


class _Parents(NamedTuple):
    """What is settled before the young choose."""

    k: float  # Subsistence over full income.
    s0: float
    s1: float
    log_h: float
    N1: float
    older_L: float  # Next period's labour and human capital of those already adult.
    older_H: float
    level: float  # Next period's.


@kernel
def _conditions(p: Economy, now: _Parents, x: float, y: float) -> tuple[float, ...]:
    """At x = ln e and next period's y: two residuals, their Jacobian, then n, e, h, L, H, l, z."""
    e, h = math.exp(x), math.exp(p.v * now.log_h + p.xi * x)
    teaching = p.tau2 * now.s0 * e
    price = p.tau1 + teaching + now.s0 * now.k
    n = (p.gamma * (1 - now.k) / price + p.n_bar / now.s0) / (1 + p.gamma)  # Equation 21.
    c = 1 - now.k - n * price
    young = n * now.s0 * now.s1 * now.N1
    L, H = young + now.older_L, h * young + now.older_H
    gap, gap_y, l, z, dz = _wage_gap(p, now.level, L, H, y)  # noqa: E741
    q = h * z * L / H  # The child's skilled over unskilled earnings.
    excess_cost = math.log(n * teaching * (1 + q) / (p.phi * now.s1 * c * q))  # Equation 22.

    dn = -p.gamma * (1 - now.k) * teaching / (price**2 * (1 + p.gamma) * n)
    dc = -p.n_bar * teaching / (now.s0 * (1 + p.gamma) * c)
    dL = young / L * dn
    d_premium = dL - h * young / H * (p.xi + dn)
    cost_x = dn + 1 - dc - (p.xi + d_premium) / (1 + q)
    gap_x = (p.rho_a - p.rho_b) * dL + (p.rho_b - p.beta - p.rho_a + p.alpha) * d_premium
    return excess_cost, gap, cost_x, -dz / (1 + q), gap_x, gap_y, n, e, h, L, H, l, z


@kernel
def _equilibrium(p: Economy, now: _Parents, x: float, y: float) -> tuple[float, ...]:
    """x, y, the larger residual, then n, e, h, L, H, l, z. Newton from (x, y), else bisection."""
    affordable = ((1 - now.k) * now.s0 / p.n_bar - p.tau1 - now.s0 * now.k) / (p.tau2 * now.s0)
    low, high = -60.0, min(math.log(affordable), 60.0)
    x = min(x, high - 0.01)
    for iteration in range(120):
        bisecting = iteration >= 25
        if bisecting:
            x = (low + high) / 2
            L, H = _conditions(p, now, x, 0.0)[9:11]
            y = _allocate(p, now.level, L, H, 0.0)
        cost, gap, a, b, c, d, n, e, h, L, H, l, z = _conditions(p, now, x, y)  # noqa: E741
        residual = abs(cost) + abs(gap)
        if residual < _TOLERANCE:
            break
        if bisecting:
            low, high = (x, high) if cost < 0 else (low, x)
        else:
            dx, dy = (b * gap - d * cost) / (a * d - b * c), (c * cost - a * gap) / (a * d - b * c)
            shrink = min(1.0, 1.5 / abs(dx), 3 / abs(dy))
            x, y = min(x + shrink * dx, (x + high) / 2), y + shrink * dy
    return x, y, residual, n, e, h, L, H, l, z


@kernel
def _economy_of(values: FloatArray) -> Economy:
    """Compiled code cannot spread an array into a record with a star."""
    gamma, phi, n_bar, tau1, tau2, v, xi, alpha, beta, rho_a, rho_b, delta, s0, s1, s2, s3 = values
    return Economy(
        gamma, phi, n_bar, tau1, tau2, v, xi, alpha, beta, rho_a, rho_b, delta, s0, s1, s2, s3
    )


@kernel
def _steady_state_of(values: FloatArray) -> SteadyState:
    l, e, h, wu, c_bar, B = values  # noqa: E741
    return SteadyState(l, e, h, wu, c_bar, B)


@kernel
def march(economy: FloatArray, start: FloatArray, technology: FloatArray, path: FloatArray) -> bool:
    """Fill `path` (output, period) from a steady state; False if some period has no equilibrium.

    `economy` and `start` are an `Economy` and a `SteadyState` as arrays. `technology` has the rows
    ln A, ln B and ln M, and at least one period more than `path`, since parents look ahead.
    """
    p, steady = _economy_of(economy), _steady_state_of(start)
    za, zb = p.rho_a / p.alpha - 1, p.rho_b / p.beta - 1
    shares = math.log(p.alpha / p.beta * za ** (p.rho_a - p.alpha) / zb ** (p.rho_b - p.beta))
    e1 = e2 = e3 = steady.e
    h1 = h2 = h3 = steady.h
    c_bar = steady.c_bar
    N1, N2, N3 = 1.0, p.s2, p.s2 * p.s3
    L = N1 + N2 + _ELDERS_WORK * N3
    H = h1 * L
    level = shares + technology[0, 0] - technology[1, 0]
    x, y = math.log(e1), _allocate(p, level, L, H, math.log(steady.l / (1 - steady.l)))
    l, z = _wage_gap(p, level, L, H, y)[2:4]  # noqa: E741
    dx = dy = 0.0
    for t in range(path.shape[1]):
        La = L / (1 + math.exp(y))
        premium = z * L / H
        log_wage = (p.rho_a - 1) * math.log(La) + (p.rho_a - p.alpha) * math.log(za / premium)
        wu = p.alpha * math.exp(technology[0, t] + log_wage)
        incomes = (1 + premium * h1, 1 + premium * h2, _ELDERS_WORK * (1 + premium * h3))
        risk = _risk(technology[2, t], p.delta)
        s0, s1 = 1 - (1 - p.s0) * risk, 1 - (1 - p.s1) * risk
        s2, s3 = 1 - (1 - p.s2) * risk, 1 - (1 - p.s3) * risk
        k = c_bar / (wu * incomes[0])
        can_afford_children = (1 - k) * s0 > p.n_bar * (p.tau1 + s0 * k)
        if not (wu * min(incomes) > c_bar and can_afford_children and min(s0, s1, s2, s3) > 0):
            return False

        older_L = s2 * N1 + _ELDERS_WORK * s3 * N2
        older_H = h1 * s2 * N1 + _ELDERS_WORK * h2 * s3 * N2
        level = shares + technology[0, t + 1] - technology[1, t + 1]
        now = _Parents(k, s0, s1, math.log(h1), N1, older_L, older_H, level)
        solution = _equilibrium(p, now, x + dx, y + dy)
        residual, n, e, h = solution[2:6]
        if not residual < _ACCEPTABLE:
            return False

        people = (1 + s0 * n) * N1 + N2 + N3
        deaths = (1 - s0 * s1) * n * N1 + (1 - s2) * N1 + (1 - s3) * N2 + N3
        outputs = (
            1000 / PERIOD * n * N1 / people,
            1000 / PERIOD * deaths / people,
            wu * (La / p.alpha + l * L / p.beta) / people,
            100 * (La + za * La / premium) / (L + H),
            (e1 * N1 + e2 * N2 + e3 * N3) / (N1 + N2 + N3),
            premium,
            n,
            e,
            people,
            l,
            wu,
            h1,
            residual,
        )
        for i in range(_OUTPUT_COUNT):
            path[i, t] = outputs[i]
            if not math.isfinite(outputs[i]):
                return False
        dx, dy = solution[0] - x, solution[1] - y
        x, y = solution[0:2]
        L, H, l, z = solution[6:10]  # noqa: E741
        N1, N2, N3 = n * s0 * s1 * N1, s2 * N1, s3 * N2
        e1, e2, e3, h1, h2, h3 = e, e1, e2, h, h1, h2
    income = path[GDP, 0]
    for t in range(path.shape[1]):
        path[GDP, t] /= income
    return True


@kernel
def diffuse(
    economy: FloatArray,
    start: FloatArray,
    rates: FloatArray,
    diffusion: FloatArray,
    kilometres: FloatArray,
    paths: FloatArray,
) -> bool:
    """Fill `paths` (country, output, period) for countries at these distances from the frontier.

    `rates` are the frontier's yearly growth rates of A, B and M. `diffusion` holds ln d for each,
    then lambda, varphi and theta (equations 17-19). At distance 0 a country is the frontier.
    """
    technology = np.zeros((3, paths.shape[2] + 1))
    technology[1, 0] = math.log(start[5])
    elasticity, shrinking, theta = diffusion[3], PERIOD * math.log(1 - diffusion[4]), diffusion[5]
    for i in range(len(kilometres)):
        for j in range(3):
            frontier = PERIOD * math.log(1 + rates[j])
            growth, shrink = math.exp(frontier) - 1, math.exp(shrinking)
            cost = math.exp(diffusion[j]) * kilometres[i] ** elasticity
            lag = 0.0
            for t in range(1, technology.shape[1]):
                cost *= shrink
                if cost == 0 and lag == 0:
                    step = frontier
                elif cost > 40 + theta * lag:  # Growth would be lost in rounding.
                    step = 0.0
                else:
                    step = math.log(1 + growth * math.exp(theta * lag - cost))
                technology[j, t] = technology[j, t - 1] + step
                lag += frontier - step
        if not march(economy, start, technology, paths[i]):
            return False
    return True
