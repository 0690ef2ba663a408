"""How close each pair of countries is, from the panel's table of pairs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_demo.arrays import FloatArray
from bayes_demo.contagion.priors import BANDS
from bayes_demo.data import Panel
from bayes_demo.data.phrases import listing
from bayes_demo.errors import InputError

LONGEST_DISTANCE_KM = 20_015


@dataclass(frozen=True)
class Measure:
    """A proximity of the paper's, from the first of `columns` that the pairs table has."""

    columns: tuple[str, ...]
    needs: str
    scale: Callable[[FloatArray], FloatArray] | None = None


def _by_distance(scale: Callable[[FloatArray], FloatArray]) -> Measure:
    columns = ("distw", "distwces", "dist", "distance", "distcap")
    return Measure(columns, "kilometres between countries, as in CEPII's GeoDist", scale)


MEASURES = {
    "geographic": _by_distance(
        lambda km: 1 - np.log(np.maximum(km, 1)) / np.log(LONGEST_DISTANCE_KM)
    ),
    "under_800km": _by_distance(lambda km: np.where(km < 800, 1.0, 0.0)),
    "from_800_to_2000km": _by_distance(lambda km: np.where((km >= 800) & (km < 2000), 1.0, 0.0)),
    "language": Measure(
        ("lp2", "comlang_ethno", "comlang_off"),
        "a shared language, as in CEPII's Language (lp2) or GeoDist",
    ),
    "religion": Measure(
        ("comrelig", "religion_overlap"), "an index of common religion, as in CEPII's Gravity"
    ),
    "legal": Measure(
        ("comleg_pretrans", "comleg_posttrans", "comleg", "common_legal_origin"),
        "1 for a common legal origin, as in CEPII's Gravity",
    ),
}
_NEAR = {
    "under_800km": "within 800 km",
    "from_800_to_2000km": "800 to 2,000 km away",
    "language": "with the same language",
    "religion": "with the same religion",
    "legal": "with the same legal origin",
}


def near_words(term: str) -> str:
    """Completes "a country ..."."""
    return _NEAR.get(term, f"close by {term}")


def as_bands(geographic: FloatArray) -> dict[str, FloatArray]:
    """The distance bands of the pairs, from their measure `geographic`."""
    km = LONGEST_DISTANCE_KM ** (1 - geographic)
    return {name: scale(km) for name in BANDS if (scale := MEASURES[name].scale)}


def proximities(
    panel: Panel, terms: Sequence[str], codes: list[str], names: np.ndarray, notes: list[str]
) -> FloatArray:
    """(country, neighbour, proximity), each between 0 and 1."""
    pairs = panel.tables.get("pairs", pd.DataFrame(columns=["origin", "destination"]))
    others = ~np.eye(len(codes), dtype=bool)
    result = np.zeros((len(codes), len(codes), len(terms)))
    for m, term in enumerate(terms):
        measure = MEASURES.get(term, Measure((term,), "a number for each pair"))
        column = _column(pairs, term, measure)
        raw = _matrix(pairs, column, codes)
        known = np.isfinite(raw) & others
        if 2 * known.sum() < others.sum():
            raise InputError(
                f"The pairs table gives {column} for only {known.sum():,} of the {others.sum():,} "
                "pairs of countries with dates. List every pair, with 0 for those that share "
                "nothing, and check that the dates and the table name the same countries."
            )
        values = measure.scale(raw) if measure.scale else _unit_range(raw, known, column, notes)
        if len(codes) > 1 and np.ptp(values[known]) == 0:
            notes.append(f"All pairs have the same {term}, so its weight only repeats its prior.")
        # Filling in, not dropping, keeps every variant on the same countries, and so comparable.
        result[..., m] = np.where(known, values, values[known].mean() if known.any() else 0)
        if term in MEASURES:
            notes.append(f"Proximity is measured by the pairs table's column {column}.")
        if missing := (others & ~known).sum():
            most = listing(names[2 * known.sum(axis=1) < len(codes) - 1], 12)
            notes.append(
                f"{missing:,} pairs lack {column} and count as averagely close"
                + (f"; they include most pairs of {most}." if most else ".")
            )
    return result


def _column(pairs: pd.DataFrame, term: str, measure: Measure) -> str:
    held = [str(name) for name in pairs.select_dtypes(["number", "bool"])]
    for column in measure.columns:
        if column in held and pairs[column].notna().any():
            return column
    found = f"Its columns here are {listing(held, 12)}." if held else "The data hold no such table."
    raise InputError(
        f"The proximity {term!r} needs a pairs table (columns origin and destination) with a "
        f"column {' or '.join(measure.columns)}: {measure.needs}. {found} Add that file, or "
        "choose a variant without it."
    )


def _matrix(pairs: pd.DataFrame, column: str, codes: list[str]) -> FloatArray:
    """Rows are destinations. A pair that is listed one way round holds both ways."""
    index = pd.Index(codes)
    to, source = index.get_indexer(pairs["destination"]), index.get_indexer(pairs["origin"])
    listed = (to >= 0) & (source >= 0)
    matrix = np.full((len(codes), len(codes)), np.nan)
    matrix[to[listed], source[listed]] = pairs[column].to_numpy(float)[listed]
    return np.where(np.isnan(matrix), matrix.T, matrix)


def _unit_range(raw: FloatArray, known: np.ndarray, column: str, notes: list[str]) -> FloatArray:
    """Priors on weights assume proximities between 0 and 1."""
    low, high = raw[known].min(initial=np.inf), raw[known].max(initial=-np.inf)
    if low >= 0 and high <= 1:
        return raw
    notes.append(f"{column} was rescaled so that {low:g} is 0 and {high:g} is 1.")
    return (raw - low) / ((high - low) or 1)
