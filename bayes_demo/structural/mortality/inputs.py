"""From a panel to what the model takes as given: life tables, births, wages and first ages."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_demo.arrays import FloatArray
from bayes_demo.data import Panel, credits
from bayes_demo.data.phrases import counted, listing
from bayes_demo.data.reconstructed import observed_only
from bayes_demo.demography import model_life_table
from bayes_demo.demography.life_table import ABRIDGED_AGES
from bayes_demo.demography.single_ages import (
    bundled_table,
    by_age,
    life_expectancy,
    single_ages,
    survival,
)
from bayes_demo.errors import InputError
from bayes_demo.inference.inputs import Countries
from bayes_demo.structural.mortality.equations import Society

SWEDEN, WORLD = "SWE", "WLD"
LAST_SWEDISH_YEAR = 2017
SAMPLE_YEARS = (1960, 2018)  # Section 3.3.
_LONG_SERIES = (1800, 1900)  # A long series starts between these years.
_LONGEST_GAP = 10  # Years between birth rates that may be bridged.
_NEAR = 5  # Years by which an age distribution, or an end of a series, may miss.
# A life table stands for the obsolete technology only if it predates the mortality transition.
_OBSOLETE_BELOW, _SWEDEN_1751 = 50.0, 38.5

GET_THE_FILES = (
    "For the paper's calibration from 1751, give Sweden's Deaths_1x1.txt, Exposures_1x1.txt and "
    "Births.txt from the Human Mortality Database (mortality.org; free with registration)."
)


@dataclass(frozen=True, eq=False)
class Series:
    """One population. `yearly` has cbr, cdr, population and wage by year; cdr may have gaps."""

    code: str
    yearly: pd.DataFrame
    ages: FloatArray

    def society(self, obsolete: FloatArray, modern: FloatArray) -> Society:
        births, wage = (np.array(self.yearly[name], dtype=float) for name in ("cbr", "wage"))
        arrays = (np.array(array, dtype=float) for array in (obsolete, modern, self.ages))
        return Society(births / 1000, wage, *arrays)


def swedish_wage(years: FloatArray) -> FloatArray:
    """Section 3.2's trend: 1 up to 1800, then growing 1.2% a year, and 2.19% from 1900."""
    return 1.012 ** np.clip(years - 1800, 0, 100) * 1.0219 ** np.clip(years - 1900, 0, None)


class Inputs:
    """Sweden and the two technologies, and other populations on request. Keeps notes as it goes."""

    def __init__(self, panel: Panel, income_scale: float) -> None:
        panel = observed_only(panel)
        self.panel, self.notes, self.credits = panel, list(panel.notes), list(panel.credits)
        frame = panel.frame.reindex(
            columns=["code", "year", "cbr", "cdr", "population", "gdp_per_head"]
        )
        self._rows = {
            str(c): r.set_index("year").drop(columns="code") for c, r in frame.groupby("code")
        }
        self._borrowed: dict[str, list[str]] = {}
        self._bridged: list[str] = []

        self.swedish_ages = self._age_counts(SWEDEN)
        if self.swedish_ages.empty:
            self.swedish_ages = self._from_bundle("population_by_age", "Sweden's ages").loc[SWEDEN]
        first = int(self.swedish_ages.index[0])
        yearly = self._vital_rates(SWEDEN, first, LAST_SWEDISH_YEAR)
        if yearly is None:
            raise InputError(
                f"The data lack Sweden's birth and death rates between {first} and "
                f"{LAST_SWEDISH_YEAR}, to which this model is calibrated. {GET_THE_FILES} Or give "
                "no data, to use the bundled series from 1950."
            )
        yearly["wage"] = income_scale * swedish_wage(yearly.index.to_numpy())
        self.sweden = Series(SWEDEN, yearly, _nearest(self.swedish_ages, yearly.index[0]))
        self.obsolete, self.modern = self._technologies(yearly.index[0])

        # Incomes are measured in Sweden's wage, so their currency does not matter.
        income = self._rows[SWEDEN]["gdp_per_head"].loc[:LAST_SWEDISH_YEAR].dropna()
        self._wage_per_dollar = np.nan
        if len(income):
            self._wage_per_dollar = income_scale * swedish_wage(income.index[-1]) / income.iloc[-1]

    def _from_bundle(self, table: str, what: str) -> pd.DataFrame:
        self.notes.append(f"{what}: not in the data, so taken from the bundled UN estimates.")
        self.credits.append(credits.BUNDLED_UN)
        return bundled_table(table)

    def _age_counts(self, code: str) -> pd.DataFrame:
        exposure = by_age(self.panel, "exposure_by_age", code)
        return exposure if len(exposure) else by_age(self.panel, "population_by_age", code)

    def _technologies(self, first: int) -> tuple[FloatArray, FloatArray]:
        deaths = by_age(self.panel, "deaths_by_age", SWEDEN)
        rates = (deaths / by_age(self.panel, "exposure_by_age", SWEDEN)).dropna(how="all")
        source = deaths.attrs.get("source")
        if rates.empty:
            rates = by_age(self.panel, "life_tables", SWEDEN)
            source = rates.attrs.get("source")
        if (rates := rates.loc[:LAST_SWEDISH_YEAR]).empty:
            rates = self._from_bundle("life_tables", "Sweden's life tables").loc[SWEDEN]
            rates, source = rates.loc[:LAST_SWEDISH_YEAR], "bundled"

        def chances(year: float, oldest: int) -> FloatArray:
            row = rates.loc[[year]].dropna(axis=1, how="all")
            found = survival(rates.loc[[year]], min(oldest, int(row.columns[-1])))[0]
            if rates.columns[0] != 0 or row.columns[-1] < 80 or not np.isfinite(found).all():
                raise InputError(
                    f"{source}: Sweden's death rates for {year:g} do not cover every age from 0 "
                    "to 80. Give the whole life table."
                )
            return found

        early, late = rates.index[np.abs(rates.index - first).argmin()], rates.index[-1]
        obsolete, modern, origin = chances(early, 90), chances(late, 99), f"Sweden's of {early:g}"
        if life_expectancy(obsolete) > _OBSOLETE_BELOW:
            model = model_life_table.death_rates(np.array([_SWEDEN_1751]))
            obsolete = survival(pd.DataFrame(model, columns=ABRIDGED_AGES), 90)[0]
            origin = "the model life table as short-lived as Sweden in 1751"
            self.credits.append(credits.BUNDLED_UN)
        old, new = life_expectancy(np.array([obsolete, modern]))
        if new <= old + 10:
            raise InputError(
                f"{source}: Sweden's last life table ({late:g}) gives a life expectancy of "
                f"{new:.0f}, too low to stand for the modern technology. Add recent years."
            )
        self.notes.append(
            f"The obsolete life table is {origin} (life expectancy {old:.1f}), and the modern one "
            f"Sweden's of {late:g} ({new:.1f}; source: {source})."
        )
        return obsolete, modern

    def _vital_rates(self, code: str, first: int, last: int) -> pd.DataFrame | None:
        """Every year of the latest stretch in which births can be bridged and deaths are seen."""
        if code not in self._rows:
            return None
        rows = self._rows[code]
        births = rows["cbr"].loc[first - _NEAR : last + _NEAR].dropna()
        breaks = np.flatnonzero(np.diff(births.index) > _LONGEST_GAP)
        births = births.iloc[breaks[-1] + 1 :] if len(breaks) else births
        if births.empty:
            return None
        deaths = rows["cdr"].loc[max(first, births.index[0]) : min(last, births.index[-1])].dropna()
        # The middle of a five-year period may be a half year.
        deaths = deaths.groupby(np.floor(deaths.index).astype(int)).mean()
        if len(deaths) < 3:
            return None
        years = pd.RangeIndex(deaths.index[0], deaths.index[-1] + 1, name="year")
        if not years.isin(births.index).all():
            self._bridged.append(code)
        columns = {"cbr": np.interp(years, births.index, births), "cdr": deaths}
        columns |= {name: _through(rows[name], years) for name in ("population", "gdp_per_head")}
        return pd.DataFrame(columns, years)

    def _series(self, code: str, yearly: pd.DataFrame) -> Series:
        """With its own first ages if the data or the UN have them, and otherwise Sweden's."""
        first, own = yearly.index[0], self._age_counts(code)
        if not _reaches(own, first):
            un, source = bundled_table("population_by_age"), "the bundled UN estimates"
            own = un.groupby("year").sum() if code == WORLD else un.loc[code:code].droplevel("code")
            if _reaches(own, first):
                self.credits.append(credits.BUNDLED_UN)
            else:
                own, source = self.swedish_ages, "Sweden in the year of nearest death rate"
                first = (self.sweden.yearly["cdr"] - yearly["cdr"].iloc[0]).abs().idxmin()
            self._borrowed.setdefault(source, []).append(code)
        wage = yearly.pop("gdp_per_head") * self._wage_per_dollar
        # The model counts a whole year's births at age 0; a five-year group would give too few.
        ages, born = _nearest(own, first), yearly["cbr"].iloc[0] / 1000
        ages = np.r_[born, ages[1:] * (1 - born) / ages[1:].sum()]
        return Series(code, yearly.assign(wage=wage), ages)

    def others(self, countries: Countries) -> tuple[list[Series], list[Series], Series | None]:
        """The sample from 1960, the long series and the world, as far as the data allow."""
        chosen = self.panel.select(countries).units
        if np.isnan(self._wage_per_dollar):
            message = (
                "Other countries need gdp_per_head for them and for Sweden, whose income is the "
                "unit: `bayes-demo download world-bank maddison` fetches it."
            )
            if countries is not None:
                raise InputError(message)
            self.notes.append(message)
            return [], [], None
        # As in the paper, China is left out for its famine of 1959-61, unless it is asked for.
        codes = [c for c in chosen.index if c != WORLD and (c != "CHN" or countries is not None)]
        european = [c for c in codes if countries is not None or chosen["region"][c] == "Europe"]
        sample, long, world = self._sample(codes), self._long(european), self._world()
        used = {series.code for series in sample + long}
        if left := [chosen["name"][code] for code in codes if code not in used]:
            message = (
                f"{counted(len(left), 'unit')} without birth rates, death rates, population and "
                f"income from {SAMPLE_YEARS[0]} on ({listing(left)})"
            )
            if countries is not None:
                raise InputError(f"Cannot fit {message}. Add those data, or name others.")
            self.notes.append(f"Left out {message}.")
        if "CHN" in chosen.index and countries is None:
            self.notes.append("Left out China, as the paper does. To fit it, ask for it by name.")
        for source, borrowers in self._borrowed.items():
            self.notes.append(
                f"First ages are from {source} for {listing(sorted(set(borrowers)))}."
            )
        return sample, long, world

    def _sample(self, codes: list[str]) -> list[Series]:
        found = {code: self._vital_rates(code, *SAMPLE_YEARS) for code in codes}
        early = {c: y for c, y in found.items() if y is not None and y.index[0] == SAMPLE_YEARS[0]}
        if not early:
            return []
        last = pd.Series([yearly.index[-1] for yearly in early.values()]).mode().max()
        return [
            self._series(code, yearly.loc[:last].copy())
            for code, yearly in early.items()
            if pd.notna(yearly["cdr"].get(last))
            # Income from before the war must not stand for the 1960s.
            and _reaches(self._rows[code][["gdp_per_head"]].dropna(), SAMPLE_YEARS[0])
            and yearly.loc[:last, ["population", "gdp_per_head"]].notna().all(axis=None)
        ]

    def _long(self, codes: list[str]) -> list[Series]:
        series = []
        for code in (code for code in codes if code != SWEDEN and code in self._rows):
            first = self._rows[code]["gdp_per_head"].first_valid_index()
            if first is None or first > _LONG_SERIES[1]:
                continue
            yearly = self._vital_rates(code, max(int(first), _LONG_SERIES[0]), SAMPLE_YEARS[1])
            if yearly is not None and yearly.index[0] <= _LONG_SERIES[1]:
                series.append(self._series(code, yearly.dropna(subset="gdp_per_head").copy()))
        return series

    def _world(self) -> Series | None:
        """Income grows as in section 3.4.1, to its level in the last year with wide coverage."""
        yearly = self._vital_rates(WORLD, _LONG_SERIES[0], SAMPLE_YEARS[1])
        if yearly is None or np.isnan(yearly["population"].iloc[0]):
            self.notes.append("No world run: it needs cbr, cdr and population for World (WLD).")
            return None
        known = pd.concat(self._rows, names=["code"]).dropna(subset=["population", "gdp_per_head"])
        kinds = self.panel.units["kind"]
        parts = [WORLD] if WORLD in known.index else kinds.index[kinds != "aggregate"]
        known = known[known.index.isin(parts, "code")].droplevel("code")
        people = known["population"].groupby("year").sum()
        anchor = people.idxmax()
        income = (known["population"] * known["gdp_per_head"]).loc[[anchor]].sum() / people[anchor]
        years = np.r_[yearly.index, anchor] - 1950
        trend = np.where(years < 0, 1.01, 1.024) ** years
        self.notes.append(
            f"World income grows at the paper's rates to {income:,.0f} a head in {anchor:g}, the "
            f"mean over the {people[anchor] / 1e9:.1f} billion people whose income the data give."
        )
        return self._series(WORLD, yearly.assign(gdp_per_head=income * trend[:-1] / trend[-1]))

    def closing_notes(self) -> list[str]:
        bridged = sorted(set(self._bridged))
        gaps = [f"Missing years of births are interpolated for {listing(bridged)}."]
        return list(dict.fromkeys(self.notes + (gaps if bridged else [])))


def _through(values: pd.Series, years: pd.Index) -> FloatArray:
    """Log-linear between observations, level for a few years after the last, and otherwise NaN."""
    values = values[values > 0]
    if values.empty:
        return np.full(len(years), np.nan)
    found = np.exp(np.interp(years, values.index, np.log(values), left=np.nan))
    return np.where(years <= values.index[-1] + _NEAR, found, np.nan)


def _reaches(counts: pd.DataFrame, year: float) -> bool:
    return bool(len(counts)) and np.abs(counts.index - year).min() <= _NEAR


def _nearest(counts: pd.DataFrame, year: float) -> FloatArray:
    people = single_ages(counts.iloc[np.abs(counts.index - year).argmin()])
    return people / people.sum()
