"""Table 4: bounds on the share of the variation in fertility that economic factors explain.

The posterior is Rubin's (1981) Bayesian bootstrap: countries are draws from an unknown
distribution with a Dirichlet prior, and the weighted R² of eq. 25 is a function of it. A country's
years stay together, so nothing is assumed about how they depend on one another. Treating 10,000
country-years as independent would give intervals many times too narrow.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from bayes_demo.arrays import BoolArray, FloatArray, IntArray

FEWEST_COUNTRIES = 10
BOUNDS = ("upper bound", "year effects", "country effects", "lower bound")
ALL = "all factors"
_BATCH = 250


def explained_shares(
    factors: FloatArray, outcomes: FloatArray, weights: FloatArray, emphasis: FloatArray
) -> FloatArray:
    """The four `BOUNDS` by draw, outcome and bound.

    `factors` and `outcomes` run by country, year and variable; `weights` (country, year) is zero
    outside the sample; `emphasis` (draw, country) multiplies it. Each bound removes some fixed
    effects from the outcome, regresses the rest on the factors, and sets the explained sum of
    squares against the outcome's whole. All sums of squares are linear in `emphasis`.
    """
    k, years = factors.shape[-1], weights.shape[1]
    values = np.concatenate([factors, outcomes], axis=-1)
    values = np.where(weights[..., None] > 0, values, 0.0)
    weights = weights / weights.sum()
    values = values - np.tensordot(weights, values, 2)
    of_country = weights.sum(axis=1)
    weighted = weights[..., None] * values
    deviations = values - (weighted.sum(axis=1) / of_country[:, None])[:, None]
    weighted_deviations = weights[..., None] * deviations
    overlap = weights[:, :, None] * (np.eye(years) - (weights / of_country[:, None])[:, None])
    per_country = (
        weights,
        weighted,
        weighted.mT @ values,
        weighted_deviations,
        weighted_deviations.mT @ deviations,
        overlap,
    )

    def batch(emphasis: FloatArray) -> FloatArray:
        mass, sums, raw, within_sums, within, gram = (
            np.tensordot(emphasis, part, 1) for part in per_country
        )
        total = sums.sum(axis=1, keepdims=True)
        pooled = raw - total.mT @ total / mass.sum(axis=1)[:, None, None]
        by_year = raw - (sums / mass[..., None]).mT @ sums
        # One year effect is redundant beside the countries'; the ridge settles which.
        ridge = 1e-10 * mass[..., None] * np.eye(years)
        two_way = within - within_sums.mT @ np.linalg.solve(gram + ridge, within_sums)
        inverse = np.linalg.pinv(pooled[:, :k, :k], hermitian=True)
        whole = np.diagonal(pooled, axis1=1, axis2=2)[:, k:]
        cross = [products[:, :k, k:] for products in (pooled, by_year, within, two_way)]
        return np.stack([(c * (inverse @ c)).sum(axis=1) / whole for c in cross], axis=-1)

    return np.concatenate(
        [batch(emphasis[i : i + _BATCH]) for i in range(0, len(emphasis), _BATCH)]
    )


def fit(
    factors: Mapping[str, FloatArray],
    outcomes: Mapping[str, FloatArray],
    population: FloatArray,
    years: IntArray,
    draws: int,
    seed: int,
) -> tuple[xr.Dataset, pd.DataFrame] | None:
    """Draws for the factors together and each alone, and their samples. Arrays: (country, year)."""
    known = np.isfinite([population, *outcomes.values()]).all(axis=0) & (population > 0)

    def sample(names: list[str]) -> BoolArray:
        cells = known & np.isfinite([factors[name] for name in names]).all(axis=0)
        return cells & (cells.sum(axis=0) >= FEWEST_COUNTRIES)

    held = [name for name in factors if sample([name]).any()]
    sets = {name: [name] for name in held}
    if len(held) > 1:
        sets = {ALL: held} | sets
        # One short series should not hide what the others explain over the long run.
        others = {gone: [name for name in held if name != gone] for gone in held}
        gone = max(others, key=lambda name: sample(others[name]).sum())
        if len(held) > 2 and sample(others[gone]).sum() > 2 * sample(held).sum():
            sets = {ALL: held, f"all but {gone}": others[gone]} | sets
    sets = {label: names for label, names in sets.items() if sample(names).any()}
    if not sets:
        return None

    emphasis = np.random.default_rng([seed, 3]).exponential(size=(draws, len(population)))
    emphasis = np.concatenate([np.ones_like(emphasis[:1]), emphasis])
    shares, samples = [], []
    for label, names in sets.items():
        cells = sample(names)
        rows, columns = cells.any(axis=1), cells.any(axis=0)
        kept = np.ix_(rows, columns)
        shares.append(
            explained_shares(
                np.stack([factors[name][kept] for name in names], axis=-1),
                np.stack([values[kept] for values in outcomes.values()], axis=-1),
                np.where(cells, population, 0)[kept],
                emphasis[:, rows],
            )
        )
        span = f"{years[columns][0]}-{years[columns][-1]}"
        samples.append((label, ", ".join(names), int(rows.sum()), span))
    dims, stacked = ("factors", "outcome", "bound"), np.stack(shares, axis=1)
    dataset = xr.Dataset(
        {"share": (("chain", "draw", *dims), stacked[None, 1:]), "estimate": (dims, stacked[0])},
        coords={"factors": list(sets), "outcome": list(outcomes), "bound": list(BOUNDS)},
    )
    return dataset, pd.DataFrame(samples, columns=["factors", "includes", "countries", "years"])
