"""The sentences and sections on the paper's point estimates."""

from functools import partial

from bayes_demo.inference.narrator import Narrator
from bayes_demo.report import Explorer, Gallery, Picture, Section, Table, Text
from bayes_demo.transition.report.crude_rates import reconstruction_sentences
from bayes_demo.transition.report.explorer import least_squares_atlas, own_map
from bayes_demo.transition.report.findings import agreement, scope
from bayes_demo.transition.report.methods import methods
from bayes_demo.transition.view import LeastSquaresView

_NOTE = (
    "Least-squares point estimates. A date that the data do not show is empty, and the level "
    "there is the line's at the edge of the data. The cases are 1, the whole transition observed; "
    "2, its start missed; 3, its end to come; 4, both; 5, not begun; 6, over before the data. "
    "Published dates, if any, are starred where projected."
)


def findings(fit: LeastSquaresView, interval: float) -> list[str]:
    table = fit.summary(fit.interval)
    return [
        f"The data show a start for {table['start'].count()} of {len(table)} series and an end "
        f"for {table['end'].count()}. Mortality starts projected back from later data: "
        f"{table['start_projected'].count()}.",
        *agreement(fit, table),
        *reconstruction_sentences(fit.series, weighed=False),
    ]


def sections(fit: LeastSquaresView, interval: float) -> list[Section]:
    table = fit.overview.join(fit.published_text(fit.summary(fit.interval)))
    caption = (
        "Data and fitted lines. A dotted line is the projection back to a mortality start. "
        "Black ticks are the published dates."
    )
    levels = (
        "Where the chosen case has no start or no end, the level is the line's at the edge of "
        "the data. Choose a row to see its figure."
    )
    exported: list[Gallery | Picture] = [fit.gallery(interval), *own_map(fit)]
    explorer = Explorer(partial(least_squares_atlas, fit), caption, exported)
    dates = Table(table, "dates", opens=list(table["code"]), note=_NOTE)
    return [Section("Explore", [explorer]), Section("All the dates", [Text(levels), dates])]


NARRATOR = Narrator(findings, sections, scope=scope, methods=methods)
