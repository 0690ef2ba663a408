"""Sentences on what is typical of many units. Each is withheld if too few units' data show it."""

import numpy as np

from bayes_demo.arrays import FloatArray
from bayes_demo.inference.options import interval_quantiles
from bayes_demo.transition.inputs.indicators import Indicator
from bayes_demo.transition.questions.facts.report import FAILED_ACROSS
from bayes_demo.transition.questions.typical import Lead, Typical
from bayes_demo.transition.view import DatesView

_MOST = 0.6  # Of the units.


def onset_sentence(fit: DatesView, indicator: Indicator, interval: float) -> str:
    found, subject = fit.typical(indicator.name, "onset"), indicator.with_article
    if found.draws is None:
        return (
            f"Withheld: when the {indicator.change} in {subject} typically began, since the data "
            f"show its onset in {found.within} of {fit.counted(found.units)}."
        )
    year, bounds = _median(found.draws, interval)
    early, late = np.median(np.quantile(found.draws, [0.25, 0.75], axis=1), axis=1)
    return (
        f"The onset, a lasting {indicator.change} of 10% in {subject}, typically came in "
        f"{year:.0f} ({bounds}), and between {early:.0f} and {late:.0f} in half of the "
        f"{fit.counted(found.units)}.{_doubts(found)}"
    )


def length_sentence(fit: DatesView, indicator: Indicator, interval: float) -> str:
    found = fit.typical(indicator.name, "length")
    subject = f"{indicator.change} in {indicator.with_article}"
    if indicator.drifts(fit.variant.after):
        subject = f"steep part of the {subject}"
    if found.draws is None:
        return (
            f"Withheld: how long the {subject} typically took, since the data show both its start "
            f"and its end in {found.within} of {fit.counted(found.units)}."
        )
    years, bounds = _median(found.draws, interval)
    return f"The {subject} typically took {years:.0f} years ({bounds}).{_doubts(found)}"


def lead_sentence(fit: DatesView, lead: Lead, interval: float) -> str:
    indicators = {indicator.name: indicator for indicator in fit.indicators}
    first, second = indicators[lead.first].with_article, indicators[lead.second].with_article
    if lead.draws is None:
        return (
            f"Withheld: whether {first} or {second} moved first, since the data show both onsets "
            f"in {len(lead.seen)} of {fit.counted(lead.units)}."
        )
    draws = lead.draws
    if np.median(draws) < 0:
        first, second, draws = second, first, -draws
    years, bounds = _median(draws, interval)
    text = (
        f"In the {fit.counted(len(lead.seen))} whose data show both onsets, {first} typically led "
        f"{second} by {years:.0f} years ({bounds}), and came first in about "
        f"{(draws > 0).mean(axis=0).sum():.0f} of them."
    )
    if len(lead.seen) < _MOST * lead.units:
        text += f" The other {lead.units - len(lead.seen):,} may differ."
    return text if lead.converged else f"{text} {FAILED_ACROSS}"


def _median(draws: FloatArray, interval: float) -> tuple[float, str]:
    """The median over units, and its interval in words."""
    low, middle, high = np.quantile(np.median(draws, axis=1), interval_quantiles(interval))
    return middle, f"{interval:.0%} interval {low:.0f} to {high:.0f}"


def _doubts(found: Typical) -> str:
    text = ""
    if outside := found.units - found.within:
        text = f" For {outside:,} of {found.units:,} this reaches outside their data."
    return text if found.converged else f"{text} {FAILED_ACROSS}"
