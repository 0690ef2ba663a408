"""Convergence diagnostics from ArviZ, and what they mean in plain words."""

from collections.abc import Sequence
from dataclasses import dataclass
from html import escape

import numpy as np
import pandas as pd
import xarray as xr
from arviz_stats.base import array_stats

from bayes_demo.data.phrases import listing
from bayes_demo.inference.options import interval_quantiles

# Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021), Bayesian Analysis 16(2).
MAX_R_HAT = 1.01
MIN_ESS = 400

_NAMED_AT_MOST = 40


@dataclass(frozen=True, eq=False, repr=False)
class Check:
    """The outcome of a check: a verdict, the reason in words, and the numbers behind it."""

    passed: bool
    explanation: str
    table: pd.DataFrame

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        return self.explanation

    def _repr_html_(self) -> str:
        table = self.table.to_html(index=False, max_rows=12, float_format="{:.3f}".format)
        return f"<p>{escape(self.explanation)}</p>{table}"


def convergence(draws: xr.DataArray) -> xr.Dataset:
    """Rank-normalised split R-hat and bulk effective sample size, NaN where there are no draws."""
    values = draws.transpose(..., "chain", "draw").to_numpy()
    present = np.isfinite(values).all(axis=(-2, -1)) & (np.ptp(values, axis=(-2, -1)) > 0)
    r_hat, ess = np.full((2, *present.shape), np.nan)[:, None]
    if present.any():
        usable = values[present].astype(float)
        with np.errstate(divide="ignore", invalid="ignore"):  # Stuck chains: R-hat is infinite.
            ess[present[None]] = array_stats.ess(usable, method="bulk")
            if draws.sizes["chain"] > 1:
                r_hat[present[None]] = array_stats.rhat(usable)
    template = draws.isel(chain=0, draw=0, drop=True)
    return xr.Dataset({"r_hat": template.copy(data=r_hat[0]), "ess": template.copy(data=ess[0])})


def converged[T: (pd.Series, xr.DataArray)](r_hat: T, ess: T) -> T:
    """A diagnostic that could not be computed counts as failed."""
    return (r_hat <= MAX_R_HAT) & (ess >= MIN_ESS)


def parameter_table(posterior: xr.Dataset, names: Sequence[str], interval: float) -> pd.DataFrame:
    """One row per scalar, or per element of an array as `name[label]`."""
    rows = []
    for name in names:
        draws = posterior[name].transpose("chain", "draw", ...)
        low, median, high = np.quantile(draws, interval_quantiles(interval), axis=(0, 1))
        checks = convergence(draws)
        for index in np.ndindex(draws.shape[2:]):
            labels = [str(draws[d].values[i]) for d, i in zip(draws.dims[2:], index, strict=True)]
            rows.append(
                {
                    "parameter": f"{name}[{', '.join(labels)}]" if labels else name,
                    "median": median[index],
                    "low": low[index],
                    "high": high[index],
                    "r_hat": checks["r_hat"].values[index],
                    "ess": checks["ess"].values[index],
                }
            )
    table = pd.DataFrame(rows)
    return table.assign(converged=converged(table["r_hat"], table["ess"]))


def convergence_check(
    table: pd.DataFrame,
    labels: Sequence[str],
    what: str,
    divergences: int = 0,
    by: tuple[str, str] = ("r_hat", "ess"),
) -> Check:
    """Judge a table, whose rows are `what` ("series"), `by` its columns of R-hat and ESS."""
    good = converged(table[by[0]], table[by[1]]).to_numpy()
    rule = (
        f"the chains agree (R-hat at most {MAX_R_HAT}) and hold the information of at least "
        f"{MIN_ESS} independent draws (ESS)"
    )
    if good.all():
        text = f"All {len(table)} {what} converged: {rule}."
    else:
        failed = [label for label, ok in zip(labels, good, strict=True) if not ok]
        more = "more chains" if table["r_hat"].isna().all() else "more draws"
        text = (
            f"{len(failed)} of {len(table)} {what} did not converge, so their numbers are "
            f"unreliable: {listing(failed, _NAMED_AT_MOST)}. Converged means that {rule}. Fit "
            f"again with {more}."
        )
    if divergences:
        text += (
            f" The sampler diverged {divergences} times, so it may have missed part of the "
            "posterior. Tighter priors usually help."
        )
    ordered = table.assign(converged=good).sort_values(["converged", by[1]])
    return Check(bool(good.all()) and not divergences, text, ordered.reset_index(drop=True))


def count_divergences(tree: xr.DataTree) -> int:
    if "sample_stats" in tree and "diverging" in tree["sample_stats"]:
        return int(tree["sample_stats"]["diverging"].sum())
    return 0
