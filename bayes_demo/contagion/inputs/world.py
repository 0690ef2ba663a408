"""From a panel and start dates to the arrays of a `World`, saying what was left out."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_demo.arrays import BoolArray, FloatArray
from bayes_demo.contagion.equations import World, at_risk
from bayes_demo.contagion.inputs.dates import StartDates
from bayes_demo.contagion.inputs.proximity import proximities
from bayes_demo.contagion.terms import INCOME_TERMS, Terms
from bayes_demo.data import Panel
from bayes_demo.data.phrases import listing
from bayes_demo.data.reconstructed import is_reconstructed
from bayes_demo.errors import InputError

# Centring keeps the constant, the linear term and the square from being nearly collinear.
LOG_GDP_CENTRE = 7.5

# Appendix D: the panel opens in 1500. GDP is carried back to then for a country that has a value
# by 1650, or whose first value, by 1900, is no more than England's around 1300 (2011 dollars).
FIRST_YEAR = 1500
_EARLY_YEAR, _PRE_MODERN_YEAR, _PRE_MODERN_GDP = 1650, 1900, 1176

# Appendix E: earlier years take the populations of this one.
_FIRST_POPULATION_YEAR = 1950


@dataclass(frozen=True, eq=False)
class Study:
    """A world, the dates of its countries in the same order, and what to tell the user."""

    world: World
    dates: StartDates
    names: list[str]
    notes: list[str]
    gdp_from: FloatArray  # (country,): the first year with GDP. Before it, GDP is assumed.


def prepare(
    panel: Panel,
    dates: StartDates,
    terms: Terms,
    *,
    chosen: list[str] | None,
    sample: str,
    weighted: bool,
    extend_gdp: bool,
    since: int | None,
    until: int | None,
) -> Study:
    """Explain the starts of the `chosen` countries (default: all); the rest are neighbours."""
    own = terms.covariates[len(INCOME_TERMS) :]
    needed = ["gdp_per_head", *(name for name in own if name != "year")]
    panel.require(*needed, *(["population"] if weighted else []), purpose="the contagion model")
    notes: list[str] = []
    codes = np.array(dates.codes)
    names = dates.labels(panel)

    years = _years(panel, since, until)
    gdp, extended = income(panel, dates.codes, years, extend_gdp)
    centred = np.log(gdp) - LOG_GDP_CENTRE
    layers = [np.ones_like(gdp), centred, centred**2]
    layers += [_covariate(panel, name, dates.codes, years) for name in own]
    covariates = np.stack(layers, axis=-1)
    known = np.isfinite(covariates).all(axis=-1) & (years <= dates.last_seen[:, None])

    wanted = np.ones(len(codes), bool) if chosen is None else np.isin(codes, chosen)
    if chosen is not None and (undated := sorted(set(chosen) - set(dates.codes))):
        notes.append(f"No start date, so left out: {listing(undated, 12)}.")
    if (lacking := wanted & ~known.any(axis=1)).any():
        notes.append(_only_neighbours(names[lacking], f"lack {listing(needed)} in these years"))
    modelled = wanted & known.any(axis=1)
    keep = np.ones(len(codes), bool)
    if sample == "paper":
        keep = extended & dates.observed
        modelled &= keep
        notes = [
            f"The paper's sample: the {keep.sum()} countries with GDP from {FIRST_YEAR} by the "
            "rule of appendix D and an observed start. No other country counts as a neighbour."
        ]
        if not modelled.any():
            raise InputError(
                "The paper's sample is empty: no country has both an observed start and GDP from "
                f"{FIRST_YEAR}. Add the Maddison Project's GDP (`bayes-demo download maddison`), "
                'or use the sample "all".'
            )

    first = np.where(modelled, years[known.argmax(axis=1)], np.nan)
    last = np.where(modelled, years[-1] - known[:, ::-1].argmax(axis=1), np.nan)
    covariates[~(known & modelled[:, None])] = np.nan
    for k, name in enumerate(own, len(INCOME_TERMS)):
        covariates[..., k] = _standardised(name, covariates[..., k], notes)

    dates, names = dates.subset(keep), names[keep]
    weights = np.full((len(names), len(years)), float(terms.has_access))
    if weighted and terms.has_access:
        weights = _population_weights(panel, dates.codes, names, years, notes)
    closeness = proximities(panel, terms.proximities, dates.codes, names, notes)
    world = World(
        years, np.nan_to_num(covariates[keep]), closeness, weights, first[keep], last[keep]
    )
    _check(world, dates, terms)
    if (early := dates.central < world.first).any():
        notes.append(_only_neighbours(names[early], "started before their first year of data"))
    with_gdp = panel.frame.dropna(subset="gdp_per_head").groupby("code")["year"].min()
    return Study(world, dates, list(names), notes, with_gdp.reindex(dates.codes).to_numpy(float))


def income(
    panel: Panel, codes: list[str], years: FloatArray, extend: bool
) -> tuple[FloatArray, BoolArray]:
    """GDP per head, linear between observations, and which countries reach back to 1500."""
    gdp = np.full((len(codes), len(years)), np.nan)
    reaches_back = np.zeros(len(codes), bool)
    for i, (seen, values) in _series(panel, "gdp_per_head", codes).items():
        if (values <= 0).any():
            raise InputError(
                f"{codes[i]} {seen[values <= 0][0]:g}: gdp_per_head is 0, which has no logarithm. "
                "Leave the cell empty if the value is unknown."
            )
        poor = seen[0] <= _PRE_MODERN_YEAR and values[0] <= _PRE_MODERN_GDP
        reaches_back[i] = seen[0] <= FIRST_YEAR or (extend and (seen[0] <= _EARLY_YEAR or poor))
        before = values[0] if reaches_back[i] else np.nan
        gdp[i] = np.interp(years, seen, values, left=before, right=np.nan)
    return gdp, reaches_back


def _series(
    panel: Panel, indicator: str, codes: list[str]
) -> dict[int, tuple[FloatArray, FloatArray]]:
    """Years and values by position in `codes`, for the countries that have any."""
    rows = panel.frame.loc[~is_reconstructed(panel.frame, indicator), ["code", "year", indicator]]
    rows = rows.dropna()
    position = pd.Index(codes).get_indexer(rows["code"])
    years, values = rows["year"].to_numpy(), rows[indicator].to_numpy()
    return {int(i): (years[position == i], values[position == i]) for i in set(position) if i >= 0}


def _years(panel: Panel, since: int | None, until: int | None) -> np.ndarray:
    seen = panel.frame.loc[panel.frame["gdp_per_head"].notna(), "year"]
    opens = FIRST_YEAR if seen.min() <= _PRE_MODERN_YEAR else int(np.ceil(seen.min()))
    closes = int(seen.max())
    years = np.arange(max(opens, since or opens), min(closes, until or closes) + 1)
    if not len(years):
        raise InputError(
            f"No year is left to fit: GDP covers {seen.min():g}-{closes}, and the model starts in "
            f"{FIRST_YEAR} at the earliest. Widen since and until."
        )
    return years


def _covariate(panel: Panel, name: str, codes: list[str], years: FloatArray) -> FloatArray:
    values = np.full((len(codes), len(years)), np.nan)
    if name == "year":
        return np.broadcast_to(years, values.shape).astype(float)
    for i, series in _series(panel, name, codes).items():
        values[i] = np.interp(years, *series, left=np.nan, right=np.nan)
    return values


def _standardised(name: str, values: FloatArray, notes: list[str]) -> FloatArray:
    seen = values[np.isfinite(values)]
    if not len(seen) or np.ptp(seen) == 0:
        raise InputError(
            f"The covariate {name} does not vary in the countries and years that have GDP and a "
            "date, so it can explain nothing. Leave it out."
        )
    notes.append(
        f"The coefficient of {name} is per standard deviation ({seen.std():.4g}), around a mean "
        f"of {seen.mean():.4g}."
    )
    return (values - seen.mean()) / seen.std()


def _population_weights(
    panel: Panel, codes: list[str], names: np.ndarray, years: FloatArray, notes: list[str]
) -> FloatArray:
    population = np.zeros((len(codes), len(years)))
    for i, series in _series(panel, "population", codes).items():
        population[i] = np.interp(np.maximum(years, _FIRST_POPULATION_YEAR), *series)
    if not population.any(axis=0).all():
        raise InputError("No country with a start date has a population. Add a population file.")
    if (unknown := ~population.any(axis=1)).any():
        notes.append(f"No population, so no weight as a neighbour: {listing(names[unknown], 12)}.")
    return population / population.mean(axis=0)


def _only_neighbours(names: np.ndarray, reason: str) -> str:
    return f"Counted only as neighbours, since they {reason} ({len(names)}): {listing(names, 12)}."


def _check(world: World, dates: StartDates, terms: Terms) -> None:
    starts = dates.central
    if not (at_risk(world, starts) & (starts[:, None] == world.years)).any():
        raise InputError(
            f"None of the starts in {dates.label} falls in a year for which the country has GDP "
            f"and every covariate ({world.years[0]}-{world.years[-1]} at most), so there is "
            "nothing to explain. Check that the dates and the data name the same countries, or "
            "add earlier GDP (`bayes-demo download maddison`)."
        )
    if terms.has_access and np.count_nonzero(world.weights.any(axis=1)) < 2:
        raise InputError("Contagion needs at least two countries with dates. Add countries.")
