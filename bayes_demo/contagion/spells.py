"""The hazard's data, arranged so that its likelihood needs no countries x countries x years sum.

Three facts make it cheap. Pairs with the same proximities form one class, with one exponential.
A country's exposure changes only when another starts or populations move, so it is a running sum
over spells. And consecutive years with the same covariates and exposure are one binomial row.
"""

import math
from typing import NamedTuple

import numpy as np

from bayes_demo.arrays import FloatArray, IntArray
from bayes_demo.contagion.equations import World, at_risk, half_world_weights


class Spells(NamedTuple):
    """Each `*_bounds` array says where the items of one country or spell begin and end."""

    classes: FloatArray  # (proximity, class)
    half_world: FloatArray  # (class,): times exp(z . gamma), sums to S_half
    spell_bounds: IntArray  # by country
    step_bounds: IntArray  # by spell: the changes of exposure with which it opens
    step_class: IntArray
    step_size: FloatArray
    row_bounds: IntArray  # by spell
    covariates: FloatArray  # (covariate, row)
    years: FloatArray  # (row,): years at risk
    started: IntArray  # (row,): 1 for the year of a start, which is a row of its own
    country: IntArray  # (row,)
    first_year: IntArray  # (row,)


def pair_classes(world: World) -> tuple[FloatArray, IntArray]:
    """The distinct proximity vectors, and (country, country) which one each pair has."""
    count = len(world.first)
    pairs = world.proximities.reshape(count * count, world.proximities.shape[-1])
    member = np.zeros(len(pairs), np.int64)
    example = np.zeros(1, np.int64)
    for column in pairs.T:
        level = np.unique(column, return_inverse=True)[1]
        _, example, member = np.unique(
            member * len(pairs) + level, return_index=True, return_inverse=True
        )
    return pairs[example], member.reshape(count, count)


def class_weights(world: World, member: IntArray) -> FloatArray:
    """(class,): times exp(z . gamma), sums to S_half."""
    return np.bincount(member.ravel(), half_world_weights(world).ravel()).astype(float)


def half_worlds(world: World, gammas: FloatArray) -> FloatArray:
    """S_half for each of (..., proximity) draws of gamma."""
    classes, member = pair_classes(world)
    weights = class_weights(world, member)
    flat = gammas.reshape(math.prod(gammas.shape[:-1]), gammas.shape[-1])
    batches = np.array_split(flat, 1 + len(flat) * len(classes) // 1_000_000)
    sums = [np.exp(batch @ classes.T) @ weights for batch in batches]
    return np.concatenate(sums).reshape(gammas.shape[:-1])


def compress(world: World, starts: FloatArray, without: int | None = None) -> Spells:
    """The likelihood's data. Country `without` is not scored, but remains a neighbour."""
    classes, member = pair_classes(world)
    mass = world.weights * (starts[:, None] < world.years)
    risk = at_risk(world, starts)
    if without is not None:
        risk[without] = False

    enters = risk & ~np.roll(risk, 1, axis=1)
    enters[:, 0] = risk[:, 0]
    opens_spell = risk & (enters | np.diff(mass, prepend=0).any(axis=0))
    event = starts[:, None] == world.years
    moves = np.diff(world.covariates, axis=1, prepend=np.nan).any(axis=2)
    opens_row = risk & (opens_spell | moves | event)

    country, year = np.nonzero(opens_spell)
    earlier = np.where(enters[country, year, None], 0, mass.T[year - 1])
    change = mass.T[year] - earlier
    spell, source = np.nonzero(change)
    keys, step = np.unique(
        spell * len(classes) + member[country[spell], source], return_inverse=True
    )
    row_starts = np.flatnonzero(opens_row[risk])
    return Spells(
        classes=np.ascontiguousarray(classes.T),
        half_world=class_weights(world, member),
        spell_bounds=np.searchsorted(country, np.arange(len(starts) + 1)),
        step_bounds=np.searchsorted(keys // len(classes), np.arange(len(country) + 1)),
        step_class=keys % len(classes),
        step_size=np.bincount(step, change[spell, source]).astype(float),
        row_bounds=np.append(np.flatnonzero(opens_spell[opens_row]), len(row_starts)),
        covariates=np.ascontiguousarray(world.covariates[opens_row].T),
        years=np.diff(row_starts, append=risk.sum()).astype(float),
        started=event[opens_row].astype(np.int64),
        country=np.nonzero(opens_row)[0],
        first_year=world.years[np.nonzero(opens_row)[1]],
    )
