"""What a fitted hazard implies, as tables: predicted starts, starts by decade, access over time."""

import warnings
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import expit, xlogy

from bayes_demo.arrays import BoolArray, FloatArray
from bayes_demo.contagion import equations
from bayes_demo.contagion.inputs.world import LOG_GDP_CENTRE
from bayes_demo.inference.options import interval_quantiles

REFERENCE_GDP = 2000  # Dollars a head, as in the paper's figure 13.

_COUNTRY_SPREAD = (0.1, 0.5, 0.9)


@dataclass(frozen=True, eq=False)
class Outcomes:
    """`starts` are the central dates; `simulations` holds (world, country) simulated ones."""

    world: equations.World
    countries: pd.DataFrame
    starts: FloatArray
    simulations: xr.Dataset
    median_parameters: FloatArray
    effects: int  # How many of the last covariates are effects of time and region.

    @cached_property
    def at_risk(self) -> BoolArray:
        return self.starts >= self.world.first

    @cached_property
    def seen_starts(self) -> FloatArray:
        """By country at risk; infinite if its data end first."""
        return np.where(self.starts > self.world.last, np.inf, self.starts)[self.at_risk]

    def flagged(self, column: str) -> BoolArray:
        """By country. False throughout where the fit did not record it."""
        if column not in self.countries:
            return np.zeros(len(self.countries), bool)
        return self.countries[column].to_numpy().astype(bool)

    def marks(self) -> pd.DataFrame:
        """By country at risk, as far as it was recorded: why its date is not plain data."""
        marks = self.countries.filter(["extrapolated", "misfit"]).astype(bool)
        return marks[self.at_risk].reset_index(drop=True)

    @cached_property
    def years_at_risk(self) -> BoolArray:
        return equations.at_risk(self.world, self.starts)

    def assumed_gdp(self) -> float:
        """The share of the years at risk that precede the country's first figure for GDP."""
        if "gdp_from" not in self.countries:
            return np.nan
        assumed = self.world.years < self.countries[["gdp_from"]].to_numpy(float)
        return float(assumed[self.years_at_risk].mean())

    def pseudo_r2(self, log_likelihood: float) -> float:
        """McFadden's: the share of a constant hazard's log likelihood that a model gains."""
        years, started = self.years_at_risk.sum(), np.isfinite(self.seen_starts).sum()
        constant = xlogy(started, started / years) + xlogy(years - started, 1 - started / years)
        return float(1 - log_likelihood / constant) if constant else np.nan

    def simulated(self, scenario: str) -> FloatArray:
        """(world, country at risk); NaN in a world whose date draw has it start before its data."""
        return self.simulations[scenario].to_numpy()[:, self.at_risk].astype(float)

    def predictions(self, interval: float) -> pd.DataFrame:
        """A date is empty where it lies beyond the country's last year."""
        given, off = self.simulated("given_others"), self.simulated("without_contagion")
        low, median, high = _quantiles(given, interval_quantiles(interval))
        table = self.countries.loc[self.at_risk, ["code", "name"]].assign(
            first_year=self.world.first[self.at_risk],
            last_year=self.world.last[self.at_risk],
            observed=self.seen_starts,
            predicted=median,
            predicted_low=low,
            predicted_high=high,
            p_started=_share_started(given),
            without_contagion=_quantiles(off, [0.5])[0],
            p_started_without_contagion=_share_started(off),
        )
        years = [name for name in table.columns[2:] if not name.startswith("p_")]
        whole = table[years].replace(np.inf, np.nan).astype("Int64")
        return table.assign(**whole).reset_index(drop=True)

    def coverage(self, interval: float) -> float:
        """The share of the observed starts that lie inside their predicted intervals."""
        low, _, high = _quantiles(self.simulated("given_others"), interval_quantiles(interval))
        seen = self.seen_starts
        return float(((low <= seen) & (seen <= high))[np.isfinite(seen)].mean())

    def decades(self, interval: float) -> pd.DataFrame:
        """Starts per decade: observed, and in worlds simulated from the first year on."""
        years = self.world.years
        edges = np.arange(years[0] // 10 * 10, years[-1] + 11, 10)
        counts = np.diff(_started_before(self.simulated("simulated"), edges))
        low, _, high = _quantiles(counts, interval_quantiles(interval))
        return pd.DataFrame(
            {
                "decade": edges[:-1],
                "observed": np.diff(_started_before(self.seen_starts[None], edges))[0],
                "simulated": counts.mean(axis=0),
                "simulated_low": low.astype(int),
                "simulated_high": high.astype(int),
            }
        )

    def what_if(self, interval: float) -> pd.DataFrame:
        """How many countries have started by the end of each year, with contagion and without."""
        years = self.world.years
        table = {"year": years, "observed": _started_before(self.seen_starts[None], years + 1)[0]}
        for scenario in ("simulated", "without_contagion"):
            counts = _started_before(self.simulated(scenario), years + 1)
            low, median, high = _quantiles(counts, interval_quantiles(interval)).astype(int)
            table |= {scenario: median, f"{scenario}_low": low, f"{scenario}_high": high}
        return pd.DataFrame(table)

    def gdp_at_start(self) -> tuple[FloatArray, FloatArray]:
        """GDP per head in the year of each observed start, and of each predicted one."""

        def at(starts: FloatArray) -> FloatArray:
            _, country = np.nonzero(np.isfinite(starts))
            year = (starts[np.isfinite(starts)] - self.world.years[0]).astype(int)
            return np.exp(self.world.covariates[self.at_risk][country, year, 1] + LOG_GDP_CENTRE)

        return at(self.seen_starts[None]), at(self.simulated("given_others"))

    def over_time(self) -> pd.DataFrame:
        """By year, the 10th, 50th and 90th percentile of countries, at the median parameters.

        `p_from_access` is the yearly probability of a start at a country's own access and
        `REFERENCE_GDP`; `p_from_gdp` at its own GDP and the last year's average access. Effects
        of time and region are held at their mean over the starts.
        """
        world = self.world
        beta, contagion, psi, gamma = equations.split(world, self.median_parameters)
        known = equations.observed_years(world)
        held = slice(len(beta) - self.effects, None)
        at_starts = world.covariates[known & (world.years == self.starts[:, None])]
        level = beta[0] + at_starts[:, held].mean(axis=0) @ beta[held]
        shown = known.any(axis=0)
        log_gdp = np.where(known, world.covariates[..., 1], np.nan)[:, shown]
        access = np.zeros_like(log_gdp)
        if world.weights.any():
            access = np.where(known, equations.access(world, self.starts, psi, gamma), np.nan)[
                :, shown
            ]

        def probability(log_gdp: FloatArray | float, access: FloatArray | float) -> FloatArray:
            return expit(level + beta[1] * log_gdp + beta[2] * log_gdp**2 + contagion * access)

        quantities = {
            "access": access,
            "p_from_access": probability(np.log(REFERENCE_GDP) - LOG_GDP_CENTRE, access),
            "gdp_per_head": np.exp(log_gdp + LOG_GDP_CENTRE),
            "p_from_gdp": probability(log_gdp, np.nanmean(access[:, -1])),
        }
        table = {"year": world.years[shown]}
        for name, values in quantities.items():
            low, median, high = np.nanquantile(values, _COUNTRY_SPREAD, axis=0)
            table |= {name: median, f"{name}_low": low, f"{name}_high": high}
        return pd.DataFrame(table)


def _quantiles(values: np.ndarray, levels: list[float]) -> FloatArray:
    """Of each column, without interpolating, since the values are whole or infinite."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "All-NaN slice")  # At risk in no simulated world.
        return np.nanquantile(values, levels, axis=0, method="inverted_cdf")


def _share_started(starts: FloatArray) -> FloatArray:
    worlds = (~np.isnan(starts)).sum(axis=0)
    return np.isfinite(starts).sum(axis=0) / np.where(worlds, worlds, np.nan)


def _started_before(starts: FloatArray, years: np.ndarray) -> np.ndarray:
    """(world, year) counts."""
    return np.array([np.searchsorted(row, years) for row in np.sort(starts, axis=1)])
