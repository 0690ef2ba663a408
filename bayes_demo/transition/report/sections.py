"""The sections of a dating report, and its table as people read it."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from bayes_demo.data.phrases import listing
from bayes_demo.inference.narrator import Narrator
from bayes_demo.report import Explorer, Gallery, Picture, Section, Table, Text
from bayes_demo.transition.checks.statuses import LARGEST_PRIOR_SHIFT, WIDEST_PINNED, piles_up
from bayes_demo.transition.report.explorer import own_map, posterior_atlas
from bayes_demo.transition.report.findings import cautions, findings, headlines, scope
from bayes_demo.transition.report.methods import methods
from bayes_demo.transition.report.paper import DATES_NOTE, dates_for_paper
from bayes_demo.transition.result.tables import compact
from bayes_demo.transition.view import DatesView

_NO_AGEING = (
    "The model has no population ageing, so it cannot foresee the rise in death rates that "
    "follows the transition. The command bayes-demo project does."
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
_STALLS = (
    "In a stall the transition was under way, yet over five years the trend moved less than half "
    "as fast as this transition usually did. In a reversal it clearly went the other way. Each "
    "row has the probability of at least one such span within its years, and the trend's change "
    "over all of them. Wars, booms and epidemics count too."
)
_DRIFT = (
    " Where the curve drifts after its end, the end is that of the steep part, and the level after "
    "is the level then."
)
_SOURCES = (
    "How far each source lies from the trend where it ends (offset), how much further where it "
    "begins (drift), and its own noise, in the indicator's units or its logarithms. The latest "
    "source sets the scale; where sources measure the same years, their consensus does."
)


def sections(fit: DatesView, interval: float) -> list[Section]:
    dates = fit.summary(interval)
    table, published = compact(dates), fit.published_text(dates)
    if (published != "").any():
        table.insert(table.columns.get_loc("pre"), "published", published)
    table = table.sort_values(["converged", "name"], kind="stable")
    listed = Table(
        table,
        "dates",
        opens=list(table["code"]),
        shown=_for_the_page(table),
        for_paper=dates_for_paper(dates.loc[table.index]),
        note=DATES_NOTE + (_DRIFT if fit.variant.drifts else ""),
    )
    year, forecast = fit.forecast_year, fit.forecast(interval)
    guide = _how_to_read(interval, "published" in table, fit.variant.drifts)
    found = [
        Section("Explore", [_explorer(fit, interval, forecast)]),
        Section("All the dates", [Text(guide), listed]),
    ]
    if len(stalls := fit.stalls()):
        shown = stalls.drop(columns=["code", "misfit"])
        episodes = Table(stalls, "stalls", opens=list(stalls["code"]), shown=shown, note=_STALLS)
        found.append(Section("Stalls and reversals", [Text(_STALLS), episodes]))
    if year:
        found.append(_forecasts(fit, forecast[forecast["year"] == year], year, interval))
    if fit.pooling:
        words = _WORLD + (_LAG_AND_GAP if "lag_mean" in fit.pooling.scalars else "")
        words += _held_by_bounds(fit, fit.pooling.scalars)
        world = Table(fit.parameters(interval), "world_parameters")
        found.append(Section("The shared parameters", [Text(words), world]))
    if fit.series.offset_labels:
        sources = fit.sources(interval).drop(columns=["code", "misfit"])
        found.append(Section("Sources", [Text(_SOURCES), Table(sources, "sources")]))
    return found + (fit.facts.sections(interval) if fit.facts else [])


def _explorer(fit: DatesView, interval: float, forecast: pd.DataFrame) -> Explorer:
    exported: list[Picture | Gallery] = [fit.gallery(interval)]
    if len(fit.codes) > 1 and not fit.variant.flat:
        draw = fit.figures(interval)["timeline"]
        exported.append(Picture(lambda: fit.marked(draw()), "timeline", ""))
    exported += fit.facts.picture("map", interval) if fit.facts else []
    exported += own_map(fit)
    atlas = partial(posterior_atlas, fit, interval, forecast)
    return Explorer(atlas, _country_caption(interval), exported)


def _for_the_page(table: pd.DataFrame) -> pd.DataFrame:
    """The case, the probabilities and the priors' part are left to each unit's figure."""
    failed = np.where(table["converged"], "", "failed diagnostics")
    misfit = ("misfit: " + table["misfit"]).where(table["misfit"] != "", "")
    warnings = zip(failed, misfit, table["caution"], strict=True)
    dates = ["start", "onset", "peak_onset", "halfway", "end"]
    shown = table.filter(["name", "rate", *dates, "published", "pre", "post"])
    shown["warning"] = ["; ".join(filter(None, parts)) for parts in warnings]
    return shown.loc[:, (shown != "").any()]


def _held_by_bounds(fit: DatesView, names: Sequence[str]) -> str:
    posterior, priors = fit.estimates.posterior, fit.priors
    held = [name for name in names if piles_up(posterior[name].to_numpy(), priors[name])]
    return f" Assumed, not learnt, since held by a prior's bound: {listing(held)}." if held else ""


def _forecasts(fit: DatesView, table: pd.DataFrame, year: int, interval: float) -> Section:
    blocks: list[Text | Table] = []
    if "cdr" in fit.series.rates:
        blocks.append(Text(_NO_AGEING, warning=True))
    if not (fit.variant.waves or fit.variant.drifts):
        blocks.append(Text(_PLATEAU_FORECASTS))
    caption = f"Values in {year}, with {interval:.0%} predictive intervals."
    return Section("Forecasts", [*blocks, Table(table, "forecast", caption, list(table["code"]))])


def _how_to_read(interval: float, published: bool, drifts: bool) -> str:
    text = (
        f"Dates are posterior medians with {interval:.0%} intervals. Start and end are the corners "
        "of the curve. The onset is when the trend had moved 10% from its earlier level for good, "
        "and the peak onset is the same from its highest level in the data (for a rise, its "
        "lowest). Halfway is when it had come half the way to its later level."
        f"{_DRIFT if drifts else ''} A date other than halfway is marked unless the data pin it "
        "down. They do if it is at least 90% likely to lie among the observed years, spans at "
        f"most {WIDEST_PINNED:.0f} years, would move by at most {LARGEST_PRIOR_SHIFT:.0f} years if "
        "the priors counted twice, and no misfit or warning bears on it. "
    )
    if published:
        text += (
            "Published dates are those of Delventhal, Fernández-Villaverde and Guner (2022), "
            "starred where projected. "
        )
    return text + "Choose a row to see its figure."


def _country_caption(interval: float) -> str:
    return (
        f"Above: the data, the trend with its {interval:.0%} credible band, and the curve as a "
        "thin line. The trend is on the scale of the latest source, and dotted on that of an "
        "earlier one that differs. Any forecast band is dashed. Below: the posterior of each date, "
        "hollow where the data do not pin it down. Black ticks are the published dates."
    )


NARRATOR = Narrator(findings, sections, headlines, cautions, scope, methods)
