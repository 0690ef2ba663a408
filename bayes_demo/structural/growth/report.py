"""The calibrated growth model in sentences and sections."""

from functools import partial

import numpy as np

from bayes_demo.data.phrases import listing
from bayes_demo.inference.citations import DELVENTHAL
from bayes_demo.inference.methods import Methods
from bayes_demo.report import Gallery, Picture, Section, Table, Text
from bayes_demo.report.blocks import Block
from bayes_demo.structural.calibration.methods import calibration_methods
from bayes_demo.structural.calibration.outputs import in_words
from bayes_demo.structural.calibration.report import narrator, sections_around, with_shared
from bayes_demo.structural.growth import solvers
from bayes_demo.structural.growth.view import GrowthView, WorldView

_BORROWED_PRIORS = (
    "Most default priors are centred near the paper's values, which it fitted to much the "
    "same targets"
)
_SERIES = {"cbr": "birth rate", "cdr": "death rate", "gdp_per_head": "income"}


def _findings(fit: GrowthView, interval: float) -> list[str]:
    findings = []
    if (changed := fit.experiment("no_skill_premium")).data_vars:
        without, actual = changed.sel(year=2010), fit.paths().sel(year=2010)
        findings.append(
            "In the model, without a rise in the skill premium Britain in 2010 has "
            f"{in_words(without['cbr'], interval, '.1f')} births per 1,000 instead of "
            f"{in_words(actual['cbr'], interval, '.1f')}, and "
            f"{in_words(without['gdp_per_head'], interval, '.1f')} times the GDP per head of "
            f"1690 instead of {in_words(actual['gdp_per_head'], interval, '.1f')}. The "
            "mechanism is built into the model, and no rival to it is tested. Brackets hold "
            f"{interval:.0%} intervals."
        )
    first = fit.targets.query("not assumed").groupby("target")["time"].min()
    before_deaths = []
    if "e0" in first:
        before_deaths.append(
            f"Britain's death rates begin only around {first['cdr']:.0f}. The earlier fall in "
            f"mortality is fitted to life expectancy, from around {first['e0']:.0f}; before "
            "that it is the model's."
        )
        first["cdr"] = first["e0"]
    if late := [word for name, word in _SERIES.items() if not first.get(name, np.inf) < 1910]:
        findings.append(
            f"This fit has no data on Britain's {listing(late)} before the twentieth century. "
            "The earlier paths, and with them the timing of the transition, come from the "
            "priors and the other targets, and are no evidence on what happened."
        )
    if fit.world:
        draws, seen = fit.world.dispersion()
        table = fit.world.untargeted(interval).dropna(subset="data")
        missed = ~table["data"].between(table["low"], table["high"])
        opposed = table[missed & (table["data"] * table["median"] < 0)]["meaning"].unique()
        named = listing(f'"{meaning}"' for meaning in opposed)
        signs = f" Model and data differ in sign for {named}." if len(opposed) else ""
        findings += [
            "With countries that differ only in distance from London, log GDP per head has a "
            f"standard deviation of {in_words(draws, interval, '.2f')} in {seen['year']:.0f}, "
            f"against {seen['observed']:.2f} in the data.",
            f"Of {len(table)} statistics of countries' transitions that were not targets, "
            f"{missed.sum()} lie outside the model's interval, which allows for no error in "
            f"the data.{signs}",
        ]
    return with_shared(fit, [*findings, *before_deaths], _BORROWED_PRIORS)


def _model_sections(fit: GrowthView, interval: float) -> list[Section]:
    figures = fit.path_figures(interval)

    def picture(name: str, caption: str) -> Picture:
        return Picture(figures[name], name, caption)

    sections = [
        Section(
            "Britain without a rise in the skill premium",
            [
                picture(
                    "no_skill_premium",
                    "Both sectors use the ancient technology, so schooling never comes to pay "
                    f"(the paper's figures 18-19). Bands ({interval:.0%}) are of the model's "
                    "own path, without the discrepancy.",
                )
            ],
        )
    ]
    if fit.world is None:
        return sections
    names = fit.world.countries.set_index("code")["name"]
    derived = ""
    if fit.world.unit_year != solvers.FIRST_YEAR:
        derived = (
            " No data link incomes to 1690's, so the level of the income data is set by the "
            "model's own median for Britain."
        )
    gallery = Gallery(
        partial(fit.world.plot_country, interval=interval),
        {code: names[code] for code in fit.world.shown},
        "country",
        f"Income and schooling too. country_paths.csv has every country.{derived}",
    )
    world: list[Block] = [
        picture("dispersion", "Not a target (figure 23). The model starts all alike in 1690."),
        picture(
            "countries",
            "Countries differ only in distance from London (figure 24). The bands leave out "
            "all that sets a country apart, so they are not forecasts.",
        ),
        gallery,
        *_unsolved_warning(fit.world),
    ]
    untargeted: list[Block] = [
        Text(
            "None of this was a target, though the world's average rates, which were, bear on "
            "the mean dates. Observed starts and ends are the paper's; simulated "
            "ones are fitted in the same way. In the scatter plots a blue dot is a country's "
            f"posterior median, and the band is that of the regression line.{derived}"
        ),
        Table(fit.world.untargeted(interval).drop(columns="check"), "untargeted"),
        picture("start_dates", "Starts per 20 years (figures 25-26)."),
        picture("speed", "Are later transitions faster? (Figures 27-28.)"),
        picture("income_at_start", "Do transitions start at a like income? (Figure 29.)"),
        picture("schooling", "Does schooling rise faster where births fall faster? (Figure 30.)"),
    ]
    return [
        *sections,
        Section("The world's countries", world),
        Section("Untargeted checks", untargeted),
    ]


def _published_caveat(fit: GrowthView) -> str:
    return (
        "The paper's equations need corrections and leave some outputs undefined, so the "
        "red marks are our reading of its tables, not its own figures. Unless the notes below "
        "say otherwise, England's rural share of people stands in for the ancient share."
    )


def _unsolved_warning(world: WorldView) -> list[Text]:
    unsolved = np.isnan(world.solved_countries()[:, 0, 0, 0])
    text = (
        f"In {unsolved.sum()} of {len(unsolved)} draws some country has no equilibrium at its "
        "exact distance. The countries' bands are over the other draws."
    )
    return [Text(text, warning=True)] if unsolved.any() else []


def _sections(fit: GrowthView, interval: float) -> list[Section]:
    return sections_around(fit, interval, _model_sections(fit, interval), _published_caveat(fit))


def _methods(fit: GrowthView) -> Methods:
    model = [
        f"The model was the two-sector growth model of {DELVENTHAL}, with corrections to its "
        "equations, in which a rising skill premium leads parents to have fewer children and "
        "to school them."
    ]
    if fit.world:
        model.append("It was fitted to Britain, and then its spread of technology to the world.")
    return calibration_methods(fit, model, DELVENTHAL, _BORROWED_PRIORS)


NARRATOR = narrator(_findings, _sections, _methods)
