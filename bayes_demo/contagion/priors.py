"""The hazard's default priors, each with its reason."""

from bayes_demo.inference.priors import Default, Prior

BANDS = ("under_800km", "from_800_to_2000km")

CLOSENESS = Default(
    Prior("Normal", mu=0, sigma=2),
    "Centred on no effect; a close country may count up to about 25 times as much, or as little.",
)
COVARIATE = Default(
    Prior("Normal", mu=0, sigma=1.5),
    "Centred on no effect; one standard deviation may change the odds up to about twelvefold.",
)
DEFAULT_PRIORS = {
    "intercept": Default(
        Prior("Normal", mu=-7, sigma=3),
        "Log odds of a start in one year at $1,800 a head with no access: from about one in "
        "150,000 to one in nine.",
    ),
    "log_gdp": Default(
        Prior("Normal", mu=0, sigma=3),
        "Centred on no effect; doubling income may change the odds up to about thirtyfold.",
    ),
    "log_gdp_squared": Default(
        Prior("Normal", mu=0, sigma=1),
        "Lets the effect of income level off, or grow, over the range of incomes in the data.",
    ),
    "contagion": Default(
        Prior("Normal", mu=0, sigma=5),
        "The rise in log odds once half of the other countries have started. Centred on none, "
        "and wide enough for odds that change a thousandfold either way.",
    ),
    "psi": Default(
        Prior("LogNormal", mu=-0.35, sigma=0.5),
        "From 0.3 to 1.6 with probability 0.9, so each further start may matter less or more. "
        "Its centre, 0.7, is near the paper's estimates.",
    ),
    "geographic": Default(
        Prior("Normal", mu=0, sigma=5),
        "Centred on no effect. Wider than the other weights, since a tenfold distance moves "
        "this measure by only 0.23.",
    ),
    **dict.fromkeys((*BANDS, "language", "religion", "legal"), CLOSENESS),
}

# Each of these is the prior of several parameters, called such as `region_effect[Caribbean]`.
TIME_EFFECT, REGION_EFFECT, NEAR_EFFECT = "time_effect", "region_effect", "near_effect"
RIVAL_PRIORS = {
    "year": Default(
        Prior("Normal", mu=0, sigma=10),
        "Centred on no trend, and wide: a standard deviation of the years may be over a century, "
        "and a trend that the prior held back would pass for contagion.",
    ),
    TIME_EFFECT: Default(
        Prior("Normal", mu=0, sigma=1.5),
        "Centred on no change; the calendar alone may move the odds twelvefold in a decade.",
    ),
    REGION_EFFECT: Default(
        Prior("Normal", mu=0, sigma=1),
        "Centred on no effect; a region's odds may be up to five times the others', or a fifth.",
    ),
    NEAR_EFFECT: Default(
        Prior("Normal", mu=0, sigma=2),
        "Centred on no effect; the odds may be 25 times as high, or as low, once all near "
        "countries have started.",
    ),
}
