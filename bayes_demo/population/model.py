"""The four pooled PyMC models that a projection rests on. Each is stated in `futures/`."""

from collections.abc import Mapping

import pymc as pm
import xarray as xr

from bayes_demo.futures import fertility, migration, regression, revisions
from bayes_demo.futures.mortality import all_ages
from bayes_demo.futures.mortality import model as mortality
from bayes_demo.futures.mortality.changes import Changes, changes_of
from bayes_demo.futures.record import Record
from bayes_demo.inference.priors import Prior


def data_of(record: Record, revised: revisions.Revisions | None) -> dict[str, xr.Dataset]:
    """What each part learns from, by its name."""
    data = {
        "fertility": fertility.data_of(record),
        "mortality": changes_of(all_ages.history(record)).to_dataset(),
        "migration": migration.data_of(record),
    }
    if revised is not None:
        data["revision"] = revisions.data_of(record, revised)
    return data


def build_model(data: xr.Dataset, priors: Mapping[str, Prior]) -> pm.Model:
    """The model of whichever part `data` belongs to."""
    if "change" in data:
        return mortality.build_model(Changes.from_dataset(data), priors)
    return regression.build_model(data, priors)
