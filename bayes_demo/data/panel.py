"""The validated table of indicators by unit and year that every model starts from."""

import copy
import difflib
import html
import re
from collections.abc import Iterable, Mapping
from types import MappingProxyType

import numpy as np
import pandas as pd

from bayes_demo.data import countries as gazetteer
from bayes_demo.data.lexicon import INDICATORS
from bayes_demo.data.phrases import counted, listing, quoted
from bayes_demo.errors import InputError

RATES = ("cbr", "cdr")
_THE_SAME = "The same, spelt out:"

_SUPPLY = {
    "cbr": "a column cbr (births per 1,000 people), or births with a population",
    "cdr": "a column cdr (deaths per 1,000 people), or deaths with a population",
    "population": "a column population (persons); `bayes-demo download maddison` fetches one",
    "gdp_per_head": "a column gdp_per_head; `bayes-demo download maddison` fetches one",
    "pairs": "a table with columns origin, destination and a distance, such as CEPII's GeoDist",
    "attributes": "a table with one row per country and no year column",
    "life_tables": "death rates by year and age, from the UN or the Human Mortality Database",
}


class Panel:
    """Indicators by unit and year, with what was read and whom to credit.

    Get one from `read` or `bundled`. A panel never changes: its tables are handed out as
    copies, and `select` returns a new panel.
    """

    __slots__ = ("_call", "_credits", "_frame", "_notes", "_roles", "_tables", "_units")

    def __init__(
        self,
        frame: pd.DataFrame,
        units: pd.DataFrame | None = None,
        *,
        notes: Iterable[str] = (),
        credits: Iterable[str] = (),
        tables: Mapping[str, pd.DataFrame] | None = None,
    ) -> None:
        self._frame = _validated(frame)
        self._tables = {name: table.copy(deep=False) for name, table in (tables or {}).items()}
        self._notes = tuple(dict.fromkeys(notes))
        self._credits = tuple(dict.fromkeys(credits))
        self._roles: list[tuple[str, str, str]] = []  # of a panel as it was read
        self._call = ""

        # Pairs and attributes describe units; only data over time make one part of the panel.
        dated = [table for table in (self._frame, *self._tables.values()) if "year" in table]
        codes = pd.Index(sorted(set().union(*(t["code"].unique() for t in dated))), dtype="str")
        named = gazetteer.units_of(codes)
        if units is not None:
            named = units[["name", "kind"]].reindex(codes).fillna(named)
        self._units = gazetteer.describe_units(named)

    @property
    def frame(self) -> pd.DataFrame:
        """One row per `code` and `year`, with each indicator and any `<indicator>_source`."""
        return self._frame.copy(deep=False)

    @property
    def units(self) -> pd.DataFrame:
        """`name`, `kind`, `region`, `subregion` and the capital's `latitude` and `longitude`."""
        return self._units.copy(deep=False)

    @property
    def indicators(self) -> tuple[str, ...]:
        return tuple(name for name in self._frame.columns[2:] if not name.endswith("_source"))

    @property
    def tables(self) -> Mapping[str, pd.DataFrame]:
        """What is not one value per unit and year, such as pairs, attributes and ages."""
        return MappingProxyType({k: table.copy(deep=False) for k, table in self._tables.items()})

    @property
    def notes(self) -> tuple[str, ...]:
        """What was read from where, and what was left out."""
        return self._notes

    @property
    def credits(self) -> tuple[str, ...]:
        """Citations and licences of the publishers that were recognised."""
        return self._credits

    def select(
        self, countries: str | Iterable[str] | None = None, until: float | None = None
    ) -> "Panel":
        """Keep some units, and the years up to and including `until`.

        `countries` holds names or codes, in a list or separated by commas. By default it is
        every unit except aggregates such as "World". Of the tables, those by year are cut to
        the same units and, except `observations`, keep all their years; pairs and attributes stay
        whole.
        """
        notes = list(self._notes)
        if countries is None:
            is_aggregate = self._units["kind"] == "aggregate"
            codes = list(self._units.index[~is_aggregate])
            names = self._units.loc[is_aggregate, "name"]
            if len(names) and not codes:
                raise InputError(
                    f"The data hold only aggregates ({listing(names)}). Ask for one by name, "
                    f'as in --country "{names.iloc[0]}".'
                )
            if len(names):
                notes.append(
                    f"Left out {counted(len(names), 'aggregate')} ({listing(names, 4)}). "
                    "To fit one, ask for it by name."
                )
        else:
            codes = self._find_all(countries)

        frame = self._frame[self._frame["code"].isin(codes)]
        if until is not None:
            if len(frame) and not frame["year"].min() <= until:
                raise InputError(
                    f"No data up to {until:g}: they begin in {frame['year'].min():g}. "
                    "Choose a later year for --until."
                )
            frame = frame[frame["year"] <= until]
            emptied = sorted(set(self._frame["code"].unique()) & set(codes) - set(frame["code"]))
            if emptied:
                names = self._units.loc[emptied, "name"]
                notes.append(f"No data up to {until:g} for {listing(names)}.")
        tables = {
            name: table[table["code"].isin(codes)].reset_index(drop=True)
            if "year" in table
            else table
            for name, table in self._tables.items()
        }
        if until is not None and "observations" in tables:
            tables["observations"] = tables["observations"].query("year <= @until")
        return Panel(frame, self._units, notes=notes, credits=self._credits, tables=tables)

    def require(self, *names: str, purpose: str = "this model") -> None:
        """Raise `InputError` unless the panel has values for these indicators or tables."""
        held = [name for name in self.indicators if self._frame[name].notna().any()]
        held += [name for name, table in self._tables.items() if len(table)]
        missing = [name for name in names if name not in held]
        if not missing:
            return
        remedies = " ".join(
            f"For {name}, add a file with {_SUPPLY.get(name, f'a column {name}')}."
            for name in missing
        )
        raise InputError(
            f"The data lack {listing(missing)}, needed for {purpose}; they hold "
            f"{listing(held, 10) or 'no values'}. {remedies} If it is there under another name, "
            f"say which with --indicator COLUMN={missing[0]} (indicator= in Python)."
        )

    def _find_all(self, countries: str | Iterable[str]) -> list[str]:
        requests = list(countries) if isinstance(countries, Iterable) else [countries]
        if isinstance(countries, str):
            requests = [countries]
        finder = _UnitFinder(self._units)
        codes = [code for request in requests for code in finder.split(str(request))]
        if not codes:
            raise InputError("No country was named. Name one, or leave the option out for all.")
        return codes

    def _overview(self) -> list[pd.DataFrame]:
        """The column behind each role, and the extent of each indicator and table."""
        rows = []
        for name in self.indicators:
            seen = self._frame.loc[self._frame[name].notna(), ["code", "year", name]]
            rows.append((name, *_extent(seen), f"{seen[name].min():.6g} to {seen[name].max():.6g}"))
        rows += [(name, *_extent(t), "") for name, t in self._tables.items() if "year" in t]
        roles = pd.DataFrame(self._roles, columns=["table", "role", "taken from"])
        roles["table"] = roles["table"].mask(roles["table"].duplicated(), "")
        extents = pd.DataFrame(rows, columns=["indicator", "units", "years", "values", "range"])
        return [table for table in (roles, extents) if len(table)]

    def _headline(self) -> str:
        tables = f"; tables: {', '.join(self._tables)}" if self._tables else ""
        return f"Panel of {counted(len(self._units), 'unit')}{tables}"

    def _sentences(self) -> list[str]:
        names = [f"Units: {listing(self._units['name'], 8)}."] if len(self._units) else []
        return [*names, *self._notes]

    def __repr__(self) -> str:
        tables = [table.to_string(index=False) for table in self._overview()]
        call = [f"{_THE_SAME}\n  {self._call}"] if self._call else []
        return "\n\n".join([self._headline(), *tables, "\n".join(self._sentences()), *call])

    def _repr_html_(self) -> str:
        tables = "".join(table.to_html(index=False, border=0) for table in self._overview())
        items = "".join(f"<li>{html.escape(s)}</li>" for s in (*self._sentences(), *self._credits))
        call = f"<p>{_THE_SAME} <code>{html.escape(self._call)}</code></p>" if self._call else ""
        headline = f"<strong>{html.escape(self._headline())}</strong>"
        return f"<div>{headline}{tables}<ul>{items}</ul>{call}</div>"


def _extent(table: pd.DataFrame) -> tuple[int, str, int]:
    years = f"{table['year'].min():g}-{table['year'].max():g}" if len(table) else ""
    return table["code"].nunique(), years, len(table)


def with_note(panel: Panel, note: str) -> Panel:
    """The same panel with one more note, without checking its values again."""
    noted = copy.copy(panel)
    noted._notes = tuple(dict.fromkeys([*panel.notes, note]))
    return noted


def with_account(panel: Panel, roles: list[tuple[str, str, str]], call: str) -> Panel:
    """The same panel, showing each table's roles and columns, and the call that says them."""
    shown = copy.copy(panel)
    shown._roles, shown._call = roles, call
    return shown


class _UnitFinder:
    """Turns what a user typed into the codes of a panel's units."""

    def __init__(self, units: pd.DataFrame) -> None:
        self.units = units
        self.labels: dict[str, list[str]] = {}
        for code, name in units["name"].items():
            for label in {gazetteer.plain_words(code), gazetteer.plain_words(name)} - {""}:
                self.labels.setdefault(label, []).append(code)

    def find(self, label: str) -> str | None:
        if label in self.units.index:
            return label
        codes = self.labels.get(gazetteer.plain_words(label), [])
        if len(codes) > 1:
            raise InputError(f"{quoted(label)} could be {listing(codes)}. Use one of these codes.")
        if codes:
            return codes[0]
        uncoded = [
            code
            for known, codes in self.labels.items()
            for code in codes
            if re.sub(r"^\d+ ", "", known) == gazetteer.plain_words(label)
        ]
        if len(uncoded) == 1:  # Albacete for "02 Albacete"
            return uncoded[0]
        country = gazetteer.find_country(label)
        return country.code if country and country.code in self.units.index else None

    def split(self, request: str) -> list[str]:
        """Split at commas, except within a name: "Chad,Korea, Rep." is two countries."""
        parts, codes = request.split(","), []
        while parts:
            for length in range(min(len(parts), 4), 0, -1):
                label = ",".join(parts[:length]).strip()
                code = self.find(label)
                if code or not label:
                    break
                if length == 1 or gazetteer.find_country(label):
                    raise self.not_found(label)
            codes += [code] if code else []
            parts = parts[length:]
        return codes

    def not_found(self, label: str) -> InputError:
        held = f"The data hold {listing(self.units['name'], 8)}."
        if country := gazetteer.find_country(label):
            name = gazetteer.country_table().loc[country.code, "name"]
            return InputError(f"There are no data for {name} ({country.code}). {held}")
        alike = [known for known in self.labels if len(known) > 3 or len(label) <= 4]
        close = difflib.get_close_matches(gazetteer.plain_words(label), alike, 3, 0.7)
        names = dict.fromkeys(self.units.loc[self.labels[match][0], "name"] for match in close)
        hint = f"Did you mean {' or '.join(names)}?" if names else f"Check the spelling. {held}"
        return InputError(f"No country or unit in the data is called {quoted(label)}. {hint}")


def _validated(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame in its standard order and types, once it is known to make sense."""
    if not {"code", "year"} <= set(frame.columns) or not frame.columns.is_unique:
        raise InputError("A panel needs one code and one year column. Build it with read().")
    values = [name for name in frame.columns if name not in ("code", "year")]
    sources = [name for name in values if name.endswith("_source")]
    indicators = [name for name in values if name not in sources]
    types = dict.fromkeys(["year", *indicators], "float64") | dict.fromkeys(sources, "str")
    try:
        frame = frame[["code", "year", *indicators, *sources]].astype(types | {"code": "str"})
    except (TypeError, ValueError) as error:
        raise InputError(f"A panel holds numbers only ({error}). Build it with read().") from error
    frame = frame.fillna(dict.fromkeys(sources, ""))

    unit = pd.factorize(frame["code"], sort=True)[0]
    order = np.lexsort((frame["year"], unit))
    frame = frame.take(order).reset_index(drop=True)
    repeated = np.zeros(len(frame), dtype=bool)
    repeated[1:] = (np.diff(unit[order]) == 0) & (np.diff(frame["year"]) == 0)
    faults = {
        "has no code or no year": frame["code"].isna() | ~np.isfinite(frame["year"]),
        "appears twice": repeated,
    }
    faults |= {f"has an infinite {name}": np.isinf(frame[name]) for name in indicators}
    for name in (name for name in indicators if name in INDICATORS):
        limits, column = INDICATORS[name], frame[name]
        faults[f"has a negative {name}"] = column < 0
        is_gap = (column == 0) & (limits.get("zero") == "impossible")
        is_high = column > limits.get("highest", np.inf)
        faults[f"has an impossible {name}, which is in {limits['unit']}"] = is_gap | is_high
    for fault, rows in faults.items():
        if rows.any():
            row = frame[rows].iloc[0]
            raise InputError(f"{row['code']} {row['year']:g} {fault}. Correct or remove the row.")
    return frame
