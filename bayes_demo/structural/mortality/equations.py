"""Adoption of the modern health technology, and the perfect-foresight path of its share.

Equation numbers are those of Hejkal, Ravikumar and Vandenbroucke (2021), indexed here by calendar
year and age. Within a year the modern share is measured, people adopt, some die (adopters already
at modern rates), and the rest age.
"""

from math import exp, log
from typing import NamedTuple

import numpy as np

from bayes_demo.arrays import FloatArray
from bayes_demo.compiling import cached_kernel
from bayes_demo.demography.single_ages import AGES
from bayes_demo.elementary import fast_exp, fast_log, inlined

ADULT = 15  # The first age at which people work and may adopt.
_ADULT_AGES = AGES - ADULT

SOLVED, NEGATIVE_UTILITY, CERTAIN_ADOPTION, UNSETTLED = range(4)
_MAX_PASSES = 60
# On the length of a pass's change to the shares. The error left is about a thousandth of it.
_TOLERANCE = 1e-4

compiled = cached_kernel(error_model="numpy", fastmath={"contract"})


class Adoption(NamedTuple):
    """Preferences and the adoption technology (equation 12), with table 1 as defaults."""

    sigma: float = 3.1468  # Absolute risk aversion.
    utility_ceiling: float = 0.1682  # Sigma: the value of a year of life to the very rich.
    efficiency: float = 0.0178  # lambda: how far effort raises the chance of adopting.
    chance_ceiling: float = 1.3907  # Lambda.
    alpha_y: float = 0.0359  # Weight of goods in effort.
    alpha_h: float = 1.0088  # Weight of time.
    theta: float = 0.2086  # Substitution between the two.
    beta: float = 0.95  # Discount factor.


class Society(NamedTuple):
    """What the model takes as given."""

    births: FloatArray  # Per person, by year.
    wage: FloatArray  # By year; it stays at its last value afterwards.
    obsolete: FloatArray  # Chance of surviving each age with the obsolete technology.
    modern: FloatArray
    ages: FloatArray  # The first year's population by age.


class Path(NamedTuple):
    status: int
    death_rate: FloatArray  # Per 1,000 people at the start of the year.
    modern_share: FloatArray  # Among adults.
    adoption_rate: FloatArray  # Share of obsolete adults who adopt in the year.
    population: FloatArray  # By year and age.


@compiled
def effort_per_spending(adoption: Adoption, wage: float) -> float:
    """Effort per unit spent on the cheapest mix of goods and time (appendix B's chi_1)."""
    alpha_y, alpha_h, theta = adoption.alpha_y, adoption.alpha_h, adoption.theta
    time_per_goods = (wage * alpha_y / alpha_h) ** (1 / (theta - 1))
    return (alpha_y + alpha_h * time_per_goods**theta) ** (1 / theta) / (1 + wage * time_per_goods)


@inlined
def spending(log_benefit: float, sigma: float, wage: float, rate: float) -> float:
    """Goods plus the value of time spent on adoption: appendix B's last equation, with corners.

    `rate` is lambda times the effort per unit spent. `log_benefit` is the log of the first
    unit's expected return over sigma, beta * gain * pi * Lambda * rate / sigma.
    """
    return min(max((sigma * wage + log_benefit) * (1 / (sigma + rate)), 0.0), wage)


@compiled
def _gains(
    adoption: Adoption, society: Society, rates: FloatArray, pi: FloatArray, log_gain: FloatArray
) -> bool:
    """Fill `log_gain`, the log value of being modern, by year and adult age (equations 1-3).

    Returns whether utility was positive throughout: otherwise a longer life is a loss.
    """
    sigma, ceiling, beta = adoption.sigma, adoption.utility_ceiling, adoption.beta
    years = len(pi)
    survive_obsolete, survive_modern = society.obsolete[ADULT:], society.modern[ADULT:]
    modern, obsolete = np.zeros(_ADULT_AGES + 1), np.zeros(_ADULT_AGES + 1)
    modern_next, obsolete_next = np.zeros(_ADULT_AGES + 1), np.zeros(_ADULT_AGES + 1)
    negative = 0
    # Past the last year the share and the wage stand still, so values depend on age alone.
    for t in range(years + _ADULT_AGES - 1, -1, -1):
        now = min(t, years - 1)
        wage, rate, row = society.wage[now], rates[now], log_gain[now]
        contact = pi[now] * adoption.chance_ceiling
        benefit = beta * contact * rate / sigma
        log_benefit, shortfall_at_wage = log(max(benefit, 1e-300)), exp(-sigma * wage)
        modern, modern_next = modern_next, modern
        obsolete, obsolete_next = obsolete_next, obsolete
        for j in range(np.uint64(t - now), np.uint64(_ADULT_AGES)):
            older = j + np.uint64(1)
            if_modern = survive_modern[j] * modern_next[older]
            if_obsolete = survive_obsolete[j] * obsolete_next[older]
            gain = if_modern - if_obsolete
            log_of_gain = fast_log(gain)
            unlucky = fast_exp(-rate * spending(log_benefit + log_of_gain, sigma, wage, rate))
            # The first-order condition gives exp(-sigma c) without another exponential.
            shortfall = min(max(benefit * gain * unlucky, shortfall_at_wage), 1.0)
            negative += shortfall >= ceiling
            row[j] = log_of_gain
            modern[j] = ceiling - shortfall_at_wage + beta * if_modern
            obsolete[j] = (
                ceiling - shortfall + beta * (if_obsolete + contact * (1 - unlucky) * gain)
            )
    return negative == 0


@cached_kernel(fastmath={"reassoc"})
def _total(values: FloatArray) -> float:
    total = 0.0
    for i in range(len(values)):
        total += values[i]
    return total


@compiled
def _populate(
    adoption: Adoption,
    society: Society,
    rates: FloatArray,
    log_gain: FloatArray,
    initial_share: float,
    path: Path,
) -> bool:
    """Fill `path` by equations 6-10. Returns whether every chance of adopting was below one."""
    modern, obsolete = society.ages * initial_share, society.ages * (1 - initial_share)
    modern_next, obsolete_next = np.empty(AGES), np.empty(AGES)
    adopters = np.zeros(AGES)
    adult_adopters, sigma, certain = adopters[ADULT:], adoption.sigma, 0
    for t in range(len(society.births)):
        obsolete_adults, row = obsolete[ADULT:], log_gain[t]
        modern_total, obsolete_total = _total(modern), _total(obsolete)
        modern_adults, candidates = _total(modern[ADULT:]), _total(obsolete_adults)
        pi = modern_adults / (modern_adults + candidates)
        wage, rate, contact = society.wage[t], rates[t], pi * adoption.chance_ceiling
        log_benefit = log(max(adoption.beta * contact * rate / sigma, 1e-300))
        for j in range(_ADULT_AGES):
            spent = spending(log_benefit + row[j], sigma, wage, rate)
            chance = contact * (1 - fast_exp(-rate * spent))
            certain += chance >= 1
            adult_adopters[j] = min(chance, 1.0) * obsolete_adults[j]
        for j in range(AGES - 1):
            modern_next[j + 1] = society.modern[j] * (modern[j] + adopters[j])
            obsolete_next[j + 1] = society.obsolete[j] * (obsolete[j] - adopters[j])
        population = path.population[t]
        for j in range(AGES):
            population[j] = modern[j] + obsolete[j]
        survivors = _total(modern_next[1:]) + _total(obsolete_next[1:])
        path.death_rate[t] = 1000 * (1 - survivors / (modern_total + obsolete_total))
        path.modern_share[t] = pi
        path.adoption_rate[t] = _total(adopters) / max(candidates, 1e-300)
        modern_next[0] = society.births[t] * modern_total
        obsolete_next[0] = society.births[t] * obsolete_total
        modern, modern_next = modern_next, modern
        obsolete, obsolete_next = obsolete_next, obsolete
    return certain == 0


@compiled
def diffuse(adoption: Adoption, society: Society, initial_share: float) -> Path:
    """The equilibrium path, which is NaN unless `status` is SOLVED.

    Passes alternate: back for the value of being modern, forward for the population. The forward
    pass lets choices answer to the share that it finds, so that only the weak effect of expected
    shares is left to iterate on. An efficiency of zero switches adoption off.
    """
    years = len(society.births)
    rates = np.zeros(years)
    log_gain = np.zeros((years, _ADULT_AGES))
    path = Path(SOLVED, np.empty(years), np.empty(years), np.empty(years), np.empty((years, AGES)))
    _populate(adoption, society, rates, log_gain, initial_share, path)
    if adoption.efficiency == 0:
        return path
    for t in range(years):
        rates[t] = adoption.efficiency * effort_per_spending(adoption, society.wage[t])
    for _ in range(_MAX_PASSES):
        expected = path.modern_share.copy()
        positive = _gains(adoption, society, rates, expected, log_gain)
        uncertain = _populate(adoption, society, rates, log_gain, initial_share, path)
        surprise = 0.0
        for t in range(years):
            surprise += (path.modern_share[t] - expected[t]) ** 2
        if surprise < _TOLERANCE**2:
            if positive and uncertain:
                return path
            break
    status = NEGATIVE_UTILITY if not positive else UNSETTLED if uncertain else CERTAIN_ADOPTION
    missing = np.full(years, np.nan)
    return Path(status, missing, missing, missing, np.full((years, AGES), np.nan))
