"""A date or the pace, related to the user's covariates across units."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from html import escape

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr
from matplotlib.figure import Figure

from bayes_demo.arrays import BoolArray
from bayes_demo.data.phrases import listing
from bayes_demo.inference import options
from bayes_demo.inference.diagnostics import (
    Check,
    convergence_check,
    count_divergences,
    parameter_table,
)
from bayes_demo.report.formatting import format_number, format_probability, readable
from bayes_demo.report.style import BLUE, GREY, literal, mark_failed, new_figure, styled
from bayes_demo.transition.inputs.indicators import Indicator
from bayes_demo.transition.questions.across import model
from bayes_demo.transition.questions.across.units import FEWEST_EFFECTIVE_DRAWS, Common

_OUTCOME_WORDS = {"peak_onset": "onset from the peak", "halfway": "halfway date"}
_MANY_UNSEEN = 0.2  # Of the units. With a third, regressions of the pace failed their tests.


@dataclass(frozen=True)
class Doubts:
    """The names of the units whose own fits failed their diagnostics, or are misfits."""

    unconverged: Sequence[str]
    misfits: Sequence[str]


class Regression:
    """How a date, or the logarithm of the pace, differs between units with their covariates."""

    def __init__(
        self,
        common: Common,
        indicator: Indicator,
        of: str,
        covariates: pd.DataFrame,
        doubts: Doubts,
        notes: Sequence[str],
        interval: float,
    ) -> None:
        self._common, self._indicator, self._of = common, indicator, of
        self._covariates, self._doubts, self._interval = covariates, doubts, interval
        self._outcome = model.COORDINATES.index("log_pace" if of == "pace" else "date")
        self._notes = tuple(notes)

    @property
    def notes(self) -> tuple[str, ...]:
        """When the covariates were taken, and which units were left out."""
        return self._notes

    @cached_property
    def draws(self) -> xr.DataTree:
        """The posterior in ArviZ's layout, with `mean`, `slope` by covariate, and `sd`."""
        common, outcome = self._common, self._outcome
        posterior = common.tree["posterior"].to_dataset()
        scale = common.scale[outcome]
        terms, spread = common.distribution().straight_line(model.COORDINATES[outcome])
        shape = posterior.sizes["chain"], posterior.sizes["draw"]
        terms, spread = scale * terms.reshape(*shape, -1), spread.reshape(shape)
        by_draw = ("chain", "draw")
        variables = {
            "mean": (by_draw, common.centre[outcome] + terms[..., 0]),
            "slope": (
                (*by_draw, "covariate"),
                terms[..., 1:] / self._covariates.std(ddof=0).to_numpy(),
            ),
            "sd": (by_draw, scale * spread),
        }
        coords = {name: posterior[name] for name in by_draw} | {"covariate": list(self._covariates)}
        groups = {
            "posterior": xr.Dataset(variables, coords),
            "sample_stats": common.tree["sample_stats"].to_dataset(),
        }
        return xr.DataTree.from_dict(groups)

    def summary(self, interval: float | None = None) -> pd.DataFrame:
        """A slope for each covariate, per unit of it; the `mean` at their averages; the `sd` left.

        They are in years, or for the pace in logarithms. `p_positive` is for the slopes.
        """
        posterior = self.draws["posterior"].to_dataset()
        table = parameter_table(posterior, ["slope", "mean", "sd"], self._width(interval))
        table["parameter"] = [*self._covariates, "mean", "sd"]
        table["converged"] &= self.diagnose().passed
        positive = (posterior["slope"] > 0).mean(["chain", "draw"]).to_numpy()
        return table.assign(p_positive=[*positive, np.nan, np.nan])

    def diagnose(self) -> Check:
        """Whether this model converged, the units' own fits did, and their draws sufficed."""
        common = self._common
        table = parameter_table(common.tree["posterior"].to_dataset(), model.PARAMETERS, 0.9)
        table = table[["parameter", "r_hat", "ess"]]
        check = convergence_check(
            table, list(table["parameter"]), "parameters", count_divergences(common.tree)
        )
        faults = []
        if not common.well_drawn:
            faults.append(
                f"{common.thinly_drawn} units have under {FEWEST_EFFECTIVE_DRAWS} effective draws "
                "under this model, so it is unreliable. Date them again with more draws, or under "
                "priors that suit them."
            )
        if self._doubts.unconverged:
            faults.append(
                f"The fits of {listing(self._doubts.unconverged)} failed their diagnostics."
            )
        return Check(
            check.passed and not faults, " ".join([check.explanation, *faults]), check.table
        )

    def model(self) -> pm.Model:
        """The PyMC model, in standard deviations of the units' draws and of the covariates."""
        return model.build_model(self._common.data)

    @styled
    def plot(self, *, interval: float | None = None) -> Figure:
        """Each unit's own estimate against each covariate, and the line at the others' means."""
        quantiles = options.interval_quantiles(self._width(interval))
        posterior, units = self.draws["posterior"].to_dataset(), self._common.units
        low, median, high = np.quantile(units.draws(self._of), quantiles, axis=0)
        outside = self._outside
        figure = new_figure(8.5, 4.4)
        panels = figure.subplots(1, self._covariates.shape[1], sharey=True, squeeze=False)[0]
        for axes, (name, x) in zip(panels, self._covariates.items(), strict=True):
            axes.vlines(x, low, high, GREY, linewidth=0.6, alpha=0.5)
            axes.scatter(x[~outside], median[~outside], 16, BLUE, zorder=3, label="Within the data")
            if outside.any():
                style = {"edgecolors": BLUE, "linewidths": 0.7, "zorder": 3}
                axes.scatter(
                    x[outside], median[outside], 16, "white", label="Outside the data", **style
                )
            across = np.linspace(x.min(), x.max(), 50)
            slope = posterior["slope"].sel(covariate=name).to_numpy().reshape(-1, 1)
            lines = posterior["mean"].to_numpy().reshape(-1, 1) + slope * (across - x.mean())
            band = np.quantile(np.exp(lines) if self._of == "pace" else lines, quantiles, axis=0)
            axes.fill_between(across, band[0], band[2], color="black", alpha=0.15, linewidth=0)
            axes.plot(across, band[1], color="black", linewidth=1.5)
            axes.set_xlabel(literal(str(name)))
        if self._of == "pace":
            panels[0].set_yscale("log")
        panels[0].set_ylabel("Change a year" if self._of == "pace" else "Year")
        panels[0].set_title(literal(self._subject[0].upper() + self._subject[1:]))
        panels[-1].legend()
        if not self.diagnose().passed:
            mark_failed(figure)
        return figure

    def __repr__(self) -> str:
        return "\n".join([*self._sentences(), "", readable(self.summary()).to_string(index=False)])

    def _repr_html_(self) -> str:
        lines = "".join(f"<p>{escape(line)}</p>" for line in self._sentences())
        return lines + readable(self.summary()).to_html(index=False, border=0)

    def _width(self, interval: float | None) -> float:
        return self._interval if interval is None else options.probability("interval", interval)

    @property
    def _subject(self) -> str:
        words = _OUTCOME_WORDS.get(self._of, self._of)
        return f"the {words} of the {self._indicator.change} in {self._indicator.with_article}"

    @property
    def _outside(self) -> BoolArray:
        return self._common.units.chance_outside(self._of) >= 0.5

    @property
    def _began_unseen(self) -> BoolArray:
        return self._common.units.chance_outside("onset") >= 0.5

    def _sentences(self) -> list[str]:
        sentences = [self.diagnose().explanation]
        for row in self.summary().to_dict("records")[:-2]:
            step = self._covariates[row["parameter"]].std(ddof=0)
            change = step * np.array([row["median"], row["low"], row["high"]])
            unit = " years"
            if self._of == "pace":
                change, unit = 100 * np.expm1(change), "%"
            sentences.append(
                f"One standard deviation more of {row['parameter']} ({format_number(step)}) goes "
                f"with a change in {self._subject} of {change[0]:+.1f}{unit} ({self._interval:.0%} "
                f"interval {change[1]:+.1f} to {change[2]:+.1f}). The probability that the change "
                f"is upward is {format_probability(row['p_positive'])}."
            )
        text = f"These are associations, not causes. They rest on {len(self._covariates):,} units"
        if outside := self._outside.sum():
            text += f", and for {outside:,} of them on what lies outside their data"
        sentences.append(f"{text}.")
        if self._of == "pace" and self._began_unseen.mean() > _MANY_UNSEEN:
            sentences.append(
                "Many units fell before their data. In such tests, about one regression of the "
                "pace in four found an effect that was not there."
            )
        if self._doubts.misfits:
            sentences.append(f"One transition does not describe {listing(self._doubts.misfits)}.")
        return [*sentences, *self._notes]
