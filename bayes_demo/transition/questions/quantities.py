"""What a question can be asked of: a transition's dates, its levels, its length and its pace."""

import numpy as np

from bayes_demo.arrays import FloatArray
from bayes_demo.transition.equations import DATES
from bayes_demo.transition.inputs.indicators import Indicator
from bayes_demo.transition.result.estimates import Values

QUANTITIES = (*DATES, "length", "pace", "pre", "post")
SURE = 0.9  # How likely a date must be to lie within the data, to count as observed.
WITHIN, PARTLY_OUTSIDE, OUTSIDE = "within data", "partly outside data", "outside data"


def quantity(values: Values, indicator: Indicator, name: str) -> FloatArray:
    """The pace is the curve's yearly change toward its end: in logarithms, if it is fitted so."""
    if name == "pace":
        change = indicator.fitted_scale(values["pre"]) - indicator.fitted_scale(values["post"])
        return indicator.sign * change / values["length"]
    return indicator.bounded(values[name]) if name in ("pre", "post") else values[name]


def chance_outside(values: Values, name: str, first: FloatArray, last: FloatArray) -> FloatArray:
    """By unit, the probability that its observed years do not show this quantity."""
    start, end = values["start"], values["end"]
    if name == "pace":
        outside = (start >= last) | (end <= first)
    elif name == "length":
        outside = (start <= first) | (end >= last)
    elif name == "pre":
        outside = start <= first
    elif name == "post":
        outside = end >= last
    else:
        outside = (values[name] <= first) | (values[name] >= last)
    if name == "peak_onset":  # The peak itself may have come before the data.
        outside |= values["onset"] <= first
    return outside.mean(axis=0)


def standing(chances_outside: FloatArray) -> str:
    """Whether an answer rests on anything that the data do not show."""
    worst = np.max(chances_outside)
    if worst >= 0.5:
        return OUTSIDE
    return PARTLY_OUTSIDE if worst > 1 - SURE else WITHIN
