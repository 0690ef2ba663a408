"""The hazard as the paper writes it (equations 6 to 10 and 19), on countries x years arrays.

    P(country i starts in year t | not before) = logistic(x_it . beta + contagion * A_it)
    A_it = (S_it / S_half) ** psi
    S_it = sum over j of exp(z_ij . gamma) * weight_jt * [j started before t]

The paper's access is S ** psi. Dividing by `S_half`, the sum that an average country faces once
half of the others have started, changes no prediction. It gives `contagion` one meaning, and so
one prior, whatever psi, the weights and the number of countries are.
"""

from dataclasses import dataclass, fields

import numpy as np
import xarray as xr

from bayes_demo.arrays import BoolArray, FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class World:
    """All that the hazard takes as given, apart from the start dates.

    Start dates travel beside it, one per country, as calendar years: infinite for a country
    that has not started.
    """

    years: IntArray  # (year,), consecutive
    covariates: FloatArray  # (country, year, covariate); the first is the constant
    proximities: FloatArray  # (country, country, proximity): z_ij, from j to i
    weights: FloatArray  # (country, year): 1, or population over the average population
    first: FloatArray  # (country,): first year at risk; NaN for one that is only a neighbour
    last: FloatArray  # (country,): last year in which a start could have been seen

    @property
    def modelled(self) -> BoolArray:
        return np.isfinite(self.first)

    def to_dataset(self) -> xr.Dataset:
        return xr.Dataset({f.name: (_DIMS[f.name], getattr(self, f.name)) for f in fields(self)})

    @classmethod
    def from_dataset(cls, data: xr.Dataset) -> "World":
        return cls(**{name: np.array(data[name].to_numpy()) for name in _DIMS})


_DIMS = {
    "years": ("year",),
    "covariates": ("country", "year", "covariate"),
    "proximities": ("country", "neighbour", "proximity"),
    "weights": ("country", "year"),
    "first": ("country",),
    "last": ("country",),
}


def split(world: World, parameters: FloatArray) -> tuple[FloatArray, float, float, FloatArray]:
    """beta, contagion, psi and gamma, from one vector in that order."""
    count = world.covariates.shape[-1]
    contagion, psi = parameters[count : count + 2]
    return parameters[:count], contagion, psi, parameters[count + 2 :]


def at_risk(world: World, starts: FloatArray) -> BoolArray:
    """(country, year): observed, and not yet started when the year began."""
    until = np.minimum(world.last, starts)
    return (world.years >= world.first[:, None]) & (world.years <= until[:, None])


def observed_years(world: World) -> BoolArray:
    """(country, year): a start then could have been seen."""
    return (world.years >= world.first[:, None]) & (world.years <= world.last[:, None])


def half_world_weights(world: World) -> FloatArray:
    """(country, country): the weights that, times exp(z . gamma), sum to `S_half`."""
    others = 1 - np.eye(len(world.first))
    return 0.5 * np.outer(world.modelled / world.modelled.sum(), world.weights.mean(1)) * others


def half_world(world: World, gamma: FloatArray) -> float:
    return float((half_world_weights(world) * np.exp(world.proximities @ gamma)).sum())


def access(world: World, starts: FloatArray, psi: float, gamma: FloatArray) -> FloatArray:
    """(country, year): A, which is 0 before any start and 1 at `S_half`."""
    closeness = np.exp(world.proximities @ gamma)
    np.fill_diagonal(closeness, 0)
    exposure = closeness @ (world.weights * (starts[:, None] < world.years))
    return (exposure / half_world(world, gamma)) ** psi


def log_odds(world: World, starts: FloatArray, parameters: FloatArray) -> FloatArray:
    """(country, year): the log odds of a start, given the other countries' dates."""
    beta, contagion, psi, gamma = split(world, parameters)
    return world.covariates @ beta + contagion * access(world, starts, psi, gamma)


def log_likelihood(world: World, starts: FloatArray, parameters: FloatArray) -> FloatArray:
    """(country,): the log probability of each country's years at risk."""
    odds = log_odds(world, starts, parameters)
    terms = (starts[:, None] == world.years) * odds - np.logaddexp(0, odds)
    return np.where(at_risk(world, starts), terms, 0).sum(axis=1)
