"""The sentences and sections of a projection's report."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_demo.data.countries import WORLD
from bayes_demo.data.phrases import counted, listing
from bayes_demo.inference.citations import Work
from bayes_demo.inference.methods import Methods
from bayes_demo.inference.narrator import Narrator
from bayes_demo.population import explorer, tables
from bayes_demo.population.inputs.scenarios import RATES
from bayes_demo.population.plots import people_in_words
from bayes_demo.population.result import PopulationProjection
from bayes_demo.report import Explorer, Gallery, Section, Table, Text
from bayes_demo.report.blocks import Block
from bayes_demo.report.formatting import format_probability, percent

_TOLD_IN_FULL = 3  # Places.
_EXPORTED = 12
_TESTED_YEARS = 30
_OF_THE_WORLD = (
    "The world's intervals may be too narrow. Projected from 1990, its real population in 2020 lay "
    f"just below the 80% interval. Nothing tests more than {_TESTED_YEARS} years ahead."
)
_COHORT_METHOD = Work(
    "Preston, Heuveline and Guillot",
    2001,
    "Demography: Measuring and Modeling Population Processes",
    "Oxford: Blackwell",
)


def _paths(fit: PopulationProjection, scenario: int = 0) -> xr.Dataset:
    return fit.draws["predictions"].to_dataset().isel(scenario=scenario)


def _landmarks(paths: xr.Dataset) -> list[int]:
    """The years to quote: thirty on from the base, and the last."""
    years = paths["year"].values.tolist()
    return sorted({min(years[0] + _TESTED_YEARS, years[-1]), years[-1]})


def _called(paths: xr.Dataset) -> str:
    return "The world" if paths["place"].item() == WORLD else str(paths["name"].item())


def _at(paths: xr.Dataset, indicator: str, interval: float, time: int) -> np.ndarray:
    return tables.band(paths, indicator, interval)[:, 0, time]


def _people(low: float, median: float, high: float) -> str:
    return f"{people_in_words(median)} ({people_in_words(low)} to {people_in_words(high)})"


def _size(fit: PopulationProjection, paths: xr.Dataset, interval: float) -> str:
    years, later = paths["year"].values.tolist(), _landmarks(paths)
    ours = [f"{_people(*_at(paths, 'population', interval, years.index(y)))} in {y}" for y in later]
    now = people_in_words(_at(paths, "population", interval, 0)[1])
    text = (
        f"{_called(paths)} goes from about {now} "
        f"people in {years[0]} to {listing(ours)}, with {percent(interval)} intervals."
    )
    if "united_nations" in fit.draws:
        people = fit.draws["united_nations"].to_dataset()["people"]
        un = people.sel(place=paths["place"].item(), year=later)
        theirs = listing(map(people_in_words, un.sum(["sex", "age"]).values))
        text += f" The UN's 2024 revision has {theirs}."
    return text


def _peak(paths: xr.Dataset, interval: float) -> str:
    peak, (base, last) = tables.peaks(paths, interval).iloc[0], paths["year"].values[[0, -1]]
    text = (
        f"The probability that its population peaks before {last} is "
        f"{format_probability(peak['p_peak'])}."
    )
    if peak["peak_year"] == base:
        return f"{text} On most paths it is never again as large as in {base}."
    if np.isnan(peak["peak_year"]):
        return text
    latest = f"{last} or later" if np.isnan(high := peak["peak_year_high"]) else f"{high:.0f}"
    size = _people(*peak[["peak_population_low", "peak_population", "peak_population_high"]])
    return (
        f"{text} It is largest in {peak['peak_year']:.0f} ({peak['peak_year_low']:.0f} to "
        f"{latest}), at {size}."
    )


def _ageing(paths: xr.Dataset, interval: float) -> str:
    def course(indicator: str, digits: int) -> str:
        first, last = (_at(paths, indicator, interval, time) for time in (0, -1))
        now, low, median, high = (f"{x:.{digits}f}" for x in (first[1], *last))
        return f"from {now} to {median} ({low} to {high})"

    return (
        f"By {paths['year'].values[-1]} its median age goes {course('median_age', 0)}, people aged "
        f"65 and over per 100 of working age {course('old_age_dependency', 0)}, and deaths a year "
        f"per 1,000 {course('cdr', 1)}."
    )


def _effects(fit: PopulationProjection, place: int, interval: float) -> list[str]:
    baseline, lines = _paths(fit).isel(place=[place]), []
    for i, name in enumerate(fit.specification.get("scenarios") or (), 1):
        gap = (
            _paths(fit, i).isel(place=[place])["population"].values - baseline["population"].values
        )
        lines.append(
            f"Under the assumed scenario “{name}”, the population of {baseline['name'].item()} in "
            f"{baseline['year'].values[-1]} differs from the baseline by "
            f"{_people(*tables.bounds(gap, interval)[:, 0, -1])}."
        )
    return lines


def _findings(fit: PopulationProjection, interval: float) -> list[str]:
    paths = _paths(fit)
    if paths.sizes["place"] == 1 or paths.sizes["place"] > _TOLD_IN_FULL:
        first = paths.isel(place=[0])
        told = [_size(fit, first, interval), _peak(first, interval), _ageing(first, interval)]
        return [*told, *_effects(fit, 0, interval)]
    lines = []
    for place in range(paths.sizes["place"]):
        own = paths.isel(place=[place])
        lines += [
            f"{_size(fit, own, interval)} {_peak(own, interval)}",
            *_effects(fit, place, interval),
        ]
    return lines


def _cautions(fit: PopulationProjection) -> list[str]:
    if "table_sources" not in fit.draws:
        return [_OF_THE_WORLD] if WORLD in _paths(fit).indexes["place"] else []
    sources, cautions = fit.table("sources"), []
    unknown = sources[
        (sources["input"] == "Net migration") & sources["source"].str.contains("assumed")
    ]
    if len(unknown):
        cautions.append(
            f"Nothing was given on the migration of {listing(unknown['name'])}, so it is assumed "
            "to be as likely in as out. Within a country it often decides a region's future: "
            "add a column net_migration_rate, or set it in a scenario."
        )
    if len(struck := sources.loc[sources["source"].str.contains("pandemic"), "name"].unique()):
        cautions.append(
            f"The mortality of {listing(struck)} starts from a year of the pandemic, whose excess "
            "deaths are carried forward. Add a life expectancy for 2019 or 2023."
        )
    return cautions


def _scope(fit: PopulationProjection) -> str:
    paths = _paths(fit)
    first, last = paths["year"].values[[0, -1]]
    names = paths["name"].values
    places = listing(names) if len(names) <= _TOLD_IN_FULL else counted(len(names), "place")
    return f"{places}, {first} to {last}, along {counted(paths.sizes['path'], 'simulated path')}"


def _totals(fit: PopulationProjection, interval: float) -> Table:
    paths, table = _paths(fit), fit.summary(interval)
    if paths.sizes["place"] > 1:
        table = table[table["year"].isin([paths["year"].values[0], *_landmarks(paths)])]
    if "united_nations" in fit.draws:
        un = fit.draws["united_nations"]["people"].sum(["sex", "age"]).to_series()
        table = table.assign(
            un_population=un[list(zip(table["code"], table["year"], strict=True))].values
        )
    return _table(table, "population", "The population on 1 July, in UNIT.")


def _table(table: pd.DataFrame, name: str, caption: str) -> Table:
    """Counts of people are shown in millions or thousands, which replace UNIT in the caption."""
    people = table.filter(regex="population|difference")
    size, unit = (1e6, "millions") if people.abs().max(axis=None) > 5e6 else (1e3, "thousands")
    shown = table.drop(columns="code").assign(**people / size)
    return Table(table, name, caption.replace("UNIT", unit), opens=list(table["code"]), shown=shown)


def _in_words(scenario: Mapping[str, Any]) -> str:
    changes = [
        f"{words} is fixed at {change['fix']:g}"
        if "fix" in change
        else f"{words} is shifted by {change['shift']:+g}"
        for rate, (words, _, _) in RATES.items()
        if (change := scenario.get(rate))
    ]
    where = f" in {listing(scenario['countries'])}" if "countries" in scenario else ""
    when = f"phased in by {scenario['by']}" if "by" in scenario else "from the first period"
    return f"{listing(changes)}{where}, {when}"


def _scenarios(fit: PopulationProjection, interval: float) -> Section:
    table = fit.table("scenarios", interval=interval)
    table = table[
        (table["indicator"] == "population") & table["year"].isin(_landmarks(_paths(fit)))
    ]
    table = table.drop(columns="indicator").astype({"year": int})
    table = table.rename(
        columns={"median": "population", "low": "population_low", "high": "population_high"}
    )
    blocks: list[Block] = [
        Text(f"“{name}” assumes that {_in_words(scenario)}.")
        for name, scenario in fit.specification["scenarios"].items()
    ]
    caption = (
        "The population under each scenario, and its difference from the baseline, in UNIT. Both "
        "meet the same shocks, so the difference is taken path by path."
    )
    return Section("Scenarios", [*blocks, _table(table, "scenarios", caption)])


def _limits(fit: PopulationProjection) -> Section:
    start = (
        "The starting population and rates are uncertain too, by as much as the UN has revised its "
        "own, so the intervals have a width in the first year."
        if fit.specification["start_error"]
        else "The starting population and rates are taken as exact."
    )
    lines = [
        "Each path draws fertility, mortality and migration from what countries have done since "
        "1950, with shocks that neighbours share. Groups are summed path by path, so the medians "
        "of their members do not add up to theirs.",
        start,
        f"The intervals have been checked on countries for up to {_TESTED_YEARS} years ahead. "
        "Nothing tests them further ahead, or for regions within a country. The paths know nothing "
        "of policy, or of events after the data end.",
    ]
    if "united_nations" in fit.draws and _paths(fit)["year"].values[0] == 2020:
        lines.append(
            "Mortality starts from derived death rates for 2020 without the pandemic, and the "
            "pandemic's deaths are not in the paths."
        )
    return Section("How to read this", [Text(line) for line in lines])


def _sections(fit: PopulationProjection, interval: float) -> list[Section]:
    paths = _paths(fit).isel(place=slice(_EXPORTED))
    labels = dict(zip(paths["place"].values, paths["name"].values, strict=True))
    caption = (
        f"Lines and bars are medians of the simulated paths, with {percent(interval)} intervals; "
        "the population's darker band holds half of the paths. Rates are of five-year periods."
    )
    exported = [
        Gallery(lambda code: fit.plot(code, interval=interval), labels, "projection", caption),
        Gallery(lambda code: fit.pyramid(code, interval=interval), labels, "pyramid", caption),
    ]
    figures = Explorer(
        lambda: explorer.content(fit.draws, interval), caption, exported, explorer.TEMPLATE
    )
    peaks = _table(
        fit.table("peaks", interval=interval),
        "peaks",
        "The year in which each population is largest, its size then in UNIT, and the probability "
        "that this is before the last year. A year is empty where it would be the last or later, "
        "and the first year stands for any earlier one.",
    )
    sections = [
        Section("Fans and pyramids", [figures]),
        Section("Totals and peaks", [_totals(fit, interval), peaks]),
    ]
    if fit.specification.get("scenarios"):
        sections.append(_scenarios(fit, interval))
    if "table_sources" in fit.draws:
        sources = fit.table("sources")
        table = Table(
            sources, "sources", "Where each input came from.", shown=sources.drop(columns="code")
        )
        sections.append(Section("What was borrowed", [table]))
    parameters = fit.table("parameters", interval=interval)
    pooled = parameters[~parameters["parameter"].str.startswith("volatility[")]
    caption = "The parameters of the pooled models, without each country's volatility of mortality."
    return [*sections, _limits(fit), Section("The models", [Table(pooled, "parameters", caption)])]


def _methods(fit: PopulationProjection) -> Methods:
    specification, paths = fit.specification, _paths(fit)
    first, last = paths["year"].values[[0, -1]]
    account = [
        f"Populations were projected by sex and five-year age group from {first} to {last} by the "
        f"cohort-component method, as described by {_COHORT_METHOD}, along "
        f"{counted(paths.sizes['path'], 'path')}.",
        "Changes in total fertility, in the mortality of five bands of ages and in net migration "
        "were drawn from regressions on their own past, pooled over countries in the UN's World "
        "Population Prospects, with heavy-tailed shocks shared within subregions and over the "
        "world.",
    ]
    if specification["start_error"]:
        account.append(
            "Errors in the starting population and rates were drawn from a model of the "
            "differences between the UN's revisions of 2012 and 2024."
        )
    if "table_sources" in fit.draws:
        sources = fit.table("sources")
        borrowed = sources.loc[sources["borrowed"], "input"].str.lower().unique()
        account.append(f"These inputs were borrowed or assumed: {listing(borrowed, 12)}.")
    account += [
        f"The scenario “{name}” assumed that {_in_words(scenario)}."
        for name, scenario in (specification.get("scenarios") or {}).items()
    ]
    sampling = []
    if not fit.draws.attrs["fitted_here"]:
        sampling.append(
            "The models were not fitted anew: the draws are those of an earlier fit, and the seed "
            "is that of the paths."
        )
    return Methods(account, [_COHORT_METHOD], sampling)


NARRATOR = Narrator(_findings, _sections, cautions=_cautions, scope=_scope, methods=_methods)
