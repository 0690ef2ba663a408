"""The units' common distribution as a PyMC model, and its sampling.

A unit has three coordinates: a date, the logarithm of its pace, and a level. They are jointly
normal around a linear function of its covariates. All three are there whichever is asked about,
because the errors of one go with those of the others: a later start with a faster fall, and an
earlier one with a higher level. Coordinates and covariates are standardised.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from pymc.step_methods.hmc.quadpotential import QuadPotentialFull

from bayes_demo.arrays import FloatArray
from bayes_demo.inference import nuts
from bayes_demo.inference.attempts import Attempts
from bayes_demo.inference.diagnostics import count_divergences, parameter_table
from bayes_demo.inference.sampling import Sampling
from bayes_demo.transition.questions.across.kernel import LogSums

COORDINATES = ("date", "log_pace", "level")
PARAMETERS = ("coefficient", "log_sd", "dependence")
# A target for NUTS's acceptance, its tuning steps, and a multiple of the draws.
# Units that hardly differ make a narrow neck in the posterior, which needs small steps.
_EFFORTS = ((0.8, 60, 1), (0.98, 150, 1), (0.995, 200, 2))
_DEEPEST_TREE = 6  # Most fits need 2 or 3. This bounds the time that an unsound one takes.


@dataclass(frozen=True, eq=False)
class UnitDraws:
    points: FloatArray  # By unit, coordinate and draw.
    log_weights: FloatArray  # By unit and draw: less the log prior under which it was drawn.
    design: FloatArray  # By unit: a one, and then its covariates.


def build_model(units: UnitDraws) -> pm.Model:
    coords = {"coordinate": COORDINATES, "term": range(units.design.shape[1]), "pair": range(3)}
    with pm.Model(coords=coords) as model:
        data = {name: pm.Data(name, values) for name, values in vars(units).items()}
        # In standard deviations of all the draws, which no real effect or spread much exceeds.
        coefficient = pm.Normal("coefficient", 0, 1.5, dims=("term", "coordinate"))
        log_sd = pm.Normal("log_sd", -0.5, 0.7, dims="coordinate")
        dependence = pm.Normal("dependence", 0, 0.7, dims="pair")
        whitening = whitening_of(log_sd, dependence, pt)
        centres = data["design"] @ coefficient
        sums = LogSums()(centres, whitening, data["points"], data["log_weights"])[0]
        pm.Potential("units", sums - log_sd.sum())
    return model


def whitening_of(log_sd: Any, dependence: Any, arrays: Any = np) -> Any:
    """The matrix that turns a unit's three errors into independent ones of unit size.

    The pace's error depends on the date's, and the level's on both. `log_sd` is of what is left.
    """
    below = np.eye(9)[[3, 6, 7]]  # The places under the diagonal, row by row.
    removed = (dependence @ below).reshape((3, 3))
    return (np.eye(3) - removed) * arrays.exp(-log_sd)[:, None]


def sample(units: UnitDraws, sampling: Sampling) -> xr.DataTree:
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


def draw_weights(units: UnitDraws, posterior: xr.Dataset, unit: int) -> FloatArray:
    """The probability of each of a unit's draws, under each of the stacked `posterior`'s."""
    errors = units.points[unit] - (units.design[unit] @ posterior["coefficient"].values)[..., None]
    scores = posterior["whitening"].values @ errors
    logs = units.log_weights[unit] - 0.5 * np.einsum("dck,dck->dk", scores, scores)
    weights = np.exp(logs - logs.max(axis=1, keepdims=True))
    return weights / weights.sum(axis=1, keepdims=True)
