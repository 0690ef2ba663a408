"""The units' common distribution as a PyMC model, and its sampling.

A unit has three coordinates: a date, the logarithm of its pace, and a level. They are jointly
normal around a linear function of its covariates. All three are there whichever is asked about,
because the errors of one go with those of the others: a later start with a faster fall, and an
earlier one with a higher level. Coordinates and covariates are standardised.

Real dates are far from normal, so the date is also drawn to where the other units' dates crowd.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from pymc.step_methods.hmc.quadpotential import QuadPotentialFull
from scipy.special import softmax

from bayes_demo.arrays import FloatArray
from bayes_demo.inference import nuts
from bayes_demo.inference.attempts import Attempts
from bayes_demo.inference.diagnostics import count_divergences, parameter_table
from bayes_demo.inference.sampling import Sampling
from bayes_demo.transition.questions.across.crowding import (
    FARTHEST,
    GRID,
    crowding_at,
    crowding_on_grid,
)
from bayes_demo.transition.questions.across.kernel import LogSums

COORDINATES = ("date", "log_pace", "level")
PARAMETERS = ("coefficient", "log_sd", "dependence", "power")
# A target for NUTS's acceptance, its tuning steps, and a multiple of the draws.
# Units that hardly differ make a narrow neck in the posterior, which needs small steps.
_EFFORTS = ((0.8, 60, 1), (0.98, 150, 1), (0.995, 200, 2))
_DEEPEST_TREE = 6  # Most fits need 2 or 3. This bounds the time that an unsound one takes.
# A spread far below the error of one unit cannot be measured, and would rest on a few draws.
_SMALLEST_SHARE_OF_ERROR = 0.5
_SMALLEST_SPREAD = 0.1  # What the grid of dates can resolve.


@dataclass(frozen=True, eq=False)
class UnitDraws:
    points: FloatArray  # By unit, coordinate and draw.
    log_weights: FloatArray  # By unit and draw: less the log prior under which it was drawn.
    design: FloatArray  # By unit: a one, and then its covariates.
    crowding: FloatArray  # By unit and draw.
    grid_points: FloatArray  # Like `points`, for the grid of dates.
    grid_crowding: FloatArray
    floors: FloatArray  # Of the coordinates' spreads.

    @classmethod
    def of(cls, points: FloatArray, log_weights: FloatArray, design: FloatArray) -> "UnitDraws":
        points = np.ascontiguousarray(points.clip(-FARTHEST, FARTHEST))
        on_grid = crowding_on_grid(points[:, 0])
        grid_points = np.zeros((len(points), len(COORDINATES), len(GRID)))
        grid_points[:, 0] = GRID
        usual_error = np.median(points.std(axis=2), axis=0)
        return cls(
            points=points,
            log_weights=np.ascontiguousarray(log_weights),
            design=design,
            crowding=crowding_at(points[:, 0], on_grid),
            grid_points=grid_points,
            grid_crowding=on_grid,
            floors=np.maximum(_SMALLEST_SHARE_OF_ERROR * usual_error, _SMALLEST_SPREAD),
        )


def build_model(units: UnitDraws) -> pm.Model:
    coords = {"coordinate": COORDINATES, "term": range(units.design.shape[1]), "pair": range(3)}
    with pm.Model(coords=coords) as model:
        data = {name: pm.Data(name, values) for name, values in vars(units).items()}
        # In standard deviations of all the draws, which no real effect or spread much exceeds.
        coefficient = pm.Normal("coefficient", 0, 1.5, dims=("term", "coordinate"))
        log_sd = pm.Normal("log_sd", -0.5, 0.7, dims="coordinate")
        dependence = pm.Normal("dependence", 0, 0.7, dims="pair")
        # At 0 the dates are normal, and at 1 they crowd as the other units' draws do.
        power = pm.Normal("power", 1, 0.5)[None]

        centres, sd = data["design"] @ coefficient, _spreads(log_sd, data["floors"], pt)
        whitening = _whitening(sd, dependence)
        draws = data["points"], data["log_weights"], data["crowding"]
        sums = LogSums()(centres, whitening, power, *draws)[0]
        # The same sum over a grid of dates is what makes the date's density add up to one.
        grid = data["grid_points"], pt.zeros_like(data["grid_crowding"]), data["grid_crowding"]
        totals = LogSums()(centres, whitening * np.diag([1, 0, 0]), power, *grid)[0]
        pm.Potential("units", sums - totals - pt.log(sd[1:]).sum())
    return model


def _spreads(log_sd: Any, floors: Any, arrays: Any = np) -> Any:
    return arrays.sqrt(floors**2 + arrays.exp(2 * log_sd))


def _whitening(sd: Any, dependence: Any) -> Any:
    """The matrix that turns a unit's three errors into independent ones of unit size.

    The pace's error depends on the date's, and the level's on both. `sd` is of what is left.
    """
    below = np.eye(9)[[3, 6, 7]]  # The places under the diagonal, row by row.
    removed = (dependence @ below).reshape((3, 3))
    return (np.eye(3) - removed) / sd[:, None]


def sample(units: UnitDraws, sampling: Sampling, *, cores: int = 1) -> xr.DataTree:
    """A piece for `run_pieces`, which has no use for more than one of its `cores`."""
    density = nuts.compiled(("across units", units.design.shape[1]), lambda: build_model(units))
    pm.set_data(vars(units), model=density.model)
    mode, covariance = nuts.laplace(density)
    attempts = Attempts(sampling)
    for acceptance, tune, multiple in attempts.allowed(_EFFORTS):
        if attempts.counts:
            covariance = (covariance + 9 * np.cov(np.transpose(density.visited))) / 10
        tree = density.sample(
            replace(sampling, draws=multiple * sampling.draws),
            partial(_point_near, mode, np.linalg.cholesky(covariance)),
            tune,
            potential=QuadPotentialFull(covariance),
            step_scale=1.0,
            target_accept=acceptance,
            max_treedepth=_DEEPEST_TREE,
            early_max_treedepth=_DEEPEST_TREE,
        )
        attempts.record(has_converged(tree))
    return tree


def _point_near(mode: FloatArray, spread: FloatArray, rng: np.random.Generator) -> FloatArray:
    return mode + spread @ rng.uniform(-2, 2, len(mode))


def has_converged(tree: xr.DataTree) -> bool:
    table = parameter_table(tree["posterior"].to_dataset(), PARAMETERS, 0.9)
    return bool(table["converged"].all()) and not count_divergences(tree)


class Distribution:
    """What some draws of the model's parameters say of each unit. `draws` has them by `sample`."""

    def __init__(self, units: UnitDraws, draws: xr.Dataset) -> None:
        values = {name: draws[name].transpose("sample", ...).to_numpy() for name in PARAMETERS}
        self._units, self._power = units, values["power"][:, None]
        self._centres = units.design @ values["coefficient"]
        self._sd, self._dependence = _spreads(values["log_sd"], units.floors), values["dependence"]
        self._whitening = np.array(list(map(_whitening, self._sd, self._dependence)))

    def draw_weights(self, unit: int, level_shift: FloatArray | float = 0.0) -> FloatArray:
        """The probability of each of a unit's draws. Like `level_shift`, by sample and draw."""
        units = self._units
        errors = units.points[unit] - self._centres[:, unit, :, None]
        errors[:, 2] -= level_shift
        distance = np.square(self._whitening @ errors).sum(axis=1)
        height = units.log_weights[unit] + self._power * units.crowding[unit]
        return softmax(height - distance / 2, axis=1)

    def straight_line(self, coordinate: str) -> tuple[FloatArray, FloatArray]:
        """The least-squares line through what the model expects of the date or the log pace.

        Crowding bends that expectation, so the model's own coefficients are not the line's.
        Returns the line's by sample and term, and the spread around it by sample.
        """
        design, centres = self._units.design, self._centres[..., 0]
        expected, variance = np.empty_like(centres), np.empty_like(centres)
        for unit, crowding in enumerate(self._units.grid_crowding):
            scores = (GRID - centres[:, [unit]]) / self._sd[:, [0]]
            chances = softmax(self._power * crowding - scores**2 / 2, axis=1)
            expected[:, unit] = chances @ GRID
            variance[:, unit] = chances @ GRID**2 - expected[:, unit] ** 2
        if coordinate == "log_pace":
            on_date = self._dependence[:, [0]]
            expected = self._centres[..., 1] + on_date * (expected - centres)
            variance = on_date**2 * variance + self._sd[:, [1]] ** 2
        terms = expected @ np.linalg.pinv(design).T
        off_the_line = expected - terms @ design.T
        return terms, np.sqrt(np.mean(variance + off_the_line**2, axis=1))
