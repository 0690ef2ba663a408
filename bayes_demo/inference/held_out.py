"""What a model family hands over so that its fits can be compared: `Posterior._held_out`.

Models are scored by how well they predict a unit of data from all the others. The family chooses
a unit that suits it: a country, a block of years, a target. The comparison first reweights the
fit's own draws (Pareto-smoothed importance sampling) and asks for a refit wherever that fails.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import pandas as pd

from bayes_demo.arrays import FloatArray
from bayes_demo.inference.sampling import Sampling


@dataclass(frozen=True, eq=False)
class Refit:
    """A unit's log likelihood, (chain, draw), under a fit that never saw the unit."""

    log_likelihood: FloatArray
    converged: bool


@dataclass(frozen=True, eq=False)
class HeldOut:
    """A fit's observations, divided into units, and two ways to predict a unit from the rest.

    Attributes
    ----------
    scheme
        The units in the plural, as the report words them: "whole countries". Fits are compared
        only if their schemes are the same.
    observations
        One row per observation that the likelihood scores, with the columns `unit` (text; the
        rows that are held out together), `label` (text; unique, and readable in an error, such as
        "Chile cbr 1888") and `value` (a number, on the scale that the density refers to). Fits
        whose tables differ are refused. An optional column `cluster` (text) joins units whose
        scores are correlated, for the standard errors. Stretches of a series need it, and must
        follow one another in the order of time.
    log_likelihood
        For a unit, log p(its observations | all other observations, parameters) at each of the
        fit's draws, as (chain, draw), with every normalising constant. Latent variables that
        belong to the unit alone are best integrated out. It is called for one unit at a time,
        in the table's order, so nothing of size draws x observations need ever exist.
    refit
        For each of some units, the same quantity at the draws of a fit without that unit. The
        `Sampling` carries the fit's own draws, chains and seed, and says where to run; hand it
        to `run_pieces` to get workers and resuming. None if the family cannot refit: units whose
        Pareto k is too high are then reported as unreliable.
    """

    scheme: str
    observations: pd.DataFrame
    log_likelihood: Callable[[str], FloatArray]
    refit: Callable[[Sequence[str], Sampling], Sequence[Refit]] | None
