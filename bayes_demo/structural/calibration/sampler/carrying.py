"""Drawing a later stage's parameters once under each draw of an earlier stage (a cut posterior).

Every draw has a target of its own, so the chain must forget where it was. It first jumps, with its
proposals, to where the new values put the peak. It then moves until it has travelled as far as it
did in most of an autocorrelation time during warm-up, and makes as many moves again: stopping on
arrival would favour points that are easy to reach.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import stats

from bayes_demo.arrays import FloatArray
from bayes_demo.errors import InputError
from bayes_demo.structural.calibration.description import StructuralModel, Values
from bayes_demo.structural.calibration.sampler import modes, step
from bayes_demo.structural.calibration.sampler.chain import Chain, Proposals, Run
from bayes_demo.structural.calibration.sampler.density import Density

type Carried = Sequence[Sequence[Values]]  # By chain and draw.

_LEG = 8  # Moves between looks at the distance travelled.
SHARE_OF_JOURNEY = 0.75
_NEWTON_STEPS = 6
_RESCUE_MOVES = 5000


def typical(carried: Carried) -> Values:
    """The draw nearest the middle, by ranks. Warm-up is done under it."""
    draws = [draw for chain in carried for draw in chain]
    ranks = stats.rankdata([np.hstack(list(draw.values())) for draw in draws], axis=0)
    return draws[int(((ranks - ranks.mean()) ** 2).sum(axis=1).argmin())]


class _Peak:
    """Follows the peak as the carried values change: the least shift that restores its fit."""

    def __init__(self, density: Density, mode: FloatArray) -> None:
        self.density, self.mode, self.scores = density, mode, mode[density.split :]
        self.residuals = modes.residuals(self.scores, density, mode)
        self.slopes = modes.jacobian(self.scores, density, mode)

    def _change(self, shift: FloatArray) -> FloatArray:
        return modes.residuals(self.scores + shift, self.density, self.mode) - self.residuals

    def shift(self) -> FloatArray:
        """Gauss-Newton, with new slopes only when the old ones fail to foretell a step."""
        shift, slopes, share = np.zeros(len(self.scores)), self.slopes, 1.0
        change = self._change(shift)
        for _ in range(_NEWTON_STEPS if np.isfinite(change).all() else 0):
            step = -share * np.linalg.lstsq(slopes, change)[0]
            if (expected := np.linalg.norm(slopes @ step)) < 0.3:  # In standard deviations.
                break
            trial = self._change(shift + step)
            foretold = np.linalg.norm(trial - change - slopes @ step) < expected / 3
            if improved := trial @ trial < change @ change:
                shift, change = shift + step, trial
            share = 1.0 if improved else share / 2
            if not foretold:
                slopes = modes.jacobian(self.scores + shift, self.density, self.mode)
        return np.concatenate([np.zeros(self.density.split), shift])


def run_carried(
    model: StructuralModel,
    proposals: Proposals,
    point: FloatArray,
    rng: np.random.Generator,
    draws: Sequence[Values],
    mode: FloatArray,
    journey: float,
    most_moves: int,
) -> Run:
    density = Density(model)
    chain, peak = Chain(density, proposals, point, rng), _Peak(density, mode)
    waiting, shift = iter(draws), np.zeros(density.size)

    def advance() -> None:
        nonlocal shift
        density.fixed.update(next(waiting))
        before, shift = shift, peak.shift()
        maps = [fitted._replace(centre=fitted.centre + shift) for fitted in proposals.maps]
        chain.proposals = replace(proposals, maps=maps)
        chain.restart(chain.point + shift - before)
        _find_equilibrium(chain)
        goal, moves = chain.travelled.sum() + SHARE_OF_JOURNEY * journey, 0
        while not moves or (chain.travelled.sum() < goal and 2 * moves < most_moves):
            chain.advance(_LEG)
            moves += _LEG
        chain.advance(moves)

    return step.draw(chain, advance, len(draws))


def _find_equilibrium(chain: Chain) -> None:
    for _ in range(_RESCUE_MOVES):
        if chain.gaps is not None:
            return
        chain.restart(np.append(chain.point[: chain.density.split], _anywhere(chain)))
    raise InputError(
        f"The model {chain.density.model.name} has no equilibrium under one of the earlier "
        "stage's draws. Tighten that stage's priors."
    )


def _anywhere(chain: Chain) -> FloatArray:
    """Scores from near the warm-up's posterior to as far afield as the prior."""
    near = chain.proposals.archive[chain.rng.integers(len(chain.proposals.archive))]
    near, share = near[chain.density.split :], chain.rng.random() ** 3
    return (1 - share) * near + share * chain.rng.standard_normal(len(near))
