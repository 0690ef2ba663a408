"""The estimates of Delventhal, Fernández-Villaverde and Guner (2022), to set beside ours.

Tables 4 (fertility), A2 (fertility, population-weighted) and A3 (mortality). Left out are the
GDP terms, which several columns print on another scale, and the coefficient of access, whose
normalisation the paper does not state.
"""

from bayes_demo.contagion.terms import VARIANTS

# By rate and weighting, then by column: log likelihood, psi, and the variant's proximity weights.
_TABLES: dict[tuple[str, bool], dict[int, tuple[float, ...]]] = {
    ("cbr", False): {
        1: (-254.1,),
        2: (-208.6,),
        3: (-206.2, 0.57),
        4: (-202.9, 0.47, 4.39),
        5: (-198.5, 0.51, 1.83, 0.53),
        6: (-209.2, 0.41, -5.87),
        7: (-204.6, 0.61, -5.04),
        8: (-205.9, 0.51, 0.71),
        9: (-196.9, 0.50, 1.80, 0.57, 0.90),
    },
    ("cbr", True): {
        1: (-254.1,),
        2: (-206.1,),
        3: (-205.8, 0.84),
        4: (-201.8, 0.72, 4.63),
        5: (-196.7, 0.84, 1.63, 0.54),
        6: (-200.0, 0.90, -7.96),
        7: (-203.9, 0.97, -3.66),
        8: (-205.2, 0.76, 0.64),
        9: (-195.2, 0.86, 1.57, 0.53, 0.53),
    },
    ("cdr", False): {
        1: (-128.0,),
        2: (-106.7,),
        3: (-104.1, 0.42),
        4: (-98.6, 0.60, 5.08),
        5: (-94.3, 0.70, 1.92, 0.88),
        6: (-103.0, 0.50, 1.81),
        7: (-104.0, 0.43, 0.18),
        8: (-100.6, 0.55, 2.08),
        9: (-92.5, 0.86, 0.94, 0.92, 1.37),
    },
}
_PSEUDO_R2 = {
    ("cbr", False): (0.184, 0.330, 0.338, 0.349, 0.363, 0.328, 0.343, 0.339, 0.368),
    ("cbr", True): (0.184, 0.338, 0.339, 0.352, 0.368, 0.358, 0.345, 0.341, 0.373),
    ("cdr", False): (0.079, 0.232, 0.251, 0.291, 0.321, 0.259, 0.251, 0.277, 0.334),
}
YEARS_AT_RISK = {"cbr": 19_230, "cdr": 7_680}


def published_estimates(rate: str, weighted: bool, variant: int) -> dict[str, float]:
    """By parameter, with two measures of fit. Empty for weighted mortality, which has no table."""
    if (rate, weighted) not in _TABLES:
        return {}
    names = ("log_likelihood", "psi", *VARIANTS[variant].proximities)
    estimates = dict(zip(names, _TABLES[rate, weighted][variant], strict=False))
    return {"pseudo_r2": _PSEUDO_R2[rate, weighted][variant - 1], **estimates}
