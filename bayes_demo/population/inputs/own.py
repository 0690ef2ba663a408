"""A user's own units as a starting point, with what they lack borrowed from the world."""

from dataclasses import dataclass, fields, replace
from typing import NoReturn

import numpy as np
import pandas as pd

from bayes_demo.arrays import FloatArray, IntArray
from bayes_demo.data import Panel
from bayes_demo.demography.life_table import ABRIDGED_AGES, life_table
from bayes_demo.demography.panel_tables import schedules_of
from bayes_demo.demography.schedules import Schedule
from bayes_demo.errors import InputError
from bayes_demo.futures import migration
from bayes_demo.futures.bundled import LAST_BASE, birth_shares
from bayes_demo.futures.fertility import HIGHEST, LAGS, LOWEST
from bayes_demo.futures.migration import Habits
from bayes_demo.futures.mortality.all_ages import life_expectancy, shift_to
from bayes_demo.futures.record import AGES, STEP, Record
from bayes_demo.population.inputs import census
from bayes_demo.population.inputs.scenarios import RATES

RECENT = 5  # Years within which a rate describes the census year.
_STALE = 10
_PEERS = 10
_PANDEMIC = (2020, 2021, 2022)
_OLDEST_OWN_RATE = 80
_PLAUSIBLE = {
    "tfr": (LOWEST, HIGHEST),
    "net_migration_rate": RATES["net_migration_rate"][1:],
    **dict.fromkeys(("e0", "e0_female", "e0_male"), (25.0, 95.0)),
}


@dataclass(frozen=True, eq=False)
class Start:
    """The units as they stand in the base year. `sources` says where each input is from."""

    record: Record
    habits: Habits
    sources: pd.DataFrame | None = None


def own_base(panel: Panel, base: int | None) -> int:
    """The census year. One that the user did not choose must not be long out of date."""
    if "population_by_age" not in panel.tables or _observed(panel, "population_by_age").empty:
        raise InputError(
            "The data hold no population by age and sex. Add a census, with the columns region (or "
            "country), year, age, sex and population."
        )
    year = census.base_of(_observed(panel, "population_by_age"), panel.units["name"], base)
    latest = max([LAST_BASE, *panel.frame["year"]])
    if base is None and latest - year > _STALE:
        raise InputError(
            f"The latest population by age and sex is of {year}, a stale base: other data run to "
            f"{latest:g}. Add a later census, or give --base {year} to project from it with what "
            "was known then."
        )
    return year


def own_start(panel: Panel, base: int, known_until: float, world: Record) -> Start:
    schedules = schedules_of(panel, _OLDEST_OWN_RATE, None)[0] if _has_tables(panel) else {}
    shared = _Shared(base, known_until, world, migration.habits_of(world))
    frames = dict(list(panel.frame.set_index("year").groupby("code")))
    counted, by_age = (
        dict(list(_observed(panel, name).groupby("code")))
        for name in ("population_by_age", "fertility_by_age")
    )
    units = [
        _Unit(str(code), name, frames.get(code, pd.DataFrame()), shared)
        for code, name in panel.units["name"].items()
    ]
    tfr = np.stack([unit.tfr() for unit in units])
    rates = np.stack([unit.death_rates(schedules.get(unit.code)) for unit in units])
    people = np.stack([u.people(counted[u.code], r[-1]) for u, r in zip(units, rates, strict=True)])
    shares = [u.birth_shares(by_age.get(u.code), f[-1]) for u, f in zip(units, tfr, strict=True)]
    habits = [unit.habits(own.sum()) for unit, own in zip(units, people, strict=True)]
    record = Record(
        units=panel.units[["name", "region", "subregion"]],
        years=np.array([base]),
        people=people[:, None],
        migrants=np.empty((len(units), 0, 2, len(AGES))),
        table_times=world.table_times[-2:] - world.table_times[-1] + base,
        death_rates=rates,
        tfr_times=base + STEP * np.arange(1.0 - LAGS, 1),
        tfr=tfr,
        birth_shares=np.stack(shares),
        sex_ratio=np.array([unit.sex_ratio() for unit in units]),
    )
    joined = (np.concatenate([getattr(each, f.name) for each in habits]) for f in fields(Habits))
    rows = [(unit.code, unit.name, *source) for unit in units for source in unit.sources]
    columns = ["code", "name", "input", "borrowed", "source"]
    return Start(record, Habits(*joined), pd.DataFrame(rows, columns=columns))


def _observed(panel: Panel, table: str) -> pd.DataFrame:
    rows = panel.tables.get(table)
    return pd.DataFrame(columns=["code"]) if rows is None else rows[~rows["projection"]]


def _has_tables(panel: Panel) -> bool:
    return bool({"mx", "qx", "px", "lx"} & set(panel.tables.get("life_tables", ())))


@dataclass(frozen=True, eq=False)
class _Shared:
    base: int
    known_until: float
    world: Record
    habits: Habits  # The world's.

    def nearest(self, years: FloatArray, *, calm: bool = False) -> int | None:
        """Which of `years` best describes the base. If `calm`, the pandemic's are a last resort."""
        usable = np.flatnonzero((np.abs(years - self.base) <= RECENT) & (years <= self.known_until))
        if calm and len(outside := usable[~np.isin(np.floor(years[usable]), _PANDEMIC)]):
            usable = outside
        return int(usable[np.abs(years[usable] - self.base).argmin()]) if len(usable) else None


class _Unit:
    """Each method gives one input, and adds to `sources` whether it was the unit's own."""

    def __init__(self, code: str, name: str, frame: pd.DataFrame, shared: _Shared) -> None:
        self.code, self.name, self.frame, self.shared = code, name, frame, shared
        self.world = shared.world
        self.sources: list[tuple[str, bool, str]] = []

    def tfr(self) -> FloatArray:
        year, now = self._recent("tfr") or self._refuse("total fertility", "tfr")
        self._own("Total fertility", f"{now:g} in {year:g}")
        series, earlier = self._series("tfr"), year - STEP * np.arange(LAGS - 1, -1, -1)
        peers = self._peers(self.world.tfr[:, -1], now)
        logs = np.log(self.world.tfr[peers, -LAGS:]).mean(axis=0)
        covered = earlier >= series.index.min()
        own = np.interp(earlier, series.index, np.log(series))
        if covered.all():
            self._own("Past changes in fertility", f"{earlier[0]:g} to {year:g}")
        else:
            self._borrow("Past changes in fertility", "total fertility")
        first = covered.argmax()
        return np.exp(np.where(covered, own, logs - logs[first] + own[first]))

    def birth_shares(self, rows: pd.DataFrame | None, tfr: float) -> FloatArray:
        if rows is not None and "asfr" in rows:
            rows = rows.dropna(subset="asfr")
            if (at := self.shared.nearest(rows["year"].to_numpy())) is not None:
                year = rows["year"].iloc[at]
                rates = rows[rows["year"] == year].groupby("age")["asfr"].mean()
                widths = np.diff(rates.index)
                if len(rates) < 6 or rates.index[0] > 15 or set(widths) not in ({1}, {STEP}):
                    raise InputError(
                        f"{rows['source'].iloc[at]}: {self.name} {year:g} has a gap in its "
                        "fertility by age. Give ages 15 to 44 at least, in groups of one or "
                        "five years."
                    )
                self._own("Ages of mothers", f"rates by age in {year:g}")
                return birth_shares(rates.to_numpy(), rates.index.to_numpy())
        self._borrow("Ages of mothers", "total fertility")
        return self.world.birth_shares[self._peers(self.world.tfr[:, -1], tfr)].mean(axis=0)

    def sex_ratio(self) -> float:
        if found := self._recent("sex_ratio_at_birth"):
            self._own("Sex ratio at birth", f"{found[1]:g} in {found[0]:g}")
            return found[1] / 100 if found[1] > 50 else found[1]  # Some publish boys per 100 girls.
        if self.code in self.world.codes:
            self._borrow("Sex ratio at birth", "")
            return float(self.world.sex_ratio[self.world.codes.index(self.code)])
        self.sources.append(("Sex ratio at birth", True, "the median of all countries"))
        return float(np.median(self.world.sex_ratio))

    def death_rates(self, schedule: Schedule | None) -> FloatArray:
        """Two tables, of which the later is the base year's."""
        table, given = self._own_table(schedule), self._life_expectancy()
        if table is not None:
            target = life_expectancy(table)[None] if given is None else given
        else:
            target = self._refuse("life expectancy", "e0") if given is None else given
        peers = self._peers(self.world.life_expectancy, target.mean())
        tables = np.exp(np.log(self.world.death_rates[peers, -2:]).mean(axis=0))
        if table is None:
            self._borrow("Death rates by age and sex", "life expectancy")
        else:
            tables *= table / tables[-1]
        self._borrow("Past changes in mortality", "life expectancy")
        return tables * np.exp(shift_to(tables[-1], target))[:, None]

    def people(self, rows: pd.DataFrame, death_rates: FloatArray) -> FloatArray:
        counts = census.counts_of(rows[np.floor(rows["year"]) == self.shared.base], self.name)
        self._own("Population by age and sex", f"{counts.sum():,.0f} people in {self.shared.base}")
        if counts.shape[1] < len(AGES):
            what = f"Ages within the group of {AGES[counts.shape[1] - 1]} and over"
            self.sources.append((what, True, "spread as in the life table"))
        return census.closed_at_100(counts, life_table(death_rates, ABRIDGED_AGES).years_lived)

    def habits(self, size: float) -> Habits:
        known = self.shared.habits
        peers = self._peers(np.log(known.size), np.log(size))
        habits = replace(known.select(peers[:1]), size=np.array([size]))
        self._borrow("Swings in migration", "population")
        if self.code in self.world.codes:
            self._borrow("Ages of migrants", "")
        else:
            self.sources.append(("Ages of migrants", True, "a standard schedule"))
            habits = replace(
                habits,
                usual=np.zeros(1),
                last=np.zeros(1),
                unrest=np.median(known.unrest[peers], keepdims=True),
                older_swing=np.median(known.older_swing[peers], keepdims=True),
                leaving=np.zeros_like(habits.leaving),
                arriving=migration.STANDARD_ARRIVALS[None],
            )
        if found := self._recent("net_migration_rate"):
            series, year = self._series("net_migration_rate"), found[0]
            usual, last = series.loc[year - 29 : year].median(), series.loc[year - 4 : year].mean()
            self._own("Net migration", f"{last:.1f} per 1,000 in the five years to {year:g}")
            return replace(habits, usual=np.array([usual]), last=np.array([last]))
        if self.code in self.world.codes:
            self._borrow("Net migration", "")
        else:
            self.sources.append(("Net migration", True, "assumed to be as likely in as out"))
        return habits

    def _life_expectancy(self) -> FloatArray | None:
        """Of each sex, or else of both together."""
        for names in (("e0_female", "e0_male"), ("e0",)):
            found = [each for name in names if (each := self._recent(name, calm=True))]
            if len(found) == len(names):
                values = " and ".join(f"{value:g}" for _, value in found)
                self._own("Life expectancy", f"{values} in {_dated(found[0][0])}")
                return np.array([value for _, value in found])
        return None

    def _own_table(self, schedule: Schedule | None) -> FloatArray | None:
        observed = None if schedule is None else schedule.observed()
        if observed is None or (at := self.shared.nearest(observed.times, calm=True)) is None:
            return None
        self._own("Death rates under 80", f"the life table of {_dated(observed.times[at])}")
        self._borrow("Death rates from 80", "mortality at 75-79")
        edges = ABRIDGED_AGES[ABRIDGED_AGES <= _OLDEST_OWN_RATE].astype(int)
        hazards = observed.hazards[at, :, :_OLDEST_OWN_RATE]
        young = np.maximum(np.add.reduceat(hazards, edges[:-1], axis=-1) / np.diff(edges), 1e-5)
        tables, last = self.world.death_rates[:, -1], young.shape[-1] - 1
        peers = self._peers(tables[..., last].mean(axis=-1), young[:, last].mean())
        return np.hstack([young, tables[peers, :, last + 1 :].mean(axis=0)])

    def _series(self, name: str) -> pd.Series:
        series = self.frame.get(name, pd.Series(dtype=float)).dropna()
        return series[series.index <= self.shared.known_until]

    def _recent(self, name: str, *, calm: bool = False) -> tuple[float, float] | None:
        """The year and the value."""
        series = self._series(name)
        if (at := self.shared.nearest(series.index.to_numpy(float), calm=calm)) is None:
            return None
        year, value = float(series.index[at]), float(series.iloc[at])
        least, most = _PLAUSIBLE.get(name, (0.8, 130))
        if not least <= value <= most:
            raise InputError(
                f"{self.name} {year:g} has {name} {value:g}, and a projection can start from "
                f"{least:g} to {most:g}. Check the value and its unit."
            )
        return year, value

    def _refuse(self, what: str, column: str) -> NoReturn:
        years = self._series(column).index
        held = (
            f"the nearest is of {years[np.abs(years - self.shared.base).argmin()]:g}"
            if len(years)
            else ""
        )
        raise InputError(
            f"{self.name} has no {what} within {RECENT} years of its census of {self.shared.base}"
            f"{'; ' if held else ''}{held}. Add a column {column} to a table with one row for each "
            "region and year, apart from the table by age."
        )

    def _peers(self, values: FloatArray, own: float) -> IntArray:
        """The countries nearest in some value. A bundled country is its own only peer."""
        if self.code in self.world.codes:
            return np.array([self.world.codes.index(self.code)])
        return np.argsort(np.abs(values - own), kind="stable")[:_PEERS]

    def _own(self, what: str, detail: str) -> None:
        self.sources.append((what, False, detail))

    def _borrow(self, what: str, likeness: str) -> None:
        source = f"the {_PEERS} countries nearest in {likeness}"
        if self.code in self.world.codes:
            source = "the bundled estimates for this country"
        self.sources.append((what, True, source))


def _dated(year: float) -> str:
    warning = ", a year of the pandemic, taken as it is" if int(year) in _PANDEMIC else ""
    return f"{year:g}{warning}"
