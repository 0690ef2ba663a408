"""The default priors of the mortality projection, with their reasons."""

from bayes_demo.inference.priors import Default, Prior

OF_PROJECTION = {
    "decline": Default(
        Prior("Normal", mu=0.02, sigma=0.015),
        "Death rates in a band of ages have typically fallen by 1 to 4% a year since 1950.",
    ),
    "male_lag": Default(
        Prior("Normal", mu=0, sigma=0.003),
        "The sexes improve at nearly the same pace: within about 1% a year of each other.",
    ),
    "momentum": Default(
        Prior("Normal", mu=0.3, sigma=0.25),
        "Unusually fast or slow progress carries on for a time. Lee and Carter's value is 0.",
    ),
    "recovery": Default(
        Prior("Beta", alpha=2, beta=2),
        "The share of a rise above the record low that is undone in a period may be anything.",
    ),
    "worsening": Default(
        Prior("Normal", mu=0, sigma=0.3),
        "A setback may deepen before it ends, as with HIV, or be mere chance.",
    ),
    "shock": Default(
        Prior("LogNormal", mu=-4.2, sigma=0.8),
        "A typical year's lasting surprise is about 1.5% of the death rate, from 0.4 to 6%.",
    ),
    "spillover": Default(
        Prior("Normal", mu=0.3, sigma=0.4),
        "A surprise at younger ages usually shows at older ones too.",
    ),
    "tail": Default(
        Prior("LogNormal", mu=-0.5, sigma=0.4),
        "Wars, famines and epidemics make large shocks far commoner than a normal curve has them.",
    ),
    "turbulence": Default(
        Prior("LogNormal", mu=-0.3, sigma=0.7),
        "A country in a setback is harder to predict: its shocks are up to a few times as large.",
    ),
    "volatility_spread": Default(
        Prior("Gamma", alpha=6, beta=12),
        "Small or troubled countries have shocks a few times as large as the steadiest.",
    ),
    "shared": Default(
        Prior("Beta", alpha=2, beta=6),
        "Part of a shock is shared with other countries, so it does not average out of a region.",
    ),
    "worldwide": Default(
        Prior("Beta", alpha=2, beta=2),
        "The shared part may be mostly regional or mostly global.",
    ),
}
