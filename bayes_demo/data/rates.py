"""Rates from counts: births and deaths over the people at risk."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from bayes_demo.data.phrases import counted
from bayes_demo.data.readers.sheet import Series
from bayes_demo.data.readers.tables import AGE_KEYS
from bayes_demo.errors import InputError

COUNT_OF = {"cbr": "births", "cdr": "deaths"}

# Censuses further apart than this say too little about the population between them.
LONGEST_INTERPOLATION = 25
# A unit whose usual rate per 1,000 lies outside this range has its columns in different units.
_BELIEVABLE = (0.5, 150.0)


def crude_rate(rate: str, counts: Series, people: Series) -> tuple[Series, str] | None:
    """The rate per 1,000 wherever the population is known or can be interpolated, and a note."""
    events = counts.values
    at_risk, interpolated = _population_at(events, people.values)
    scaled = {name: 1000 * events[name] / at_risk for name in ("value", "se") if name in events}
    values = events.assign(**scaled)[~np.isnan(at_risk)]
    if not len(values):
        return None
    files = " and ".join(dict.fromkeys([counts.file, people.file]))
    usual = values.groupby("code", observed=True)["value"].median()
    odd = usual[(usual > 0) & ~usual.between(*_BELIEVABLE)]
    if len(odd):
        power = round(np.log10(odd.iloc[0] / 20) / 3)
        small = people if odd.iloc[0] > _BELIEVABLE[1] else counts
        raise InputError(
            f"{files}: {counts.name} over {people.name} gives {odd.index[0]} a {rate} of about "
            f"{odd.iloc[0]:.3g} per 1,000. If {counts.name} are already rates, name them {rate}. "
            f"If {small.name} is in thousands or millions:"
            + small.told.offer(scale={small.name: small.scale * 1000.0 ** max(1, abs(power))})
        )
    note = f"{files}: {rate} is {counts.name} per 1,000 of {people.name}"
    if interpolated:
        note += f", which was interpolated for {counted(interpolated, 'value')}"
    if len(values) < len(events):
        note += f"; {counted(len(events) - len(values), 'count')} had no {people.name} to go with"
    return Series(rate, values, counts.file, rate, counts.folder), f"{note}."


def ingredients_used(notes: Iterable[str]) -> set[str]:
    """The counts and populations that these notes of `crude_rate` say went into a rate."""
    found = (re.search(r": c[bd]r is (\w+) per 1,000 of (\w+)", note) for note in notes)
    return {name for match in found if match for name in match.groups()}


def _population_at(events: pd.DataFrame, people: pd.DataFrame) -> tuple[np.ndarray, int]:
    """The population in each row's year, growing steadily between counts, and how often so."""
    people = people[people["value"] > 0]
    known = pd.DataFrame(
        {
            "code": people["code"].astype("str").array,
            "at": people["year"].array,
            "size": people["value"].array,
            "reach": (people["period"].array - 1) / 2,
        }
    ).sort_values("at")
    wanted = events[["code", "year"]].astype({"code": "str"}).reset_index(drop=True)
    wanted = wanted.sort_values("year")
    before, after = (
        pd.merge_asof(wanted, known, left_on="year", right_on="at", by="code", direction=direction)
        .set_axis(wanted.index)
        .sort_index()
        for direction in ("backward", "forward")
    )
    year, gap = before["year"], after["at"] - before["at"]
    share = ((year - before["at"]) / gap).where(gap > 0, 0.0)
    size = before["size"] * (after["size"] / before["size"]) ** share
    size = size.where(gap <= LONGEST_INTERPOLATION)
    for side in (before, after):  # the outer years of a first or last period
        size = size.fillna(side["size"].where((year - side["at"]).abs() <= side["reach"]))
    return size.to_numpy(), int((size.notna() & (gap != 0)).sum())


def death_rates_by_age(deaths: pd.DataFrame, exposure: pd.DataFrame) -> pd.DataFrame:
    """`mx` for the units and years in which deaths and exposure have the same age groups."""
    keys = [*AGE_KEYS, "period"]

    def with_next_age(table: pd.DataFrame) -> pd.DataFrame:
        following = table.groupby(["source", "code", "year", "sex"])["age"].shift(-1)
        return table.assign(next_age=following.fillna(np.inf))

    both = with_next_age(deaths).merge(
        with_next_age(exposure).drop(columns="projection"),
        on=[*keys, "next_age"],
        suffixes=("", "_exposure"),
    )
    both = both[both["exposure"] > 0].drop_duplicates([*keys, "source"])
    rates = both.assign(mx=both["deaths"] / both["exposure"])
    return rates[[*AGE_KEYS, "mx", "period", "projection", "source"]]
