"""Whole countries held out of the hazard.

A held-out country's years at risk are not scored, but its start still counts towards the others'
access: the question is how well a model predicts one country, given what all the others did.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cache

import numpy as np
import pandas as pd

from bayes_demo.arrays import FloatArray
from bayes_demo.contagion.equations import World
from bayes_demo.contagion.model import likelihood_of
from bayes_demo.contagion.sampling import sample_hazard
from bayes_demo.contagion.spells import compress
from bayes_demo.contagion.terms import Terms
from bayes_demo.errors import InputError
from bayes_demo.inference.execution import run_pieces
from bayes_demo.inference.held_out import HeldOut, Refit
from bayes_demo.inference.priors import Prior
from bayes_demo.inference.sampling import Sampling


def held_out_countries(
    world: World,
    starts: FloatArray,
    terms: Terms,
    priors: Mapping[str, Prior],
    parameters: FloatArray,
    codes: Sequence[str],
    rate: str,
    event: str,
) -> HeldOut:
    """`parameters` are (chain, draw, parameter) draws from the fit at `starts`.

    A country whose code is empty is not scored: its date is an extrapolation, not an observation.
    """
    position = {code: i for i, code in enumerate(codes) if code and starts[i] >= world.first[i]}
    if not position:
        raise InputError(
            f"Every {event} is dated before the vital records begin, so there is no observation "
            "to predict. Date longer series."
        )
    rows = []
    for code, i in position.items():
        outcome = event if starts[i] <= world.last[i] else f"last year with no {event}"
        rows.append((code, f"{code} {rate} first year at risk", world.first[i]))
        rows.append((code, f"{code} {rate} {outcome}", min(starts[i], world.last[i])))
    by_country: Callable[[], FloatArray] = cache(lambda: _by_country(world, starts, parameters))

    def refit(units: Sequence[str], sampling: Sampling) -> list[Refit]:
        pieces = [(world, starts, terms, priors, sampling.for_piece(), position[u]) for u in units]
        return run_pieces(_refit, pieces, sampling, f"Refitting without {len(units)} countries")

    return HeldOut(
        "whole countries (at the given or median start dates)",
        pd.DataFrame(rows, columns=["unit", "label", "value"]),
        lambda unit: by_country()[..., position[unit]],
        refit,
    )


def _by_country(world: World, starts: FloatArray, parameters: FloatArray) -> FloatArray:
    log_likelihood = likelihood_of(compress(world, starts))
    return np.array([[log_likelihood(draw)[0] for draw in chain] for chain in parameters])


def _refit(
    world: World,
    starts: FloatArray,
    terms: Terms,
    priors: Mapping[str, Prior],
    sampling: Sampling,
    country: int,
    *,
    cores: int,
) -> Refit:
    chains = sample_hazard(world, starts, terms, priors, sampling, country, cores=cores)
    parameters = np.ascontiguousarray(chains.parameters)
    return Refit(_by_country(world, starts, parameters)[..., country].copy(), chains.converged)
