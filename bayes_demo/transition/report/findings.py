"""The sentences of a dating report: its cautions, its headlines, and what else it found."""

from typing import Any

import numpy as np
import pandas as pd

from bayes_demo.data.credits import PUBLISHED_DATES
from bayes_demo.data.phrases import counted, listing
from bayes_demo.report.formatting import format_number, format_probability
from bayes_demo.transition.checks.sensitivity import JUDGED_DATES
from bayes_demo.transition.checks.statuses import LARGEST_PRIOR_SHIFT, MOVES_WITH_PRIOR, PINNED
from bayes_demo.transition.inputs.indicators import Indicator, forecast_advice
from bayes_demo.transition.questions.quantities import WITHIN
from bayes_demo.transition.report import crude_rates, typical
from bayes_demo.transition.result.tables import (
    POOLED_BEFORE_DATA,
    SERIES_IN_WORDS,
    SHOWN_DATES,
    with_stalls,
)
from bayes_demo.transition.view import DatesView, UnitsView

_NAMED = 4

_NARROW = {
    "independent": "These intervals assume the paper's independent errors. Real errors are "
    "autocorrelated, so they are too narrow.",
    "robust": "These errors have no smooth component, so on real series the intervals are too "
    "narrow. The default errors have one.",
}


def cautions(fit: DatesView) -> list[str]:
    table = fit.summary(fit.interval)
    misfits = table[table["misfit"] != ""].to_dict("records")
    if len(misfits) <= SERIES_IN_WORDS:
        sentences = [f"Misfit in {_subject(fit, row)}: {row['misfit']}." for row in misfits]
    else:
        names = listing((_subject(fit, row) for row in misfits), _NAMED)
        sentences = [
            f"One transition does not describe {len(misfits):,} of the {len(table):,} series, so "
            f"do not rely on the dates marked misfit: {names}. Their figures say why."
        ]
    if len(table) <= SERIES_IN_WORDS:
        doubted = table[table["caution"] != ""].to_dict("records")
        sentences += [f"In {_subject(fit, row)}, {row['caution']}." for row in doubted]
    elif early := int(table["caution"].str.contains(POOLED_BEFORE_DATA, regex=False).sum()):
        sentences.append(
            f"In {early:,} series the start is before the data, and {POOLED_BEFORE_DATA}."
        )
    if fit.variant.errors in _NARROW:
        sentences.append(_NARROW[fit.variant.errors])
    if fit.forecast_year and (advice := forecast_advice(fit.indicators)):
        sentences.append(advice)
    return sentences


def headlines(fit: DatesView, interval: float) -> list[str]:
    """A few series one by one. Of many: when they began, which came first, and how fast."""
    if fit.variant.flat:
        return ["This fit allows no transition. It is a baseline for model comparison."]
    table = fit.summary(interval)
    if len(table) <= SERIES_IN_WORDS:
        return [_series_sentence(fit, row, interval) for row in table.to_dict("records")]
    main = next(i for i in fit.indicators if (table["rate"] == i.name).any())
    onset = typical.onset_sentence(fit, main, interval)
    pace = fit.facts.headline(interval) if fit.facts else ""
    pace = pace or typical.length_sentence(fit, main, interval)
    if (lead := fit.lead()) and lead.draws is not None:
        return [typical.lead_sentence(fit, lead, interval), onset, pace]
    return [_progress_sentences(fit, table), onset, pace]


def findings(fit: DatesView, interval: float) -> list[str]:
    table, sentences = fit.summary(interval), headlines(fit, interval)
    if not fit.variant.flat:
        if len(table) <= SERIES_IN_WORDS:
            sentences += _of_few(fit, table, interval)
        else:
            sentences += _of_many(fit, table, interval)
        sentences += _covariate_sentences(fit, interval)
        countries = fit.units.index[fit.units["kind"] == "country"]
        sentences += crude_rates.age_structure_sentences(table, countries)
        sentences += agreement(fit, table)
        sentences += fit.facts.findings(interval) if fit.facts else []
    sentences += crude_rates.reconstruction_sentences(fit.series)
    return list(dict.fromkeys(sentences))


def _indicator(fit: UnitsView, rate: str) -> Indicator:
    return fit.indicators[fit.series.rates.index(rate)]


def _subject(fit: UnitsView, row: Any) -> str:
    return f"{row['name']}'s {_indicator(fit, row['rate']).label}"


def _series_sentence(fit: DatesView, row: Any, interval: float) -> str:
    subject, indicator = _subject(fit, row), _indicator(fit, row["rate"])
    failed = "" if row["converged"] else " This fit failed its diagnostics."
    if row["p_decline"] < 0.5:
        return (
            f"{subject} shows no clear {indicator.change} from {row['first_year']:.0f} to "
            f"{row['last_year']:.0f}. The probability that its transition was over by the last of "
            f"these years is {format_probability(row['p_ended'])}.{failed}"
        )
    start, end = _date(row, "start", f"{interval:.0%} interval "), _date(row, "end")
    levels = f"{format_number(row['pre'])} to {format_number(row['post'])}"
    unit = f" {indicator.unit}" if indicator.unit[:1].islower() else ""
    then = ""
    if indicator.drifts(fit.variant.after):
        then = (
            ", and then goes on more slowly" if indicator.keeps_improving else ", and then drifts"
        )
    return (
        f"{subject} {'rises' if indicator.rising else 'falls'} from {levels}{unit} between {start} "
        f"and {end}{then}. Its onset, a lasting {indicator.change} of 10%, is in "
        f"{_date(row, 'onset')}.{failed}"
    )


def _date(row: Any, date: str, label: str = "") -> str:
    doubt = "" if row[f"{date}_status"] == PINNED else "; not pinned down"
    return f"{row[date]:.0f} ({label}{row[f'{date}_low']:.0f} to {row[f'{date}_high']:.0f}{doubt})"


def _of_few(fit: DatesView, table: pd.DataFrame, interval: float) -> list[str]:
    sentences = []
    for row in with_stalls(table, fit.stalls()).to_dict("records"):
        if row["peak_onset_status"] == PINNED:
            extreme = "lowest" if _indicator(fit, row["rate"]).rising else "highest"
            sentences.append(
                f"Measured from the {extreme} level in the data, the onset of "
                f"{_subject(fit, row)} is in {_date(row, 'peak_onset')}."
            )
        if row["stalls"]:
            sentences.append(f"{_subject(fit, row)} probably had {row['stalls']}.")
    if lead := fit.lead():
        first, second = (_indicator(fit, rate).with_article for rate in (lead.first, lead.second))
        lags = fit.lag(interval=interval)
        for row in lags[lags["status"] == WITHIN].to_dict("records"):
            sentences.append(
                f"In {row['name']}, the onset of {second} follows that of {first} by "
                f"{row['median']:.0f} years ({row['low']:.0f} to {row['high']:.0f}). The "
                f"probability that it came later is {format_probability(row['p_first'])}."
            )
    return sentences


def _of_many(fit: DatesView, table: pd.DataFrame, interval: float) -> list[str]:
    sentences = [_progress_sentences(fit, table)]
    if lead := fit.lead():
        sentences.append(typical.lead_sentence(fit, lead, interval))
    for rate, rows in table.groupby("rate", sort=False):
        starts, onsets, ends = (
            counted(int((rows[f"{date}_status"] == PINNED).sum()), date) for date in SHOWN_DATES
        )
        peaks = counted(int((rows["peak_onset_status"] == PINNED).sum()), "onset")
        sentences.append(
            f"In {len(rows):,} series of {_indicator(fit, str(rate)).with_article}, the data pin "
            f"down {onsets}, {peaks} from the peak, {starts} and {ends}."
        )
    statuses = table[[f"{date}_status" for date in JUDGED_DATES]]
    if swayed := int((statuses == MOVES_WITH_PRIOR).sum(axis=None)):
        sentences.append(
            f"Another {counted(swayed, 'date')} would be pinned down, but would move by over "
            f"{LARGEST_PRIOR_SHIFT:.0f} years if the priors counted twice."
        )
    return sentences + _stall_sentences(fit)


def _stall_sentences(fit: DatesView) -> list[str]:
    """Reversals in order of their size, and stalls in order of their probability."""
    stalls, sentences = fit.stalls(), []
    sizes = stalls["rate"].map({i.name: i.size for i in fit.indicators}).astype(float)
    ranks = np.where(
        stalls["kind"] == "stall", stalls["probability"], stalls["change"].abs() / sizes
    )
    ordered = stalls.assign(rank=ranks).sort_values("rank", ascending=False, kind="stable")
    for kind, foremost in {"stall": "likeliest", "reversal": "largest"}.items():
        rows = ordered[ordered["kind"] == kind]
        if len(rows):
            named = [
                f"{_subject(fit, row)} ({row['first_year']}\N{EN DASH}{row['last_year']})"
                for row in rows.head(_NAMED).to_dict("records")
            ]
            which = f". The {foremost} are in" if len(rows) > _NAMED else ", in"
            sentences.append(
                f"The trends show {counted(len(rows), f'probable {kind}')}{which} {listing(named)}."
            )
    return sentences


def _progress_sentences(fit: DatesView, table: pd.DataFrame) -> str:
    sentences = []
    for rate, rows in table.groupby("rate", sort=False):
        indicator = _indicator(fit, str(rate))
        begun, ended = (
            "probably all" if count == len(rows) else f"about {count:,} of"
            for count in (round(rows[p].sum()) for p in ("p_started", "p_ended"))
        )
        subject = indicator.with_article
        over = "is past its steep part" if indicator.drifts(fit.variant.after) else "has finished"
        sentences.append(
            f"{subject[0].upper()}{subject[1:]} has begun to "
            f"{'rise' if indicator.rising else 'fall'} in {begun} {fit.counted(len(rows))}, and "
            f"{over} in {ended.removesuffix(' of')} of them."
        )
    return " ".join(sentences)


def _covariate_sentences(fit: DatesView, interval: float) -> list[str]:
    if not (fit.pooling and fit.pooling.covariates):
        return []
    found, sentences = fit.parameters(interval).set_index("parameter"), []
    for r in fit.pooling.relations:
        for name in r.covariates:
            row = found.loc[r.per(name)]
            numbers = row[["median", "low", "high"]].to_numpy(float)
            what, unit = f"the start of {r.indicator.label}'s {r.indicator.change}", " years"
            if r.parameter == "length":
                what, unit, numbers = what.replace("start", "length"), "%", 100 * np.expm1(numbers)
            elif r.follows:
                what = "the lag from the mortality start to the fertility start"
            clear = "" if row["low"] * row["high"] > 0 else " The direction is not clear."
            sentences.append(
                f"One standard deviation more of {name} "
                f"({format_number(fit.traits[name].std(ddof=0))}) goes with a change in {what} of "
                f"{numbers[0]:+.1f}{unit} ({interval:.0%} interval {numbers[1]:+.1f} to "
                f"{numbers[2]:+.1f}).{clear}"
                + ("" if row["converged"] else " This estimate failed its diagnostics.")
            )
    return [*sentences, "The covariates' effects are associations, not causes."]


def agreement(fit: UnitsView, table: pd.DataFrame) -> list[str]:
    beside = fit.published_beside(table)
    starts = (table["start"] - beside["start"])[~beside["start_projected"]]
    apart = pd.concat([starts, table["end"] - beside["end"]]).abs().dropna()
    if len(apart) < 10:
        return []
    return [
        f"The estimates lie a median of {apart.median():.1f} years from {len(apart)} dates "
        f"published, from other data, in {PUBLISHED_DATES}"
    ]


def scope(fit: UnitsView) -> str:
    count, years = len(fit.codes), fit.series.year
    who = fit.names[fit.codes[0]] if count == 1 else fit.counted(count)
    what = listing(indicator.label for indicator in fit.indicators)
    return f"{who}: {what}, {years.min():.0f} to {years.max():.0f}"
