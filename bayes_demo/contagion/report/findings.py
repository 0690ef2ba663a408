"""The fitted hazard in sentences. What is said of contagion rests on the tests in `rivals.py`."""

from typing import Any

import numpy as np
import pandas as pd

from bayes_demo.contagion.effects import Hazard
from bayes_demo.contagion.inputs.proximity import near_words
from bayes_demo.contagion.priors import NEAR_EFFECT
from bayes_demo.contagion.rivals import EVERYWHERE
from bayes_demo.contagion.terms import VARIANTS
from bayes_demo.contagion.view import ContagionView
from bayes_demo.data.phrases import counted, listing
from bayes_demo.inference.options import interval_quantiles
from bayes_demo.inference.priors import support
from bayes_demo.report.formatting import format_number, format_probability

NOT_CAUSE = (
    "This is association, not cause: anything that reached neighbours at about the same time, "
    "from vaccines to schooling, would look the same."
)
_INCOME_NOT_CAUSE = "This is association, not cause: income rises with much else."
_LIKE_A_TREND = "The effect of starts anywhere cannot be told from a flexible time trend."
# Simulated worlds with regions and no contagion may clear a test, so a narrow pass is weak.
_FIRM = 0.99
_WEAK = "That is weak evidence: worlds without contagion sometimes give as much."
TRANSITIONS = {"cbr": "fertility", "cdr": "mortality"}
_MOSTLY_PRIOR = 0.7  # A posterior this wide beside its prior owes half of its precision to it.


def findings(fit: ContagionView, interval: float) -> list[str]:
    """The first three stand alone: the answer, what it is about, and what it does not show."""
    if not fit.terms.has_access:
        return [_income(fit, interval), _scope(fit), _INCOME_NOT_CAUSE, *_dates(fit, interval)]
    tests = fit.rivals(interval)
    return [
        _untested(fit) if tests is None else verdict(tests),
        _scope(fit),
        NOT_CAUSE,
        _own_effect(fit, interval),
        *([] if tests is None else _tests(tests)),
        *_left_to_priors(fit),
        *_dates(fit, interval),
    ]


def cautions(fit: ContagionView) -> list[str]:
    outcomes = fit.outcomes
    sentences = _one_sided(fit) if "rivals" in fit.draws else []
    everyone, explained = len(outcomes.countries), outcomes.at_risk
    if "misfit" in outcomes.countries and (misfits := outcomes.flagged("misfit")).any():
        sentences.append(
            f"Caution: {misfits.sum()} of the {everyone} dates, and {misfits[explained].sum()} of "
            f"the {explained.sum()} explained, come from series with a misfit."
        )
    if doubtful := everyone - int(outcomes.flagged("date_converged").sum()):
        sentences.append(f"Caution: {counted(doubtful, 'date')} had not converged.")
    return sentences


def verdict(tests: pd.DataFrame) -> str:
    """From a `rival_table`, whose rows allow for more and more."""
    anywhere = tests[tests["starts"] == EVERYWHERE].iloc[-1:]
    near = tests[tests["starts"] != EVERYWHERE]
    if not (anywhere["converged"].all() and near["converged"].all()):
        return "No verdict on contagion: its tests did not converge. Fit again with more draws."
    worldwide = (anywhere["low"] > 0).any()
    aside = "" if worldwide else f" {_LIKE_A_TREND}"
    hardest = near.drop_duplicates("starts", keep="last")
    if len(clear := hardest[hardest["low"] > 0]):
        given = "the year and the region" if _by_region(clear) else "the year"
        chances = listing(map(format_probability, clear["p_positive"]))
        weak = f" {_WEAK}" if clear["p_positive"].max() < _FIRM else ""
        others = hardest.drop(clear.index)
        but = f", but not clearly in those {_kinds(others)}" if len(others) else ""
        return (
            f"Given {given}, transitions tend to start sooner after starts in countries "
            f"{_kinds(clear)} (probability {chances}, in this model){but}.{weak}{aside}"
        )
    if len(clear := near[near["low"] > 0]):
        return (
            "These data cannot tell contagion from lasting differences between regions. Given the "
            f"year, transitions tend to start sooner after starts in countries {_kinds(clear)}, "
            f"but not clearly once each region has a level of its own.{aside}"
        )
    if worldwide:
        return (
            "Starts follow the world's count of earlier starts more closely than a flexible time "
            "trend does, as they would follow anything with the same timing. "
            + (
                "Near countries do not clearly matter, given the year."
                if len(near)
                else "Whether near countries matter takes a variant with distances, such as 5."
            )
        )
    return (
        "These data do not show contagion, nor do they rule it out: once calendar time is allowed "
        "for, earlier starts do not clearly raise the odds of a start"
        + (", even in near countries." if len(near) else ".")
    )


def _by_region(tests: pd.DataFrame) -> bool:
    return bool(tests["allowing_for"].str.endswith("regions").all())


def _kinds(tests: pd.DataFrame) -> str:
    return listing(map(near_words, tests["starts"].unique()))


def _untested(fit: ContagionView) -> str:
    return (
        "No verdict on contagion: this fit was not tested against the calendar and the region. "
        "Earlier starts add up over time, so a worldwide trend would pass for their effect."
        + ("" if fit.specification.get("rivals") else " Fit it again with rivals.")
    )


def _one_sided(fit: ContagionView) -> list[str]:
    signed = [
        name
        for name, prior in fit.priors.items()
        if name in ("contagion", NEAR_EFFECT) and support(prior)[0] >= 0
    ]
    caution = f"Caution: the prior for {listing(signed)} assumes an effect, so no test can deny it."
    return [caution] if signed else []


def _scope(fit: ContagionView) -> str:
    given, outcomes = fit.specification, fit.outcomes
    started, world = np.isfinite(outcomes.seen_starts), outcomes.world
    model = VARIANTS[given["variant"]].description
    if given["weighted"] and fit.terms.has_access:
        model += " and by population"
    if allowed := Hazard(world, fit.terms).allows_for:
        model += f", with {allowed}"
    text = (
        f"The fit covers the {fit.event} of the {TRANSITIONS[given['rate']]} transition in "
        f"{len(started)} countries, {np.nanmin(world.first):.0f}-{np.nanmax(world.last):.0f}, of "
        f"which {started.sum()} started and {(~started).sum()} had not when last seen. It uses "
        f"variant {given['variant']}, {model}."
    )
    if fit.event == "onset":
        text += (
            " A start here means the onset: the year when the rate's trend had fallen by 10% for "
            "good."
        )
    return text


def _times(bounds: Any) -> str:
    """From the low, median and high of a change in log odds."""
    low, median, high = map(format_number, np.exp(np.asarray(bounds, float)))
    return f"{median} ({low} to {high})"


def _income(fit: ContagionView, interval: float) -> str:
    draws = fit.draws["posterior"]["log_gdp"].to_numpy()
    doubling = np.quantile(draws * np.log(2), interval_quantiles(interval))
    return (
        f"Around $1,800 a head, twice the income goes with {_times(doubling)} times the yearly "
        f"odds of a start (median and {interval:.0%} interval)."
    )


def _own_effect(fit: ContagionView, interval: float) -> str:
    bounds = np.quantile(fit.draws["posterior"]["contagion"], interval_quantiles(interval))
    timed = "time" in Hazard(fit.outcomes.world, fit.terms).allows_for
    return (
        "In this variant, at the same income, the yearly odds of a start are multiplied by "
        f"{_times(bounds)} once half of the other countries have started; ranges are "
        f"{interval:.0%} intervals."
        + ("" if timed else " That credits earlier starts with all else that changed over time.")
    )


def _tests(tests: pd.DataFrame) -> list[str]:
    def factors(rows: pd.DataFrame) -> str:
        return "; ".join(
            f"{_times((row.low, row.median, row.high))} with {row.allowing_for}"
            + ("" if row.converged else ", not converged")
            for row in rows.itertuples()
        )

    sentences = []
    for starts, rows in tests.groupby("starts", sort=False):
        if starts == EVERYWHERE:
            sentences.append(
                "If every earlier start adds the same, however far or late, that factor is "
                f"{factors(rows)}."
            )
        else:
            sentences.append(
                f"In the same year, if all the countries {near_words(str(starts))} have started "
                f"rather than none, the odds are multiplied by {factors(rows)}."
            )
    return sentences


def _left_to_priors(fit: ContagionView) -> list[str]:
    """The default prior of `psi` is centred near the paper's estimate, and could pass for it."""
    vague = []
    for name in ("psi", *fit.terms.proximities):
        prior = fit.priors.get(name)
        if prior and prior.distribution in ("Normal", "LogNormal"):
            draws = fit.draws["posterior"][name].to_numpy()
            spread = (np.log(draws) if prior.distribution == "LogNormal" else draws).std()
            if spread > _MOSTLY_PRIOR * prior.parameters.get("sigma", np.inf):
                vague.append(name)
    caution = (
        f"The data say little about {listing(vague)}: the posterior is nearly as wide as the "
        "prior. So agreement with the paper there confirms nothing, and this variant's own "
        "factor moves with the priors."
    )
    return [caution] if vague else []


def _dates(fit: ContagionView, interval: float) -> list[str]:
    """How far the dates and incomes can be taken as data."""
    outcomes, sentences = fit.outcomes, []
    if fit.date_refits:
        ratios = fit.widening(interval).set_index("parameter")["width_ratio"]
        tested = fit.draws["rivals"].attrs["date_draws"] if "rivals" in fit.draws else 0
        sentences.append(
            f"The dates' uncertainty is carried through {fit.date_refits} "
            f"refits{f' ({tested} in the tests)' if tested else ''}. That is approximate, and a "
            f"cut: the hazard does not inform the dates. Intervals are {ratios.min():.2f} to "
            f"{ratios.max():.2f} times as wide as with fixed dates (most for {ratios.idxmax()})."
        )
    else:
        sentences.append("The dates are estimates, but are taken as certain.")
    explained = outcomes.at_risk
    if early := int(outcomes.flagged("extrapolated")[explained].sum()):
        sentences.append(
            f"For {early} of the {explained.sum()} countries the {fit.event} is dated before the "
            "vital records begin, so it is extrapolated, not observed."
        )
    if "misfit" in outcomes.countries and not outcomes.flagged("misfit").any():
        sentences.append("No date comes from a series with a misfit.")
    if (assumed := outcomes.assumed_gdp()) > 0:
        sentences.append(
            f"In {assumed:.0%} of the years at risk GDP is assumed: a country's first figure is "
            "carried back, by the paper's rule."
        )
    return sentences
