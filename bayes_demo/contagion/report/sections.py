"""The sections of the contagion report."""

from bayes_demo.contagion.published import YEARS_AT_RISK
from bayes_demo.contagion.report.findings import NOT_CAUSE, cautions, findings
from bayes_demo.contagion.report.methods import methods
from bayes_demo.contagion.view import ContagionView
from bayes_demo.data.phrases import listing
from bayes_demo.inference.narrator import Narrator, first_three
from bayes_demo.report import Picture, Section, Table, Text
from bayes_demo.report.blocks import Block

# The paper's measures of these are not those that most pairs tables have.
_OFTEN_SUBSTITUTED = ("language", "religion", "legal")


def sections(fit: ContagionView, interval: float) -> list[Section]:
    figures, outcomes = fit.figures(interval), fit.outcomes

    def picture(name: str, caption: str) -> list[Block]:
        if name not in figures:
            return []
        return [Picture(lambda: fit.plot(name, interval=interval), name, caption)]

    bodies: dict[str, list[Block]] = {}
    if (tests := fit.rivals(interval)) is not None:
        bodies["Contagion, or the calendar?"] = [
            *picture("rivals", "An interval that crosses 1 shows no clear effect."),
            Table(
                tests,
                "rivals",
                "The same in log odds. Each row is from a plain logit on the fit's own countries, "
                "years and covariates. A flexible trend is a random walk that may bend at up to "
                "nine dates. Each interval is judged alone; of several, one may miss 0 by luck.",
            ),
        ]
    bodies["Coefficients"] = [
        *picture("coefficients", "The coefficients of the yearly log odds of a start."),
        Table(fit.summary(interval), "parameters"),
        Text(
            "Income enters as log GDP per head less 7.5. Where they appear: contagion is the "
            "rise in log odds once half of the other countries have started; psi below 1 "
            "means that each further start adds less; a proximity's weight is the log of how "
            "many times more a close country counts, and means nothing if contagion is 0; and "
            "access is contagion per unit of the weighted count of starts, raised to psi."
            + (
                " A time_effect is the change in log odds over its years, divided by the root of "
                "their number in decades; a region_effect is the region's own level."
                if fit.terms.effects
                else ""
            )
        ),
    ]
    if fit.date_refits:
        caption = (
            "The columns with fixed dates treat each median date as certain; width_ratio says "
            "how many times wider the interval is once that is dropped."
        )
        bodies["What uncertain dates cost"] = [
            Table(fit.widening(interval), "date_uncertainty", caption)
        ]
    bodies["How well it fits"] = [
        *picture(
            "predictions",
            f"{outcomes.coverage(interval):.0%} of the dates lie inside their {interval:.0%} "
            "intervals. The fit saw these countries; a comparison holds them out. Intervals are "
            "cut at a country's last year.",
        ),
        Table(
            outcomes.predictions(interval).join(outcomes.marks()),
            "predictions",
            "An empty date lies after the country's last year.",
        ),
        *picture("decades", "Whole worlds simulated year by year from the fitted model."),
        *picture("income", "The incomes at which transitions start."),
    ]
    if fit.terms.has_access:
        bodies["Access and income over time"] = picture(
            "access",
            "Access is the weighted count of earlier starts. Left: how it and income grew. Right: "
            "the yearly chance of a start that each implies with all else held fixed, at the "
            "median coefficients.",
        )
        bodies["With contagion switched off"] = [
            *picture(
                "what_if",
                "What the model implies, not an estimate of what would have happened. Every "
                "country keeps the odds of a world in which no other has started, so whatever the "
                "model mistook for contagion is switched off too. If the data hold few such "
                "years, that is also a long extrapolation.",
            ),
            Text(NOT_CAUSE),
        ]
    title = "Maximum likelihood, beside the paper" if fit.published else "Maximum likelihood"
    bodies[title] = _baseline(fit)
    return [Section(title, blocks) for title, blocks in bodies.items()]


def _baseline(fit: ContagionView) -> list[Block]:
    table = fit.baseline()
    share, peak = table.iloc[-2], table.iloc[-1]
    text = (
        f"The log likelihood there is {peak['estimate']:.1f}, over "
        f"{fit.outcomes.years_at_risk.sum():,} country-years. McFadden's pseudo-R², the share "
        f"of a constant hazard's log likelihood that the model gains, is {share['estimate']:.3f}."
    )
    if fit.published:
        text += (
            f" The paper has {peak['paper']:.1f} and {share['paper']:.3f}, on another sample: "
            f"{YEARS_AT_RISK[fit.specification['rate']]:,} country-years from 1500. Both measures "
            "depend on the sample, as do the coefficients. The sample called paper comes closest, "
            "given the Maddison Project's GDP."
        )
        if own := [name for name in fit.terms.proximities if name in _OFTEN_SUBSTITUTED]:
            text += (
                f" The measure of {listing(own)} proximity is the column named under Data and "
                "credits, which need not be the paper's."
            )
    shown = table.iloc[:-2] if fit.published else table.iloc[:-2].drop(columns="paper")
    caption = "The paper's estimator, at the given or median dates."
    return [Table(shown, "maximum_likelihood", caption), Text(text)]


NARRATOR = Narrator(findings, sections, first_three(findings), cautions, methods=methods)
