"""ArviZ's figures for checking a fit, each with a sentence on how to read it."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bayes_demo.inference.diagnostics import convergence
from bayes_demo.report.style import BLUE, GREY, literal, new_figure, styled

SHOWN = 6
REPLICATES = 40

CAPTIONS = {
    "ranks": "The parameters that the chains agree on least. Each line is one chain's ranks among "
    "all draws, less an even spread. Chains that agree wander about zero; a small p, with black "
    "dots, marks one that strays, as the worst of many parameters may by chance. With one chain, "
    "or one that is stuck, the draws are shown in order instead: they should look like noise.",
    "prior_posterior": "The same parameters before and after the data. A posterior that looks like "
    "its prior has learnt little; one far out in the prior's tail is in conflict with it.",
    "predictive": "The share of values below each level, in the data (black) and in data simulated "
    "from the fit (blue). Where the black line leaves the blue ones, the model misses something.",
    "energy": "NUTS explores well if its steps in energy (transition) span about as much as the "
    "energies it visits (marginal), and each chain's BFMI is above 0.3.",
}


@dataclass(frozen=True, eq=False)
class Watched:
    """What a family hands over for these figures. Each part is computed only when it is drawn.

    Attributes
    ----------
    posterior
        Draws of parameters, of which the least converged elements are shown.
    prior
        For some of their names, draws from the prior.
    replicated
        The groups `posterior_predictive` and `observed_data`, with a variable for each panel.
    statistics
        The sampler's. With an `energy`, NUTS ran.
    """

    posterior: Callable[[], xr.Dataset]
    prior: Callable[[list[str]], xr.Dataset] | None = None
    replicated: Callable[[], Mapping[str, xr.Dataset]] | None = None
    statistics: xr.Dataset | None = None


def figures(watched: Watched) -> dict[str, Callable[[], Figure]]:
    posterior = cache(watched.posterior)
    elements = cache(lambda: _least_converged(posterior()))
    found = {"ranks": lambda: _ranks(posterior(), elements())}
    if prior := watched.prior:
        found["prior_posterior"] = lambda: _against_prior(posterior(), elements(), prior)
    if replicated := watched.replicated:
        found["predictive"] = lambda: _predictive(replicated())
    if (statistics := watched.statistics) is not None and "energy" in statistics:
        found["energy"] = lambda: _energy(statistics)
    return found


type Elements = dict[str, tuple[str, dict[Any, Any]]]  # By title: a variable, and a place in it.


def _least_converged(posterior: xr.Dataset) -> Elements:
    rows = []
    for name, draws in posterior.data_vars.items():
        checks = convergence(draws)
        doubt = checks["r_hat"].fillna(1 / checks["ess"]).fillna(0)  # One chain has no R-hat.
        for index in map(tuple, np.argwhere(draws.notnull().all(["chain", "draw"]).to_numpy())):
            place = {d: doubt[d].values[i] for d, i in zip(doubt.dims, index, strict=True)}
            title = f"{name}[{', '.join(map(str, place.values()))}]" if place else str(name)
            rows.append((-float(doubt.values[index]), title, (str(name), place)))
    return {title: element for _, title, element in sorted(rows, key=lambda r: r[0])[:SHOWN]}


def _flat(draws: xr.Dataset, elements: Elements) -> xr.Dataset:
    """ArviZ wants names that a tree can hold, so they are numbers until the titles go on."""
    parts = [draws[name].sel(place, drop=True) for name, place in elements.values()]
    flat = xr.Dataset({str(i): part.reset_coords(drop=True) for i, part in enumerate(parts)})
    return flat.assign_coords({dim: np.arange(size) for dim, size in flat.sizes.items()})


@styled
def _ranks(posterior: xr.Dataset, elements: Elements) -> Figure:
    shown = _flat(posterior, elements)
    if shown.sizes["chain"] == 1 or (shown.to_dataarray().std("draw") == 0).any():
        return arviz_figure("plot_trace", {"posterior": shown}, list(elements))
    figure = arviz_figure("plot_rank", {"posterior": shown}, list(elements), thin=True)
    for axes in figure.axes:
        axes.set(xlabel="", ylabel="")
    return figure


def _against_prior(
    posterior: xr.Dataset, elements: Elements, prior: Callable[[list[str]], xr.Dataset]
) -> Figure:
    names = list(dict.fromkeys(name for name, _ in elements.values()))
    return prior_posterior(prior(names), posterior, elements)


@styled
def prior_posterior(
    prior: xr.Dataset, posterior: xr.Dataset, elements: Elements, columns: int = 3
) -> Figure:
    before, after = _flat(prior, elements), _flat(posterior, elements)
    figure = arviz_figure(
        "plot_prior_posterior",
        {"prior": before, "posterior": after},
        list(elements),
        columns,
        color=[GREY, BLUE],
    )
    for axes, name in zip(figure.axes, after, strict=False):
        # A long tail of the prior would squeeze the posterior into a line.
        ends = [*before[name].quantile([0.02, 0.95]), *after[name].quantile([0.002, 0.998])]
        axes.set_xlim(min(ends), max(ends))
    for line, label in zip(figure.axes[0].lines, ("prior", "posterior"), strict=False):
        line.set_label(label)
    figure.legends.clear()
    figure.legend(loc="outside upper center", ncols=2)
    return figure


@styled
def _predictive(groups: Mapping[str, xr.Dataset]) -> Figure:
    titles = [str(name) for name in groups["observed_data"]][: 2 * SHOWN]
    numbered = {
        group: xr.Dataset({str(i): data[name] for i, name in enumerate(titles)})
        for group, data in groups.items()
    }
    sizes = numbered["posterior_predictive"].sizes
    figure = arviz_figure(
        "plot_ppc_dist",
        numbered,
        titles,
        kind="ecdf",
        num_samples=min(REPLICATES, sizes["chain"] * sizes["draw"]),
        visuals={"predictive_dist": {"color": BLUE}, "observed_dist": {"color": "black"}},
    )
    for axes, name in zip(figure.axes, numbered["observed_data"], strict=False):
        ends = [
            *numbered["observed_data"][name].quantile([0.005, 0.995]).values,
            *numbered["posterior_predictive"][name].quantile([0.02, 0.98]).values,
        ]
        if margin := np.ptp(ends) / 6:  # Heavy tails would leave only an upright line to see.
            axes.set_xlim(min(ends) - margin, max(ends) + margin)
    return figure


@styled
def _energy(statistics: xr.Dataset) -> Figure:
    return arviz_figure("plot_energy", {"sample_stats": statistics[["energy"]]}, [])


def arviz_figure(
    function: str, groups: Any, titles: list[str], columns: int = 3, **options: Any
) -> Figure:
    """One of ArviZ's plots, at the report's size. `groups` may also be a table."""
    import arviz_plots
    from matplotlib import pyplot

    columns = min(columns, len(titles)) or 1
    rows = -(-len(titles) // columns)
    template = new_figure(height=0.6 + 5.4 / columns * rows if len(titles) > 2 else 3.2)
    figure_kwargs = {"FigureClass": type(template), "layout": "constrained"}
    wrap = {"col_wrap": columns} if titles else {}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Dataset.to_array", FutureWarning)  # ArviZ's own call.
        collection = getattr(arviz_plots, function)(
            xr.DataTree.from_dict(groups) if isinstance(groups, dict) else groups,
            backend="matplotlib",
            figure_kwargs=figure_kwargs,
            **wrap | options,
        )
    figure: Figure = collection.viz["figure"].item()
    pyplot.close(figure)  # ArviZ draws through pyplot, which would keep it and show it twice.
    figure.set_size_inches(*template.get_size_inches())
    for axes, title in zip(figure.axes, titles, strict=False):
        axes.set_title(literal(title), fontsize=9)
        axes.xaxis.set_major_locator(MaxNLocator(4))
        axes.tick_params(labelsize=8)
    return figure
