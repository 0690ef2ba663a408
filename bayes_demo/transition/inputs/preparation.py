"""From a panel to what a dating fit uses: its indicators, their values, and the units' traits."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bayes_demo.data import Panel
from bayes_demo.data.phrases import counted, listing
from bayes_demo.data.readers.vocabulary import meaning_of
from bayes_demo.data.reconstructed import observed_only
from bayes_demo.data.shapes.sources import COORDINATES, with_coordinates
from bayes_demo.errors import InputError
from bayes_demo.inference import options
from bayes_demo.inference.inputs import Countries, Data, as_panel
from bayes_demo.transition.inputs.covariates import OtherColumns, attributes_of, column_named
from bayes_demo.transition.inputs.indicators import (
    COUNT_OF,
    CRUDE_RATES,
    Indicator,
    describe,
)
from bayes_demo.transition.inputs.series import SeriesSet
from bayes_demo.transition.model.pooling import NO_REGION

BESIDE_THE_RATES = ("population", "gdp_per_head")  # For the facts.

# The curve has four parameters; with fewer years than this the priors would say everything.
MIN_YEARS = 5
MIN_YEARS_POOLED = 2
# Beyond this a count's chance error is under 1%, and lost in the noise.
_LARGE_COUNT = 10_000
_NAMED = 40

type Names = str | Sequence[str] | None


@dataclass(frozen=True, eq=False)
class Inputs:
    frame: pd.DataFrame  # As `SeriesSet.from_frame` takes it.
    units: pd.DataFrame
    indicators: tuple[Indicator, ...]
    traits: pd.DataFrame  # By unit: its `region`, then its covariates.
    others: OtherColumns
    notes: tuple[str, ...]
    credits: tuple[str, ...]

    @property
    def codes(self) -> list[str]:
        return list(self.units.index)

    @cached_property
    def series(self) -> SeriesSet:
        return SeriesSet.from_frame(self.frame, self.codes, self.indicators)


def names_in(what: str, given: Names) -> list[str]:
    """From a list, or from one text with commas."""
    names = given.split(",") if isinstance(given, str) else [] if given is None else given
    if not isinstance(names, Sequence) or not all(isinstance(name, str) for name in names):
        raise InputError(f"{what} is {given!r}. Give the name of a column, or a list of names.")
    return list(dict.fromkeys(name.strip() for name in names if name.strip()))


def prepare(
    data: Data,
    *,
    countries: Countries,
    rate: Names,
    until: int | None,
    reconstructed: bool = True,
    pooled: bool = False,
    counts: bool = False,
    log: bool | None = None,
    rising: bool | None = None,
    share: bool | None = None,
    group: str | None = None,
    covariates: Names = None,
    covariate_year: int | None = None,
) -> Inputs:
    """The series long enough to fit, with a note on those that are not."""
    asked, covariates = names_in("rate", rate), names_in("covariates", covariates)
    whole = as_panel(data, needed(asked, group, covariates))
    if not options.flag("reconstructed", reconstructed):
        whole = observed_only(whole)
    rates = _rates(whole, asked)
    panel = whole.select(countries, None if until is None else options.number("until", until))
    last = np.inf if until is None else until
    parts = [_with_rivals(_values(panel, name, counts, last), name) for name in rates]
    frame = pd.concat(parts, ignore_index=True)
    frame, notes = _long_enough(frame, panel, rates, MIN_YEARS_POOLED if pooled else MIN_YEARS)
    units = with_coordinates(panel.units[panel.units.index.isin(frame["code"])], panel)
    for name, flag in {"log": log, "rising": rising, "share": share}.items():
        if flag is not None:
            options.flag(name, flag)
    indicators = tuple(
        describe(name, frame, rising, log, share) for name in rates if frame[name].notna().any()
    )
    for indicator in indicators:
        notes += _checked(frame, indicator, units)

    beside = [name for name in BESIDE_THE_RATES if name in panel.indicators and name not in rates]
    context = panel.frame.loc[panel.frame["code"].isin(units.index), ["code", "year", *beside]]
    frame = _in_fewest_rows(pd.concat([frame, context.dropna(how="all", subset=beside)]))
    traits = pd.DataFrame({"region": _regions(panel, units, group, notes)})
    if covariate_year is not None and not covariates:
        raise InputError(
            "covariate_year says when to take the covariates. Name one, or leave it out."
        )
    others = OtherColumns.of(panel, units.index)
    chosen, told = others.covariates(covariates, units.index, covariate_year, "covariate_year")
    notes += told
    for name, values in chosen.items():
        if name == "region":
            raise InputError("A covariate cannot be called region. Rename its column.")
        if values.isna().any():
            lacking = listing(units["name"][values.isna()], _NAMED)
            notes.append(f"Without {name}, and assumed to have its average: {lacking}.")
        traits[name] = values
    return Inputs(frame, units, indicators, traits, others, (*panel.notes, *notes), panel.credits)


def needed(rate: Names, group: str | None, covariates: Names) -> tuple[str, ...]:
    """What to take from files."""
    traits = [*names_in("group", group), *names_in("covariates", covariates)]
    rates = [meaning_of(name).name for name in names_in("rate", rate)] or CRUDE_RATES
    return (*rates, *BESIDE_THE_RATES, "attributes", *COORDINATES, *traits)


def _rates(panel: Panel, asked: Sequence[str]) -> list[str]:
    held = [n for n in panel.indicators if not n.endswith("_se") and panel.frame[n].notna().any()]
    if asked:
        lacking = [name.lower() for name in asked if name.lower() in CRUDE_RATES]
        panel.require(*lacking, purpose="dating transitions")
        rates = list(dict.fromkeys(column_named("rate", name, held) for name in asked))
        return list(CRUDE_RATES) if set(rates) == set(CRUDE_RATES) else rates
    if rates := [name for name in CRUDE_RATES if name in held]:
        return rates
    if not (others := [name for name in held if name not in BESIDE_THE_RATES]):
        panel.require(*CRUDE_RATES, purpose="dating transitions")
    raise InputError(
        f"The data lack cbr and cdr, which are dated by default. They hold {listing(others, 20)}: "
        f"date any of these with --rate, as in --rate {others[0]} (rate= in Python). If a crude "
        "rate is there under another name, say which with --indicator COLUMN=cbr."
    )


def _values(panel: Panel, name: str, counts: bool, last: float) -> pd.DataFrame:
    """Every measurement of one indicator, with its source, standard error and exposure."""
    several = panel.tables.get("observations")
    if several is not None and (own := (several["indicator"] == name)).any():
        labels = {"value": name, "source": f"{name}_source", "se": f"{name}_se"}
        rows = several[own & (several["year"] <= last)].rename(columns=labels)
        columns = ["code", "year", *rows.columns.intersection(labels.values())]
        return rows[columns].dropna(subset=name).dropna(how="all", axis="columns")
    rows = panel.frame.dropna(subset=name)
    values = rows[
        ["code", "year", *rows.columns.intersection([name, f"{name}_source", f"{name}_se"])]
    ]
    events = COUNT_OF.get(name, name if name in COUNT_OF.values() else "")
    if counts and events in rows and (exposure := _exposure(rows, name, events)).notna().any():
        return values.assign(**{f"{name}_exposure": exposure})
    return values


def _with_rivals(rows: pd.DataFrame, name: str) -> pd.DataFrame:
    """Surveys dated to the month measure the same years without sharing a date."""
    if f"{name}_source" not in rows:
        return rows
    shared = rows.groupby(["code", rows["year"] // 1])[f"{name}_source"].transform("nunique") > 1
    return rows.assign(**{f"{name}_rivals": shared.astype(float)}) if shared.any() else rows


def _exposure(rows: pd.DataFrame, name: str, events: str) -> pd.Series:
    """What a rate is multiplied by to give its count, where the counts are whole and matter."""
    count, by_unit = rows[events], rows["code"]
    exposure = (count / rows[name]).where((count > 0) & (rows[name] > 0))
    if name == events:
        exposure = exposure.fillna(1.0)
    elif "population" in rows:
        exposure = exposure.fillna(rows["population"].where(rows["population"] > 0) / 1000)
    if exposure.isna().any():  # A zero says nothing of the population; its neighbours do.
        exposure = exposure.groupby(by_unit).transform(
            lambda e: e.interpolate(limit_direction="both")
        )
    whole = (count.fillna(0) % 1 == 0).groupby(by_unit).transform("all")
    small = count.groupby(by_unit).transform("min") < _LARGE_COUNT
    return exposure.where(whole & small & count.notna() & ((count > 0) == (rows[name] > 0)))


def _long_enough(
    frame: pd.DataFrame, panel: Panel, rates: Sequence[str], fewest: int
) -> tuple[pd.DataFrame, list[str]]:
    notes, longest = [], 0
    for name in rates:
        seen = frame[name].notna()
        years = frame[seen].groupby("code")["year"].nunique()
        years = years.reindex(panel.units.index, fill_value=0)
        short, longest = years.index[years < fewest], max(longest, years.to_numpy().max(initial=0))
        frame = frame[~(seen & frame["code"].isin(short))]
        if len(short):
            names = panel.units.loc[short, "name"] + years[short].map(" ({})".format)
            label = describe(name, frame).label if name in CRUDE_RATES else f"column {name}"
            notes.append(
                f"Skipped the {label} where it has fewer than {fewest} values: "
                f"{listing(names, _NAMED if len(short) > 10 * _NAMED else len(short))}."
            )
    if frame.empty:
        pooling = (
            " Pooling takes units with as few as two." if fewest <= MIN_YEARS > longest > 1 else ""
        )
        raise InputError(
            f"No series has the {fewest} values that a fit needs; the longest has {longest}. Add "
            f"years, or choose other countries.{pooling}"
        )
    return frame, notes


def _checked(frame: pd.DataFrame, indicator: Indicator, units: pd.DataFrame) -> list[str]:
    """Refuses what cannot be fitted, and returns notes on how the rest is."""
    name, notes = indicator.name, []
    rows = frame.dropna(subset=name)
    errors = rows.get(f"{name}_se", pd.Series(np.nan, rows.index))
    as_count = rows.get(f"{name}_exposure", pd.Series(np.nan, rows.index)).notna()
    faults = {f"{name}_se is negative. Correct it, or leave it empty": errors < 0}
    if indicator.log:
        remedy = "Remove the value, or fit without logarithms (--no-log; log=False in Python)"
        faults[f"{name} is not above zero, so it has no logarithm. {remedy}"] = (
            rows[name] <= 0
        ) & ~as_count
    for fault, bad in faults.items():
        if bad.any():
            row = rows[bad].iloc[0]
            raise InputError(f"{units.loc[row['code'], 'name']} {row['year']:g}: {fault}.")
    if errors.notna().any():
        lacking = (
            f"; {errors.isna().sum()} without one count as exact" if errors.isna().any() else ""
        )
        notes.append(f"Values of {name} are weighed by their standard errors{lacking}.")
    if as_count.any():
        places = counted(rows.loc[as_count, "code"].nunique(), "unit")
        notes.append(f"For {places}, {name} is fitted from whole counts, which are Poisson.")
    if indicator.from_data:
        scale = " in logarithms" if indicator.log else ""
        notes.append(
            f"{name} is fitted as a {indicator.change}{scale}, with priors scaled to these data. "
            "The report lists them; --rising, --log and their opposites change the choice."
        )
    if np.isfinite(indicator.ceiling):
        notes.append(
            f"{name} is taken for a share, so its trend, levels and forecasts are cut off at 0 and "
            f"{indicator.ceiling:g}. If it is none, add --no-share (share=False in Python)."
        )
    return notes


def _in_fewest_rows(frame: pd.DataFrame) -> pd.DataFrame:
    """Each row holds one indicator. Those of a unit and year are joined, first with first."""
    which = (
        frame.drop(columns=["code", "year"])
        .select_dtypes("number")
        .notna()
        .to_numpy()
        .argmax(axis=1)
    )
    frame = frame.reset_index(drop=True)
    number = frame.groupby(["code", "year", which]).cumcount().rename("number")
    joined = frame.groupby(["code", "year", number]).first()
    return joined.reset_index().drop(columns="number")


def _regions(panel: Panel, units: pd.DataFrame, group: str | None, notes: list[str]) -> pd.Series:
    """By default countries have their UN subregion, and all other units share one region."""
    columns = dict(units[["region", "subregion"]].items()) | dict(attributes_of(panel).items())
    columns |= {name: None for name in panel.indicators if name not in columns}
    name = column_named("group", "subregion" if group is None else group, columns)
    labels = columns[name] if group is not None else units["subregion"]
    if labels is None:  # Groups that are numbered.
        by_unit = panel.frame.groupby("code")[name]
        if (varies := by_unit.nunique() > 1).any():
            raise InputError(
                f"{name} changes over time in {varies.idxmax()}, so it cannot name its group. Give "
                "a column with one value for each unit."
            )
        labels = by_unit.first()
    labels = labels.reindex(units.index).map(
        lambda x: f"{x:g}" if isinstance(x, float) else x, "ignore"
    )
    missing = labels.fillna("") == ""
    if group is not None and missing.any():
        notes.append(
            f"Without a {name}, and grouped together: {listing(units['name'][missing], _NAMED)}."
        )
    return labels.astype(object).mask(missing, NO_REGION)
