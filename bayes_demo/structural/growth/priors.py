"""The default priors, each with its reason and the paper's value."""

import math
from collections.abc import Mapping

from bayes_demo.inference.priors import Prior
from bayes_demo.structural.calibration.description import Parameter, around
from bayes_demo.structural.growth import equations

# Table 5. With `c_tilde` unset, the subsistence level follows from `l0`.
FIXED = {
    "rho_a": 0.7, "rho_b": 0.9, "s0": 0.685, "s1": 0.752, "s2": 0.620, "s3": 0.344,
    "c_tilde": math.nan,
}  # fmt: skip
TABLE_6 = {
    "gamma": 0.583, "phi": 0.640, "n_bar": 0.172, "tau1": 0.092, "tau2": 0.032, "v": 0.483,
    "xi": 0.671, "alpha": 0.69, "beta": 0.098, "mu_a": 0.0054, "mu_b": 0.0061, "mu_m": 0.0067,
    "delta": 3.87,
}  # fmt: skip
PUBLISHED_C_TILDE = 0.128
TABLE_7 = {
    "lambda": 5.13, "ln_d_a": -26.7, "ln_d_b": -26.4, "ln_d_m": -23.1, "varphi": 0.103,
    "theta": 1.83,
}  # fmt: skip
_economy = equations.Economy(*((TABLE_6 | FIXED)[name] for name in equations.Economy._fields))
PUBLISHED = TABLE_6 | {"l0": equations.modern_share(_economy, PUBLISHED_C_TILDE)} | TABLE_7


def _normal(mean: float, deviation: float) -> Prior:
    return Prior("Normal", mu=mean, sigma=deviation)


type _Rows = Mapping[str, tuple[Prior, float | None, float | None, str]]
OF_BRITAIN: _Rows = {
    "gamma": (around(0.6, 0.4), 0, None, "Weight of children; somewhat less than consumption's."),
    "phi": (around(0.6, 0.4), 0, None, "Weight of children's earnings, times xi; like gamma."),
    "n_bar": (around(0.2, 0.5), 0, 1, "Least surviving children per adult; far below one."),
    "tau1": (around(0.09, 0.4), 0, 1, "Share of an adult's time per birth; one to three years."),
    "tau2": (around(0.03, 0.4), 0, 1, "Share of an adult's time per year of a child's school."),
    "v": (Prior("Beta", alpha=8, beta=8), 0, 1, "Elasticity of skill to the parent's; middling."),
    "xi": (Prior("Beta", alpha=10, beta=6), 0, 1, "Elasticity of skill to schooling; below 1."),
    "alpha": (
        Prior("LogitNormal", mu=0.8, sigma=0.05),
        0,
        FIXED["rho_a"],
        "Unskilled share of ancient output; skill earns only the rest of rho_a.",
    ),
    "beta": (around(0.1, 0.5), 0, 0.6, "Unskilled share of modern output; far below alpha."),
    "mu_a": (_normal(0.005, 0.002), 0, None, "Yearly growth of ancient productivity; under 1%."),
    "mu_b": (_normal(0.006, 0.002), 0, None, "Yearly growth of modern productivity; under 1%."),
    "mu_m": (_normal(0.007, 0.002), 0, None, "Yearly growth of medical knowledge; under 1%."),
    "delta": (_normal(4, 1.5), None, None, "Medical knowledge at which mortality falls fastest."),
    "l0": (around(0.003, 0.8), 0, 1, "Modern share of unskilled labour in 1690; sets c_tilde."),
}
OF_WORLD: _Rows = {
    "lambda": (_normal(5, 1.5), 1, None, "Elasticity of the barrier to distance; above 1."),
    "ln_d_a": (
        _normal(-25, 5),
        None,
        None,
        "Log barrier to ancient technology; +5 is 50 years late.",
    ),
    "ln_d_b": (_normal(-25, 5), None, None, "Log barrier to modern technology; as wide."),
    "ln_d_m": (_normal(-25, 5), None, None, "Log barrier to medical knowledge; as wide."),
    "varphi": (_normal(0.1, 0.03), 0, 1, "Yearly fall of the barriers; they halve in 5-14 years."),
    "theta": (_normal(1.5, 0.6), 0, None, "Elasticity of growth to the gap with Britain."),
}


def parameters_of(rows: _Rows) -> dict[str, Parameter]:
    return {
        name: Parameter(prior, published=PUBLISHED[name], lower=lower, upper=upper, reason=reason)
        for name, (prior, lower, upper, reason) in rows.items()
    }
