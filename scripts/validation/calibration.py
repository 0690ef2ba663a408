"""Simulation-based calibration of the transition model (Talts and others, 2018).

Parameters and data are drawn from the PyMC model's own prior, and fitted by the step method. With
arguments, only the kinds of data that they name are run.
"""

import sys
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
from matplotlib.figure import Figure
from scipy import stats

from bayes_demo.inference.diagnostics import converged
from bayes_demo.inference.sampling import UNCOMPILED, Sampling, usable_cores
from bayes_demo.report.style import BLUE, GREY, new_figure, styled
from bayes_demo.transition.equations import Variant
from bayes_demo.transition.inputs.indicators import KNOWN
from bayes_demo.transition.inputs.series import SeriesSet
from bayes_demo.transition.priors import resolve_priors
from bayes_demo.transition.sampler.batches import Job, sample_countries
from scripts.common import ROOT, show

BINS = 20
CRUDE = "crude rates"
DESIGNS = (
    np.arange(1950, 2017),
    np.r_[1870:1914, 1920:1940, 1946:2017],
    np.r_[1750:1950:5, 1950:2017],
    np.arange(1950, 2021, 10),
)


def layout(count: int, designs: Sequence[np.ndarray] = DESIGNS) -> pd.DataFrame:
    rows = (
        pd.DataFrame({"code": f"u{i:03}", "year": designs[i % len(designs)].astype(float)})
        for i in range(count)
    )
    return pd.concat(rows, ignore_index=True)


def kinds() -> dict[str, tuple[tuple[str, ...], pd.DataFrame]]:
    """Each kind's indicators, and the years, sources, errors and exposures of its units."""
    rng, crude, plain = np.random.default_rng(1), layout(500), layout(500)
    source = np.where(crude["year"] < 1960, "old", "new")
    surveys = layout(500, [np.repeat(np.arange(1950, 2016, 5), 3)])
    return {
        CRUDE: (("cbr", "cdr"), crude.assign(cbr_source=source, cdr_source=source)),
        "rising": (("e0",), plain),
        "logarithmic": (("imr",), plain),
        "standard errors": (("tfr",), plain.assign(tfr_se=rng.uniform(0, 0.8, len(plain)))),
        "counts": (("cbr",), layout(500, [np.arange(1850, 2000)]).assign(cbr_exposure=0.15)),
        "several sources": (("tfr",), surveys.assign(tfr_source=(surveys.index % 3).astype(str))),
    }


def calibrate(rates: Sequence[str], frame: pd.DataFrame) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The ranks of the truths, and how many series converged and were called misfits."""
    codes, indicators = list(frame["code"].unique()), tuple(KNOWN[rate] for rate in rates)
    job = Job(indicators, Variant(), resolve_priors(None, Variant(), indicators))
    series = SeriesSet.from_frame(frame.assign(**dict.fromkeys(rates, 1.0)), codes, indicators)
    model = job.model(series)
    names = [f"{name}_{rate}" for name in ("start", "length", "pre", "post") for rate in rates]
    variables = [*model.observed_RVs, *(model[name] for name in names)]
    seen, *drawn = pm.draw(variables, random_seed=1, **UNCOMPILED)
    seen = seen / series.exposure if series.counted.any() else indicators[0].own_scale(seen)
    frame = frame.assign(**dict(zip(rates, seen.reshape(len(rates), -1), strict=True)))
    start, length, pre, post = np.reshape(drawn, (4, len(rates), -1)).swapaxes(1, 2)

    posterior, _, checks = sample_countries(frame, codes, job, Sampling(500, 4, 2, usable_cores()))[
        0
    ]
    truths = {"start": start, "end": start + length, "pre": pre, "post": post}
    ranks = {
        name: (posterior[name].values < x).mean(axis=(0, 1)).ravel() for name, x in truths.items()
    }
    shares = {
        "series": len(series),
        "converged": converged(checks["worst_r_hat"], checks["worst_ess"]).mean().item(),
        "misfit": (checks["misfit"] != "").mean().item(),
    }
    return pd.DataFrame(ranks), shares


@styled
def rank_figure(ranks: pd.DataFrame) -> Figure:
    figure = new_figure(8.5, 2.6)
    band = stats.binom.interval(0.99, len(ranks), 1 / BINS)
    for axes, name in zip(figure.subplots(1, 4, sharey=True), ranks, strict=True):
        axes.hist(ranks[name], BINS, range=(0, 1), color=BLUE, alpha=0.8)
        axes.axhspan(*band, color=GREY, alpha=0.25, linewidth=0)
        axes.set(title=name, xlabel="Rank of the truth")
    figure.axes[0].set_ylabel("Simulated series")
    return figure


def main() -> None:
    for kind, (rates, frame) in kinds().items():
        if sys.argv[1:] and kind not in sys.argv[1:]:
            continue
        ranks, shares = calibrate(rates, frame)
        summary = {
            "90% covers": (abs(ranks - 0.5) < 0.45).mean(),
            "50% covers": (abs(ranks - 0.5) < 0.25).mean(),
            "uniformity p": ranks.apply(lambda column: stats.kstest(column, "uniform").pvalue),
        }
        show(f"{kind}: {shares}", pd.DataFrame(summary).T)
        if kind == CRUDE:
            rank_figure(ranks).savefig(ROOT / "docs" / "figures" / "calibration_ranks.png", dpi=110)


if __name__ == "__main__":
    main()
