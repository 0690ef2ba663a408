"""How far a calibration's headline results move when its priors are wider and off centre.

The whole calibration is run again for each set of priors. Reweighting the first run's draws cannot
do this: where the data say little, weights towards a prior twice as wide have infinite variance.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayes_demo.inference import storage
from bayes_demo.inference.options import interval_quantiles
from bayes_demo.inference.priors import Prior, support
from bayes_demo.inference.sampling import Sampling
from bayes_demo.report import Section, Table
from bayes_demo.structural.calibration.description import Parameter
from bayes_demo.structural.calibration.result import Calibration, view_of
from bayes_demo.structural.calibration.scores import quantile, quantile_table
from bayes_demo.structural.calibration.view import CalibrationView

AS_FITTED = "as fitted"
# How far each centre moves, in standard deviations of the prior as it was.
SHIFTS = {"wider and lower": -1.0, "wider and higher": 1.0}
_WIDENING = 2.0


def moved(name: str, prior: Prior, shift: float) -> Prior:
    """A prior twice as wide and moved by `shift`, in log odds or logarithms if it is bounded."""
    scales: dict[tuple[float, float], tuple[str, Any]] = {
        (0.0, 1.0): ("LogitNormal", special.logit),
        (0.0, np.inf): ("LogNormal", np.log),
    }
    family, scale = scales.get(support(prior), ("Normal", np.array))
    table = quantile_table(name, Parameter(prior))
    below, centre, above = scale([quantile(table, score) for score in (-1.0, 0.0, 1.0)])
    spread = (above - below) / 2
    mu, sigma = (float(f"{x:.6g}") for x in (centre + shift * spread, _WIDENING * spread))
    return Prior(family, mu=mu, sigma=sigma)


def with_refits[C: Calibration](fit: C, refit: Callable[..., C], sampling: Sampling) -> C:
    """Add the table `sensitivity` to `fit`. `refit` takes a specification's keywords.

    Every parameter that has a published value is moved, since its prior was set in sight of it.
    """
    published = view_of(fit).stored("unknowns").dropna(subset="published")["variable"].unique()
    where = ("workers", "progress", "scheduler", "checkpoint")
    settings = fit.specification | {name: getattr(sampling, name) for name in where}
    parts = [_rows(view_of(fit), AS_FITTED)]
    for label, shift in SHIFTS.items():
        priors = fit.priors | {name: moved(name, fit.priors[name], shift) for name in published}
        changed = settings | {"priors": priors, "sensitivity": False}
        other = refit(**changed)
        if fit.diagnose().passed and not other.diagnose().passed:  # Wider priors mix more slowly.
            other = refit(**changed | {"draws": 2 * sampling.draws})
        parts.append(_rows(view_of(other), label))
    table = pd.concat(parts).sort_index(kind="stable")
    stored = storage.assemble("", {}, specification={}, tables={"sensitivity": table})
    fit.draws.update(stored.children)
    return fit


def _rows(fit: CalibrationView, label: str) -> pd.DataFrame:
    """A row per headline. One that rests on a stage that did not converge gets no numbers."""
    stage_of = fit.stored("unknowns").set_index("parameter")["stage"]
    summary = fit.summary(fit.interval)
    failed = set(stage_of[summary.loc[~summary["converged"], "parameter"]])
    quantiles, rows = interval_quantiles(fit.interval), []
    for name, headline in fit.headlines().items():
        draws = np.ravel(headline.draws)
        good = headline.precise and not failed & set(headline.stages) and np.isfinite(draws).any()
        low, median, high = np.nanquantile(draws, quantiles) if good else [np.nan] * 3
        band = (low, high) if len(draws) > 1 else (np.nan, np.nan)
        rows.append((name, label, median, *band, bool(good), headline.style))
    columns = ["result", "priors", "median", "low", "high", "converged", "style"]
    return pd.DataFrame(rows, columns=columns)


def findings(borrowed: str, table: pd.DataFrame | None) -> list[str]:
    """The range of each headline over the sets of priors, or that it was not measured."""
    warning = f"{borrowed}, so agreement with the paper is no independent confirmation."
    if table is None:
        advice = "This run did not test how far its results depend on them: --sensitivity does."
        return [f"{warning} {advice}"] if borrowed else []
    ranges, unsupported = [], []
    for name, rows in table.groupby("result", sort=False):
        if rows["converged"].all():
            style, medians = rows["style"].iloc[0], rows["median"]
            ends = dict.fromkeys(f"{end:{style}}" for end in (medians.min(), medians.max()))
            ranges.append(f"{name}, {' to '.join(ends)}")
        else:
            unsupported.append(str(name))
    sentences = [warning]
    if ranges:
        sentences.append(
            "Over this fit and two more, with the priors of the paper's parameters twice as wide "
            "and moved down or up by a standard deviation, and all others unchanged, the central "
            f"estimates are: {'; '.join(ranges)}."
        )
    if unsupported:
        which = "; ".join(unsupported) if ranges else "any result"
        sentences.append(
            "A fit with the priors as they are, or wider and off centre, failed its diagnostics, "
            f"so no range over priors is given for {which}. Fit again with more draws."
        )
    return sentences


def section(table: pd.DataFrame, interval: float) -> Section:
    caption = (
        f"Medians and {interval:.0%} intervals, with shares as fractions. Each refit doubles the "
        "spread of every prior whose parameter has a published value, and moves all their centres "
        "one way by one of the old standard deviations. Other directions may move a result "
        "further. A row is empty if the fit behind it failed its diagnostics."
    )
    shown = Table(table.drop(columns="style"), "sensitivity", caption, interval=interval)
    return Section("Do the priors hold the answer?", [shown])
