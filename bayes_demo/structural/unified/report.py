"""The calibrated unified model in sentences and sections."""

from dataclasses import replace

from bayes_demo.data.phrases import listing
from bayes_demo.inference.citations import FOREMAN_PECK
from bayes_demo.inference.methods import Methods
from bayes_demo.report import Picture, Section, Table
from bayes_demo.structural.calibration.methods import calibration_methods
from bayes_demo.structural.calibration.outputs import in_words
from bayes_demo.structural.calibration.report import narrator, sections_around, with_shared
from bayes_demo.structural.unified.history import PRICES
from bayes_demo.structural.unified.inputs import BASE_YEAR, REGRESSORS, STAND_INS
from bayes_demo.structural.unified.view import UnifiedView

_BORROWED_PRIORS = (
    "The default priors of preferences, technology and marriage are set from the paper's "
    "table 1, which it estimated from England's history"
)
_PRICES_HELD = ("prices", *PRICES)
_PRICE_FIGURES = ("prices", "markets")
_CAPTIONS = {
    "prices": "The prices at which households would choose the observed growth of population and "
    "wages. The data time their movements; their level and scale rest largely on the priors.",
    "markets": "The paper's figure 4. A solid curve is households' demand at one date, with the "
    "other price held; the dotted upright is the supply that the period's growth requires. A "
    "date in the shaded years above rests on assumed mortality.",
    "economy": "The two growth rates are moving averages of the data, and the rest follow.",
    "held_prices": "The birth rate with the recovered prices held still.",
    "held_children": "Children who reach 30, per mother and period, with each cause held still.",
    "held_births": "The birth rate, likewise. The regressions are associations, so these are "
    "accounts of the past, not effects of a policy.",
    "shocks": "Responses to news of a price that is higher for one generation, around one period's "
    "steady state (1850, unless shock_year was changed).",
}


def _findings(fit: UnifiedView, interval: float) -> list[str]:
    return with_shared(fit, _own_findings(fit, interval), _BORROWED_PRIORS)


def _own_findings(fit: UnifiedView, interval: float) -> list[str]:
    paths, last, removed = fit.paths(), fit.last_year, fit.removed("births")
    rises = [in_words(fit.rise(price), interval, ".2f") for price in PRICES]
    findings = [
        f"For households in the model to choose the growth in the data, from {BASE_YEAR} to "
        f"{last} the price of a child, relative to the wage, must have changed by a factor of "
        f"{rises[0]} and that of quality by {rises[1]}. No price is observed. Brackets hold "
        f"{interval:.0%} intervals."
    ]
    if set(_PRICES_HELD) <= set(removed):
        then, now = (float(paths["births"].sel(year=y).median()) for y in (BASE_YEAR, last))
        both, child, quality = (in_words(removed[n], interval, ".0%") for n in _PRICES_HELD)
        yearly = in_words(fit.removed("cbr")["prices"], interval, ".0%")
        findings.append(
            f"The model's births per person over 15 years, the paper's measure, go from "
            f"{then:.2f} to {now:.2f}. Holding both prices at {BASE_YEAR} removes {both} of "
            f"that change (and {yearly} of that in the yearly birth rate), the child price "
            f"alone {child} and the quality price alone {quality}. The prices are recovered "
            "from the same growth, so this is accounting, not a test that they were the cause."
        )
    if causes := [name for name in REGRESSORS if name in removed]:
        shares = [
            f"{name.replace('_', ' ')} {in_words(removed[name], interval, '.0%')}"
            for name in causes
        ]
        findings.append(
            f"Holding one regressor at {BASE_YEAR} removes these shares of the fall in births: "
            f"{'; '.join(shares)}. They rest on associations among trending series."
            + "".join(f" {note}" for note in STAND_INS.values() if note in fit.notes)
        )
    impossible = (paths["child_price"] <= 0).mean(["chain", "draw"]).to_series()
    if len(years := impossible.index[impossible > (1 - interval) / 2]):
        findings.append(
            f"Around {listing(years, 8)} the band of the child price reaches below zero: the "
            "model may have no steady state with the growth of those periods."
        )
    unseen = ["age_persistence", "childless_persistence", "early_e0_gap"]
    unseen += [] if fit.specification["drag"] else ["theta1"]
    if unseen := [name for name in unseen if name in fit.draws["posterior"]]:
        findings.append(f"No target depends on {listing(unseen)}: only the prior informs them.")
    return findings


def _model_sections(fit: UnifiedView, interval: float) -> list[Section]:
    pictures = {
        name: Picture(draw, name, f"{_CAPTIONS[name]} Medians and {interval:.0%} bands.")
        for name, draw in fit.path_figures(interval).items()
    }
    regressions = Table(
        fit.regressions(interval),
        "regressions",
        "Regressions of log prices. least_squares and r_squared are the paper's method on the "
        "recovered prices, as medians over the draws. The paper's regressors are not ours.",
    )
    whole_sample = Table(
        fit.whole_sample(),
        "whole_sample",
        "The quality price by least squares over every period, as in table 2's column 2. "
        "periods_assumed have no data on life expectancy or on a regressor, which is then held "
        "at its nearest value.",
    )
    shares = Table(
        fit.counterfactuals(interval),
        "counterfactuals",
        f"The share of the fall in births per person over 15 years, from {BASE_YEAR} to "
        f"{fit.last_year}, that holding each still removes. Then, as medians for that last "
        "period, those births, the yearly rate per 1,000 and the target number of children.",
    )
    held = [pictures[name] for name in pictures if name.startswith("held")]
    sections = [
        Section("The prices of children and of quality", [pictures[n] for n in _PRICE_FIGURES]),
        Section("What the prices move with", [regressions, whole_sample]),
        Section("Steady states", [pictures["economy"]]),
        Section(f"Held at {BASE_YEAR}", [*held, shares]),
    ]
    if "shocks" in pictures:
        sections.append(Section("Price shocks", [pictures["shocks"]]))
    return sections


def _published_caveat(fit: UnifiedView) -> str:
    return (
        "Table 2's coefficients belong to the paper's own regressors, so their miss here is no "
        "test of the paper. Birth and death rates follow from population growth and mortality "
        "alone, so their fit does not test the economics."
    )


def _simulated_findings(fit: UnifiedView, interval: float) -> list[str]:
    truth = fit.stored("simulated").iloc[0]
    bounds = fit.summary(interval).set_index("parameter").reindex(truth.index).dropna()
    inside = truth[bounds.index].between(bounds["low"], bounds["high"])
    opening = (
        "These data are simulated from the model, so nothing here is evidence about England "
        f"or the paper. The intervals hold {inside.sum()} of the {len(inside)} price "
        "coefficients that made them."
    )
    return with_shared(fit, [opening, *_own_findings(fit, interval)], _BORROWED_PRIORS)


def _sections(fit: UnifiedView, interval: float) -> list[Section]:
    return sections_around(fit, interval, _model_sections(fit, interval), _published_caveat(fit))


def _methods(fit: UnifiedView) -> Methods:
    model = [
        f"The model was the unified growth model of {FOREMAN_PECK}, in which households choose "
        "the number and the quality of their children.",
        "The prices of both were recovered from the growth of population and wages.",
    ]
    return calibration_methods(fit, model, FOREMAN_PECK, _BORROWED_PRIORS)


def _simulated_methods(fit: UnifiedView) -> Methods:
    methods = _methods(fit)
    return replace(methods, account=["The data were simulated from the model.", *methods.account])


NARRATOR = narrator(_findings, _sections, _methods)
SIMULATED_NARRATOR = narrator(_simulated_findings, _sections, _simulated_methods)
