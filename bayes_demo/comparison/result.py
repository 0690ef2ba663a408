"""The result of comparing fits: scores by held-out unit, the ranking, and its report."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from bayes_demo.comparison import plots
from bayes_demo.comparison.ranking import rank
from bayes_demo.comparison.view import ComparisonView
from bayes_demo.data.phrases import counted, listing
from bayes_demo.inference.diagnostics import Check
from bayes_demo.inference.posterior import Posterior
from bayes_demo.report.formatting import readable

KIND = "comparison"


class Comparison(Posterior):
    """Models ranked by how well they predict data that they have not seen.

    `draws["held_out"]` holds the score of every unit under every model.
    """

    _title = "Model comparison"

    def summary(self, interval: float | None = None) -> pd.DataFrame:
        """One row per model, best first. It gives standard errors, so `interval` has no effect."""
        self._interval(interval)
        return self._ranking.copy()

    def diagnose(self) -> Check:
        """Whether every fit converged and every held-out unit has a reliable score."""
        scores, fits = self._scores, self._table("fits")
        unreliable = np.sum(self._doubtful.to_numpy(), axis=1)
        table = pd.DataFrame(
            {
                "model": fits["model"],
                "fit_converged": fits["converged"].astype(bool),
                "units": scores.sizes["unit"],
                "worst_k": scores["pareto_k"].max("unit").to_numpy(),
                "refitted": scores["refitted"].sum("unit").to_numpy(),
                "immaterial": scores["immaterial"].sum("unit").to_numpy(),
                "unreliable": unreliable,
                "mcse": np.sqrt(np.nansum(scores["mcse"].to_numpy() ** 2, axis=1)),
                "converged": fits["converged"].astype(bool) & (unreliable == 0),
            }
        )
        passed = bool(table["converged"].all())
        text = self._failure(table)
        if passed:
            text = (
                f"All {len(table)} fits converged, and the scores that decide the verdict are "
                f"reliable ({table['refitted'].sum():,} came from refits)."
            )
        if len(rough := table.loc[table["immaterial"] > 0, "model"]):
            text += (
                f" The scores of {listing(rough, 12)} are rough and probably too good. They were "
                "not refitted, since even at their highest possible values they are clearly worse."
            )
        return Check(passed, text, table)

    def _view(self) -> ComparisonView:
        return ComparisonView(
            **vars(self._common_view()),
            scores=self._scores,
            elpd=self._elpd,
            clusters=self._clusters,
            ranking=self._ranking,
        )

    def _failure(self, table: pd.DataFrame) -> str:
        parts = ["The ranking may be wrong."]
        if len(failed := table.loc[~table["fit_converged"], "model"]):
            parts.append(
                f"These fits failed their own diagnostics: {listing(failed, 12)}. Fit them again "
                "with more draws."
            )
        scores = self._scores
        if unchecked := int((self._doubtful & ~scores["refitted"]).sum()):
            parts.append(
                f"Pareto k is too high for {counted(unchecked, 'score')}, with no refit to replace "
                "them; such scores tend to be too good. Allow refits, with the usual draws."
            )
        if unsettled := int((~scores["reliable"] & scores["refitted"]).sum()):
            parts.append(
                f"The refit did not converge for {unsettled:,} of the "
                f"{scores['elpd'].size:,} scores. More draws help."
            )
        sound = ~self._doubtful.any("model").to_numpy()
        if sound.any() and not sound.all():
            best = self._elpd[sound].sum().idxmax()
            parts.append(
                f'On the {sound.sum():,} of {len(sound):,} units with reliable scores, "{best}" '
                "scores highest."
            )
        return " ".join(parts)

    @cached_property
    def _scores(self) -> xr.Dataset:
        return self._tree["held_out"].to_dataset()

    @property
    def _doubtful(self) -> xr.DataArray:
        return ~self._scores["reliable"] & ~self._scores["immaterial"]

    @cached_property
    def _elpd(self) -> pd.DataFrame:
        return self._scores["elpd"].to_pandas().T

    @cached_property
    def _clusters(self) -> pd.Series:
        return self._scores["cluster"].to_series()

    @cached_property
    def _ranking(self) -> pd.DataFrame:
        checks = self.diagnose().table[["model", "converged"]]
        return rank(self._elpd, self._clusters).merge(checks, on="model")

    def _figures(self, interval: float) -> dict[str, Callable[[], Figure]]:
        return {
            "ranking": lambda: plots.ranking_figure(self._ranking),
            "pareto_k": lambda: plots.pareto_k_figure(
                self._scores.sel(model=list(self._ranking["model"]))
            ),
        }

    def _tables(self, interval: float) -> dict[str, pd.DataFrame]:
        return {
            "comparison": self.summary(),
            "held_out": self._scores.to_dataframe(["model", "unit"]).reset_index(),
        }

    def _overview(self) -> pd.DataFrame:
        return readable(self._ranking.round({"weight": 3}))
