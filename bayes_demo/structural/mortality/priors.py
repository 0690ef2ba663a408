"""The default priors, each with its reason and the paper's value."""

from math import log

from bayes_demo.inference.priors import Prior
from bayes_demo.structural.calibration.description import (
    Parameter,
    around,
)
from bayes_demo.structural.mortality.equations import Adoption

_TABLE_1 = Adoption()
PARAMETERS = {
    "initial_share": Parameter(
        Prior("LogitNormal", mu=-4, sigma=1.5),
        published=0.004828,
        lower=0,
        upper=1,
        reason="Modern share in the first year (pi_1): 0.2-18% before the transition.",
    ),
    "obsolete_hazard": Parameter(
        around(1.0, 0.15),
        published=1.0,
        lower=0,
        reason="Multiplies the obsolete death rates, since one year's table may be untypical.",
    ),
    "efficiency": Parameter(
        around(0.018, 1.0),
        published=_TABLE_1.efficiency,
        lower=0,
        reason="How far effort raises the chance of adopting (lambda); within a factor of five.",
    ),
    "sigma": Parameter(
        around(1.0, 1.0),
        published=_TABLE_1.sigma,
        lower=0,
        reason="Absolute risk aversion; wide, since the paper's unit of income is in doubt.",
    ),
    "subsistence": Parameter(
        around(0.57, 0.3),
        published=-log(_TABLE_1.utility_ceiling) / _TABLE_1.sigma,
        lower=0,
        reason="Consumption at which utility is zero; Sigma is exp(-sigma * subsistence).",
    ),
    "chance_ceiling": Parameter(
        around(1.39, 0.3),
        published=_TABLE_1.chance_ceiling,
        lower=0,
        reason="Lambda. Only its product with efficiency matters much, so it stays near table 1.",
    ),
    "alpha_y": Parameter(
        around(0.036, 0.3),
        published=_TABLE_1.alpha_y,
        lower=0,
        reason="Weight of goods in effort; near table 1, as death rates cannot tell.",
    ),
    "theta": Parameter(
        Prior("LogitNormal", mu=-1.33, sigma=0.2),
        published=_TABLE_1.theta,
        lower=0,
        upper=1,
        reason="Substitution between goods and time; near table 1, as death rates cannot tell.",
    ),
}
LATE_START = Parameter(
    Prior("LogitNormal", mu=0, sigma=2.5),
    published=0.5,
    lower=0,
    upper=1,
    reason="Modern share in the first year; anything, as the series starts mid-transition.",
)
# alpha_h is redundant: scaling both alphas is the same as changing the efficiency. The last three
# are other countries' discrepancy and yearly noise, per 1,000, and its memory in years.
FIXED = {
    "alpha_h": _TABLE_1.alpha_h,
    "beta": _TABLE_1.beta,
    "country_discrepancy": 2.0,
    "country_memory": 20.0,
    "country_noise": 1.0,
}
