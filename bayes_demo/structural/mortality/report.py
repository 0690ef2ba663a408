"""The calibrated mortality model in sentences and sections."""

from functools import partial

from bayes_demo.inference.citations import HEJKAL
from bayes_demo.inference.methods import Methods
from bayes_demo.report import Gallery, Picture, Section, Table
from bayes_demo.report.blocks import Block
from bayes_demo.structural.calibration.methods import calibration_methods
from bayes_demo.structural.calibration.outputs import in_words
from bayes_demo.structural.calibration.report import narrator, sections_around, with_shared
from bayes_demo.structural.mortality.countries import VARIANTS
from bayes_demo.structural.mortality.result import GROUPS
from bayes_demo.structural.mortality.view import MortalityView

_BORROWED_PRIORS = (
    "Five of the default priors are centred on the paper's table 1, which it fitted to Sweden's "
    "death rate"
)
_SLIGHT_LEAD, _CLEAR_LEAD = 2.0, 5.0  # In log score.
_ONE_COUNTRY = "One number is fitted. The band is of the model's own path, not of the data."
_PICTURES = {
    "adoption": "Without adoption the modern share still rises: modern families outgrow others.",
    "diffusion": "The no-adoption model is refitted, but the last panel keeps the parameters. "
    "Its two counterfactuals coincide if nobody adopts at the first year's income.",
    "ages": "Ages are not fitted, and the model has no migration.",
    "convergence": "Fifths are by income in 1960, and weighted by population.",
    "countries": "Left of the upright line are countries that got poorer.",
    "world": "Two numbers are fitted. Here no adoption keeps them and switches adoption off.",
}
_TABLES = {
    "sweden": "These errors are of the model's death rate, which includes crises on average; the "
    "fit above is of ordinary years. Any falling curve correlates well. "
    "log_score is for predicting each value from the earlier ones, with "
    "WAIC's penalty for fitting; a lead of a few units is weak evidence.",
    "units": "Risk aversion (sigma) and subsistence, all in units of Sweden's wage before 1800. "
    "Elsewhere they are in this run's units, in which that wage is income_scale. "
    "table_1_incomes_scaled is what table 1's numbers amount to with this run's incomes.",
    "cross_country": "The paper's figures are for its own 87 countries.",
    "declines": "Countries that got poorer: growth of income and of the death rate, % a year.",
    "milestones": "Years taken to add each half billion people.",
    "country": "Errors are of the posterior median. p_solved is the share of draws with an "
    "equilibrium.",
}


def _findings(fit: MortalityView, interval: float) -> list[str]:
    ours, rival, scaled, line, *printed = fit.rivals().to_dict("records")
    deaths = fit.swedish_deaths
    lead = ours["log_score"] - rival["log_score"]
    weight = "weak" if abs(lead) < _CLEAR_LEAD else "some"
    verdict = f"{weight} evidence {'for' if lead > 0 else 'against'} adoption"
    if abs(lead) < _SLIGHT_LEAD:
        verdict = "too little evidence to tell whether adoption matters"
    findings = [
        f"Sweden's death rates give {verdict}. Fitted to the same {len(deaths)} rates "
        f"({deaths.index[0]}-{deaths.index[-1]}), the model misses by {ours['rms_error']:.2f} "
        f"per 1,000, the model without adoption by {rival['rms_error']:.2f} and a straight "
        f"line by {line['rms_error']:.2f}. The first two differ by {abs(lead):.1f} in log "
        f"score. Brackets hold {interval:.0%} intervals."
    ]
    if fit.starts_late:
        findings.append(
            "Sweden's transition was nearly over when this series begins, so the speed of "
            "adoption, here and in other countries, rests mostly on the priors."
        )
    elif (half := fit.half_modern()) is not None:
        findings.append(
            "In the model half of Swedish adults are modern by "
            f"{in_words(half, interval, '.0f')}. No data observe that share."
        )
    if fit.cross_section is not None:
        model, data = fit.cross_section
        falls = [in_words(model["fall"].sel(variant=v), interval, ".1f") for v in VARIANTS]
        findings.append(
            f"In {fit.draws['sample'].sizes['code']} countries together the death rate fell "
            f"by {data['fall']:.1f} per 1,000 from 1960 to {data['year'].max().item()}. With "
            "each country's first modern share fitted to its own death rates, the model gives "
            f"{falls[0]}, and {falls[1]} without adoption."
        )
    if printed:
        errors = (
            f"Its table 1 misses Sweden by {printed[0]['rms_error']:.2f} as printed, and by "
            f"{scaled['rms_error']:.2f} with these incomes. "
        )
        findings.append(
            f"Incomes here are {fit.income_scale:g} times those that the paper states. "
            f"{'' if fit.starts_late else errors}Compare sigma with the paper's only in "
            "the table of units."
        )
    also_cut = ["each other country"] if fit.groups else []
    return with_shared(fit, findings, _BORROWED_PRIORS, also_cut)


def _model_sections(fit: MortalityView, interval: float) -> list[Section]:
    figures, tables = fit.path_figures(interval), fit.own_tables(interval)
    if "declines" in tables:
        tables["declines"] = tables["declines"].query("income_growth < 0")

    def blocks(*names: str) -> list[Block]:
        """Figures and tables by name, as far as this fit has them."""
        bands = f" Medians and {interval:.0%} bands."
        if "adoption" in names:
            bands = f"{bands} {_published_caveat(fit)}".rstrip()
        return [
            *(Picture(figures[n], n, _PICTURES[n] + bands) for n in names if n in figures),
            *(Table(tables[n], f"{n}_table", _TABLES[n]) for n in names if n in tables),
        ]

    sections = [
        Section("Does adoption matter in Sweden?", blocks("adoption", "sweden")),
        Section("The unit of income", blocks("units")),
        Section("How the technology spreads in the model", blocks("diffusion", "ages")),
        Section(
            "Countries since 1960",
            blocks("convergence", "countries", "cross_country", "declines"),
        ),
        Section("The world", blocks("world", "milestones")),
    ]
    for group in fit.groups:
        table = tables[group]
        labels = dict(zip(table["code"], table["name"], strict=True))
        draw = partial(fit.country_figure, group, interval)
        gallery = Gallery(draw, labels, f"{group}_gallery", _ONE_COUNTRY)
        listed = Table(table, group, _TABLES["country"], opens=list(table["code"]))
        sections.append(Section(GROUPS[group], [gallery, listed]))
    return [section for section in sections if section.blocks]


def _published_caveat(fit: MortalityView) -> str:
    sentences = []
    if fit.income_scale != 1:
        sentences.append(
            f"This run's incomes are {fit.income_scale:g} times those that the paper states "
            "(income_scale); at its own, table 1 does not give the paper's results."
        )
    if fit.starts_late:
        sentences.append(
            "Table 1 starts in 1751, so its curves here start from an assumed modern share of "
            "a half, and are no test of the paper."
        )
    return " ".join(sentences)


def _sections(fit: MortalityView, interval: float) -> list[Section]:
    return sections_around(fit, interval, _model_sections(fit, interval), _published_caveat(fit))


def _methods(fit: MortalityView) -> Methods:
    model = [
        f"The model was that of {HEJKAL}, in which people pay to adopt a modern health "
        "technology. A version without adoption was fitted beside it."
    ]
    if fit.income_scale != 1:
        model.append(f"Incomes were {fit.income_scale:g} times those that the paper states.")
    if fit.groups:
        model.append("Each other country's first modern share was fitted to its own death rates.")
    return calibration_methods(fit, model, HEJKAL, _BORROWED_PRIORS)


NARRATOR = narrator(_findings, _sections, _methods)
