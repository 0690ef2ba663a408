"""The default priors of ideal family size, with their reasons, and all of the family's."""

from bayes_demo.futures.mortality.priors import OF_PROJECTION
from bayes_demo.inference.priors import Default, Prior

OF_IDEAL_SIZE = {
    "ideal_level": Default(
        Prior("Normal", mu=1.2, sigma=0.5),
        "At average fertility and survival the ideal is about e^1.2 = 3.3 children, from 1.5 to 8.",
    ),
    "ideal_on_tfr": Default(
        Prior("Normal", mu=0, sigma=2), "Wide, and the same as the next, to favour neither reading."
    ),
    "ideal_on_survival": Default(
        Prior("Normal", mu=0, sigma=2), "Wide, and the same as the last, to favour neither reading."
    ),
    "ideal_noise": Default(
        Prior("LogNormal", mu=-1.5, sigma=0.8), "Surveys miss the line by 5% to a factor of two."
    ),
    "ideal_country_share": Default(
        Prior("Beta", alpha=2, beta=2),
        "Repeated surveys of a country share any part of their noise. One each cannot tell.",
    ),
}
PRIORS = OF_PROJECTION | OF_IDEAL_SIZE
