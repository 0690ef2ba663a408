"""Warm-up, which learns the proposals and how many moves a draw needs, and then the draws.

All chains warm up together, in rounds of doubling length, from scattered starts. They then run
apart with the proposals frozen. Every piece has a seed of its own, so the draws do not depend on
where it runs.
"""

import math
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import cloudpickle
import numpy as np
import xarray as xr
from arviz_stats.base import array_stats

from bayes_demo.arrays import FloatArray
from bayes_demo.errors import InputError
from bayes_demo.inference.attempts import Attempts
from bayes_demo.inference.diagnostics import converged, convergence
from bayes_demo.inference.execution import run_pieces
from bayes_demo.inference.sampling import Sampling
from bayes_demo.structural.calibration.description import StructuralModel
from bayes_demo.structural.calibration.sampler import step, transport
from bayes_demo.structural.calibration.sampler.carrying import Carried, run_carried, typical
from bayes_demo.structural.calibration.sampler.chain import MOVES, STRIDES, Chain, Proposals, Run
from bayes_demo.structural.calibration.sampler.density import Density
from bayes_demo.structural.calibration.sampler.modes import Mode, find_modes

MOST_MOVES = 300  # Per draw; beyond this a slow chain fails its diagnostics rather than run on.
_RECORDED = 600  # Points per chain and round.
_ARCHIVED = 1000


@dataclass(frozen=True, eq=False)
class Sample:
    runs: list[Run]
    warm_up_solves: int
    attempts: int = 1


@dataclass(frozen=True, eq=False)
class _Tuned:
    proposals: Proposals
    points: list[FloatArray]  # Where each chain stands.
    mode: FloatArray
    slowest: float  # The longest autocorrelation time, in moves.
    pace: float  # Distance travelled per move, in independent draws' worth.
    solves: int


def sample(
    model: StructuralModel,
    sampling: Sampling,
    carried: Carried | None = None,
    most_moves: int = MOST_MOVES,
) -> Sample:
    """Draw from the posterior or, given `carried`, once from that under each carried draw."""
    if carried is not None:
        model = replace(model, fixed={**model.fixed, **typical(carried)})
    runner = _Runner(model, sampling)
    tuned = _warm_up(runner, most_moves)
    if carried is None:
        return _run_until_converged(runner, tuned, most_moves)
    journey = (tuned.mode, tuned.slowest * tuned.pace, most_moves)
    pieces = [
        (tuned.proposals, point, runner.rng(), draws, *journey)
        for point, draws in zip(tuned.points, carried, strict=True)
    ]
    runs = spread(run_carried, model, pieces, sampling, f"Sampling {model.name}")
    return Sample(runs, tuned.solves)


def _run_until_converged(runner: "_Runner", tuned: _Tuned, most_moves: int) -> Sample:
    """Warm-up can miss a slow corner. Chains then run as long again, keeping every other draw."""
    draws = runner.sampling.draws
    # Draws two thirds of an autocorrelation time apart are each worth about 0.6 of one.
    first = min(math.ceil(tuned.slowest * 2 / 3), most_moves)
    runs = runner.chains("Sampling", tuned.proposals, tuned.points, draws, first)
    attempts = Attempts(runner.sampling)
    attempts.record(_converged(runs))
    doublings = math.floor(math.log2(most_moves / first))
    for moves in attempts.allowed(first * 2**k for k in range(doublings)):
        points = [run.points[-1] for run in runs]
        more = runner.chains("Sampling for longer:", tuned.proposals, points, draws, moves)
        runs = [_joined(*pair) for pair in zip(runs, more, strict=True)]
        attempts.record(_converged(runs))
    return Sample(runs, tuned.solves, int(attempts.counts))


def _converged(runs: Sequence[Run]) -> bool:
    points = xr.DataArray([run.points for run in runs], dims=("chain", "draw", "score"))
    checks = convergence(points)
    return bool(converged(checks["r_hat"], checks["ess"]).all())


def _joined(first: Run, second: Run) -> Run:
    kept = [np.concatenate(pair)[1::2] for pair in zip(first[:2], second[:2], strict=True)]
    return Run._make([*kept, *map(operator.add, first[2:], second[2:])])


class _Runner:
    def __init__(self, model: StructuralModel, sampling: Sampling) -> None:
        self.model, self.sampling = model, sampling
        self.density = Density(model)
        self.seeds = np.random.SeedSequence([sampling.seed, *model.name.encode()])

    def rng(self) -> np.random.Generator:
        return np.random.default_rng(self.seeds.spawn(1)[0])

    def chains(
        self,
        label: str,
        proposals: Proposals,
        points: Sequence[FloatArray],
        draws: int,
        moves: int,
        kept: bool = True,
    ) -> list[Run]:
        pieces = [(proposals, point, self.rng(), draws, moves, kept) for point in points]
        return spread(_run_chain, self.model, pieces, self.sampling, f"{label} {self.model.name}")


def spread(
    function: Callable[..., Any],
    model: StructuralModel,
    pieces: Sequence[tuple[Any, ...]],
    sampling: Sampling,
    label: str,
) -> list[Any]:
    """`function(model, *piece)` for each piece. A solver from a notebook travels by value."""
    if sampling.workers == 1 and sampling.scheduler is None and sampling.checkpoint is None:
        return run_pieces(_call, [(function, model, *piece) for piece in pieces], sampling, label)
    try:
        packed = cloudpickle.dumps(model)
    except Exception as error:
        raise InputError(
            f"The model {model.name} cannot be sent to another process ({error}). Give workers=1."
        ) from error
    return run_pieces(_call, [(function, packed, *piece) for piece in pieces], sampling, label)


def _call(function: Callable[..., Any], model: Any, *arguments: Any, cores: int) -> Any:
    with np.errstate(all="ignore"):
        return function(cloudpickle.loads(model) if type(model) is bytes else model, *arguments)


def _run_chain(
    model: StructuralModel,
    proposals: Proposals,
    point: FloatArray,
    rng: np.random.Generator,
    draws: int,
    moves: int,
    kept: bool,
) -> Run:
    """Warm-up, whose points are not `kept`, only tunes the proposals, outside `pm.sample`."""
    chain = Chain(Density(model), proposals, point, rng)
    if kept:
        return step.draw(chain, partial(chain.advance, moves), draws)
    visited = []
    for _ in range(draws):
        chain.advance(moves)
        visited.append(chain.state())
    return chain.run(visited)


def _warm_up(runner: _Runner, most_moves: int) -> _Tuned:
    density, sampling, rng = runner.density, runner.sampling, runner.rng()
    with np.errstate(all="ignore"):
        modes = find_modes(density, rng)
        points = [_scatter(density, modes[c % len(modes)], rng) for c in range(sampling.chains)]
    best, solves = modes[0], density.solves
    archive = rng.multivariate_normal(best.point, best.covariance, _ARCHIVED, method="eigh")
    laplace = transport.linear(best.point, best.covariance, density.split)
    proposals = Proposals([laplace] * 2, np.full(MOVES, 1 / MOVES), archive)

    wanted = min(sampling.draws * sampling.chains / 3, 100 + 25 * density.size)
    budget = sampling.draws * most_moves / 2
    length, spent, covariance = 40 + 10 * density.size, 0, best.covariance
    earlier = np.empty((sampling.chains, 0, density.size))
    while True:
        moves = math.ceil(length / _RECORDED)
        label = f"Warming up, {length:,} moves a chain:"
        runs = runner.chains(label, proposals, points, length // moves, moves, kept=False)
        visited = np.array([run.points for run in runs])
        points = list(visited[:, -1])
        slowest = moves * visited[..., 0].size / _effective(visited).min()
        spent += length
        solves += sum(run.solves for run in runs)
        # Less will do once another round would cost more than better proposals could save.
        dear = 2 * length > sampling.draws * slowest / 3
        enough = earlier.size and sampling.chains * length / slowest >= wanted / (3 if dear else 1)
        history = np.concatenate([earlier, visited], axis=1)
        proposals, covariance = _adapt(history, runs, covariance, density, rng)
        if enough or spent + 2 * length > budget:
            pace = sum(r.travelled.sum() for r in runs) / sum(r.tried.sum() for r in runs)
            return _Tuned(proposals, points, best.point, slowest, pace, solves)
        earlier, length = visited[:, visited.shape[1] // 2 :], 2 * length


def _scatter(density: Density, mode: Mode, rng: np.random.Generator) -> FloatArray:
    """A start wider afield than the posterior, drawn in until its density is not absurd."""
    offset = 1.5 * rng.multivariate_normal(0 * mode.point, mode.covariance, method="eigh")
    floor = density.log_density(mode.point) - 10 - 3 * density.size
    for share in 0.7 ** np.arange(20):
        if density.log_density(mode.point + share * offset) > floor:
            return mode.point + share * offset
    return mode.point


def _effective(points: FloatArray) -> FloatArray:
    """Effective sample size of each coordinate of (chain, draw, coordinate)."""
    with np.errstate(all="ignore"):
        sizes = array_stats.ess(points.transpose(2, 0, 1), method="bulk")
    return np.where(np.ptp(points, axis=(0, 1)) > 0, np.nan_to_num(sizes, nan=1.0), 1.0)


def _adapt(
    history: FloatArray,
    runs: Sequence[Run],
    covariance: FloatArray,
    density: Density,
    rng: np.random.Generator,
) -> tuple[Proposals, FloatArray]:
    points = history.reshape(-1, density.size)
    # Chain by chain, so that one that is stuck does not discredit what the others have found.
    effective = float(sum(np.median(_effective(h[None, :, density.split :])) for h in history))
    trust = effective / (effective + density.size)
    covariance = trust * np.cov(points.T) + (1 - trust) * covariance
    if effective > 10 + 2 * density.size:
        fitted = transport.curved(points, density.split, effective)
    else:
        fitted = (transport.linear(points.mean(axis=0), covariance, density.split),) * 2
    # Moves that travel far per solve get most turns; every move keeps some, for the hard places.
    tried, travelled = sum(r.tried for r in runs), sum(r.travelled for r in runs)
    worth = travelled / (tried + 20.0) + 1e-30 * (np.arange(MOVES) % len(STRIDES))
    chances = 0.7 * worth / worth.sum() + 0.22 / MOVES
    chances[-1] += 0.08
    return Proposals(fitted, chances, points[rng.integers(len(points), size=_ARCHIVED)]), covariance
