"""The result of comparing fits: scores by held-out unit, the ranking, and its report."""

import json
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from bayes_demo.comparison.ranking import FEW_PARTS, NEGLIGIBLE, independent_parts, rank, verdict
from bayes_demo.comparison.scores import clusters_of
from bayes_demo.data.phrases import counted, listing
from bayes_demo.inference import storage
from bayes_demo.inference.diagnostics import Check
from bayes_demo.inference.held_out import HeldOut
from bayes_demo.inference.posterior import Posterior
from bayes_demo.report import Picture, Section, Table, Text
from bayes_demo.report.blocks import Block
from bayes_demo.report.formatting import readable
from bayes_demo.report.style import BLUE, GREY, ORANGE, VERMILION, literal, new_figure, styled

KIND = "comparison"

_K_SHOWN = (-0.5, 2.0)


def assemble_comparison(
    fits: Mapping[str, Posterior],
    held_out: HeldOut,
    scores: Mapping[str, pd.DataFrame],
    specification: Mapping[str, Any],
    skipped: Mapping[str, str],
) -> "Comparison":
    """`held_out` is any one fit's; `skipped` says why each optional model was left out."""
    cluster_of = clusters_of(held_out)
    units = cluster_of.index
    pointwise = xr.Dataset(
        {
            column: (("model", "unit"), np.array([s.loc[units, column] for s in scores.values()]))
            for column in next(iter(scores.values()))
        },
        coords={
            "model": np.array(list(scores), object),
            "unit": units.to_numpy(object),
            "cluster": ("unit", cluster_of.to_numpy(object)),
        },
        attrs={"scheme": held_out.scheme, "skipped": json.dumps(list(skipped))},
    )
    checks = [fit.diagnose() for fit in fits.values()]
    table = pd.DataFrame(
        {
            "model": list(fits),
            "converged": [check.passed for check in checks],
            "diagnosis": [check.explanation for check in checks],
        }
    )
    notes = [note for fit in fits.values() for note in fit.notes]
    notes += [f'Left out "{name}". {reason}' for name, reason in skipped.items()]
    credits = (c for fit in fits.values() for c in json.loads(fit.draws.attrs["credits"]))
    tree = storage.assemble(
        KIND,
        {"held_out": pointwise},
        specification=specification,
        tables={"fits": table},
        notes=list(dict.fromkeys(notes)),
        credits=list(dict.fromkeys(credits)),
    )
    return Comparison(tree)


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

    def _findings(self, interval: float) -> list[str]:
        scores = self._scores
        sentences = verdict(self._ranking)
        if not self.diagnose().passed:
            sentences[0] = f"Unreliable, since the diagnostics failed. {sentences[0]}"
        sentences += [
            f"Each model predicted {scores.attrs['scheme']} from the rest of the data: "
            f"{counted(scores.sizes['unit'], 'unit')}, one at a time. The best of these "
            "models may still be a poor one.",
        ]
        if skipped := json.loads(scores.attrs["skipped"]):
            sentences.append(f"Left out, as they could not be fitted: {listing(skipped)}.")
        return sentences

    def _figures(self, interval: float) -> dict[str, Callable[[], Figure]]:
        return {
            "ranking": lambda: _plot_ranking(self._ranking),
            "pareto_k": lambda: _plot_pareto_k(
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

    def _sections(self, interval: float) -> list[Section]:
        ranking: list[Block] = [
            Picture(
                lambda: self.plot("ranking"),
                "ranking",
                "Each model's score less the best one's, with one standard error of that "
                f"difference on either side. Models right of the dotted line are within "
                f"{NEGLIGIBLE:g} of the best.",
            ),
            Table(self._ranking.round({"weight": 3}), "comparison"),
            Text(
                "The score, elpd, adds up the log probability that a model gave to each unit "
                "when fitted without it. Higher is better, and only differences mean anything. A "
                f"model is called worse if it trails by more than {NEGLIGIBLE:g} and by more than "
                "about two standard errors, or more where those rest on few parts. Stretches of "
                "one series or country count together as one part. The weights are those of the "
                "mixture of models that predicts best; they are not probabilities that a model is "
                "true."
            ),
        ]
        reliability = [
            Picture(
                lambda: self.plot("pareto_k"),
                "pareto_k",
                "One mark per unit. A fit's own draws can be reweighted to stand for a fit "
                "without the unit only if Pareto k is below about 0.7.",
            )
        ]
        fits = self._table("fits")
        reliability_text = [
            Text(f"{row.model}: {row.diagnosis}", warning=True)
            for row in fits[~fits["converged"].astype(bool)].itertuples()
        ]
        return [
            Section("Ranking", ranking),
            Section("Where the models differ", [self._differences()]),
            Section("Reliability of the scores", [*reliability, *reliability_text]),
        ]

    def _cautions(self) -> list[str]:
        """What the standard errors and the distances cannot be trusted for."""
        scores, clusters, sentences = self._scores, self._clusters, []
        parts = len(independent_parts(self._elpd, clusters))
        if parts == 1:
            sentences.append(
                "Caution: the data hold one independent part, so there is no standard error, and "
                "no model can be called worse."
            )
        elif parts > clusters.nunique():
            sentences.append(
                f"Caution: with so few countries or series, the standard errors come from {parts} "
                "long runs of neighbouring units. They are rough, and too small if a model's lead "
                "lasts from one run into the next."
            )
        elif parts < FEW_PARTS:
            sentences.append(
                f"Caution: the data hold only {parts} independent parts, so the standard errors "
                "are rough, and a lead counts only if it shows in most of them."
            )
        elif "stretches" in scores.attrs["scheme"] and parts == len(clusters):
            sentences.append(
                "Caution: every stretch is taken as independent. If some are neighbours in one "
                "series, the standard errors are too small."
            )
        if rough := list(scores["model"].to_numpy()[scores["immaterial"].any("unit")]):
            sentences.append(
                f"The scores of {listing(rough, 12)} are rough: they probably trail by more."
            )
        return sentences

    def _differences(self) -> Table:
        best, *others = self._ranking["model"]
        parts = independent_parts(self._elpd, self._clusters)
        gaps = parts[others].sub(parts[best], axis="index")
        gaps = gaps.loc[gaps[others[0]].abs().sort_values(ascending=False).index]
        gaps.columns = pd.Index([f"{name} less best" for name in others])
        return Table(
            gaps.rename_axis("held out").reset_index(),
            "differences",
            f'Scores less those of "{best}"; below 0, it did better. First come the data that '
            "most separate it from the runner-up.",
        )


@styled
def _plot_ranking(ranking: pd.DataFrame) -> Figure:
    from arviz_plots import plot_compare
    from matplotlib import pyplot

    table = ranking.set_index(ranking["model"].map(literal)).rename(columns={"diff_se": "dse"})
    template = new_figure(height=1.5 + 0.35 * len(table))
    collection = plot_compare(
        table,
        backend="matplotlib",
        visuals={
            "point_estimate": {"color": BLUE},
            "error_bar": {"color": BLUE},
            "ref_line": {"color": GREY},
            "similar_line": {"color": GREY, "linestyle": ":"},
            "title": False,
        },
        figure_kwargs={"FigureClass": type(template), "layout": "constrained"},
    )
    figure: Figure = collection.viz["figure"].item()
    pyplot.close(figure)  # ArviZ draws through pyplot, which would keep it and show it twice.
    figure.set_size_inches(*template.get_size_inches())
    figure.axes[0].set(
        title="Prediction of held-out data (higher is better)",
        xlabel="Score (elpd) less that of the best model",
        ylim=(0.5, len(table) + 0.5),
    )
    return figure


@styled
def _plot_pareto_k(scores: xr.Dataset) -> Figure:
    figure = new_figure(height=1.8 + 0.35 * scores.sizes["model"])
    axes = figure.subplots()
    k = scores["pareto_k"].clip(*_K_SHOWN).to_numpy()
    rows = np.arange(len(k))[:, None] + np.linspace(-0.3, 0.3, k.shape[1])
    reliable, refitted = scores["reliable"].to_numpy(), scores["refitted"].to_numpy()
    immaterial = scores["immaterial"].to_numpy()
    kinds = (
        ("reweighted", reliable & ~refitted, GREY, "."),
        ("refitted", reliable & refitted, BLUE, "o"),
        ("no refit needed", immaterial, ORANGE, "."),
        ("unreliable", ~reliable & ~immaterial, VERMILION, "x"),
    )
    for label, chosen, colour, marker in kinds:
        if chosen.any():
            axes.scatter(k[chosen], rows[chosen], 12, colour, marker=marker, alpha=0.6, label=label)
    axes.axvline(0.7, color=GREY, linestyle=":")
    axes.set_yticks(range(len(k)), [literal(str(name)) for name in scores["model"].values])
    axes.invert_yaxis()
    axes.set(
        title="Influence of each held-out unit",
        xlabel=f"Pareto k (values above {_K_SHOWN[1]:g} are drawn there)",
    )
    figure.legend(loc="outside upper right", ncols=4)
    return figure
