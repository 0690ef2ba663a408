"""The targets of both stages, from a panel, the bundled data or what the paper prints."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_demo.data import Panel, bundled
from bayes_demo.data.bundle import country_pairs
from bayes_demo.data.countries import country_table
from bayes_demo.data.phrases import counted, listing
from bayes_demo.data.reconstructed import observed_only
from bayes_demo.errors import InputError
from bayes_demo.structural.growth import solvers
from bayes_demo.structural.growth.equations import PERIOD, YEARS
from bayes_demo.structural.growth.solvers import DECADES, FIRST_YEAR, LOW_FERTILITY

FRONTIER = "GBR"
PAPER = (
    "Delventhal, Fernández-Villaverde and Guner (2022), Demographic Transitions Across Time and "
    "Space: the model, its published parameters, and Britain's targets in section 6.1 (rural "
    "shares from Bairoch 1991, schooling from Lee and Lee 2016)."
)

# Section 6.1. The ancient shares are rural shares of England's population.
PAPERS_TARGETS = {
    "ancient_share": {1690: 85.5, 1890: 30.0},
    "schooling": {1870: 1.0, 1950: 6.6, 2010: 11.4},
}
_ASSUMED_RATE = {2090: 12.5}  # Of births and of deaths: the paper's footnote 25.
# Each target's column, and the year by which a series must begin to hold the whole transition.
_SERIES = {
    "cbr": ("cbr", 1900),
    "cdr": ("cdr", 1900),
    "gdp_per_head": ("gdp_per_head", 1719),
    "ancient_share": ("ancient_share", 1900),
    "schooling": ("years_schooling", 1900),
}
_BUNDLED = "the bundled data"
_WORLD_COLUMNS = ("cbr", "cdr", "population", "gdp_per_head", "years_schooling")
_FEWEST_COUNTRIES = 20
_WEIGHTS_YEAR = 2016
_WORLD_FROM, LAST_YEAR = 1950, 2019
_COVERED = 0.6  # The share of people that a decade's data must cover for it to be a target.
_UNDATED = 0.02  # The share of people for whom it may be unknown if they were below 25 by then.


def period_means(series: pd.Series) -> pd.Series:
    """Means from ten years before each model date to nine after, dated by the years they hold."""
    series = series[(series.index >= YEARS[0] - PERIOD / 2) & (series.index < LAST_YEAR + 1)]
    years = series.index.to_numpy(float)
    period = (years - YEARS[0] + PERIOD / 2) // PERIOD
    dates = pd.Series(years + 0.5).groupby(period).mean().clip(YEARS[0], YEARS[-1])
    return series.groupby(period).mean().set_axis(dates.to_numpy())


def _british(frame: pd.DataFrame, column: str) -> pd.Series:
    rows = frame[frame["code"] == FRONTIER].set_index("year")
    series = rows[column].dropna() if column in rows else pd.Series(dtype=float)
    return series[series.index >= YEARS[0] - PERIOD / 2]


def _early_life_expectancy(frame: pd.DataFrame, by: int, end: float) -> tuple[pd.Series, str]:
    """Its means and their source. They stop at `end`, so that no year's deaths count twice."""
    series, origin = _british(frame, "e0"), "the data"
    if len(period_means(series[series.index < end])) < 2 or series.index[0] > by:
        series, origin = _british(bundled().frame, "e0"), _BUNDLED
    return period_means(series[series.index < end]), origin


@dataclass(frozen=True, eq=False)
class BritishData:
    """The observations by target, with income in units of that of `unit_year`."""

    targets: dict[str, pd.Series]
    unit_year: float
    notes: list[str]
    credits: list[str]


def british_data(panel: Panel | None) -> BritishData:
    """Each target from the panel, or else from the paper's numbers or the bundled data."""
    targets, notes, unit_year = {}, [], FIRST_YEAR
    credits: list[str] = []
    frame = pd.DataFrame({"code": [], "year": []}) if panel is None else observed_only(panel).frame
    sources: dict[str, list[str]] = {}
    for name, (column, by) in _SERIES.items():
        series, source = _british(frame, column), "the data"
        printed = name in PAPERS_TARGETS
        if len(period_means(series)) < 2 or (printed and series.index[0] > by):
            if len(series):
                notes.append(
                    f"Britain's {column} ({series.index[0]:g}-{series.index[-1]:g}) is not used: "
                    f"it must {f'begin by {by} and ' if printed else ''}span two periods."
                )
            if printed:
                targets[name] = pd.Series(PAPERS_TARGETS[name])
                sources.setdefault("the figures in the paper's section 6.1", []).append(name)
                continue
            series, source = _british(observed_only(bundled()).frame, column), _BUNDLED
            credits += bundled().credits
        means, late = period_means(series), series.index[0] > by
        source = f"20-year means of {source} from {series.index[0]:.0f}"
        if name == "gdp_per_head":
            # The first mean only sets the unit, so it says nothing about the model.
            unit_year = float(means.index[0]) if late else FIRST_YEAR
            source += f", over that around {means.index[0]:.0f}"
            source += "" if unit_year == means.index[0] else ", which is taken for 1690's"
            means = means.iloc[1:] / means.iloc[0]
        elif late:
            means = pd.concat([means, pd.Series(_ASSUMED_RATE)])
            source += ", and the paper's assumption of 12.5 in 2090"
        targets[name] = means
        sources.setdefault(source, []).append(name)
        if name == "cdr" and late:
            targets["e0"], origin = _early_life_expectancy(frame, by, series.index[0])
            credits += bundled().credits if origin == _BUNDLED else []
            source = f"20-year means of {origin}, for the years before the death rates begin"
            sources[source] = ["e0"]
    if not 1 < targets["ancient_share"].max() <= 100:
        raise InputError("Britain's ancient_share is not in per cent. Give values from 0 to 100.")
    notes += [f"Britain's {listing(names)}: {source}." for source, names in sources.items()]
    return BritishData(targets, unit_year, notes, credits)


@dataclass(frozen=True, eq=False)
class WorldData:
    """`countries`: code, name, kilometres, population, and a weight in each world average.

    `series`: code, year and indicators, with GDP per head in units of Britain's in `unit_year`.
    `dispersion`: the standard deviation of log GDP per head by year, which is not a target.
    """

    countries: pd.DataFrame
    series: pd.DataFrame
    targets: dict[str, pd.Series]
    dispersion: pd.DataFrame
    unit_year: float
    notes: list[str]
    credits: list[str]


def solver_for(countries: pd.DataFrame, unit_year: float) -> solvers.World:
    weights = countries[["weight_cbr", "weight_cdr", "weight_gdp_per_head"]].to_numpy().T
    kilometres = np.array(countries["kilometres"])
    return solvers.World(kilometres, np.array(weights, order="C"), unit_year=unit_year)


def covers_world(panel: Panel, column: str) -> bool:
    if column not in panel.indicators:
        return False
    frame = panel.frame
    codes = frame.loc[frame[column].notna() & (frame["year"] >= _WORLD_FROM), "code"].unique()
    return len(codes) >= _FEWEST_COUNTRIES and (column != "gdp_per_head" or FRONTIER in codes)


def check_useful(panel: Panel) -> None:
    """A file that would change nothing must not pass for having been fitted."""
    panel = observed_only(panel)
    frame = panel.frame
    british = any(len(_british(frame, column)) for column, _ in _SERIES.values())
    if not (british or any(covers_world(panel, column) for column in _WORLD_COLUMNS)):
        raise InputError(
            "The growth model needs cbr, cdr, gdp_per_head or years_schooling for the United "
            f"Kingdom (GBR), or since {_WORLD_FROM} for at least {_FEWEST_COUNTRIES} countries. "
            f"The data hold {listing(panel.indicators, 8) or 'no indicator'} for "
            f"{listing(panel.units['name'], 4)}. Add such a file, or give none to run offline."
        )


def world_data(panel: Panel | None, britain: BritishData) -> WorldData:
    """Stage one's target for income puts the data's currency into its units."""
    panel, offline = None if panel is None else observed_only(panel), observed_only(bundled())
    own = [c for c in _WORLD_COLUMNS if panel is not None and covers_world(panel, c)]
    sources = {c: panel if panel is not None and c in own else offline for c in _WORLD_COLUMNS}
    notes: list[str] = []
    credits: list[str] = []
    if borrowed := [column for column in _WORLD_COLUMNS if column not in own]:
        notes.append(f"The world's {listing(borrowed)}: from the bundled data.")
        credits += bundled().credits
    columns = [p.frame.set_index(["code", "year"])[c].dropna() for c, p in sources.items()]
    series = pd.concat(columns, axis="columns").sort_index().reset_index()
    series = series[series["year"].between(YEARS[0] - PERIOD / 2, YEARS[-1])]
    if (worthless := series[series["gdp_per_head"] <= 0]).size:
        code, year = worthless.iloc[0][["code", "year"]]
        raise InputError(f"{code} {year:g} has a gdp_per_head of 0. Correct or remove it.")

    means = period_means(_british(series, "gdp_per_head"))
    income, unit_year = britain.targets["gdp_per_head"], britain.unit_year
    if income.index[-1] < _WORLD_FROM + PERIOD / 2:  # Too early to be linked to the world's data.
        unit_year, unit = float(means.index[-1]), means.iloc[-1]
    else:
        unit = np.interp(income.index[-1], means.index, means) / income.iloc[-1]
    series["gdp_per_head"] /= unit
    notes.append(f"The unit of income, Britain's GDP per head in {unit_year:.0f}, is {unit:,.0f}.")

    countries = _countries(series, sources["cbr"], panel, notes)
    series = series[series["code"].isin(countries.index)].drop(columns="population")
    targets = {}
    for column in ("cbr", "cdr", "gdp_per_head"):
        means, dates, weights = _balanced(series, column, countries["population"])
        targets[f"world_{column}"] = (weights @ means).set_axis(dates)
        countries[f"weight_{column}"] = weights.reindex(countries.index, fill_value=0.0)
        share = countries["population"][weights.index].sum() / countries["population"].sum()
        notes.append(
            f"World {column}: {len(dates)} decades of {len(weights)} countries, which hold "
            f"{share:.0%} of the people in the sample."
        )
    log_income = np.log(means)
    deviation = np.sqrt(weights @ (log_income - weights @ log_income) ** 2)
    dispersion = pd.DataFrame({"year": dates, "observed": deviation.to_numpy()})
    targets["share_below_25"] = _share_below(series, countries["weight_cbr"])
    series = series.dropna(subset=series.columns[2:], how="all").reset_index(drop=True)
    return WorldData(
        countries.reset_index(), series, targets, dispersion, unit_year, notes, credits
    )


def _countries(
    series: pd.DataFrame, named: Panel, panel: Panel | None, notes: list[str]
) -> pd.DataFrame:
    """Those with birth rates, a population near 2016 and a distance from London."""
    units = named.units.query("kind != 'aggregate'")
    units = units[units.index.isin(series.dropna(subset="cbr")["code"])]
    people = series[(series["year"] >= _WORLD_FROM) & (series["population"] > 0)]
    nearest = (people["year"] - _WEIGHTS_YEAR).abs().groupby(people["code"]).idxmin()
    placed = country_table().dropna(subset="latitude").index.intersection([*units.index, FRONTIER])
    pairs = [country_pairs(placed)]
    if panel is not None and "distcap" in panel.tables.get("pairs", ()):
        pairs.insert(0, panel.tables["pairs"])
    distances = pd.concat(pairs).query("origin == @FRONTIER and distcap >= 0")
    kilometres = distances.groupby("destination")["distcap"].first()
    kilometres[FRONTIER] = 0.0  # Some tables give a country a distance from itself.
    countries = units[["name"]].assign(
        kilometres=kilometres, population=people.loc[nearest].set_index("code")["population"]
    )
    if len(lost := countries.loc[countries.isna().any(axis="columns"), "name"]):
        notes.append(
            f"Left out of the world for want of a population or a distance from London: "
            f"{listing(lost, 8)}."
        )
    if len(countries := countries.dropna()) < _FEWEST_COUNTRIES:
        raise InputError(
            f"The world stage needs {_FEWEST_COUNTRIES} countries with birth rates, a population "
            f"and a distance from London; the data have {counted(len(countries), 'such unit')}. "
            "Add population and a table of pairs with distcap, or use --stage britain."
        )
    return countries.rename_axis("code")


def _balanced(
    series: pd.DataFrame, column: str, population: pd.Series
) -> tuple[pd.DataFrame, np.ndarray, pd.Series]:
    """Means by country and decade, the decades' dates, and the countries' weights.

    Only countries seen in every decade count, or the average would move as others joined.
    """
    rows = series[series["year"].between(_WORLD_FROM, LAST_YEAR)].dropna(subset=column)
    grouped = rows.groupby(["code", (rows["year"] // 10).rename("decade")])
    means, years = (grouped[name].mean().unstack() for name in (column, "year"))
    covered = population[means.index] @ means.notna() / population[means.index].sum()
    means = means.loc[:, covered >= _COVERED].dropna()
    if means.empty:
        raise InputError(
            f"No country has {column} in every well-covered decade from {_WORLD_FROM} to "
            f"{LAST_YEAR}. Give fuller series, or use --stage britain."
        )
    weights = population[means.index] / population[means.index].sum()
    return means, (weights @ years.loc[means.index, means.columns]).to_numpy() + 0.5, weights


def _share_below(series: pd.DataFrame, weights: pd.Series) -> pd.Series:
    """By decade, the per cent of people whose country's birth rate has stayed below 25."""
    weights = weights[weights > 0]
    rows = series[series["code"].isin(weights.index)].dropna(subset="cbr")
    first, last = (rows.groupby("code")["year"].agg(end)[weights.index] for end in ("min", "max"))
    last_high = rows[rows["cbr"] >= LOW_FERTILITY].groupby("code")["year"].max()
    low = rows[rows["year"] > last_high.reindex(rows["code"], fill_value=0).to_numpy()]
    dates = low.groupby("code")["year"].min().reindex(weights.index, fill_value=np.inf)
    shares = solvers.share_crossed(np.array(dates, float), np.array(weights, float))
    # Nobody knows when a country crossed if it was below at its first observation.
    always_low = ~weights.index.isin(last_high.index)
    undated = np.array([weights[always_low & (first > d - 5)].sum() for d in DECADES])
    ended = np.array([weights[last < d + 1].sum() for d in DECADES])
    known = (undated <= _UNDATED) & (ended <= 1 - _COVERED) & (DECADES < LAST_YEAR) & (shares > 1)
    known &= weights @ first - 50 < DECADES  # Before that, too few people have any record.
    return pd.Series(shares[known], DECADES[known])
