"""The ranking, and how far each score can be relied on."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from bayes_demo.inference.checks import arviz_figure
from bayes_demo.report.style import BLUE, GREY, ORANGE, VERMILION, literal, new_figure, styled

_K_SHOWN = (-0.5, 2.0)


@styled
def ranking_figure(ranking: pd.DataFrame) -> Figure:
    table = ranking.set_index(ranking["model"].map(literal)).rename(columns={"diff_se": "dse"})
    visuals = {
        "point_estimate": {"color": BLUE},
        "error_bar": {"color": BLUE},
        "ref_line": {"color": GREY},
        "similar_line": {"color": GREY, "linestyle": ":"},
        "title": False,
    }
    figure = arviz_figure("plot_compare", table, [], visuals=visuals)
    figure.set_figheight(1.5 + 0.35 * len(table))
    figure.axes[0].set(
        title="Prediction of held-out data (higher is better)",
        xlabel="Score (elpd) less that of the best model",
        ylim=(0.5, len(table) + 0.5),
    )
    return figure


@styled
def pareto_k_figure(scores: xr.Dataset) -> Figure:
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
