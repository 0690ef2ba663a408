"""One Markov chain. Every move is a Metropolis-Hastings step on the exact posterior density."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bayes_demo.arrays import FloatArray
from bayes_demo.structural.calibration.discrepancy import refresh_sizes
from bayes_demo.structural.calibration.sampler.density import Density
from bayes_demo.structural.calibration.sampler.transport import Transport, carry
from bayes_demo.structural.calibration.scores import REACH

# A stride of 1 is an independent draw from the fitted approximation; a small one is a random walk.
STRIDES = (1.0, 0.7, 0.45, 0.28, 0.17, 0.1, 0.04, 0.01)
# By which of two maps, whether the sizes move with the parameters, and how far.
_STEPS = list(itertools.product((0, 1), (False, True), STRIDES))
MOVES = len(_STEPS) + 1  # The last is differential evolution.
_REFRESH_EVERY = 3


@dataclass(frozen=True, eq=False)
class Proposals:
    """What warm-up learns. It is frozen before the first draw that is kept."""

    maps: Sequence[Transport]
    chances: FloatArray  # Of each of the MOVES.
    archive: FloatArray  # Past points, whose differences make the differential-evolution moves.


class Run(NamedTuple):
    """What one chain visited, and what that took."""

    points: FloatArray
    gaps: FloatArray
    solves: int
    failures: int
    accepted: int
    tried: FloatArray
    travelled: FloatArray


class Chain:
    def __init__(
        self, density: Density, proposals: Proposals, point: FloatArray, rng: np.random.Generator
    ) -> None:
        self.density, self.proposals, self.rng = density, proposals, rng
        self.tried, self.travelled = np.zeros((2, MOVES))
        self.accepted = self.moves = 0
        self._size_steps = 2.4 * proposals.archive[:, : density.split].std(axis=0)
        self.restart(point)

    def restart(self, point: FloatArray) -> None:
        """Stand at `point`. Without an equilibrium there, the first valid proposal is taken."""
        self.point = point.copy()
        self.gaps = self.density.gaps(point)
        self.sizes = self.density.sizes(point)
        self.log_likelihood = (
            -np.inf if self.gaps is None else self.density.log_likelihood(self.gaps, self.sizes)
        )

    def state(self) -> tuple[FloatArray, Any]:
        return self.point.copy(), self.gaps

    def run(self, visited: Sequence[tuple[FloatArray, Any]]) -> Run:
        points, gaps = map(np.array, zip(*visited, strict=True))
        counts = (self.density.solves, self.density.failures, self.accepted)
        return Run(points, gaps, *counts, self.tried, self.travelled)

    def advance(self, moves: int) -> None:
        """Make `moves` moves, each of one solve, with updates of the sizes in between."""
        density, rng = self.density, self.rng
        kinds = self.proposals.chances.cumsum()[:-1].searchsorted(rng.random(moves)).tolist()
        shocks = rng.standard_normal((moves, density.size))
        thresholds = (-rng.standard_exponential(moves)).tolist()
        for kind, shock, threshold in zip(kinds, shocks, thresholds, strict=True):
            point, log_ratio, length = self._propose(kind, shock)
            self.tried[kind] += 1
            if np.abs(point).max() < REACH and (gaps := density.gaps(point)) is not None:
                sizes = density.sizes(point) if kind == MOVES - 1 or _STEPS[kind][1] else self.sizes
                log_likelihood = density.log_likelihood(gaps, sizes)
                log_ratio += log_likelihood - self.log_likelihood
                log_ratio += (self.point.dot(self.point) - point.dot(point)) / 2
                if log_ratio > threshold:
                    self.point, self.gaps, self.sizes = point, gaps, sizes
                    self.log_likelihood = log_likelihood
                    self.travelled[kind] += length
                    self.accepted += 1
            self.moves += 1
            if density.split and self.moves % _REFRESH_EVERY == 0 and self.gaps is not None:
                self._refresh_sizes()

    def _propose(self, kind: int, shock: FloatArray) -> tuple[FloatArray, float, float]:
        """A point, the log ratio of the reverse proposal's density to its own, and its worth."""
        if kind == MOVES - 1:
            archive = self.proposals.archive
            i, j, leap = (self.rng.random(3) * (len(archive), len(archive), 8)).astype(int)
            # One in eight takes the whole difference, which can carry it to another peak.
            share = 1.0 if leap == 0 else abs(shock[0]) * 1.5 / math.sqrt(len(shock))
            return self.point + share * (archive[i] - archive[j]), 0.0, 0.0
        # Crank-Nicolson steps that leave a multivariate t unchanged, whose tails guard the chain.
        which, with_sizes, stride = _STEPS[kind]
        first = 0 if with_sizes else self.density.split
        z, old_volume = carry(*self.proposals.maps[which], self.point, True)
        moved = z[first:]
        freedom = 6.0 + len(moved)
        power, old = (freedom + len(moved)) / 2, freedom + moved.dot(moved)
        moved *= math.sqrt(1 - stride**2)
        moved += stride * math.sqrt(old / 2 / self.rng.standard_gamma(power)) * shock[first:]
        point, volume = carry(*self.proposals.maps[which], z, False)
        point[:first] = self.point[:first]
        log_ratio = power * math.log((freedom + moved.dot(moved)) / old) + volume - old_volume
        return point, log_ratio, 1 - math.sqrt(1 - stride**2)

    def _refresh_sizes(self) -> None:
        density, seen = self.density, self.density.observations
        self.log_likelihood = refresh_sizes(
            *(self.gaps, seen.design, seen.edges, self.sizes, seen.robust, density.forecasts),
            *(density.slots, density.unknown_sizes.tables, self.point),
            self._size_steps * self.rng.standard_normal(density.split),
            -self.rng.standard_exponential(density.split),
        )
