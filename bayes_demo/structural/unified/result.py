"""The calibrated unified growth model: prices, what explains them, and England held at 1850."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from bayes_demo.structural.calibration.counterfactuals import ChangeSolver
from bayes_demo.structural.calibration.description import StructuralModel
from bayes_demo.structural.calibration.outputs import band_table
from bayes_demo.structural.calibration.result import Calibration
from bayes_demo.structural.calibration.view import Headline
from bayes_demo.structural.unified import markets, plots
from bayes_demo.structural.unified.history import EXPLAINED_BY, PRICES, History
from bayes_demo.structural.unified.inputs import BASE_YEAR
from bayes_demo.structural.unified.model import unified_model
from bayes_demo.structural.unified.priors import TABLE_2, TABLE_2_WHOLE_SAMPLE
from bayes_demo.structural.unified.view import UnifiedView

_STAGE = "england"
_ECONOMY = (
    "population_growth",
    "wage_growth",
    "cbr",
    "cdr",
    "first_birth_age",
    "childlessness",
    "children",
    "child_mortality",
)


class UnifiedCalibration(Calibration):
    _title = "Unified growth and the English fertility transition"

    def _periods(self) -> pd.DataFrame:
        return self._table("periods").set_index("year")

    def _rebuild(self, stage: str) -> StructuralModel:
        return unified_model(self._periods(), self.specification["drag"])

    def _change_solver(self, model: StructuralModel) -> ChangeSolver:
        return History(self._periods()).solve_changed

    def _published_label(self) -> str:
        return "tables 1 and 2, on these regressors"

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

    def _view(self) -> UnifiedView:
        return UnifiedView(
            **vars(super()._view()),
            last_year=self._last_year(),
            rise=self._rise,
            removed=self._removed,
            counterfactuals=self._counterfactuals,
            regressions=self._regressions,
            whole_sample=self._whole_sample,
        )

    def _headlines(self) -> dict[str, Headline]:
        found = {
            f"factor of change in the {price.replace('_', ' ')}": (self._rise(price), ".2f")
            for price in PRICES
        }
        removed = self._removed("births")
        for name in (name for name in (*PRICES, "schooling") if name in removed):
            found[f"share removed by holding {name.replace('_', ' ')}"] = (removed[name], ".0%")
        return {name: Headline(*parts, (_STAGE,)) for name, parts in found.items()}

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

    def _tables(self, interval: float) -> dict[str, pd.DataFrame]:
        return super()._tables(interval) | {
            "regressions": self._regressions(interval),
            "counterfactuals": self._counterfactuals(interval),
            "whole_sample": self._whole_sample(),
        }


class SimulatedCalibration(UnifiedCalibration):
    """The offline example. Its title, findings, figures and tables all say that it is simulated."""

    _title = "Unified growth in a simulated country"

    def _shared_figures(self, interval: float) -> dict[str, Callable[[], Figure]]:
        return _stamped(super()._shared_figures(interval))

    def _path_figures(self, interval: float) -> dict[str, Callable[[], Figure]]:
        return _stamped(super()._path_figures(interval))

    def _check_figures(self) -> dict[str, Callable[[], Figure]]:
        return _stamped(super()._check_figures())

    def _tables(self, interval: float) -> dict[str, pd.DataFrame]:
        return {k: table.assign(simulated=True) for k, table in super()._tables(interval).items()}


def _stamped(figures: dict[str, Callable[[], Figure]]) -> dict[str, Callable[[], Figure]]:
    return {name: partial(lambda f: plots.stamped(f()), draw) for name, draw in figures.items()}
