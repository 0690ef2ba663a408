"""The sentences and sections of a dating report, and its table as people read it."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayes_demo.data.credits import PUBLISHED_DATES
from bayes_demo.data.phrases import counted, listing
from bayes_demo.inference.narrator import Narrator
from bayes_demo.report import Explorer, Gallery, Picture, Section, Table, Text
from bayes_demo.report.formatting import format_number, format_probability
from bayes_demo.transition.inputs.indicators import CRUDE_RATES, Indicator
from bayes_demo.transition.questions.facts.statistics import FEWEST_COUNTRIES
from bayes_demo.transition.report.explorer import posterior_atlas
from bayes_demo.transition.result.countries import CountryResult
from bayes_demo.transition.result.dates import TransitionDates
from bayes_demo.transition.result.tables import (
    PINNED,
    SERIES_IN_WORDS,
    SHOWN_DATES,
    WIDEST_PINNED,
    compact,
    piles_up,
)

_MISFITS_NAMED = 4

_NARROW = {
    "independent": "These intervals assume the paper's independent errors. Real errors are "
    "autocorrelated, so they are too narrow.",
    "robust": "These errors have no smooth component, so on real series the intervals are too "
    "narrow. The default errors have one.",
}
_NO_AGEING = (
    "The model has no population ageing, so it cannot foresee the rise in death rates that "
    "follows the transition."
)
_PLATEAU_FORECASTS = (
    "Without waves, holding each rate level after its transition made birth-rate bands too narrow "
    "in held-out years. For forecasts, use the default errors, or add --after drift."
)
_WORLD = (
    "The distributions that the units are drawn from, learnt from all of them. Means are for the "
    "average group and a start in 1950, and slopes are per century of later start. Each sd is "
    "within a group and each region_sd between groups; effects by region are added to the mean. "
    "An effect per covariate is for one standard deviation of it."
)
_LAG_AND_GAP = (
    " The lag is the fertility start less the mortality start, and the gap is births less deaths "
    "before either."
)
_SOURCES = (
    "How far each source lies from the trend where it ends (offset), how much further where it "
    "begins (drift), and its own noise, in the indicator's units or its logarithms. The latest "
    "source sets the scale; where sources measure the same years, their consensus does."
)


def cautions(fit: TransitionDates) -> list[str]:
    table, labels = fit._dates(fit._interval(None)), {i.name: i.label for i in fit._indicators}
    rows = table[table["misfit"] != ""].to_dict("records")
    names = [f"{row['name']}'s {labels[row['rate']]}" for row in rows]
    narrow = [_NARROW[fit._variant.errors]] if fit._variant.errors in _NARROW else []
    if len(rows) <= SERIES_IN_WORDS:
        pairs = zip(names, rows, strict=True)
        return [*(f"Misfit in {name}: {row['misfit']}." for name, row in pairs), *narrow]
    return [
        f"One transition does not describe {len(rows):,} of the {len(table):,} series, so do not "
        f"rely on the dates marked misfit: {listing(names, _MISFITS_NAMED)}. Their figures "
        "say why.",
        *narrow,
    ]


def headlines(fit: TransitionDates, interval: float) -> list[str]:
    """A few series one by one. Of many: how far they have come, when they began, how fast."""
    if fit._variant.flat:
        return ["This fit allows no transition. It is a baseline for model comparison."]
    table, indicators = fit._dates(interval), {i.name: i for i in fit._indicators}
    if len(table) <= SERIES_IN_WORDS:
        rows = table.to_dict("records")
        return [_series_sentence(row, indicators[row["rate"]], interval) for row in rows]
    by_rate = {indicators[str(rate)]: rows for rate, rows in table.groupby("rate", sort=False)}
    main = next(indicator for indicator in fit._indicators if indicator in by_rate)
    pace = fit._facts.headline(interval) if fit._facts else ""
    return [
        " ".join(_progress_sentence(fit, indicator, rows) for indicator, rows in by_rate.items()),
        _timing_sentence(fit, main, by_rate[main]),
        pace or _length_sentence(fit, main, by_rate[main]),
    ]


def findings(fit: TransitionDates, interval: float) -> list[str]:
    table, sentences = fit._dates(interval), headlines(fit, interval)
    if fit._variant.flat:
        return sentences
    if len(table) > SERIES_IN_WORDS:
        sentences += [_pinned_sentence(i, table[table["rate"] == i.name]) for i in fit._indicators]
    sentences += _covariate_sentences(fit, interval)
    if decided := int(table["prior_decides"].map({"start": 1, "end": 1, "both": 2}).sum()):
        sentences.append(
            f"Power-scaling finds that {decided:,} of the {2 * len(table):,} starts and ends move "
            "with their priors. Each unit's figure says which."
        )
    sentences += agreement(fit, table)
    sentences += fit._facts.findings(interval) if fit._facts else []
    return list(dict.fromkeys(sentences))


def _series_sentence(row: Any, indicator: Indicator, interval: float) -> str:
    subject = f"{row['name']}'s {indicator.label}"
    failed = "" if row["converged"] else " This fit failed its diagnostics."
    if row["p_decline"] < 0.5:
        return (
            f"{subject} shows no clear {indicator.change} from {row['first_year']:.0f} to "
            f"{row['last_year']:.0f}. The probability that its transition was over by the last of "
            f"these years is {format_probability(row['p_ended'])}.{failed}"
        )
    start, onset, end = (
        f"{row[date]:.0f} ({f'{interval:.0%} interval ' * (date == 'start')}"
        f"{row[f'{date}_low']:.0f} to {row[f'{date}_high']:.0f}"
        + (")" if row[f"{date}_status"] == PINNED else "; not pinned down)")
        for date in SHOWN_DATES
    )
    levels = f"{format_number(row['pre'])} to {format_number(row['post'])}"
    unit = f" {indicator.unit}" if indicator.unit[:1].islower() else ""
    return (
        f"{subject} {'rises' if indicator.rising else 'falls'} from {levels}{unit} between {start} "
        f"and {end}. Its onset, a lasting {indicator.change} of 10%, is in {onset}.{failed}"
    )


def _progress_sentence(fit: TransitionDates, indicator: Indicator, rows: pd.DataFrame) -> str:
    begun, ended = (
        "probably all" if count == len(rows) else f"about {count:,} of"
        for count in (round(rows[p].sum()) for p in ("p_started", "p_ended"))
    )
    subject = _with_article(indicator)
    return (
        f"{subject[0].upper()}{subject[1:]} has begun to {'rise' if indicator.rising else 'fall'} "
        f"in {begun} {fit._counted(len(rows))}, and has finished in "
        f"{ended.removesuffix(' of')} of them."
    )


def _with_article(indicator: Indicator) -> str:
    return f"the {indicator.label}" if indicator.name in CRUDE_RATES else indicator.label


def _firm(rows: pd.DataFrame, *dates: str) -> pd.DataFrame:
    return rows[(rows[[f"{date}_status" for date in dates]] == PINNED).all(axis=1)]


def _too_few(firm: pd.DataFrame, rows: pd.DataFrame) -> bool:
    """To say what is typical of the fit's units takes many of them, or most."""
    return len(firm) < FEWEST_COUNTRIES and 2 * len(firm) <= len(rows)


def _spread(years: pd.Series, what: str) -> str:
    few = len(years) < FEWEST_COUNTRIES
    low, high = years.quantile([0, 1] if few else [0.25, 0.75])
    return f"{'All' if few else 'Half'} of these {what} lie between {low:.0f} and {high:.0f}."


def _timing_sentence(fit: TransitionDates, indicator: Indicator, rows: pd.DataFrame) -> str:
    firm, subject = _firm(rows, "onset"), _with_article(indicator)
    if _too_few(firm, rows):
        return (
            f"Withheld: when the {indicator.change} in {subject} typically began, since the data "
            f"pin down its onset in {len(firm)} of {fit._counted(len(rows))}."
        )
    return (
        f"The onset, a lasting {indicator.change} of 10% in {subject}, typically came in "
        f"{firm['onset'].median():.0f} in the {fit._counted(len(firm))} whose data pin it down. "
        + _spread(firm["onset"], "dates")
    )


def _length_sentence(fit: TransitionDates, indicator: Indicator, rows: pd.DataFrame) -> str:
    firm, subject = _firm(rows, "start", "end"), _with_article(indicator)
    if _too_few(firm, rows):
        return (
            f"Withheld: how long the {indicator.change} in {subject} typically took, since the "
            f"data pin down both its start and its end in {len(firm)} of {fit._counted(len(rows))}."
        )
    lengths = firm["end"] - firm["start"]
    return (
        f"The {indicator.change} in {subject} typically took {lengths.median():.0f} years in the "
        f"{fit._counted(len(firm))} whose data pin down its start and its end. "
        + _spread(lengths, "lengths")
    )


def _pinned_sentence(indicator: Indicator, rows: pd.DataFrame) -> str:
    starts, onsets, ends = (counted(len(_firm(rows, date)), date) for date in SHOWN_DATES)
    return (
        f"In {len(rows):,} series of {_with_article(indicator)}, the data pin down {onsets}, "
        f"{starts} and {ends}."
    )


def _covariate_sentences(fit: TransitionDates, interval: float) -> list[str]:
    if not (fit._pooling and fit._pooling.covariates):
        return []
    found, sentences = fit.parameters(interval).set_index("parameter"), []
    for r in fit._pooling.relations:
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
                f"({format_number(fit._traits[name].std(ddof=0))}) goes with a change in {what} of "
                f"{numbers[0]:+.1f}{unit} ({interval:.0%} interval {numbers[1]:+.1f} to "
                f"{numbers[2]:+.1f}).{clear}"
                + ("" if row["converged"] else " This estimate failed its diagnostics.")
            )
    return [*sentences, "The covariates' effects are associations, not causes."]


def sections(fit: TransitionDates, interval: float) -> list[Section]:
    dates = fit._dates(interval)
    table, published = compact(dates), fit._published_text(dates)
    if (published != "").any():
        table.insert(table.columns.get_loc("pre"), "published", published)
    table = table.sort_values(["converged", "name"], kind="stable")
    listed = Table(table, "dates", opens=list(table["code"]), shown=_for_the_page(table))
    year = fit._forecast_year
    forecast = fit.forecast(year, interval=interval) if year else pd.DataFrame()
    found = [
        Section("Explore", [_explorer(fit, interval, forecast)]),
        Section("All the dates", [Text(_how_to_read(interval, "published" in table)), listed]),
    ]
    if year:
        found.append(_forecasts(fit, forecast[forecast["year"] == year], year, interval))
    if fit._pooling:
        words = _WORLD + _LAG_AND_GAP * ("lag_mean" in fit._pooling.scalars)
        words += _held_by_bounds(fit, fit._pooling.scalars)
        world = Table(fit.parameters(interval), "world_parameters")
        found.append(Section("The shared parameters", [Text(words), world]))
    if fit._series.offset_labels:
        sources = fit.sources(interval).drop(columns=["code", "misfit"])
        found.append(Section("Sources", [Text(_SOURCES), Table(sources, "sources")]))
    return found + (fit._facts.sections(interval) if fit._facts else [])


def _explorer(fit: TransitionDates, interval: float, forecast: pd.DataFrame) -> Explorer:
    exported: list[Picture | Gallery] = [fit._gallery(interval)]
    if len(fit._codes) > 1 and not fit._variant.flat:
        draw = fit._figures(interval)["timeline"]
        exported.append(Picture(lambda: fit._marked(draw()), "timeline", ""))
    exported += fit._facts.picture("map", interval) if fit._facts else []
    atlas = partial(posterior_atlas, fit, interval, forecast)
    return Explorer(atlas, _country_caption(interval), exported)


def _for_the_page(table: pd.DataFrame) -> pd.DataFrame:
    """The case, the probabilities and the priors' part are left to each unit's figure."""
    failed = np.where(table["converged"], "", "failed diagnostics; ")
    misfit = ("misfit: " + table["misfit"]).where(table["misfit"] != "", "")
    columns = ["name", "rate", "start", "onset", "halfway", "end", "published", "pre", "post"]
    shown = table.filter(columns).assign(warning=(failed + misfit).str.removesuffix("; "))
    return shown.loc[:, (shown != "").any()]


def _held_by_bounds(fit: TransitionDates, names: Sequence[str]) -> str:
    posterior, priors = fit._estimates.posterior, fit.priors
    held = [name for name in names if piles_up(posterior[name].to_numpy(), priors[name])]
    return f" Assumed, not learnt, since held by a prior's bound: {listing(held)}." * bool(held)


def _forecasts(fit: TransitionDates, table: pd.DataFrame, year: int, interval: float) -> Section:
    blocks: list[Text | Table] = [Text(_NO_AGEING, warning=True)] * ("cdr" in fit._series.rates)
    if not (fit._variant.waves or fit._variant.drifts):
        blocks.append(Text(_PLATEAU_FORECASTS))
    caption = f"Values in {year}, with {interval:.0%} predictive intervals."
    return Section("Forecasts", [*blocks, Table(table, "forecast", caption, list(table["code"]))])


def _how_to_read(interval: float, published: bool) -> str:
    return (
        f"Dates are posterior medians with {interval:.0%} intervals. Start and end are the corners "
        "of the curve. The onset is when the trend had moved 10% from its earlier level for good, "
        "and halfway when it had come half the way to its later one. A start, onset or end is "
        "marked unless the data pin it down: at least 90% likely to lie among the observed years, "
        f"within a span of {WIDEST_PINNED:.0f} years, in a series that clearly moves, with no "
        "misfit that bears on it. "
        + (
            "Published dates are those of Delventhal, Fernández-Villaverde and Guner (2022), "
            "starred where projected. "
        )
        * published
        + "Choose a row to see its figure."
    )


def _country_caption(interval: float) -> str:
    return (
        f"Above: the data, the trend with its {interval:.0%} credible band, and the curve as a "
        "thin line. The trend is on the scale of the latest source, and dotted on that of an "
        "earlier one that differs. Any forecast band is dashed. Below: the posterior of each date, "
        "hollow where the data do not pin it down. Black ticks are the published dates."
    )


def agreement(fit: CountryResult, table: pd.DataFrame) -> list[str]:
    beside = fit._published_beside(table)
    starts = (table["start"] - beside["start"])[~beside["start_projected"]]
    apart = pd.concat([starts, table["end"] - beside["end"]]).abs().dropna()
    if len(apart) < 10:
        return []
    return [
        f"The estimates lie a median of {apart.median():.1f} years from {len(apart)} dates "
        f"published, from other data, in {PUBLISHED_DATES}"
    ]


def scope(fit: CountryResult) -> str:
    count, years = len(fit._codes), fit._series.year
    who = fit._names[fit._codes[0]] if count == 1 else fit._counted(count)
    what = listing(indicator.label for indicator in fit._indicators)
    return f"{who}: {what}, {years.min():.0f} to {years.max():.0f}"


NARRATOR = Narrator(findings, sections, headlines, cautions, scope)
