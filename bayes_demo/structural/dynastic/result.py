"""The calibrated dynastic model: what drove Sweden, and why England and France differ from it."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure
from scipy import special

from bayes_demo.arrays import FloatArray
from bayes_demo.inference.priors import Default
from bayes_demo.report.formatting import readable
from bayes_demo.structural.calibration.description import StructuralModel
from bayes_demo.structural.calibration.outputs import band_table
from bayes_demo.structural.calibration.result import Calibration
from bayes_demo.structural.calibration.view import Headline
from bayes_demo.structural.dynastic import hypotheses, model, plots
from bayes_demo.structural.dynastic.model import HYPOTHESES, OTHERS
from bayes_demo.structural.dynastic.view import DynasticView

_HELD = {
    "mortality_alone": "Natural increase if only mortality changed",
    "constant_child_cost": "Natural increase at the old child cost",
}
LAST_PERIOD = 1950


class DynasticCalibration(Calibration):
    _title = "Dynastic growth in Sweden, England and France"
    _rival_stages = tuple(f"{country}_technology" for country in OTHERS)

    def _assumed_in_old_file(self, targets: pd.DataFrame) -> pd.Series:
        return (targets["time"] > LAST_PERIOD) | (targets["target"] == "steady_states")

    def _published_label(self) -> str:
        return "tables III and V"

    def _published_notes(self) -> dict[str, str]:
        steps = dict.fromkeys(("child_cost_step", "technology_step"), "derived from table V")
        return steps | {"beta": "corrected; printed as 1.1488"}

    def _default_priors(self) -> dict[str, Default]:
        return super()._default_priors() | hypotheses.PRIORS

    def _data(self, code: str) -> pd.DataFrame:
        data = self._table("data")
        return data[data["code"] == code]

    def _rebuild(self, stage: str) -> StructuralModel:
        closure = self.specification["closure"]
        country, _, hypothesis = stage.partition("_")
        data = self._data(OTHERS.get(country, "SWE"))
        increase = data["natural_increase"].to_numpy()
        if hypothesis:
            return model.country_model(country, hypothesis, increase, closure)
        return model.sweden_model(increase, data["productivity_growth"].to_numpy(), closure)

    def _has_hypotheses(self) -> bool:
        return len(self._table("stages")) > 1

    def _mortality_share(self, country: str) -> xr.DataArray:
        """The share of the country's mean gap to Sweden, 1740-1984, that experiment 1 opens."""
        data = self._data(OTHERS[country])

        def mean(run: xr.Dataset) -> xr.DataArray:
            return run["natural_increase"].sel(year=data["year"].to_numpy()).mean("year")

        # The fitted path carries the discrepancy into the gap; the data alone would not.
        own = data["natural_increase"].mean()
        if self._has_hypotheses():
            own = mean(self._paths(f"{country}_child_cost"))
        swedish = mean(self._paths())
        return (mean(self._experiment(f"{country}_mortality")) - swedish) / (own - swedish)

    def _shares(self, interval: float) -> pd.DataFrame:
        shares = xr.Dataset({country: self._mortality_share(country) for country in OTHERS})
        return self._flagged(band_table(shares, interval).rename(columns={"output": "country"}))

    def _log_scores(self, country: str, scale: float = 1.0) -> FloatArray:
        """A score and its Monte Carlo error per hypothesis, with the discrepancy times `scale`."""
        data, swedish = self._data(OTHERS[country]), self._data("SWE")["productivity_growth"]
        observed = np.log(data["productivity_growth"].to_numpy() / swedish.to_numpy())
        sizes, scores = scale * hypotheses.sizes(self.priors), []
        for hypothesis in HYPOTHESES:
            ratio = (self._paths(f"{country}_{hypothesis}") / self._paths())["productivity_growth"]
            predicted = np.log(ratio.sel(year=data["year"].to_numpy()).to_numpy())
            scores.append(hypotheses.log_score(observed, np.concatenate(predicted), sizes))
        return np.array(scores)

    def _log_odds(self, country: str, scale: float = 1.0) -> tuple[float, bool]:
        """For child costs against technology, and whether the draws are enough to tell."""
        scores, errors = self._log_scores(country, scale).T
        return scores[0] - scores[1], bool(np.hypot(*errors) <= hypotheses.LARGEST_ERROR)

    def _hypotheses(self) -> pd.DataFrame:
        rows = []
        for country in OTHERS:
            for hypothesis, score in zip(HYPOTHESES, self._log_scores(country), strict=True):
                ratio = self._tree["posterior"][f"{country}_{hypothesis}_ratio"].to_numpy()
                largest = np.exp(np.median(np.abs(np.log(ratio)).max(axis=-1)))
                rows.append((country, hypothesis, *score, largest))
        columns = ["country", "hypothesis", "log_score", "log_score_se", "largest_departure"]
        table = pd.DataFrame(rows, columns=columns)
        odds = table.groupby("country")["log_score"].transform(lambda s: special.softmax(s))
        return self._flagged(table.assign(p_hypothesis=odds))

    def _view(self) -> DynasticView:
        return DynasticView(
            **vars(super()._view()),
            has_hypotheses=self._has_hypotheses(),
            data=self._data,
            mortality_share=self._mortality_share,
            shares=self._shares,
            log_odds=self._log_odds,
            hypotheses=self._hypotheses,
        )

    def _headlines(self) -> dict[str, Headline]:
        cost, found = self._paths()["child_cost"], {}
        for year in (1740, 1880, LAST_PERIOD):
            name = f"Sweden's child cost in {year}-{year + 34}"
            found[name] = Headline(cost.sel(year=year), ".2f", ("sweden",))
        for country in OTHERS:
            name, stages = country.title(), ("sweden", *(f"{country}_{h}" for h in HYPOTHESES))
            share = Headline(self._mortality_share(country), ".0%", stages[:2])
            found[f"mortality's share in {name}"] = share
            if self._has_hypotheses():
                odds, precise = self._log_odds(country)
                rounded = float(f"{np.exp(odds):.2g}")
                found[f"odds for child costs in {name}"] = Headline(rounded, ",g", stages, precise)
        return found

    def _country_figure(self, country: str, interval: float) -> Figure:
        runs = {"sweden": self._paths(), "mortality": self._experiment(f"{country}_mortality")}
        if self._has_hypotheses():
            runs |= {name: self._paths(f"{country}_{name}") for name in HYPOTHESES}
        return plots.country_figure(runs, self._data(OTHERS[country]), interval)

    def _shared_figures(self, interval: float) -> dict[str, Callable[[], Figure]]:
        """Sweden's alone: the countries' fits and paths are in their own figures."""
        swedish = "role == 'parameter' and stage == 'sweden'"
        return {
            "fit": partial(self._fit_figure, None, interval),
            "parameters": partial(self._parameters_figure, swedish),
        }

    def _path_figures(self, interval: float) -> dict[str, Callable[[], Figure]]:
        held = {title: self._experiment(name) for name, title in _HELD.items()}
        drivers = partial(plots.drivers_figure, self._paths(), held, self._data("SWE"), interval)
        return {"drivers": drivers} | {
            c: partial(self._country_figure, c, interval) for c in OTHERS
        }

    def _tables(self, interval: float) -> dict[str, pd.DataFrame]:
        tables = super()._tables(interval) | {"mortality_share": self._shares(interval)}
        return tables | ({"hypotheses": self._hypotheses()} if self._has_hypotheses() else {})

    def _overview(self) -> pd.DataFrame:
        summary = self.summary()
        return readable(summary[~summary["parameter"].str.contains("[", regex=False)])
