"""The facts of the paper's section 4 and appendix A, from joint draws of all the countries."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
import pandas as pd

from bayes_demo.arrays import BoolArray, FloatArray, IntArray
from bayes_demo.inference.options import interval_quantiles
from bayes_demo.transition.equations import observed_case
from bayes_demo.transition.inputs.indicators import CRUDE_RATES as RATES
from bayes_demo.transition.questions.across.units import Across, Units, joint_draws
from bayes_demo.transition.questions.quantities import SURE
from bayes_demo.transition.result.estimates import Estimates

FEWEST_COUNTRIES = 20  # In a fit, and with an observed date behind each claim.
# "No trend" in income: under 25% a century, against the severalfold of modern growth.
NO_TREND = float(np.log(1.25))
# Each fact comes from all started transitions, and again from those that start within the data.
BASES = ("all", "observed")

_ERA_EDGES = (-np.inf, 1870, 1900, 1930, 1960, 1990, np.inf)
_ERAS = ("before 1870", "1870-1900", "1900-1930", "1930-1960", "1960-1990", "after 1990")
_FEWEST_IN_A_TREND = 5
_EARLIEST_WORLD_YEAR = 1600


@dataclass(frozen=True)
class Transitions:
    """One rate's transitions, by draw and country."""

    start: FloatArray  # Or the onset, if the facts rest on that.
    case: IntArray
    end: FloatArray
    pre: FloatArray
    slope: FloatArray  # Per 1,000 a year; negative.
    log_gdp: FloatArray  # At the start; NaN outside the years that have income data.
    first: FloatArray
    last: FloatArray

    def counted(self, basis: str) -> BoolArray:
        started = self.start < self.last
        return started if basis == "all" else started & (self.start > self.first)


class Facts:
    """Facts about the units that have both rates. Aggregates would count people twice."""

    def __init__(
        self,
        estimates: Estimates,
        across: Across,
        data: pd.DataFrame,
        units: pd.DataFrame,
        event: str,
    ) -> None:
        series, self.event = estimates.series, event
        ordinary = (units.loc[list(series.codes), "kind"] != "aggregate").to_numpy()
        complete = (series.grid(series.counts) > 0).all(axis=1)
        self._places = np.flatnonzero(complete & ordinary).tolist()
        self._estimates, self._across, self._data = estimates, across, data
        self.codes = [series.codes[i] for i in self._places]
        self.units = units.loc[self.codes]

    @cached_property
    def as_fitted(self) -> dict[str, Transitions]:
        """What each country's own data say: for facts about one country at a time."""
        return {r: self._transitions(self._across.as_fitted(r, self._places)) for r in RATES}

    @cached_property
    def transitions(self) -> dict[str, Transitions]:
        """Under the countries' common distribution, for each rate that has claims to make."""
        return {
            rate: own if self.withheld("faster", rate) else self._transitions(self._together(rate))
            for rate, own in self.as_fitted.items()
        }

    def converged(self, rate: str) -> bool:
        """Whether the model of that distribution did, for a rate or for "both"."""
        stated = [r for r in RATES if rate in (r, "both") and not self.withheld("faster", r)]
        return all(self._together(r).converged for r in stated)

    def _together(self, rate: str) -> Units:
        return self._across.everyone(rate, self._places)

    def _transitions(self, units: Units) -> Transitions:
        start, corner, end, pre, post = (
            units.values[name] for name in (self.event, "start", "end", "pre", "post")
        )
        log_gdp = np.full_like(start, np.nan)
        for i, code in enumerate(self.codes):
            if code in self._income:
                log_gdp[:, i] = np.interp(start[:, i], *self._income[code], np.nan, np.nan)
        first, last = units.edges
        if self.event == "peak_onset":  # A peak among the data may be later than the real one.
            start = np.where(units.values["onset"] <= first, units.values["onset"], start)
        case, slope = observed_case(corner, end, first, last), (post - pre) / (end - corner)
        return Transitions(start, case, end, pre, slope, log_gdp, first, last)

    @cached_property
    def _income(self) -> dict[str, tuple[FloatArray, FloatArray]]:
        return self._logs("gdp_per_head")

    def _logs(self, indicator: str) -> dict[str, tuple[FloatArray, FloatArray]]:
        if indicator not in self._data:
            return {}
        known = self._data[self._data[indicator] > 0]
        return {
            str(code): (rows["year"].to_numpy(), np.log(rows[indicator].to_numpy()))
            for code, rows in known.groupby("code")
        }

    def cases(self, interval: float) -> pd.DataFrame:
        """Table 2: countries by the case of each rate. Case 0 stands for any, in the totals."""
        case = {rate: t.case for rate, t in self.transitions.items()}
        rows = []
        for of_cdr, of_cbr in np.ndindex(7, 7):
            deaths, births = (
                case[r] == k if k else case[r] > 0 for r, k in (("cdr", of_cdr), ("cbr", of_cbr))
            )
            counts = (deaths & births).sum(axis=1)
            labels = {"cdr_case": str(of_cdr or "any"), "cbr_case": str(of_cbr or "any")}
            rows.append(labels | {"mean": counts.mean()} | _spread(counts, interval))
        return pd.DataFrame(rows)

    @cached_property
    def observed(self) -> dict[tuple[str, str], int]:
        """By claim and rate, the countries whose start, and income then, the data really show."""
        seen = {rate: t.counted("observed") for rate, t in self.as_fitted.items()}
        usable = {("dispersed", "both"): seen["cbr"] & seen["cdr"]}
        for rate, t in self.as_fitted.items():
            usable["faster", rate] = usable["shorter", rate] = seen[rate]
            usable["income", rate] = seen[rate] & np.isfinite(t.log_gdp)
        return {key: int((draws.mean(axis=0) >= SURE).sum()) for key, draws in usable.items()}

    def withheld(self, claim: str, rate: str) -> str:
        """Why a claim would be the priors' rather than the data's. Empty if it would not."""
        count = self.observed[claim, rate]
        if count >= FEWEST_COUNTRIES:
            return ""
        event = "start" if self.event == "start" else "onset"
        start = f"the {'fertility' if rate == 'cbr' else 'mortality'} {event}"
        what = {"dispersed": f"both {event}s", "income": f"income at {start}"}
        return (
            f"the data show {what.get(claim, start)} in {count} of {len(self.codes)} countries, "
            f"and a claim needs {FEWEST_COUNTRIES}"
        )

    def eras(self, interval: float) -> pd.DataFrame:
        """Table 3: averages over the transitions that start in each era."""
        rows = []
        spans = [*zip(_ERAS, pairwise(_ERA_EDGES), strict=True), ("all", (-np.inf, np.inf))]
        for rate, t in self.transitions.items():
            log_gdp = t.log_gdp + (np.nan if self.withheld("income", rate) else 0)
            for basis in BASES:
                for era, (early, late) in spans:
                    inside = t.counted(basis) & (early <= t.start) & (t.start < late)
                    measures = {
                        "countries": inside.sum(axis=1),
                        "level": _mean(t.pre, inside),
                        "slope": _mean(t.slope, inside),
                        "gdp_per_head": np.exp(_mean(log_gdp, inside)),
                    }
                    labels = {"rate": rate, "basis": basis, "era": era}
                    rows += [
                        labels | {"measure": k} | _spread(v, interval) for k, v in measures.items()
                    ]
        return pd.DataFrame(rows)

    @cached_property
    def claim_draws(self) -> dict[tuple[str, str, str], tuple[FloatArray, float]]:
        """By claim, rate and basis: the draws of its statistic, and the countries behind it.

        Countries get Bayesian-bootstrap weights, so a claim is about transitions in general and
        carries the luck of which countries there are as well as the uncertainty of their dates.
        """
        births, deaths = (self.transitions[rate] for rate in RATES)
        weights = np.random.default_rng(0).exponential(size=births.start.shape)
        found = {}
        for basis in BASES:
            for rate, t in self.transitions.items():
                outcomes = {"faster": -t.slope, "shorter": t.end - t.start, "income": t.log_gdp}
                for claim, y in outcomes.items():
                    used = t.counted(basis) & np.isfinite(y)
                    trend = (
                        100
                        * _covariance(t.start, y, weights, used)
                        / _covariance(t.start, t.start, weights, used)
                    )
                    found[claim, rate, basis] = trend, float(used.sum(axis=1).mean())
            used = births.counted(basis) & deaths.counted(basis)
            spreads = [
                np.sqrt(_covariance(t.start, t.start, weights, used)) for t in (deaths, births)
            ]
            found["dispersed", "both", basis] = (
                spreads[0] - spreads[1],
                float(used.sum(axis=1).mean()),
            )
        return found

    def claims(self, interval: float) -> pd.DataFrame:
        """A withheld claim has its reason and no numbers. Income has no rows without data."""
        rows = []
        for (claim, rate, basis), (draws, countries) in self.claim_draws.items():
            if claim == "income" and "gdp_per_head" not in self._data:
                continue
            row = {"claim": claim, "rate": rate, "basis": basis, "countries": countries}
            row |= {"observed": self.observed[claim, rate], "withheld": self.withheld(claim, rate)}
            if not row["withheld"]:
                known = draws[np.isfinite(draws)]
                holds = {"shorter": known < 0, "income": abs(known) < NO_TREND}
                row |= {"p_holds": holds.get(claim, known > 0).mean()} | _spread(draws, interval)
            rows.append(row)
        columns = ["claim", "rate", "basis", "countries", "p_holds", "median", "low", "high"]
        table = pd.DataFrame(rows, columns=[*columns, "observed", "withheld"])
        return table.sort_values(["claim", "rate"], ignore_index=True)

    def order(self, interval: float) -> pd.DataFrame:
        """Per country, the years by which mortality's start came before fertility's."""
        births, deaths = (self.as_fitted[rate] for rate in RATES)
        lag = births.start - deaths.start
        low, median, high = np.quantile(lag, interval_quantiles(interval), axis=0)
        seen = births.counted("observed") & deaths.counted("observed")
        return pd.DataFrame(
            {
                "code": self.codes,
                "name": self.units["name"].to_numpy(),
                "p_mortality_first": (lag > 0).mean(axis=0),
                "lag": median,
                "lag_low": low,
                "lag_high": high,
                "p_both_observed": seen.mean(axis=0),
            }
        )

    @cached_property
    def world_draws(self) -> tuple[FloatArray, dict[str, FloatArray], dict[str, FloatArray]] | None:
        """Years, draws of the population-weighted rates, and the share of people with data.

        As in appendix A, the death rate before both a country's data and its transition is its
        birth rate less its population growth: the curve's plateau would imply too much growth.
        """
        logs = {
            code: known for code, known in self._logs("population").items() if code in self.codes
        }
        if len(logs) < FEWEST_COUNTRIES:
            return None
        series = self._estimates.series
        years = np.arange(_EARLIEST_WORLD_YEAR, np.nanmax(series.last) + 1)
        log_people = {
            code: np.interp(years, *known, np.nan, np.nan) for code, known in logs.items()
        }
        people = np.nan_to_num(np.exp(list(log_people.values())))
        # Only years in which the countries that have a population hold most of the people.
        size = np.exp([known[1][-1] for known in logs.values()])
        kept = size @ (people > 0) > size.sum() / 2
        if not kept.any():
            return None
        years, weights = years[kept], people[:, kept] / people[:, kept].sum(axis=0)
        count, at_most = len(self.as_fitted["cbr"].start), joint_draws(len(self.codes))
        rates = {rate: np.zeros((count, len(years))) for rate in RATES}
        covered = {rate: np.zeros(len(years)) for rate in RATES}
        for code, weight in zip(logs, weights, strict=True):
            index = {rate: series.index(code, rate) for rate in RATES}
            curves = {rate: self._estimates.curve(s, years, at_most) for rate, s in index.items()}
            growth = 1000 * np.gradient(log_people[code])[kept]
            start = self.as_fitted["cdr"].start[:, [self.codes.index(code)]]
            early = (years < np.minimum(start, series.first[index["cdr"]])) & np.isfinite(growth)
            curves["cdr"] = np.where(early, np.maximum(curves["cbr"] - growth, 0), curves["cdr"])
            for rate, s in index.items():
                rates[rate] += weight * curves[rate]
                covered[rate] += weight * ((series.first[s] <= years) & (years <= series.last[s]))
        rates["growth"] = rates["cbr"] - rates["cdr"]
        covered["growth"] = np.minimum(covered["cbr"], covered["cdr"])
        return years, rates, covered

    def world(self, interval: float) -> pd.DataFrame | None:
        if self.world_draws is None:
            return None
        years, rates, covered = self.world_draws
        parts = []
        for rate, draws in rates.items():
            low, median, high = np.quantile(draws, interval_quantiles(interval), axis=0)
            bands = {"median": median, "low": low, "high": high, "share_observed": covered[rate]}
            parts.append(pd.DataFrame({"rate": rate, "year": years.astype(int)} | bands))
        return pd.concat(parts, ignore_index=True)


def _mean(values: FloatArray, weights: np.ndarray) -> FloatArray:
    """Over countries, per draw; NaN where no country counts."""
    weights = weights * np.isfinite(values)
    with np.errstate(invalid="ignore"):
        return (np.nan_to_num(values) * weights).sum(axis=1) / weights.sum(axis=1)


def _covariance(x: FloatArray, y: FloatArray, weights: FloatArray, used: BoolArray) -> FloatArray:
    x, y = (values - _mean(values, weights * used)[:, None] for values in (x, y))
    return np.where(used.sum(axis=1) >= _FEWEST_IN_A_TREND, _mean(x * y, weights * used), np.nan)


def _mostly_missing(draws: np.ndarray) -> bool:
    return bool(np.isfinite(draws).mean() < 0.5)


def _spread(draws: np.ndarray, interval: float) -> dict[str, float]:
    """Among the draws in which the quantity exists, if it does in most."""
    bounds = (
        [np.nan] * 3
        if _mostly_missing(draws)
        else np.nanquantile(draws, interval_quantiles(interval))
    )
    return {"median": bounds[1], "low": bounds[0], "high": bounds[2]}
