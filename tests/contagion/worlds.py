"""Simulated worlds, made year by year from the paper's formula with none of the package's code."""

import numpy as np
import pandas as pd
from scipy.special import expit

from bayes_demo.data import Panel

YEARS = np.arange(1901, 2001)
SHORT = {"draws": 100, "chains": 2, "seed": 1, "workers": 1, "progress": False}
QUICK = SHORT | {"rivals": False}


def simulated_world(
    seed, *, size=120, access=0.0, psi=0.7, near=0.0, intercept=-5.5, slope=1.5, rise=0.0
):
    """A panel and a table of starts; those after the last year are 2050.

    `rise` is added to the log odds by the calendar alone, mostly between 1930 and 1950.
    """
    rng = np.random.default_rng(seed)
    codes = np.array([f"unit {i:03}" for i in range(size)])
    place = rng.uniform(0, 9000, (size, 2))
    km = np.linalg.norm(place[:, None] - place, axis=-1)
    growth = rng.uniform(0, 0.015, (size, 1))
    log_gdp = rng.normal(7.5, 0.5, (size, 1)) + growth * (YEARS - YEARS[0])
    weight = np.exp(near * (km < 800))

    start = np.full(size, 2050)
    for t, year in enumerate(YEARS):
        exposure = weight @ (start < year)
        level = intercept + rise * expit((year - 1940) / 5)
        chance = expit(level + slope * (log_gdp[:, t] - 7.5) + access * exposure**psi)
        start[(start > year) & (rng.random(size) < chance)] = year

    frame = pd.DataFrame(
        {
            "code": codes.repeat(len(YEARS)),
            "year": np.tile(YEARS, size),
            "gdp_per_head": np.exp(log_gdp).ravel(),
            "population": (rng.lognormal(15, 1, (size, 1)) * np.exp(log_gdp / 2)).ravel(),
            "schooling": rng.normal(5, 2, log_gdp.size),
        }
    )
    law = rng.integers(0, 3, size)
    pairs = pd.DataFrame(
        {
            "origin": codes.repeat(size),
            "destination": np.tile(codes, size),
            "distw": km.ravel(),
            "comlang_off": (np.arange(size) % 5 == np.arange(size)[:, None] % 5).ravel() * 1.0,
            "religion_overlap": np.outer(*2 * [rng.random(size)]).ravel(),
            "common_legal_origin": (law == law[:, None]).ravel() * 1.0,
            "trade": rng.uniform(0, 50, size * size),
        }
    )
    return Panel(frame, tables={"pairs": pairs}), pd.DataFrame({"code": codes, "start": start})


def contagious_world(seed=1):
    return simulated_world(seed, access=0.2, psi=0.7, near=3.0, intercept=-6.5, slope=1.0)


def study_of(panel, dates, variant=5, *, covariates=(), proximities=(), **scope):
    """The arrays that a fit would use, and its terms."""
    from bayes_demo.contagion.inputs.dates import read_dates
    from bayes_demo.contagion.inputs.world import prepare
    from bayes_demo.contagion.terms import Terms

    terms = Terms.of(variant, covariates, proximities)
    found = read_dates(dates, scope.pop("rate", "cbr"), panel, 0)
    defaults = {"chosen": None, "sample": "all", "weighted": False, "extend_gdp": True}
    defaults |= {"since": None, "until": None}
    return prepare(panel, found, terms, **(defaults | scope)), terms
