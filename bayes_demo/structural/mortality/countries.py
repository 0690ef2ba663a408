"""Other countries: one unknown each, the initial modern share, under each of Sweden's draws.

With a single unknown the posterior can be had by quadrature, so no chain is run. The model is
solved at a dozen shares, death rates are interpolated between them, and one share is drawn from
the resulting density. Nothing flows back to Sweden's parameters.
"""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from scipy import special

from bayes_demo.arrays import FloatArray, IntArray
from bayes_demo.inference.execution import run_pieces
from bayes_demo.inference.sampling import Sampling
from bayes_demo.structural.calibration.description import DISCREPANCY_PARTS, Values
from bayes_demo.structural.calibration.discrepancy import run_filter
from bayes_demo.structural.mortality import model
from bayes_demo.structural.mortality.equations import Adoption, Society, compiled, diffuse
from bayes_demo.structural.mortality.inputs import Series

VARIANTS = ("adoption", "no_adoption")

# In log odds of the share: the solved nodes, and the fine grid, from 0.06% to 99.8%.
_NODES = np.arange(-9.0, 8.0, 1.5)
_STEP = 0.05
_GRID = np.arange(_NODES[1] + _STEP / 2, _NODES[-2], _STEP)
_LOG_PRIOR = -0.5 * (_GRID / 3.0) ** 2
_PER_PIECE = 12


@compiled
def _log_likelihoods(
    gaps: FloatArray, positions: FloatArray, design: FloatArray, sizes: FloatArray
) -> FloatArray:
    """At each position between the nodes, by a cubic through the four nearest rows of `gaps`."""
    found, between = np.empty(len(positions)), np.empty(gaps.shape[1])
    forecasts = np.empty((len(between), 3))
    for k, position in enumerate(positions):
        i, t = int(position), position % 1
        for j in range(len(between)):
            outer = t * (t - 1) * ((t + 1) * gaps[i + 2, j] - (t - 2) * gaps[i - 1, j]) / 6
            between[j] = outer + (t + 1) * (t - 2) * ((t - 1) * gaps[i, j] - t * gaps[i + 1, j]) / 2
        robust = k >= 0  # True, but not a literal, for which Numba would compile another filter.
        found[k] = run_filter(between, design, sizes, robust, forecasts, not robust)
    return found


def share_density(
    adoption: Adoption, society: Society, observed: FloatArray, sizes: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Log odds of the initial share and their posterior chances, NaN if none has an equilibrium."""
    seen = np.flatnonzero(np.isfinite(observed))
    design = np.column_stack([np.diff(seen.astype(float), prepend=-np.inf), np.zeros(len(seen))])
    rates = np.array([diffuse(adoption, society, s).death_rate for s in special.expit(_NODES)])
    gaps = np.ascontiguousarray((observed - rates)[:, seen])
    positions = (_GRID - _NODES[0]) / (_NODES[1] - _NODES[0])
    density = _log_likelihoods(gaps, positions, design, sizes) + _LOG_PRIOR
    if np.isnan(density).all():
        return _GRID, density
    return _GRID, special.softmax(np.nan_to_num(density, nan=-np.inf))


def _fit_piece(
    members: Sequence[tuple[str, Society, FloatArray]],
    draws: Sequence[Values],
    seed: int,
    *,
    cores: int,
) -> list[np.ndarray]:
    """For each country, by draw and variant, its initial share followed by its death rates."""
    results = []
    for code, society, observed in members:
        rng = np.random.default_rng([seed, len(observed), *code.encode()])
        result = np.full((len(draws), len(VARIANTS), 1 + len(observed)), np.nan, np.float32)
        for p, rows in zip(draws, result, strict=True):
            sizes = np.array([p[f"country_{part}"] for part in DISCREPANCY_PARTS], dtype=float)
            variants = ((model.adoption_at(p), ""), (model.NO_ADOPTION, "no_adoption_"))
            for row, (adoption, prefix) in zip(rows, variants, strict=True):
                drawn = model.drawn_society(society, p, prefix)
                grid, chances = share_density(adoption, drawn, observed, sizes)
                if not np.isnan(chances[0]):
                    row[0] = special.expit(
                        rng.choice(grid, p=chances) + _STEP * (rng.random() - 0.5)
                    )
                    row[1:] = diffuse(adoption, drawn, float(row[0])).death_rate
        results.append(result)
    return results


def fit_countries(
    series: Sequence[Series],
    technologies: tuple[FloatArray, FloatArray],
    draws: Sequence[Values],
    kept: IntArray,
    sampling: Sampling,
) -> xr.Dataset:
    """The countries' draws and data. `draws` holds Sweden's values at `kept`, chain by chain."""
    members = [(s.code, s.society(*technologies), s.yearly["cdr"].to_numpy()) for s in series]
    pieces = [
        (members[i : i + _PER_PIECE], draws, sampling.seed)
        for i in range(0, len(members), _PER_PIECE)
    ]
    results = run_pieces(_fit_piece, pieces, sampling, f"Fitting {len(series)} countries")
    coords = {"chain": np.arange(sampling.chains), "draw": kept, "variant": list(VARIANTS)}
    parts = []
    for one, result in zip(series, (r for piece in results for r in piece), strict=True):
        result = result.reshape(sampling.chains, len(kept), *result.shape[1:])
        part = xr.Dataset(coords=coords | {"year": one.yearly.index.to_numpy()})
        part["initial_share"] = (list(coords), result[..., 0])
        part["cdr"] = ([*coords, "year"], result[..., 1:])
        for name, column in one.yearly.items():
            part[f"observed_{name}"] = ("year", column.to_numpy())
        parts.append(part.expand_dims(code=[one.code]))
    return xr.concat(parts, "code", join="outer").transpose("chain", "draw", ...)
