"""The data and the model of a dating fit, in the words of a paper's methods."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bayes_demo.data.phrases import counted, listing
from bayes_demo.inference.citations import DELVENTHAL, INVERSE_PROJECTION
from bayes_demo.inference.methods import Methods
from bayes_demo.inference.priors import Prior
from bayes_demo.transition.equations import NOISE_DEGREES
from bayes_demo.transition.inputs.indicators import CRUDE_RATES, Indicator
from bayes_demo.transition.inputs.series import SeriesSet
from bayes_demo.transition.view import UnitsView

_SHAPES = {
    "linear": "a level before the transition, a straight line from its start to its end, and a "
    f"level after it, following {DELVENTHAL}",
    "smooth": "a level before the transition, an S-shaped curve from its start to its end, and a "
    f"level after it, which smooths the curve of {DELVENTHAL}",
    "flat": "one constant level, with no transition",
}
_NOISE = f"Student-t noise with {NOISE_DEGREES:g} degrees of freedom"
_ERRORS = {
    "waves": "a smooth slow wave (a Matérn-3/2 process), a first-order autoregressive deviation "
    f"and {_NOISE}",
    "robust": f"a first-order autoregressive deviation and {_NOISE}",
    "independent": "independent normal errors",
}
_LEARNT_PRIORS = "The world's parameters have as their prior"  # Only a note records its source.
_DATES = (
    "The onset is the year from which the trend stayed at least 10% from its level before the "
    "transition. The peak onset measures that 10% from the highest level that the trend reached "
    "in the data, or for a rise the lowest."
)


def methods(fit: UnitsView) -> Methods:
    specification, series = fit.specification, fit.series
    sentences, works = [_data(series, fit.counted(len(fit.codes)))], [DELVENTHAL]
    if computed := int(series.reconstructed.sum()):
        sentences.append(
            f"Of these, {computed:,} were not observed but reconstructed: death rates computed "
            f"from births and life expectancy or infant mortality by inverse projection, after "
            f"{INVERSE_PROJECTION}."
        )
        works.append(INVERSE_PROJECTION)
    if specification["method"] == "least-squares":
        sentences.append(
            "Each series was fitted by least squares with a level before the transition, a "
            "straight decline and a level after it. Which of these the data show was chosen by "
            f"the rules of {DELVENTHAL}. The dates are point estimates, without intervals."
        )
        return Methods(sentences, works)
    shape = _SHAPES.get(specification["shape"], f"a curve of the shape {specification['shape']}")
    sentences.append(f"Each series was modelled as {shape}.")
    if specification["shape"] != "flat":
        sentences += _after(specification, series.indicators)
    sentences.append(f"Around this the model allowed for {_ERRORS[specification['errors']]}.")
    sentences += _measurement(series)
    if specification["shape"] != "flat":
        sentences.append(_DATES)
        if specification["pooled"]:
            sentences += _pooling(specification)
            sentences += [note for note in fit.notes if note.startswith(_LEARNT_PRIORS)]
        else:
            sentences.append("Each series was fitted on its own.")
            sentences += _main_priors(specification["priors"], series.indicators)
    return Methods(sentences, works)


def _named(indicators: Sequence[Indicator]) -> str:
    names = (f"the crude {i.label}" if i.name in CRUDE_RATES else i.label for i in indicators)
    return listing(names, len(indicators))


def _data(series: SeriesSet, units: str) -> str:
    return (
        f"The data were {counted(len(series.year), 'value')} of {_named(series.indicators)} in "
        f"{units}, from {np.floor(series.year.min()):.0f} to {np.floor(series.year.max()):.0f}."
    )


def _after(specification: Mapping[str, Any], indicators: Sequence[Indicator]) -> list[str]:
    if drifting := [i for i in indicators if i.drifts(specification["after"])]:
        return [f"After the end, {_named(drifting)} could drift along a straight line."]
    return []


def _measurement(series: SeriesSet) -> list[str]:
    sentences = []
    if logged := [indicator for indicator in series.indicators if indicator.log]:
        sentences.append(f"The model was fitted to the logarithm of {_named(logged)}.")
    if counts := int((series.exposure > 0).sum()):
        sentences.append(f"Of the values, {counts:,} were fitted as Poisson counts.")
    if (series.variance[series.exposure == 0] > 0).any():
        sentences.append("Where values had standard errors, these were added to the noise.")
    if series.offset_labels:
        sentences.append("Where a series had several sources, their biases were estimated.")
    return sentences


def _pooling(specification: Mapping[str, Any]) -> list[str]:
    sentence = (
        "The units were pooled in one hierarchical model, which learnt the distribution of their "
        "dates and levels"
    )
    regional = any(name.endswith("region_sd") for name in specification["priors"])
    if regional:
        sentence += f", with an effect for each {specification.get('group') or 'UN subregion'}"
    sentences = [sentence + "."]
    if covariates := specification.get("covariates"):
        named = listing(covariates, len(covariates))
        sentences.append(f"The start and the length of a transition were regressed on {named}.")
    return sentences


def _main_priors(priors: Mapping[str, Prior], indicators: Sequence[Indicator]) -> list[str]:
    return [
        f"For {_named([indicator])}, the prior was {priors[f'start_{indicator.name}']} for the "
        f"start and {priors[f'length_{indicator.name}']} for the length in years."
        for indicator in indicators
    ]
