"""Scoring fits on held-out units: the same observations, reweighting, and refits where it fails."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats
from scipy.special import logsumexp, softmax

from bayes_demo.arrays import FloatArray
from bayes_demo.comparison.ranking import trails
from bayes_demo.data.phrases import counted, listing
from bayes_demo.errors import InputError
from bayes_demo.inference.diagnostics import MIN_ESS
from bayes_demo.inference.held_out import HeldOut
from bayes_demo.inference.sampling import Sampling, progress_bar

REFITS = ("needed", "failed", "all", "none")

# Refits come back as draws, so this many units at a time bound the memory.
_UNITS_PER_BATCH = 2000
_FEWEST_DRAWS = 25  # ArviZ fits the Pareto tail to a fifth of the draws, and needs five.


def check_same_observations(held_out: Mapping[str, HeldOut]) -> None:
    """Scores of different data cannot be ranked: the fit that saw less would win."""
    (first, reference), *others = held_out.items()
    for name, other in others:
        if difference := _difference(first, reference, name, other):
            raise InputError(
                f"{first!r} and {name!r} were not fitted to the same observations, so their "
                f"scores cannot be compared: {difference}. Fit both to the same data, countries "
                "and years."
            )


def _difference(name: str, fit: HeldOut, other_name: str, other: HeldOut) -> str:
    if fit.scheme != other.scheme:
        return f"{name!r} predicts {fit.scheme} and {other_name!r} predicts {other.scheme}"
    own, theirs = (entry.observations.set_index("label") for entry in (fit, other))
    found = [
        f"only {holder!r} has {counted(len(extra), 'observation')} ({listing(extra, 4)})"
        for holder, extra in (
            (name, own.index.difference(theirs.index, sort=False)),
            (other_name, theirs.index.difference(own.index, sort=False)),
        )
        if len(extra)
    ]
    shared = own.index.intersection(theirs.index, sort=False)
    own, theirs = own.loc[shared], theirs.loc[shared]
    if len(changed := shared[~np.isclose(own["value"], theirs["value"], rtol=1e-9, atol=0)]):
        values = (f"{table.loc[changed[0], 'value']:.10g}" for table in (own, theirs))
        found.append(
            f"the values of {counted(len(changed), 'observation')} differ ({changed[0]} is "
            f"{' against '.join(values)})"
        )
    if not found and len(moved := shared[own["unit"] != theirs["unit"]]):
        found.append(f"{moved[0]} is held out with different units")
    return "; ".join(found)


def pareto_limit(draws: int) -> float:
    """The k above which reweighting is unreliable (Vehtari et al. 2024, JMLR 25(72))."""
    return min(0.7, 1 - 1 / np.log10(max(draws, 11)))


def score_all(
    held_out: Mapping[str, HeldOut], samplings: Mapping[str, Sampling], refit: str
) -> dict[str, pd.DataFrame]:
    """For each model, a table by unit: `elpd`, its Monte Carlo error `mcse`, `pareto_k`, and
    whether the score is `refitted`, `reliable`, or unreliable but `immaterial` to the verdict.
    """
    if refit == "all" and (unable := [n for n, fit in held_out.items() if fit.refit is None]):
        raise InputError(f"{unable[0]!r} is a model that cannot be refitted. Leave out refit.")
    tables = {name: _reweighted(name, fit, samplings[name]) for name, fit in held_out.items()}
    best: pd.Series | None = None
    for name in sorted(tables, key=lambda name: -tables[name]["elpd"].sum()):
        table, fit, sampling = tables[name], held_out[name], samplings[name]
        # Seeing a unit can only help to predict it, so no refit would score above this.
        ceiling = table["elpd"].where(table["reliable"], table.pop("seen"))
        if refit == "all":
            _refit(table, list(table.index), fit, sampling)
        elif refit == "needed" and best is not None and trails(ceiling, best, clusters_of(fit)):
            table["immaterial"] = ~table["reliable"]
        # Refits are as short as the fit, so those of a quick look could never converge.
        elif refit != "none" and sampling.chains * sampling.draws >= MIN_ESS:
            _refit(table, list(table.index[~table["reliable"]]), fit, sampling)
        if len(impossible := table.index[~np.isfinite(table["elpd"])]):
            raise InputError(
                f"{name!r} gives no probability to {listing(impossible)}, so it has no score. "
                "Check those observations and the fit's diagnostics, or compare without it."
            )
        if best is None or table["elpd"].sum() > best.sum():
            best = table["elpd"]
    return tables


def clusters_of(held_out: HeldOut) -> pd.Series:
    """Each unit's cluster, by unit."""
    observations = held_out.observations
    clusters = observations.get("cluster", observations["unit"])
    return clusters.groupby(observations["unit"].to_numpy(), sort=False).first()


def _reweighted(name: str, held_out: HeldOut, sampling: Sampling) -> pd.DataFrame:
    """One unit at a time, so that memory does not grow with the number of observations."""
    units = list(held_out.observations["unit"].unique())
    rows = []
    with progress_bar(f"Scoring {name}", len(units), sampling.progress) as advance:
        for unit in units:
            draws = held_out.log_likelihood(unit)
            elpd, mcse, k = reweighted_score(draws)
            seen = logsumexp(draws) - np.log(draws.size)
            rows.append((elpd, mcse, k, bool(k <= pareto_limit(draws.size)), seen))
            advance()
    columns = ["elpd", "mcse", "pareto_k", "reliable", "seen"]
    table = pd.DataFrame(rows, pd.Index(units, name="unit"), columns)
    return table.assign(refitted=False, immaterial=False)


def _refit(table: pd.DataFrame, units: list[str], held_out: HeldOut, sampling: Sampling) -> None:
    if held_out.refit is None:
        return
    for begin in range(0, len(units), _UNITS_PER_BATCH):
        batch = units[begin : begin + _UNITS_PER_BATCH]
        refits = held_out.refit(batch, sampling)
        table.loc[batch, ["elpd", "mcse"]] = [direct_score(r.log_likelihood) for r in refits]
        table.loc[batch, "reliable"] = [bool(r.converged) for r in refits]
        table.loc[batch, "refitted"] = True


def reweighted_score(log_likelihood: FloatArray) -> tuple[float, float, float]:
    """A unit's log predictive density from draws that saw it, the error of that, and Pareto k."""
    flat = np.asarray(log_likelihood, float).ravel()
    if not np.isfinite(flat).all():
        return -np.inf, np.nan, np.inf
    if np.ptp(flat) < 1e-9:  # The unit does not depend on the parameters.
        return float(flat[0]), 0.0, 0.0
    efficiency = _efficiency(log_likelihood)
    log_weights, k = -flat - logsumexp(-flat), np.inf
    if flat.size >= _FEWEST_DRAWS:
        try:
            with np.errstate(all="ignore"):
                smoothed, shape = array_stats.psislw(flat, r_eff=efficiency)
        except ValueError:
            pass  # A stuck chain repeats one value all through the tail, which has no shape.
        else:
            if np.isfinite(shape) and not np.isnan(smoothed).any():
                log_weights, k = smoothed, float(shape)
    return *_weighted_mean(flat, log_weights, efficiency), k


def direct_score(log_likelihood: FloatArray) -> tuple[float, float]:
    """A unit's log predictive density from draws that never saw it, and the error of that."""
    flat = np.asarray(log_likelihood, float).ravel()
    equal = np.full(flat.size, -np.log(flat.size))
    return _weighted_mean(flat, equal, _efficiency(log_likelihood))


def _weighted_mean(
    log_values: FloatArray, log_weights: FloatArray, efficiency: float
) -> tuple[float, float]:
    """The log of a weighted mean, and its standard error by the delta method."""
    shares = softmax(log_values + log_weights)
    variance = np.sum((shares - np.exp(log_weights)) ** 2) / efficiency
    return float(logsumexp(log_values + log_weights)), float(np.sqrt(variance))


def _efficiency(log_likelihood: FloatArray) -> float:
    """Effective draws per draw."""
    likelihood = np.exp(log_likelihood - np.max(log_likelihood), dtype=float)
    if not np.ptp(likelihood) > 0:
        return 1.0
    ess = array_stats.ess(likelihood, method="mean")
    return float(np.clip(np.nan_to_num(ess / likelihood.size, nan=1.0), 0.01, 1.0))
