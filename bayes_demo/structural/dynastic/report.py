"""The calibrated dynastic model in sentences and sections."""

import numpy as np

from bayes_demo.inference.citations import MATEOS_PLANAS
from bayes_demo.inference.methods import Methods
from bayes_demo.report import Picture, Section, Table
from bayes_demo.report.formatting import format_probability
from bayes_demo.structural.calibration.methods import calibration_methods
from bayes_demo.structural.calibration.outputs import in_words
from bayes_demo.structural.calibration.report import narrator, sections_around, with_shared
from bayes_demo.structural.dynastic import hypotheses
from bayes_demo.structural.dynastic.model import OTHERS
from bayes_demo.structural.dynastic.result import LAST_PERIOD
from bayes_demo.structural.dynastic.view import DynasticView

_BORROWED_PRIORS = (
    "The default priors of parents' preferences and of the two paths are centred near values "
    "that the paper derived from these same targets"
)


def _odds(log_odds: float) -> str:
    """To two digits, since Monte Carlo error leaves no more."""
    odds = float(f"{np.exp(min(abs(log_odds), 100)):.2g}")
    text = "over a million" if odds > 1e6 else f"{odds:,g}"
    return f"{text} to 1" if log_odds >= 0 else f"1 to {text}"


def _findings(fit: DynasticView, interval: float) -> list[str]:
    cost = fit.paths()["child_cost"].sel(year=slice(LAST_PERIOD))
    trough = cost.idxmin("year").to_series().value_counts(normalize=True)
    year = int(trough.idxmax())
    first, low, last = (
        in_words(cost.sel(year=y), interval, ".2f") for y in (1740, year, LAST_PERIOD)
    )
    verdicts = fit.identification(interval).set_index("parameter")["informed_by"]
    assumed = verdicts.get(f"child_cost[{year}]") == "assumptions"
    level = ", and the level of the path rests on the paper's assumptions" if assumed else ""
    findings = [
        f"For the model to match Sweden, a child must have cost {first} of the wage in "
        f"1740-74, {low} in {year}-{year + 34} (the low point, with probability "
        f"{format_probability(trough.max())}) and {last} in 1950-84, where the data end. No "
        f"cost is observed{level}. Brackets hold {interval:.0%} intervals."
    ]
    england, france = (
        in_words(fit.mortality_share(country), interval, ".0%") for country in ("england", "france")
    )
    findings.append(
        f"In the model, mortality accounts for {england} of England's difference from Sweden in "
        f"natural increase over 1740-1984, and for {france} of France's. That takes survival rates "
        "as exact, though of the seven periods the paper interpolates one for England and assumes "
        "three for France."
    )
    if fit.has_hypotheses:
        findings += [_odds_finding(fit, country) for country in OTHERS]
    return with_shared(fit, findings, _BORROWED_PRIORS)


def _model_sections(fit: DynasticView, interval: float) -> list[Section]:
    figures = fit.path_figures(interval)
    bands = f"Medians and {interval:.0%} bands; a period is drawn at its first year."
    experiments = (
        "Experiment 1 gives Sweden's economy the country's survival rates. Experiments 2 and 3 "
        "also let one path depart from Sweden's to fit natural increase; neither sees the "
        f"country's productivity. {bands}"
    )
    drivers = f"The shaded periods have no data, only the paper's assumptions. {bands}"
    shares = "The share of the mean gap to Sweden in natural increase due to mortality."
    tables = [Table(fit.shares(interval), "mortality_share", shares)]
    if fit.has_hypotheses:
        scores = (
            "log_score is the log predictive density of productivity growth relative to "
            "Sweden's, so a difference is a log Bayes factor given natural increase. "
            "p_hypothesis starts from even odds. largest_departure is the greatest factor by "
            "which the fitted path differs from Sweden's. The scores depend heavily on the "
            f"prior of {hypotheses.DISCREPANCY}: the findings give the range."
        )
        tables.append(Table(fit.hypotheses(), "hypotheses", scores))
    return [
        Section("What drove Sweden", [Picture(figures["drivers"], "drivers", drivers)]),
        *(Section(c.title(), [Picture(figures[c], c, experiments)]) for c in OTHERS),
        Section("Mortality, child costs or technology?", tables),
    ]


def _published_caveat(fit: DynasticView) -> str:
    closure = (
        " The paper starts the transition differently (closure=paper), and then fits "
        "1740-1809 far better than the red curve does."
    )
    corrected = "The paper's beta is corrected from 1.1488 to 1.488."
    return corrected + (closure if fit.specification["closure"] != "paper" else "")


def _odds_finding(fit: DynasticView, country: str) -> str:
    scaled = [fit.log_odds(country, scale) for scale in hypotheses.SCALES]
    (odds, precise), every = fit.log_odds(country), [odds for odds, _ in scaled]
    seen = fit.data(OTHERS[country])["productivity_growth"].count()
    opening = (
        f"For the rest of {country.title()}'s difference, {seen} observations of productivity "
        "growth give child costs alone, against technology alone, odds"
    )
    if not precise:
        return f"{opening} that these draws are too few to measure."
    spread = (
        f"range between {_odds(min(every))} and {_odds(max(every))}"
        if all(precise for _, precise in scaled)
        else "move further than these draws can measure"
    )
    return (
        f"{opening} of {_odds(odds)}. They {spread} as the prior of the model's error "
        f"({hypotheses.DISCREPANCY}) goes from half to twice its size."
    )


def _sections(fit: DynasticView, interval: float) -> list[Section]:
    return sections_around(fit, interval, _model_sections(fit, interval), _published_caveat(fit))


def _methods(fit: DynasticView) -> Methods:
    model = [
        f"The model was the dynastic growth model of {MATEOS_PLANAS}, in which altruistic "
        "parents choose their number of children and their bequests."
    ]
    if fit.specification["closure"] != "paper":
        model.append("The transition was started differently from the paper's.")
    return calibration_methods(fit, model, MATEOS_PLANAS, _BORROWED_PRIORS)


NARRATOR = narrator(_findings, _sections, _methods)
