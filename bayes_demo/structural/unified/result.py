"""The calibrated unified growth model: prices, what explains them, and England held at 1850."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from bayes_demo.data.phrases import listing
from bayes_demo.report import Picture, Section, Table
from bayes_demo.structural.calibration.counterfactuals import ChangeSolver
from bayes_demo.structural.calibration.description import StructuralModel
from bayes_demo.structural.calibration.outputs import band_table, in_words
from bayes_demo.structural.calibration.result import Calibration
from bayes_demo.structural.calibration.sensitivity import Headline
from bayes_demo.structural.unified import markets, plots
from bayes_demo.structural.unified.history import EXPLAINED_BY, PRICES, History
from bayes_demo.structural.unified.inputs import BASE_YEAR, REGRESSORS, STAND_INS
from bayes_demo.structural.unified.model import TABLE_2, TABLE_2_WHOLE_SAMPLE, unified_model

_PRICES_HELD = ("prices", *PRICES)
_PRICE_FIGURES = ("prices", "markets")
_STAGE = "england"
_ECONOMY = (
    "population_growth", "wage_growth", "cbr", "cdr",
    "first_birth_age", "childlessness", "children", "child_mortality",
)  # fmt: skip


class UnifiedCalibration(Calibration):
    _title = "Unified growth and the English fertility transition"
    _borrowed_priors = (
        "The default priors of preferences, technology and marriage are set from the paper's "
        "table 1, which it estimated from England's history"
    )

    def _periods(self) -> pd.DataFrame:
        return self._table("periods").set_index("year")

    def _rebuild(self, stage: str) -> StructuralModel:
        return unified_model(self._periods(), self.specification["drag"])

    def _change_solver(self, model: StructuralModel) -> ChangeSolver:
        return History(self._periods()).solve_changed

    def _published_label(self) -> str:
        return "tables 1 and 2, on these regressors"

    def _published_caveat(self) -> str:
        return (
            "Table 2's coefficients belong to the paper's own regressors, so their miss here is no "
            "test of the paper. Birth and death rates follow from population growth and mortality "
            "alone, so their fit does not test the economics."
        )

    def _published_notes(self) -> dict[str, str]:
        ratios = ("beta_over_alpha", "base_age", "age_on_births", "base_childless")
        ratios_too = (*ratios, "childless_on_age", "childless_on_wage")
        terms = (f"{price}_{term}" for price, row in TABLE_2.items() for term in row)
        return (
            dict.fromkeys(ratios_too, "derived from table 1")
            | dict.fromkeys(("early_e0_gap", "life_table_error"), "not in the paper")
            | dict.fromkeys(terms, "on the paper's regressors")
        )

    def _held(self) -> dict[str, xr.Dataset]:
        """The 1850 experiments, by what they hold."""
        suffix, names = f"_{BASE_YEAR}", self._table("experiments")["experiment"]
        return {n.removesuffix(suffix): self._experiment(n) for n in names if n.endswith(suffix)}

    def _last_year(self) -> int:
        return int(self._periods().query("fitted").index[-1])

    def _removed(self, output: str) -> xr.Dataset:
        """The share of the fall in `output` since 1850 that each experiment removes."""
        actual, last = self._paths()[output], self._last_year()
        fall = actual.sel(year=BASE_YEAR, drop=True) - actual.sel(year=last, drop=True)
        held = {name: run[output] - actual for name, run in self._held().items() if output in run}
        return xr.Dataset(held).sel(year=last, drop=True) / fall if held else xr.Dataset()

    def _counterfactuals(self, interval: float) -> pd.DataFrame:
        table = band_table(self._removed("births"), interval).rename(columns={"output": "held"})
        runs = [self._held()[name].sel(year=self._last_year()) for name in table["held"]]
        ends = {x: [float(run[x].median()) for run in runs] for x in ("births", "cbr", "children")}
        return self._flagged(table.assign(**ends))

    def _least_squares(self, price: str, periods: pd.DataFrame) -> pd.DataFrame:
        """The paper's method on each draw's recovered prices: medians over the draws, by term."""
        periods = periods.assign(constant=1.0)
        terms = [name for name in ("constant", *EXPLAINED_BY[price]) if name in periods]
        draws = self._paths()[price].sel(year=periods.index.to_numpy()).to_numpy()
        logs, design = np.log(np.concatenate(draws)).T, periods[terms].to_numpy()
        fits = np.linalg.lstsq(design, logs)[0]
        explained = 1 - (logs - design @ fits).var(axis=0) / logs.var(axis=0)
        columns = {"least_squares": np.median(fits, axis=1), "r_squared": np.median(explained)}
        return pd.DataFrame({"price": price, "term": terms, **columns})

    def _regressions(self, interval: float) -> pd.DataFrame:
        """The posterior coefficients, beside least squares and table 2's columns 1 and 3."""
        periods = self._periods().query("fitted")
        table = pd.concat([self._least_squares(p, periods) for p in PRICES], ignore_index=True)
        keys = list(zip(table["price"], table["term"], strict=True))
        ours = self.summary(interval).set_index("parameter").reindex(map("_".join, keys))
        for place, bound in enumerate(("median", "low", "high"), 2):
            table.insert(place, bound, ours[bound].to_numpy())
        return self._flagged(table.assign(published=[TABLE_2[p][t] for p, t in keys]))

    def _whole_sample(self) -> pd.DataFrame:
        """Table 2's column 2: R2 over every period, with the regressors level beyond their data."""
        periods = self._periods()
        table = self._least_squares("quality_price", periods.bfill().ffill())
        table["published"] = table["term"].map(TABLE_2_WHOLE_SAMPLE)
        known = periods.filter(EXPLAINED_BY["quality_price"]).notna().all(axis=1)
        assumed = (~known | periods["e0_assumed"]).sum()
        return self._flagged(table.assign(periods=len(periods), periods_assumed=assumed))

    def _rise(self, price: str) -> xr.DataArray:
        path = self._paths()[price]
        return path.sel(year=self._last_year(), drop=True) / path.sel(year=BASE_YEAR, drop=True)

    def _headlines(self) -> dict[str, Headline]:
        found = {
            f"factor of change in the {price.replace('_', ' ')}": (self._rise(price), ".2f")
            for price in PRICES
        }
        removed = self._removed("births")
        for name in (name for name in (*PRICES, "schooling") if name in removed):
            found[f"share removed by holding {name.replace('_', ' ')}"] = (removed[name], ".0%")
        return {name: Headline(*parts, (_STAGE,)) for name, parts in found.items()}

    def _findings(self, interval: float) -> list[str]:
        paths, last, removed = self._paths(), self._last_year(), self._removed("births")
        rises = [in_words(self._rise(price), interval, ".2f") for price in PRICES]
        findings = [
            f"For households in the model to choose the growth in the data, from {BASE_YEAR} to "
            f"{last} the price of a child, relative to the wage, must have changed by a factor of "
            f"{rises[0]} and that of quality by {rises[1]}. No price is observed. Brackets hold "
            f"{interval:.0%} intervals."
        ]
        if set(_PRICES_HELD) <= set(removed):
            then, now = (float(paths["births"].sel(year=y).median()) for y in (BASE_YEAR, last))
            both, child, quality = (in_words(removed[n], interval, ".0%") for n in _PRICES_HELD)
            yearly = in_words(self._removed("cbr")["prices"], interval, ".0%")
            findings.append(
                f"The model's births per person over 15 years, the paper's measure, go from "
                f"{then:.2f} to {now:.2f}. Holding both prices at {BASE_YEAR} removes {both} of "
                f"that change (and {yearly} of that in the yearly birth rate), the child price "
                f"alone {child} and the quality price alone {quality}. The prices are recovered "
                "from the same growth, so this is accounting, not a test that they were the cause."
            )
        if causes := [name for name in REGRESSORS if name in removed]:
            shares = [
                f"{name.replace('_', ' ')} {in_words(removed[name], interval, '.0%')}"
                for name in causes
            ]
            findings.append(
                f"Holding one regressor at {BASE_YEAR} removes these shares: {'; '.join(shares)}. "
                "They rest on associations among trending series."
                + "".join(f" {note}" for note in STAND_INS.values() if note in self.notes)
            )
        impossible = (paths["child_price"] <= 0).mean(["chain", "draw"]).to_series()
        if len(years := impossible.index[impossible > (1 - interval) / 2]):
            findings.append(
                f"Around {listing(years, 8)} the band of the child price reaches below zero: the "
                "model may have no steady state with the growth of those periods."
            )
        unseen = ["age_persistence", "childless_persistence", "early_e0_gap"]
        unseen += [] if self.specification["drag"] else ["theta1"]
        if unseen := [name for name in unseen if name in self._tree["posterior"]]:
            findings.append(f"No target depends on {listing(unseen)}: only the prior informs them.")
        return findings + super()._findings(interval)

    def _markets_figure(self, interval: float) -> Figure:
        chains = self._draw_values(self._model(_STAGE), _STAGE)
        demand = markets.demand(History(self._periods()), [d for chain in chains for d in chain])
        return plots.markets_figure(demand, self._paths(), interval)

    def _path_figures(self, interval: float) -> dict[str, Callable[[], Figure]]:
        paths, periods = self._paths(), self._periods()
        held = {name.replace("_", " ").capitalize(): run for name, run in self._held().items()}
        titles = list(held)
        prices, causes = ({t: held[t] for t in part} for part in (titles[:3], titles[3:]))
        shown = (*PRICES, "price_ratio", "elasticity")
        figures: dict[str, Callable[[], Figure]] = {
            "prices": partial(plots.history_figure, shown, paths, periods, interval),
            "markets": partial(self._markets_figure, interval),
            "economy": partial(plots.history_figure, _ECONOMY, paths, periods, interval),
            "held_prices": partial(plots.held_figure, "cbr", paths, prices, interval),
            "held_children": partial(plots.held_figure, "children", paths, causes, interval),
            "held_births": partial(plots.held_figure, "cbr", paths, causes, interval),
        }
        if (responses := self._experiment("price_shocks")).data_vars:
            figures["shocks"] = partial(plots.shocks_figure, responses, interval)
        return figures

    def _model_sections(self, interval: float) -> list[Section]:
        pictures = {
            name: Picture(draw, name, f"{_CAPTIONS[name]} Medians and {interval:.0%} bands.")
            for name, draw in self._path_figures(interval).items()
        }
        regressions = Table(
            self._regressions(interval),
            "regressions",
            "Regressions of log prices. least_squares and r_squared are the paper's method on the "
            "recovered prices, as medians over the draws. The paper's regressors are not ours.",
        )
        whole_sample = Table(
            self._whole_sample(),
            "whole_sample",
            "The quality price by least squares over every period, as in table 2's column 2. "
            "periods_assumed have no data on life expectancy or on a regressor, which is then held "
            "at its nearest value.",
        )
        shares = Table(
            self._counterfactuals(interval),
            "counterfactuals",
            f"The share of the fall in births per person over 15 years, from {BASE_YEAR} to "
            f"{self._last_year()}, that holding each still removes. Then, as medians for that last "
            "period, those births, the yearly rate per 1,000 and the target number of children.",
        )
        held = [pictures[name] for name in pictures if name.startswith("held")]
        sections = [
            Section("The prices of children and of quality", [pictures[n] for n in _PRICE_FIGURES]),
            Section("What the prices move with", [regressions, whole_sample]),
            Section("Steady states", [pictures["economy"]]),
            Section(f"Held at {BASE_YEAR}", [*held, shares]),
        ]
        if "shocks" in pictures:
            sections.append(Section("Price shocks", [pictures["shocks"]]))
        return sections

    def _tables(self, interval: float) -> dict[str, pd.DataFrame]:
        return super()._tables(interval) | {
            "regressions": self._regressions(interval),
            "counterfactuals": self._counterfactuals(interval),
            "whole_sample": self._whole_sample(),
        }


class SimulatedCalibration(UnifiedCalibration):
    """The offline example. Its title, findings, figures and tables all say that it is simulated."""

    _title = "Unified growth in a simulated country"

    def _findings(self, interval: float) -> list[str]:
        truth = self._table("simulated").iloc[0]
        bounds = self.summary(interval).set_index("parameter").reindex(truth.index).dropna()
        inside = truth[bounds.index].between(bounds["low"], bounds["high"])
        opening = (
            "These data are simulated from the model, so nothing here is evidence about England "
            f"or the paper. The intervals hold {inside.sum()} of the {len(inside)} price "
            "coefficients that made them."
        )
        return [opening, *super()._findings(interval)]

    def _shared_figures(self, interval: float) -> dict[str, Callable[[], Figure]]:
        return _stamped(super()._shared_figures(interval))

    def _path_figures(self, interval: float) -> dict[str, Callable[[], Figure]]:
        return _stamped(super()._path_figures(interval))

    def _tables(self, interval: float) -> dict[str, pd.DataFrame]:
        return {k: table.assign(simulated=True) for k, table in super()._tables(interval).items()}


def _stamped(figures: dict[str, Callable[[], Figure]]) -> dict[str, Callable[[], Figure]]:
    return {name: partial(lambda f: plots.stamped(f()), draw) for name, draw in figures.items()}


_CAPTIONS = {
    "prices": "The prices at which households would choose the observed growth of population and "
    "wages. The data time their movements; their level and scale rest largely on the priors.",
    "markets": "The paper's figure 4. A solid curve is households' demand at one date, with the "
    "other price held; the dotted upright is the supply that the period's growth requires. A "
    "date in the shaded years above rests on assumed mortality.",
    "economy": "The two growth rates are moving averages of the data, and the rest follow.",
    "held_prices": "The birth rate with the recovered prices held still.",
    "held_children": "Children who reach 30, per mother and period, with each cause held still.",
    "held_births": "The birth rate, likewise. The regressions are associations, so these are "
    "accounts of the past, not effects of a policy.",
    "shocks": "Responses to news of a price that is higher for one generation, around one period's "
    "steady state (1850, unless shock_year was changed).",
}
