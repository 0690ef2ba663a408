"""Several files into one panel: which wins where they overlap.

Files that the user names rank in that order, and a later one fills the years that the earlier
ones lack. Nobody has said that the files in a folder belong together, so there the file with
the longest record ranks first, and another that overlaps it is taken for a different version
of the same series: it can only lengthen a birth or death rate, where the model allows for a
jump. GDP per head is never joined, since prices and currencies differ between files.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_demo.arrays import BoolArray
from bayes_demo.data import limits, rates, reconstructed
from bayes_demo.data.panel import RATES, Panel, with_note
from bayes_demo.data.phrases import counted, listing
from bayes_demo.data.readers.options import Needs
from bayes_demo.data.readers.sheet import Piece, Series
from bayes_demo.data.readers.vocabulary import meaning_of

_FIRST_COLUMNS = ("cbr", "cdr", "population", "gdp_per_head")
# Programs written before these had standard names look for them under their headings.
_ALSO_BY_HEADING = ("imr", "u5mr", "marital_fertility")
_KEYS_OF = {"pairs": ["origin", "destination"], "attributes": ["code"]}
# Wider than any range of years, so that unit * _STRIDE + year orders values by unit, then year.
_STRIDE = 2.0**15


def merge(pieces: list[Piece], needs: Needs, notes: Iterable[str] = ()) -> Panel:
    """One panel from pieces in the order in which the user gave them."""
    units = _unite(pieces)
    merger = _Merger(units.index)
    offered = _by_name(series for piece in pieces for series in piece.series)
    for rate in RATES:
        if rate in needs:
            merger.add_rates_from_counts(rate, offered)
    frame = merger.frame(_by_name(merger.needed(offered, needs)))

    tables = _merge_tables(pieces, needs, merger.notes)
    named = {name for piece in pieces if not piece.in_folder for name in piece.tables}
    named |= {"attributes" for piece in pieces if piece.series and "attributes" in piece.tables}
    tables = {name: table for name, table in tables.items() if name in needs or name in named}
    if merger.observations:
        tables["observations"] = pd.concat(merger.observations, ignore_index=True)
    sources = {
        file for table in tables.values() if "age" in table for file in table["source"].unique()
    }
    projected = _by_name(
        s for p in pieces for s in p.projections if s.folder is None or s.name in needs
    )
    if projected:
        tables["projections"] = _Merger(units.index).frame(projected)

    told, credits, idle = [], [], []
    for piece in pieces:
        taken = [s.name for s in piece.series if (s.file, s.name) in merger.used]
        taken += [
            name
            for name, table in piece.tables.items()
            if name in tables or ("source" in table and table["source"].iloc[0] in sources)
            if name != "attributes" or not piece.series
        ]
        if not taken and (piece.in_folder or not piece.projections):
            idle.append(piece.label)
            told += [note for note in piece.notes if note.startswith("Left out")]
            continue
        told.append(_what_was_read(piece, taken))
        told += piece.notes
        credits += piece.credits
    if idle:
        merger.notes.append(f"Nothing was needed from {listing(idle)}.")
    panel = Panel(
        frame, units, notes=[*told, *merger.notes, *notes], credits=credits, tables=tables
    )
    read = [piece.units for piece in pieces if piece.label not in idle]
    empty = pd.concat([units[:0], *read]).drop(index=panel.units.index, errors="ignore")["name"]
    if len(empty):
        names = listing(empty.unique(), 40)
        return with_note(panel, f"Skipped, with no values in the columns that were read: {names}.")
    return panel


def _is_asked_by_heading(series: Series, needs: Needs) -> bool:
    """A column headed cbr that was declared to be something else is no cbr."""
    meaning = meaning_of(series.own_name)
    is_standard = meaning.known and meaning.name == series.own_name
    return series.own_name != series.name and needs.asks_for(series.own_name) and not is_standard


def _renamed(series: Series) -> Series:
    """A rate that is kept under its heading stays in that heading's units."""
    values = series.values
    if series.name in _ALSO_BY_HEADING:
        values = values.assign(value=values["value"] / series.scale)
    return replace(series, name=series.own_name, values=values)


def _by_name(everything: Iterable[Series]) -> dict[str, list[Series]]:
    offered = defaultdict(list)
    for series in everything:
        offered[series.name].append(series)
    return offered


def _what_was_read(piece: Piece, taken: list[str]) -> str:
    origin = f"{piece.label} ({piece.publisher})" if piece.publisher else piece.label
    sentence = f"Read {listing(_in_order(taken)) or 'only projections'} from {origin}"
    years = [series.values["year"] for series in piece.series if series.name in taken]
    years += [table["year"] for table in piece.tables.values() if "year" in table]
    if years:
        first, last = min(y.min() for y in years), max(y.max() for y in years)
        sentence += f": {counted(len(piece.units), 'unit')}, {first:g}-{last:g}"
    if piece.unit_columns:
        sentence += f"; units from the column {listing(piece.unit_columns)}"
    if piece.projections:
        first = min(series.values["year"].min() for series in piece.projections)
        sentence += f"; projections (from {first:g}) are not used as observations"
    return f"{sentence}."


def _in_order(names: Iterable[str]) -> list[str]:
    names = dict.fromkeys(names)
    return [n for n in _FIRST_COLUMNS if n in names] + [n for n in names if n not in _FIRST_COLUMNS]


def _unite(pieces: list[Piece]) -> pd.DataFrame:
    """All units. A province whose label is a country's code in another file is kept apart."""
    countries = {c for piece in pieces for c in piece.units.index[piece.units["kind"] == "country"]}
    for piece in pieces:
        own = piece.units.index[piece.units["kind"] != "country"]
        if clashes := {code: f"{code} ({piece.label})" for code in own if code in countries}:
            piece.units = piece.units.rename(index=clashes)
            dated = [table for table in piece.tables.values() if "code" in table]
            dated += [s.observations for s in piece.series if s.observations is not None]
            for table in (*(s.values for s in (*piece.series, *piece.projections)), *dated):
                table["code"] = table["code"].astype("str").replace(clashes)
            piece.notes.append(f"{piece.label}: {listing(clashes)} is not taken for the country.")
    units = pd.concat(piece.units for piece in pieces)
    return units[~units.index.duplicated()].sort_index()


class _Extent(NamedTuple):
    """The units and years of a series: enough to see that most files never meet."""

    units: frozenset[int]
    first: float
    last: float

    @classmethod
    def of(cls, values: pd.DataFrame) -> "_Extent":
        year, reach = values["year"].to_numpy(), values["period"].to_numpy() / 2
        return cls(frozenset(values["unit"].unique()), (year - reach).min(), (year + reach).max())

    def meets(self, other: "_Extent") -> bool:
        overlap = self.first < other.last and other.first < self.last
        return overlap and not self.units.isdisjoint(other.units)


class _Merger:
    """Chooses each indicator's values, and keeps the account of what it did."""

    def __init__(self, codes: pd.Index) -> None:
        self.codes = codes.astype("str")
        self.notes: list[str] = []
        self.used: set[tuple[str, str]] = set()  # file and indicator
        self._counts: set[tuple[str, str]] = set()  # those that gave a rate
        self.observations: list[pd.DataFrame] = []
        self._derivations: dict[int, tuple[str, list[tuple[str, str]]]] = {}

    def add_rates_from_counts(self, rate: str, offered: dict[str, list[Series]]) -> None:
        """Offer counts over a population, below any rates that were given as such."""
        people = [*offered.get("exposure", []), *offered.get("population", [])]
        given = {s.file: set(s.values["code"].unique()) for s in offered.get(rate, [])}
        for counts in offered.get(rates.COUNT_OF[rate], []):
            has_rate = counts.values["code"].isin(given.get(counts.file, ())).to_numpy()
            counts = replace(counts, values=counts.values[~has_rate].reset_index(drop=True))
            for population in sorted(people, key=lambda series: series.file != counts.file):
                if len(counts.values) and (found := rates.crude_rate(rate, counts, population)):
                    offered[rate].append(found[0])
                    parts = [(counts.file, counts.name), (population.file, population.name)]
                    self._derivations[id(found[0])] = (found[1], parts)
                    self._counts.add(parts[0])
                    counts = replace(counts, values=counts.values.drop(found[0].values.index))

    def needed(self, offered: dict[str, list[Series]], needs: Needs) -> list[Series]:
        """All that named files hold. From folders, what is asked for and the counts behind it."""
        kept = []
        for series in (series for some in offered.values() for series in some):
            has_own_name = series.own_name not in ("", series.name)
            if by_heading := _is_asked_by_heading(series, needs):
                kept.append(_renamed(series))
                self.used.add((series.file, series.name))
            elif needs.names is None and series.name in _ALSO_BY_HEADING and has_own_name:
                kept.append(_renamed(series))
            is_needed = series.name in needs or (series.file, series.name) in self._counts
            if is_needed or (series.folder is None and not by_heading):
                kept.append(series)
        return kept

    def frame(self, offered: dict[str, list[Series]]) -> pd.DataFrame:
        """One row per unit and year, with the winning value of each indicator."""
        if "gdp_per_head" in offered:
            self._keep_one_measure_of_gdp(offered)
        chosen = {name: self._choose(name, offered[name]) for name in _in_order(offered)}
        if not chosen:
            return pd.DataFrame({"code": [], "year": []})
        years = np.unique(np.concatenate([values["year"].unique() for values in chosen.values()]))
        places = {
            name: values["unit"].to_numpy() * len(years) + np.searchsorted(years, values["year"])
            for name, values in chosen.items()
        }
        rows = np.sort(np.concatenate(list(places.values())))
        rows = rows[np.diff(rows, prepend=-1) > 0]  # many times faster than np.unique here
        limits.check_shape("The merged panel", len(rows), len(chosen))
        columns = {"code": self.codes.take(rows // len(years)), "year": years[rows % len(years)]}
        for name, values in chosen.items():
            position = np.full(len(rows), -1)
            position[np.searchsorted(rows, places[name])] = np.arange(len(values))
            for part, column in {
                "value": name,
                "se": f"{name}_se",
                "source": f"{name}_source",
            }.items():
                if part in values:
                    found = values[part].array.take(position, allow_fill=True)
                    if column in columns:  # standard errors from a file of their own
                        found = np.where(np.isnan(columns[column]), found, columns[column])
                    columns[column] = found
        return pd.DataFrame(columns, copy=False)

    def _keep_one_measure_of_gdp(self, offered: dict[str, list[Series]]) -> None:
        """Files with a unit in common are different measures, for all of their units."""
        kept: list[Series] = []
        covered: set[str] = set()
        for series in _ranked(offered["gdp_per_head"]):
            codes = set(series.values["code"].unique())
            if covered.isdisjoint(codes):
                kept.append(series)
                covered |= codes
                continue
            fate = "left out"
            if series.own_name not in ("", "gdp_per_head"):
                offered[series.own_name].append(_renamed(series))
                self.used.add((series.file, series.name))
                fate = f"kept apart as {series.own_name}"
            self.notes.append(
                f"gdp_per_head comes from {kept[0].file}. That of {series.file} may be in other "
                f"prices, so it is {fate}."
            )
        offered["gdp_per_head"] = kept

    def _choose(self, name: str, candidates: list[Series]) -> pd.DataFrame:
        taken: list[tuple[Series, pd.DataFrame]] = []
        extents: list[_Extent] = []
        for series in _reconstructed_last(_ranked(candidates)):
            codes = series.values["code"].astype("category").array
            unit = self.codes.get_indexer(codes.categories)[codes.codes]
            values = series.values.drop(columns="code").assign(unit=unit)
            extent = _Extent.of(values)
            rivals = [
                rival for rival, other in zip(taken, extents, strict=True) if extent.meets(other)
            ]
            if rivals:
                values = values[self._admitted(name, series, values, rivals)]
            if len(values):
                taken.append((series, values))
                extents.append(_Extent.of(values) if rivals else extent)
                self.used.add((series.file, name))
                if derivation := self._derivations.get(id(series)):
                    self.notes.append(derivation[0])
                    self.used.update(derivation[1])
        if any(series.observations is not None for series, _ in taken):
            self.observations += [self._observed(name, *entry) for entry in taken]
        several = len({series.file for series, _ in taken}) > 1
        if several or any("source" in values for _, values in taken):
            taken = [(s, v if "source" in v else v.assign(source=s.file)) for s, v in taken]
        return pd.concat([values for _, values in taken], ignore_index=True)

    def _observed(self, name: str, series: Series, values: pd.DataFrame) -> pd.DataFrame:
        """All the measurements behind the values that were taken from a file."""
        every = values.assign(code=self.codes.take(values["unit"]))
        if series.observations is not None:
            every = series.observations.astype({"code": "str"}).merge(every[["code", "year"]])
        every = every.assign(indicator=name, source=every.get("source", series.file))
        every = every.reindex(columns=["code", "year", "indicator", "value", "source", "se"])
        return every.astype({"source": "str"}).sort_values(["code", "year"], kind="stable")

    def _admitted(
        self,
        name: str,
        series: Series,
        values: pd.DataFrame,
        rivals: list[tuple[Series, pd.DataFrame]],
    ) -> BoolArray:
        """Which of a file's values may join those of the files that rank above it."""
        earlier = pd.concat([v for _, v in rivals])
        covered = _overlaps(values, earlier)
        admitted = ~covered
        if series.folder is not None and any(s.folder == series.folder for s, _ in rivals):
            span = earlier.groupby("unit")["year"].agg(["min", "max"]).reindex(values["unit"])
            year = values["year"].to_numpy()
            lengthens = (year < span["min"].to_numpy()) | (year > span["max"].to_numpy())
            is_version = np.isin(values["unit"], values["unit"][covered])
            admitted &= ~is_version | (lengthens & (name in RATES))

        winners = listing(dict.fromkeys(s.file for s, _ in rivals), 3)
        if admitted.any() or series.folder is None:
            lost = f"; for {(~admitted).sum():,} more, {winners} took precedence"
            self.notes.append(
                f"{name}: {series.file} adds {counted(int(admitted.sum()), 'value')}"
                f"{'' if admitted.all() else lost}."
            )
        else:
            self.notes.append(f"{name}: {series.file} is not used, as {winners} took precedence.")
        return admitted


def _overlaps(values: pd.DataFrame, earlier: pd.DataFrame) -> BoolArray:
    """Whether the years that each value covers meet those of an earlier one of the same unit."""

    def ends(table: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        middle = table["unit"].to_numpy() * _STRIDE + table["year"].to_numpy()
        return middle - table["period"].to_numpy() / 2, middle + table["period"].to_numpy() / 2

    starts, stops = map(np.sort, ends(earlier))
    start, stop = ends(values)
    return np.searchsorted(starts, stop) > np.searchsorted(stops, start, side="right")


def _ranked(candidates: list[Series]) -> list[Series]:
    """In the user's order, but within a folder by the years spanned, summed over units."""
    if len(candidates) == 1:
        return candidates
    first_of_folder: dict[int, int] = {}
    keys = []
    for position, series in enumerate(candidates):
        if series.folder is None:
            keys.append((position, 0.0, 0))
            continue
        years = series.values.groupby("code", observed=True)["year"]
        record = float((years.max() - years.min() + 1).sum())
        place = first_of_folder.setdefault(series.folder, position)
        keys.append((place, -record, -len(series.values)))
    return [candidates[i] for i in sorted(range(len(keys)), key=keys.__getitem__)]


def _reconstructed_last(ranked: list[Series]) -> list[Series]:
    """Reconstructed values only fill what every file's observations leave empty."""
    observed, computed = [], []
    for series in ranked:
        values = series.values
        marked = values["source"].isin([reconstructed.SOURCE]) if "source" in values else None
        if len(ranked) == 1 or marked is None or not marked.any():
            observed.append(series)
            continue
        computed.append(replace(series, values=values[marked]))
        if not marked.all():
            observed.append(replace(series, values=values[~marked]))
    return observed + computed


def _merge_tables(pieces: list[Piece], needs: Needs, notes: list[str]) -> dict[str, pd.DataFrame]:
    found = defaultdict(list)
    for piece in pieces:
        for name, table in piece.tables.items():
            found[name].append((piece.label, table))
    tables = {}
    for name, labelled in found.items():
        if name not in _KEYS_OF:
            tables[name] = pd.concat([table for _, table in labelled], ignore_index=True)
            continue
        merged = labelled[0][1].set_index(_KEYS_OF[name])
        for label, table in labelled[1:]:
            table = table.set_index(_KEYS_OF[name])
            ours, theirs = merged.align(table, join="inner")
            if shared := list(ours.columns[(ours.notna() & theirs.notna()).any()]):
                notes.append(f"{name}: {label} only fills gaps in {listing(shared)}.")
            merged = merged.combine_first(table)[list(dict.fromkeys([*merged, *table]))]
        tables[name] = merged.sort_index().reset_index()

    if "life_tables" in needs and {"deaths_by_age", "exposure_by_age"} <= tables.keys():
        derived = rates.death_rates_by_age(tables["deaths_by_age"], tables["exposure_by_age"])
        given = tables.get("life_tables", derived[:0])
        derived = derived[~derived["source"].isin(given["source"].unique())]
        if len(derived):
            tables["life_tables"] = pd.concat([given, derived], ignore_index=True)
            notes.append(f"mx from {listing(derived['source'].unique())} is deaths over exposure.")
    return tables
