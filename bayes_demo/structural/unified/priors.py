"""The default priors, each with its reason and the paper's value."""

from math import exp, log

from bayes_demo.inference.priors import Prior
from bayes_demo.structural.calibration.description import Parameter, around
from bayes_demo.structural.unified.equations import Structure
from bayes_demo.structural.unified.history import (
    BASE_AGE,
    BASE_BIRTHS,
    EXPLAINED_BY,
)

# Table 2, columns 1 and 3.
TABLE_2 = {
    "child_price": {
        "constant": -2.251,
        "schooling": 0.847,
        "wage_premium": -0.15,
        "urbanisation": 0.113,
    },
    "quality_price": {
        "constant": -1.18,
        "schooling": -0.052,
        "literacy": -0.744,
        "urbanisation": 0.503,
    },
}
# Column 2: R2 over the paper's whole sample, 1086-2016.
TABLE_2_WHOLE_SAMPLE = {
    "constant": -1.478,
    "schooling": -0.767,
    "literacy": -0.155,
    "urbanisation": 1.125,
}


def _normal(mean: float, deviation: float) -> Prior:
    return Prior("Normal", mu=mean, sigma=deviation)


def _share(log_odds: float, spread: float) -> Prior:
    return Prior("LogitNormal", mu=log_odds, sigma=spread)


def structural_parameters() -> dict[str, Parameter]:
    t = Structure()
    age_rest, childless_rest = 1 - t.a_age, 1 - t.tau_childless
    rows: dict[str, tuple[Prior, float, float | None, float | None, str]] = {
        "alpha": (_share(-0.85, 0.2), t.alpha, 0, 0.5, "Weight of children in utility; about 0.3."),
        "beta_over_alpha": (
            _share(0.8, 0.5), t.beta / t.alpha, 0, 1,
            "Weight of their quality, relative to alpha; below 1, or children have no price.",
        ),
        "theta1": (
            _share(-1, 0.6), t.theta1, 0, 1,
            "Elasticity of output in labour; spans table 1's guess (0.4) and its estimate.",
        ),
        "theta2": (
            _share(0.4, 0.5), t.theta2, 0, 1,
            "Elasticity of output in human capital; spans table 1's guess (0.4) and its estimate.",
        ),
        "spillover": (
            _share(-0.4, 0.4), t.spillover, 0, 1,
            "Weight of education outside the family (epsilon); 0.26-0.56.",
        ),
        "initial_elasticity": (
            _share(0, 0.4), 0.5, 0, 1,
            "Mean elasticity of substitution when the population data begin; the paper's 0.5.",
        ),
        "base_age": (
            _normal(26.5, 1), exp((t.a0 + t.a_births * BASE_BIRTHS) / age_rest), 15, 40,
            "Long-run age at first birth, at two births per mother and period; late marriage.",
        ),
        "age_on_births": (
            _normal(-0.08, 0.03), t.a_births / age_rest, None, 0,
            "Long-run response of the log age to births; table 1's columns give -0.07 and -0.09.",
        ),
        "age_persistence": (
            _normal(0.4, 0.15), t.a_age, -1, 1, "a_A, near table 1. It shapes only the shocks.",
        ),
        "base_childless": (
            around(0.12, 0.25), (t.tau0 + t.tau_age * log(BASE_AGE)) / childless_rest, 0, 1,
            "Long-run childlessness when first births are at 26 and wages are flat; 8-18%.",
        ),
        "childless_on_age": (
            around(0.6, 0.4), t.tau_age / childless_rest, 0, None,
            "Its long-run response to the log age; table 1's columns give 1.3 and 0.45.",
        ),
        "childless_on_wage": (
            _normal(0.2, 0.1), t.tau_wage / childless_rest, None, None,
            "Its long-run response to wage growth; table 1's columns give 0.18 and 0.23.",
        ),
        "childless_persistence": (
            _normal(0, 0.5), t.tau_childless, -1, 1,
            "tau_mu; table 1's columns give 0.29 and -0.975. It shapes only the shocks.",
        ),
        "early_e0_gap": (
            _normal(-4, 5), 0.0, -15, 15,
            "Life expectancy before its data begin, less its early mean; plague probably cut it.",
        ),
    }  # fmt: skip
    parameters = {
        name: Parameter(prior, published=published, lower=lower, upper=upper, reason=reason)
        for name, (prior, published, lower, upper, reason) in rows.items()
    }
    error = Parameter(
        _normal(0, 1),
        published=0.0,
        dim="pattern",
        reason="England's departure from the model life table, in the UN tables' own scatter.",
    )
    return parameters | {"life_table_error": error}


def price_coefficients(held: list[str]) -> dict[str, Parameter]:
    parameters = {}
    for price, printed in TABLE_2.items():
        parameters[f"{price}_constant"] = Parameter(
            _normal(-1.5, 1.5),
            published=printed["constant"],
            reason="Log of the price over the wage when all regressors are zero; wide.",
        )
        for name in (name for name in EXPLAINED_BY[price] if name in held):
            parameters[f"{price}_{name}"] = Parameter(
                _normal(0, 1),
                published=printed[name],
                reason="Effect on the log price of going from none to all; either sign.",
            )
    return parameters
