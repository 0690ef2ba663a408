"""The data of one run, made ready: who is measured in which years, and on which life tables."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_demo.arrays import FloatArray, IntArray
from bayes_demo.data import Panel
from bayes_demo.data.phrases import counted, listing
from bayes_demo.demography import survival
from bayes_demo.demography.panel_tables import schedules_of
from bayes_demo.demography.schedules import Schedule
from bayes_demo.errors import InputError
from bayes_demo.fertility import backtest, equations
from bayes_demo.fertility.equations import Spans
from bayes_demo.fertility.inputs import series
from bayes_demo.fertility.inputs.regions import groups_of, paper_regions
from bayes_demo.fertility.regressions import ideal_size, variation
from bayes_demo.futures.mortality.fitting import Projection
from bayes_demo.futures.mortality.forecast import Futures
from bayes_demo.inference.inputs import Countries

_YEARS_PAST_LAST_TABLE = 10  # Births later than this would rest on no observed mortality at all.
_PRECISION = 2.0**15  # Draws of survival are rounded to 0.00003, which halves the saved file.


def pool_of(panel: Panel, chosen: Sequence[str]) -> Panel:
    """The units that the projection learns from: all but aggregates that nobody asked for."""
    panel.require("life_tables", purpose="effective fertility")
    kept = (panel.units["kind"] != "aggregate") | panel.units.index.isin(chosen)
    return panel if kept.all() or not kept.any() else panel.select(list(panel.units.index[kept]))


class Study:
    def __init__(
        self,
        panel: Panel,
        countries: Countries,
        regions: Mapping[str, Countries] | None,
        spans: Spans,
        settings: Mapping[str, Any],
    ) -> None:
        self.spans, self.until = spans, settings["until"] or np.inf
        self.by_period, self.basis = settings["survival"] == "period", settings["projection"]
        self.panel = panel.select(countries)
        self.names = self.panel.units["name"]
        pooled = self.basis == "bayes" and not self.by_period
        pool = pool_of(panel if pooled else self.panel, list(self.names.index))
        self.pool_regions = paper_regions(pool.units)
        self.schedules, notes = schedules_of(pool, spans.oldest, settings["table_years"])
        self.notes = [*self.panel.notes, *notes]

        tabled = [code for code in self.names.index if code in self.schedules]
        self.observed = {code: self.schedules[code].observed(self.until) for code in tabled}
        self.observed = {code: s for code, s in self.observed.items() if len(s.times)}
        self._leave_out(self.names.index.difference(list(self.observed)), "observed life tables")
        first = int(min(s.starts[0] for s in self.observed.values()))
        last = int(max(s.ends[-1] for s in self.observed.values())) + _YEARS_PAST_LAST_TABLE
        years = np.arange(first, int(min(last, self.until)) + 1)
        self.grid = series.Grid(list(self.observed), years)
        self.births = series.births_of(
            self.panel, self.grid, settings["approximate_tfr"], self.notes
        )
        self.columns = self._measured_years()
        self.codes = list(self.columns)
        self.groups = groups_of(self.panel, self.codes, regions, everyone=countries is None)
        self._check_weights()
        self._check_futures()

    def _leave_out(self, codes: Sequence[str], lacking: str) -> None:
        if not set(self.observed) - set(codes):
            if (self.panel.units["kind"] == "aggregate").all():
                raise InputError(
                    f"There are no {lacking} for {listing(self.names[codes])}. Name no country, "
                    "and the world and its regions are averaged from their countries."
                )
            raise InputError(
                f"There are no {lacking} for {listing(self.names[codes])}. Effective fertility "
                "needs life tables and, for the same years, a column tfr or births with women by "
                "age. Add them, or choose other countries or a later --until."
            )
        if len(codes):
            self.notes.append(f"Left out, for want of {lacking}: {listing(self.names[codes], 20)}.")

    def _measured_years(self) -> dict[str, slice]:
        """Each unit's place on the grid: from its first to its last year with both inputs."""
        columns, outside = {}, []
        years, frame = self.grid.years, self.panel.frame
        given = frame.dropna(subset="tfr") if "tfr" in frame else frame[:0]
        spans = given[given["year"] <= self.until].groupby("code")["year"].agg(["min", "max"])
        for unit, (code, schedule) in enumerate(self.observed.items()):
            first, last = int(schedule.starts[0]), schedule.ends[-1] + _YEARS_PAST_LAST_TABLE
            known = np.isfinite(self.births.tfr[unit]) & (years >= first) & (years <= last)
            if known.any():
                columns[code] = slice(known.argmax(), len(known) - known[::-1].argmax())
            if (
                code in spans.index
                and not first <= spans.at[code, "min"] <= spans.at[code, "max"] <= last
            ):
                outside.append(code)
        self._leave_out([code for code in self.observed if code not in columns], "fertility data")
        if outside:
            self.notes.append(
                f"For {listing(self.names[outside])}, births before the first life table or more "
                f"than {_YEARS_PAST_LAST_TABLE} years after the last observed one are left out."
            )
        return columns

    def _check_weights(self) -> None:
        weights = self.weights(self.grid.years[-1])
        for name, members in self.groups.items():
            lacking = [code for code in members if code not in weights]
            if len(lacking) == len(members):
                raise InputError(
                    f"The average for {name} is weighted by population, which the data lack. Add "
                    "a column population, or name the countries that you want with --country."
                )
            if lacking:
                self.notes.append(f"{name} omits {listing(self.names[lacking])}: no population.")
                self.groups[name] = [code for code in members if code in weights]

    def _check_futures(self) -> None:
        """Say what follows where the tables end before a cohort does."""
        if self.by_period:
            late = [c for c in self.codes if self._cohorts(c)[-1] > self.observed[c].ends[-1]]
            if late:
                self.notes.append(
                    f"For {listing(self.names[late])}, period survival after the last observed "
                    "life table follows any projected tables in the data, or else stays as it was."
                )
        elif self.basis == "un":
            lacking = [c for c in self.codes if self._unfinished(c) and not self._has_future(c)]
            if lacking and not any(map(self._has_future, self.codes)):
                raise InputError(
                    f"The data hold no projected life tables for {listing(self.names[lacking])}. "
                    "Add the UN's medium variant, or use --projection bayes or constant."
                )
            short = [c for c in self.codes if self._end(c) > self.schedules[c].ends[-1]]
            if short:
                self.notes.append(
                    f"The life tables of {listing(self.names[short])} end before the youngest "
                    "cohorts do, so their last death rates are held from then on."
                )

    def _cohorts(self, code: str) -> IntArray:
        return self.grid.years[self.columns[code]]

    def _end(self, code: str) -> int:
        """The last year of mortality that the unit's youngest cohort needs."""
        return int(self._cohorts(code)[-1]) + self.spans.oldest - 1

    def _unfinished(self, code: str) -> bool:
        return self._end(code) > self.observed[code].times[-1]

    def _has_future(self, code: str) -> bool:
        return bool(self.schedules[code].projected.any())

    @property
    def needs_projection(self) -> bool:
        wanted = self.basis == "bayes" and not self.by_period
        return wanted and any(map(self._unfinished, self.codes))

    @property
    def horizon(self) -> int:
        """The same for any choice of countries, so that a country's futures are too."""
        ends = [s.observed(self.until).ends for s in self.schedules.values()]
        last = max(own[-1] for own in ends if len(own))
        return int(last) + _YEARS_PAST_LAST_TABLE + self.spans.oldest

    def projection(self, until: float, stream: int = 0) -> Projection:
        return Projection.of(self.schedules, self.pool_regions, self.spans.oldest, until, stream)

    def held_out(
        self, earlier: Projection, posterior: xr.Dataset, paths: int, seed: int
    ) -> pd.DataFrame:
        """An earlier fit's futures against the life tables that were observed after it."""
        actual = {code: self.schedules[code].observed(self.until) for code in earlier.observed}
        last = max(schedule.ends[-1] for schedule in actual.values())
        futures = earlier.futures(posterior, paths, last + 1, seed)
        weights, working = self.weights(earlier.last_year), self.spans.working
        cases = backtest.score(futures, earlier.observed, actual, working, self.groups, weights)
        return cases.assign(fitted_until=earlier.last_year)

    def weights(self, year: float) -> dict[str, float]:
        people = self.births.population[:, np.abs(self.grid.years - year).argmin()]
        return {code: n for code, n in zip(self.grid.codes, people, strict=True) if n > 0}

    def predictions(self, futures: Futures, chains: int) -> xr.Dataset:
        """Draws of each measure's survival, for cohorts that outlive the observed tables."""
        oldest, named = self.spans.oldest, self.spans.named
        cohorts = {
            code: (own := self._cohorts(code))[own + oldest - 1 > self.observed[code].times[-1]]
            for code in self.codes
            if self._unfinished(code)
        }
        years = np.arange(
            min(c[0] for c in cohorts.values()), max(c[-1] for c in cohorts.values()) + 1
        )
        shape = (len(named), len(cohorts), len(years), futures.paths.shape[-1])
        values = np.full(shape, np.nan, np.float32)
        for row, (code, own) in enumerate(cohorts.items()):
            drawn = futures.cohort_survival(code, self.observed[code], own, list(named.values()))
            ratio = self.births.sex_ratio[self.grid.codes.index(code), own - self.grid.years[0]]
            for measure, (name, by_sex) in enumerate(zip(named, drawn, strict=True)):
                alive = equations.of_those_counted(name, by_sex, ratio[:, None].astype(np.float32))
                values[measure, row, own - years[0]] = np.round(alive * _PRECISION) / _PRECISION
        values = np.moveaxis(values.reshape(*shape[:3], chains, -1), (3, 4), (1, 2))
        dims = ("chain", "draw", "country", "year")
        return xr.Dataset(
            {f"survival_{name}": (dims, values[i]) for i, name in enumerate(named)},
            coords={
                "chain": range(chains),
                "draw": range(values.shape[2]),
                "country": list(cohorts),
                "year": years,
            },
        )

    def measure(self, futures: Futures | None) -> tuple[pd.DataFrame, pd.DataFrame]:
        """A row per unit and year, on the run's central mortality; and the check of eq. 11."""
        income = self.grid.annual(self.panel.frame, "gdp_per_head")
        tables, sizes = [], {}
        for code, own in self.columns.items():
            at = self.grid.codes.index(code), own
            cohorts, ratio, given = (
                self._cohorts(code),
                self.births.sex_ratio[at],
                self.schedules[code],
            )
            period = equations.curves(given, cohorts, by_period=True)
            cohort = equations.curves(self._central(code, futures), cohorts)
            curve = period if self.by_period else cohort
            table = {
                "code": code,
                "year": cohorts,
                "tfr": self.births.tfr[at],
                "tfr_source": self.births.tfr_source[at],
                "tfr_approximate": self.births.approximate_tfr[at],
                "sex_ratio_at_birth": ratio,
                "population": self.births.population[at],
                "gdp_per_head": income[at],
                "years_unobserved": self._years_unobserved(code),
                "replacement_tfr": survival.replacement_fertility(
                    period[..., 0], self.births.age_pattern[at].T, ratio
                ),
                **equations.mean_survival(curve, self.spans, ratio),
                **equations.mean_survival(period, self.spans, ratio, "_period"),
                **equations.single_ages(curve, self.spans, ratio),
            }
            if self._has_future(code):
                table |= equations.mean_survival(
                    equations.curves(given, cohorts), self.spans, ratio, "_un"
                )
            tables.append(pd.DataFrame(table))
            sizes[code] = cohorts[0], equations.cohort_sizes(cohort, self.births.births[at], ratio)
        rows = pd.concat(tables).dropna(subset="tfr", ignore_index=True)
        people = series.people_by_age(self.panel)
        return rows, equations.against_counts(sizes, people[people["year"] <= self.until])

    def _central(self, code: str, futures: Futures | None) -> Schedule:
        if futures is not None:
            return futures.typical(code, self.observed[code])
        return self.schedules[code] if self.basis == "un" else self.observed[code]

    def _years_unobserved(self, code: str) -> IntArray:
        """Of the years of life that labour effective fertility follows."""
        lived, cohorts = self.spans.working[1], self._cohorts(code)
        last = int(self.observed[code].ends[-1])
        if self.by_period:
            return np.where(cohorts > last, lived, 0)
        return (cohorts + lived - 1 - last).clip(0, lived)

    def variation(
        self, rows: pd.DataFrame
    ) -> tuple[dict[str, FloatArray], dict[str, FloatArray], FloatArray, IntArray]:
        """The factors, outcomes, weights and years that table 4's regressions take."""
        kinds = self.panel.units["kind"]
        grid = series.Grid([c for c in self.codes if kinds[c] != "aggregate"], self.grid.years)
        factors = {name: grid.annual(self.panel.frame, name) for name in series.FACTORS}
        income = factors["gdp_per_head"]
        factors["gdp_per_head"] = np.log(np.where(income > 0, income, np.nan))
        rows = rows.assign(efr_labour=rows["tfr"] * rows["survival_labour"])
        outcomes = {name: grid.annual(rows, name) for name in ("efr_labour", "tfr")}
        if 1 < len(grid.codes) < variation.FEWEST_COUNTRIES:
            self.notes.append(
                f"What economic factors explain is not estimated for fewer than "
                f"{variation.FEWEST_COUNTRIES} countries."
            )
        return factors, outcomes, grid.annual(rows, "population"), grid.years

    def surveys(self, rows: pd.DataFrame) -> pd.DataFrame | None:
        """The surveys of ideal family size, beside fertility and survival in their years."""
        frame = self.panel.frame
        if ideal_size.INDICATOR not in frame:
            return None
        asked = frame.loc[
            frame[ideal_size.INDICATOR].notna(), ["code", "year", ideal_size.INDICATOR]
        ]
        if len(wrong := asked[asked[ideal_size.INDICATOR] <= 0]):
            code, year, value = wrong.iloc[0]
            raise InputError(
                f"{code} {year:g} has {ideal_size.INDICATOR} {value:g}. Give more than 0."
            )
        known = rows[["code", "year", "tfr", "survival_labour"]]
        matched = asked.assign(year=asked["year"].astype(int)).merge(known)
        if len(matched) >= ideal_size.FEWEST_SURVEYS:
            if lost := len(asked) - len(matched):
                self.notes.append(
                    f"Left out {counted(lost, 'survey')} of ideal family size from years without "
                    "effective fertility."
                )
            return matched
        if len(asked):
            self.notes.append(
                "Ideal family size is not analysed: that takes "
                f"{ideal_size.FEWEST_SURVEYS} surveys in "
                f"years with effective fertility, and there are {len(matched)}."
            )
        return None

    def membership(self) -> dict[str, pd.DataFrame]:
        members = [(name, code) for name, codes in self.groups.items() for code in codes]
        return {
            "units": pd.DataFrame({"code": self.codes, "name": self.names[self.codes].to_numpy()}),
            "regions": pd.DataFrame(members, columns=["region", "code"], dtype="str"),
        }

    def life_tables(self) -> xr.Dataset:
        """The reported units' tables as they were used, to keep with the result."""
        own = [self.schedules[code] for code in self.codes]

        def joined(name: str) -> np.ndarray:
            return np.concatenate([getattr(schedule, name) for schedule in own])

        return xr.Dataset(
            {
                "hazard": (("table", "sex", "age"), joined("hazards").astype(np.float32)),
                "code": ("table", np.repeat(self.codes, [len(s.times) for s in own])),
                "first_year": ("table", joined("starts")),
                "last_year": ("table", joined("ends")),
                "projected": ("table", joined("projected")),
            },
            coords={"sex": ["female", "male"], "age": range(self.spans.oldest + 1)},
        )
