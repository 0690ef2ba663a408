"""Column names in words. Files and DataFrames keep the names; only the page spells them out."""

RATES = {
    "cbr": "birth rate",
    "cdr": "death rate",
    "tfr": "total fertility",
    "imr": "infant mortality",
    "u5mr": "under-five mortality",
    "e0": "life expectancy",
}

# What a date's status means, for the footnotes of a paper's table.
STATUSES = {
    "before data": "More likely than not before the data begin, so an extrapolation.",
    "after data": "More likely than not after the data end, so an extrapolation.",
    "vague": "The data do not pin this date down.",
    "moves with prior": "Would move by over five years if the priors counted twice.",
    "two modes": "The data support two separate dates, and the median may lie between them.",
    "source decides": "A change of source decides this date.",
    "late": "Much of the change in the data came before this date.",
    "upper bound": "The peak may lie before the data, so the true date may be earlier.",
    "at bound": "Held by a bound of its prior.",
    "misfit": "The series has a misfit that bears on this date.",
    "no decline seen": "The data show no clear decline.",
    "no rise seen": "The data show no clear rise.",
}

_WHOLE_NAMES = {
    "rate": "Indicator",
    "low": "Lower bound",
    "high": "Upper bound",
    "pre": "Level before",
    "post": "Level after",
    "r_hat": "Chains' agreement (R-hat)",
    "ess": "Effective draws (ESS)",
    "worst_r_hat": "Worst R-hat of any parameter",
    "worst_ess": "Fewest effective draws",
    "elpd": "Predictive score (ELPD)",
    "elpd_diff": "Difference from the best",
    "diff_se": "Standard error of the difference",
    "mcse": "Monte Carlo error",
    "worst_k": "Worst Pareto k",
    "sd_ratio": "Posterior over prior spread",
    "rms_error": "Typical error (RMS)",
    "rms_published": "Typical error at published values",
    "r_squared": "Variance explained (R²)",
    "median_fixed": "Median with fixed dates",
    "low_fixed": "Lower bound with fixed dates",
    "high_fixed": "Upper bound with fixed dates",
    "p_mortality_first": "Probability that mortality fell first",
    "p_both_observed": "Probability that both starts are observed",
    "lag": "Lag in years",
    "p_holds": "Probability that it holds",
    "p_inside": "Share inside the band",
    "width_ratio": "Ratio of the intervals' widths",
    "warm_up_solves": "Solves in warm-up",
    "coverage_of_50": "Coverage of the 50% interval",
    "tfr_change": "Change in total fertility",
    "compensatory_share_un": "Compensatory share with the UN's projection",
    "peak_year": "Year of the peak",
    "peak_population": "Largest population",
    "p_peak": "Probability of a peak",
    "p_higher": "Probability that it is higher",
    "un_population": "UN medium variant",
    "efr_labour": "Labour effective fertility",
    "efr_reproductive": "Reproductive effective fertility",
}
_WORDS = RATES | {
    "p": "probability",
    "se": "standard error",
    "sd": "standard deviation",
    "low": "lower bound",
    "high": "upper bound",
    "diff": "difference",
    "efr": "effective fertility",
    "elpd": "predictive score",
    "ess": "effective draws",
    "gdp": "GDP",
    "rms": "RMS",
    "rmse": "typical error",
    "crps": "CRPS",
    "un": "UN",
}


def heading(column: str) -> str:
    """A heading that has a space is in words already, and may hold a user's label."""
    if column in _WHOLE_NAMES:
        return _WHOLE_NAMES[column]
    words = column if " " in column else " ".join(_WORDS.get(w, w) for w in column.split("_"))
    return words[:1].upper() + words[1:]
