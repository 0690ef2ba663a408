"""Blocks of years held out of each series, for model comparison.

Neighbouring years share their slow deviation, so a single year is too easy to predict from the
rest to tell models apart. A block is longer than the deviation's half-life, and is scored as a
whole, given the years on both sides of it.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import pandas as pd
import xarray as xr

from bayes_demo.arrays import FloatArray, IntArray
from bayes_demo.errors import InputError
from bayes_demo.inference.attempts import Attempts
from bayes_demo.inference.diagnostics import converged, convergence
from bayes_demo.inference.execution import run_pieces
from bayes_demo.inference.held_out import HeldOut, Refit
from bayes_demo.inference.sampling import Sampling
from bayes_demo.transition.checks.held_out_density import robust_blocks
from bayes_demo.transition.equations import correlation
from bayes_demo.transition.inputs.series import SeriesSet
from bayes_demo.transition.result.estimates import Estimates, kernel_rows
from bayes_demo.transition.sampler.batches import Job, run_step, sample_batch
from bayes_demo.transition.sampler.kernel.blocks import wave_blocks
from bayes_demo.transition.sampler.kernel.tuning import TUNE

BLOCK_YEARS = 20
# Integrating the deviation out costs about as much per draw as sampling did.
_DRAWS_SCORED = 1000
_BLOCKS_AT_ONCE = 250  # In one refit, which then needs about 600 MB.
# Sweeps between draws and tuning steps: in a refit, then for the blocks that have not converged.
_EFFORTS = ((1, TUNE), (4, TUNE), (16, 3 * TUNE), (48, 6 * TUNE))


@dataclass(frozen=True)
class _Block:
    code: str
    rate: str
    number: int  # Within its series.


def held_out_blocks(data: pd.DataFrame, estimates: Estimates, job: Job) -> HeldOut:
    """`estimates` are of the values in `data`, which are scored in their own units."""
    series = estimates.series
    blocks: dict[str, _Block] = {}
    rows = []
    for s, (code, rate) in enumerate(series.labels):
        years = series.year[series.rows(s)]
        values = series.indicator(s).own_scale(series.value[series.rows(s)]).round(9)
        repeat = pd.Series(years).groupby(years).cumcount()
        labels = [
            f"{code} {rate} {y:.10g}" + (f" ({k + 1})" if k else "")
            for y, k in zip(years, repeat, strict=True)
        ]
        edges = block_edges(years)
        for number in range(len(edges) - 1):
            inside = range(edges[number], edges[number + 1])
            if series.reconstructed[series.rows(s)][inside].any():
                continue
            unit = f"{code} {rate} {years[inside[0]]:g}-{years[inside[-1]]:g}"
            blocks[unit] = _Block(code, rate, number)
            rows += [(unit, labels[i], values[i], code) for i in inside]

    if not blocks:
        raise InputError(
            "Every block of years holds a reconstructed death rate, and those are never scored. "
            "Fit again with --no-reconstructed (reconstructed=False in Python)."
        )

    @lru_cache(maxsize=1)  # Units are asked for in order, so each series is computed once.
    def of_series(code: str, rate: str) -> FloatArray:
        return block_log_likelihood(estimates, series.index(code, rate))

    def log_likelihood(unit: str) -> FloatArray:
        block = blocks[unit]
        return of_series(block.code, block.rate)[..., block.number]

    def refit(units: Sequence[str], sampling: Sampling) -> list[Refit]:
        groups = _refit_groups([blocks[unit] for unit in units], job)
        pieces = []
        for group in groups:
            codes = series.codes if job.pooling else list(dict.fromkeys(b.code for b in group))
            own = SeriesSet.from_frame(data, codes, series.indicators)
            pieces.append((own, group, job, sampling.for_piece()))
        parts = run_pieces(_refit, pieces, sampling, f"Refitting without {len(units)} blocks")
        found = {block: refit for part in parts for block, refit in part.items()}
        return [found[blocks[unit]] for unit in units]

    observations = pd.DataFrame(rows, columns=["unit", "label", "value", "cluster"])
    scheme = f"blocks of about {BLOCK_YEARS} years"
    if series.reconstructed.any():
        scheme += " that hold no reconstructed value"
    return HeldOut(scheme, observations, log_likelihood, refit)


def block_edges(years: FloatArray) -> IntArray:
    """Positions that cut a series into equal spans of time, each with at least two values."""
    if not len(years):
        return np.zeros(1, np.int64)
    count = max(2, round((years[-1] - years[0]) / BLOCK_YEARS))
    edges = [0]
    for cut in np.searchsorted(years, np.linspace(years[0], years[-1], count + 1)[1:-1]):
        if cut - edges[-1] >= 2 and len(years) - cut >= 2:
            edges.append(int(cut))
    if len(edges) == 1:  # Nearly all values lie close together.
        edges.append(len(years) // 2)
    return np.array([*edges, len(years)], np.int64)


def block_log_likelihood(estimates: Estimates, s: int, only: int | None = None) -> FloatArray:
    """(chain, draw, block): log p(block | the series' other values, parameters).

    A count is scored as its plain rate, with the variance of chance added to the noise.
    """
    series, variant, posterior = estimates.series, estimates.variant, estimates.posterior
    step = -(-posterior.sizes["chain"] * posterior.sizes["draw"] // _DRAWS_SCORED)
    kept = posterior.isel(draw=slice(None, None, step if variant.robust else 1))
    thinned, rows = replace(estimates, posterior=kept), series.rows(s)
    values, year = thinned.on_fitted_scale(s, thinned.values(s)), series.year[rows]
    residual = series.value[rows] - variant.curve(year, values) - thinned.source_bias(s)
    scale, edges = thinned.noise_scale(s, values), block_edges(year)
    chosen = np.arange(len(edges) - 1) if only is None else np.array([only])

    if not variant.robust:
        each = -0.5 * (residual / scale) ** 2 - np.log(scale * np.sqrt(2 * np.pi))
        blocks = np.add.reduceat(each, edges[:-1], axis=1)[:, chosen]
    elif variant.waves or series.gap[rows].min() == 0:
        chance, errors = series.counting_variance[rows], kernel_rows(values)
        blocks = wave_blocks(
            year, residual, scale, chance, errors, edges[chosen], edges[chosen + 1]
        )
    else:
        yearly, sd = correlation(values["persistence"].ravel(), 1.0), values["deviation_sd"].ravel()
        blocks = robust_blocks(year, residual, scale, yearly, sd, edges)[:, chosen]
    if series.indicator(s).log:  # From the density of logarithms to that of the values.
        blocks = blocks - np.add.reduceat(series.value[rows], edges[:-1])[chosen]
    return blocks.reshape(kept.sizes["chain"], kept.sizes["draw"], -1)


def _refit_groups(blocks: Sequence[_Block], job: Job) -> list[list[_Block]]:
    """Blocks that one run of the sampler can leave out together: one of each series.

    Unpooled series share nothing, so this is exact. In a pooled fit it is one block of each
    country, and the world's parameters go without the other countries' blocks as well.
    """
    rounds: dict[int, list[_Block]] = {}
    taken: Counter[object] = Counter()
    for block in blocks:
        owner = block.code if job.pooling else (block.code, block.rate)
        rounds.setdefault(taken[owner], []).append(block)
        taken[owner] += 1
    size = len(blocks) if job.pooling else _BLOCKS_AT_ONCE if job.compiled else 1
    return [group[i : i + size] for group in rounds.values() for i in range(0, len(group), size)]


def _refit(
    series: SeriesSet, blocks: Sequence[_Block], job: Job, sampling: Sampling, *, cores: int
) -> Mapping[_Block, Refit]:
    """A refit is judged by its block's log likelihood, since nothing else of it is used."""
    sampling = replace(sampling, workers=cores)
    separate = job.compiled and not job.pooling
    refits: dict[_Block, Refit] = {}
    waiting = {series.index(block.code, block.rate): block for block in blocks}
    attempts = Attempts(sampling)
    for sweeps, tune in attempts.allowed(_EFFORTS if separate else _EFFORTS[:1]):
        if not job.pooling:
            series = series.only(np.isin(np.arange(len(series)), list(waiting)))
        rest, diverged = _without(series, waiting), False
        if separate:
            each = sweeps * (rest.counts > 0)
            posterior, waves = run_step(rest, job, sampling, each, "Refitting", tune=tune)
        else:
            posterior, waves, checks = sample_batch(rest, job, sampling, cores=cores)
            diverged = bool(checks["divergences"].any())
        for s, block in waiting.items():
            estimates = Estimates(series, job.variant, posterior, waves)
            draws = block_log_likelihood(estimates, s, block.number)[..., 0]
            checks = convergence(xr.DataArray(draws, dims=("chain", "draw")))
            good = bool(converged(checks["r_hat"], checks["ess"])) and not diverged
            refits[block] = Refit(draws.copy(), good)
        waiting = {s: block for s, block in waiting.items() if not refits[block].converged}
        attempts.record(not waiting)
    return refits


def _without(series: SeriesSet, blocks: Mapping[int, _Block]) -> SeriesSet:
    seen = np.ones(len(series.year), bool)
    for s, block in blocks.items():
        edges = series.bounds[s] + block_edges(series.year[series.rows(s)])
        seen[edges[block.number] : edges[block.number + 1]] = False
    return series.with_rows(seen)
