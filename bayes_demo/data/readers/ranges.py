"""Which values an indicator can have. The ranges are listed in `assets/indicators.toml`."""

import re
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from bayes_demo.data.countries import is_total
from bayes_demo.data.lexicon import INDICATORS
from bayes_demo.data.panel import RATES
from bayes_demo.data.phrases import counted, listing
from bayes_demo.data.readers.measures import Rows
from bayes_demo.data.readers.options import NONE, Option
from bayes_demo.data.readers.vocabulary import COUNTS, Meaning, meaning_of, says_nothing

# Where this many events are expected, the chance of none is two in a thousand million.
_TOO_MANY_FOR_ZERO = 20
# Two chances, and the years lived in the age group of one's death, which may be an open one.
_HIGHEST_IN_LIFE_TABLE = {"qx": 1, "px": 1, "ax": 60}


def _limits(name: str) -> dict[str, Any]:
    return INDICATORS.get(re.sub(r"_(fe)?male$", "", name), {})


def without_gaps(rows: Rows, table: pd.DataFrame, name: str) -> pd.DataFrame:
    """Leave out the zeros that stand for gaps, and any "Total" that adds up rates."""
    limits, values = _limits(name), table["value"].to_numpy()
    is_sum = values > limits.get("highest", np.inf)
    if is_sum.any():
        is_sum &= table["code"].isin(list(filter(is_total, rows.units.index))).to_numpy()
        is_sum &= len(rows.units) > 1
    is_zero = (values == 0) & bool(limits)
    is_gap = is_zero
    if is_zero.any() and limits.get("zero") != "impossible":
        is_gap = is_zero & (_expected_events(rows, table, name) >= _TOO_MANY_FOR_ZERO)
        is_gap &= NONE not in rows.sheet.told.values("missing")
    for chosen, noun, fate in (
        (is_sum, "total", "left out as impossible"),
        (is_gap, "zero", "left out as gaps"),
        (is_zero & ~is_gap, "zero", "kept as true. If they are gaps, give 0 as missing"),
    ):
        if chosen.any():
            names = listing(rows.units["name"][table["code"][chosen].unique()])
            rows.sheet.note(f"{name} has {counted(chosen.sum(), noun)} ({names}), {fate}.")
    return table[~(is_gap | is_sum)] if (is_gap | is_sum).any() else table


def _expected_events(rows: Rows, table: pd.DataFrame, name: str) -> np.ndarray:
    """Roughly how many events each row would have, to judge by its unit's values above zero."""
    keys = [key for key in ("code", "sex") if key in table]
    ordered = table.reset_index(drop=True).sort_values(
        [k for k in ("year", "within") if k in table]
    )
    series = ordered.groupby(keys, observed=True).ngroup()
    positive = ordered["value"].where(ordered["value"] > 0)
    before, after = positive.groupby(series).ffill(), positive.groupby(series).bfill()
    if name.startswith(COUNTS):
        return np.fmin(before, after).sort_index().to_numpy()
    # From one Poisson count to the next, the logarithm changes with a variance of 2 / mean.
    squares = (np.log(positive / before.groupby(series).shift()) ** 2).groupby(series)
    expected = (2 / squares.transform("mean")).where(squares.transform("count") >= 3)
    is_large = ordered["code"].isin(rows.units.index[rows.units["kind"] != "other"])
    return expected.mask(is_large & (name in RATES), np.inf).sort_index().to_numpy()


def check(rows: Rows, table: pd.DataFrame, heading: str, meaning: Meaning) -> None:
    """Refuse values that cannot be what they are said to be, and offer what would mend them."""
    sheet, name, values, limits = rows.sheet, meaning.name, table["value"], _limits(meaning.name)
    other = limits.get("crude", f"other_{name}") if values.min() >= 0 else f"other_{name}"
    renamed = {"indicator": other if says_nothing(heading) else {sheet.cite(heading): other}}

    def refuse(where: pd.Series, problem: str, **answer: Option) -> NoReturn:
        faulty = table[where.to_numpy()].sort_index(kind="stable")
        sentence = f"{rows.place(faulty.iloc[0])} has {name} {faulty['value'].iloc[0]:g}{problem}"
        raise sheet.error(sentence, faulty.index, **answer)

    if limits and not sheet.scale_of(heading, name):
        for where, looks, factor in _other_units(rows, table, meaning):
            problem = f": these look like {looks}, but {name} is in {limits['unit']}."
            if where.any() and 2 * where.sum() <= (values > 0).sum():
                refuse(where, f"{problem} Multiply them by {factor:,.10g} in the file.")
            if where.any() and factor:
                advice = f"If they are right, give the scale 1. To multiply them by {factor:,.10g}:"
                refuse(where, f"{problem} {advice}", scale={name: factor * meaning.scale})
            if where.any():
                refuse(where, f"{problem} Give their scale, or another name, as in:", **renamed)
    if name in ("mx", "qx") and values.median() > 1 and not sheet.scale_of(heading, name):
        problem = f": these look like rates per 1,000, but {name} is per person. To divide them:"
        refuse(values > 1, problem, scale={name: 0.001})
    is_negative = (values < 0) & bool(limits or name in ("mx", "qx"))
    is_high = values > limits.get("highest", np.inf)
    if "age" in table and name in _HIGHEST_IN_LIFE_TABLE:
        is_high = values > _HIGHEST_IN_LIFE_TABLE[name]
    for where, fault in ((is_negative, "negative"), (is_high, "impossibly high")):
        if len(found := (values[where.to_numpy()] / meaning.scale).unique()) > 5:
            refuse(where, f", which is {fault}. If the column holds something else:", **renamed)
        if len(found):
            refuse(where, f", which is {fault}. Correct it, or call it missing:", missing=found)


def _other_units(
    rows: Rows, table: pd.DataFrame, meaning: Meaning
) -> list[tuple[pd.Series, str, float]]:
    """The rows that seem to be in another unit, that unit, and the factor to ours (or 0)."""
    limits, values, found = _limits(meaning.name), table["value"], []
    positive, per_cent = values > 0, limits.get("per_cent", 0)
    if "fraction" in limits and values.min() < max(limits["fraction"], per_cent):
        by_unit = values.groupby(table["code"].array, observed=True)
        highest, count = by_unit.transform("max"), by_unit.transform("size")
        # A small place may have one year of very low infant mortality, so its neighbours count.
        is_fraction = (highest < limits["fraction"]) & (bool(per_cent) or values.median() < 1)
        found.append((positive & is_fraction, "rates per person or per birth", 1000.0))
        if "parts" in table and (monthly := table["parts"] > 1).any():
            is_low = values[monthly.to_numpy()].quantile(0.95) < per_cent
            found.append((monthly & is_low, "rates per month or quarter", table["parts"].max()))
        if not (rows.sheet.publisher or (meaning.states_unit and meaning.scale == 1)):
            # A single young population can have a death rate this low, but not a birth rate.
            is_low = (highest < per_cent) & (count >= 20) & (meaning.name == "cbr")
            is_low |= values.quantile(0.95) < per_cent
            found.append((positive & is_low, "rates per cent", 10.0))
    # Where births or deaths stand beside a population, their ratio shows if it is in millions.
    is_alone = not any(meaning_of(h).name in ("births", "deaths") for h in rows.sheet.cells)
    is_small = values.max() < limits.get("whole", 0) and (is_alone or "crude" in limits)
    if is_small and "age" not in table and (2 * values % 1 > 0).mean() > 0.5:
        found.append((positive, *(("rates", 0) if "crude" in limits else ("millions", 1e6))))
    low, high = limits.get("usual", (0, np.inf))
    if (values.min() < low or values.max() > high) and not low <= values.median() <= high:
        fitting = (f for f in limits.get("rescale", ()) if low <= f * values.median() <= high)
        found.append((positive, "counts, or rates on another base", next(fitting, 0)))
    return found
