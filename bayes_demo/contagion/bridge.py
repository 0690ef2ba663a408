"""The fitted hazard as PyMC and ArviZ see it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from bayes_demo.contagion.equations import World
from bayes_demo.contagion.spells import Spells
from bayes_demo.contagion.terms import Terms
from bayes_demo.inference.checks import REPLICATES


def under_model_names(draws: xr.Dataset, terms: Terms) -> xr.Dataset:
    """The effects of one kind are saved one by one, and are one vector in the model."""
    draws = draws.drop_vars("date_draw", errors="ignore")
    for kind, labels in terms.effects_by_kind.items():
        names, dim = [f"{kind}[{label}]" for label in labels], f"{kind}_of"
        vector = draws[names].to_dataarray(dim).assign_coords({dim: labels})
        draws = draws.drop_vars(names).assign({kind: vector.transpose(..., dim)})
    return draws


def row_labels(spells: Spells, codes: Sequence[str]) -> dict[str, tuple[str, Any]]:
    countries = np.array(codes, object)[spells.country]
    return {"code": ("row", countries), "first_year": ("row", spells.first_year)}


def replicated_starts(
    world: World, starts: np.ndarray, simulations: xr.Dataset, event: str
) -> Mapping[str, xr.Dataset]:
    """Each country's start beside simulated ones. One that never comes is put after its data."""
    at_risk, title = starts >= world.first, f"Year of the {event}, or the first after the data"
    beyond = world.last[at_risk] + 1
    drawn = np.minimum(simulations["simulated"].to_numpy()[:REPLICATES, at_risk], beyond)
    return {
        "observed_data": xr.Dataset({title: ("country", np.minimum(starts[at_risk], beyond))}),
        "posterior_predictive": xr.Dataset({title: (("chain", "draw", "country"), drawn[None])}),
    }
