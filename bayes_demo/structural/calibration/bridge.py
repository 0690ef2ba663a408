"""One stage of a calibration as PyMC and ArviZ see it.

The saved groups serve as they are. Solving again would be slow, and for a later stage wrong: each
of its draws was made under another draw of the first.
"""

import numpy as np
import xarray as xr

from bayes_demo.inference.bridge import Sampled, thinned
from bayes_demo.structural.calibration.description import StructuralModel, discrepancy_parameters
from bayes_demo.structural.calibration.model import build_model, free_values


def sampled_stage(tree: xr.DataTree, model: StructuralModel, draws: int | None) -> Sampled:
    built = build_model(model)
    unknowns = {**model.parameters, **discrepancy_parameters(model)}

    def parameters(saved: xr.Dataset) -> xr.Dataset:
        own = saved[list(unknowns)]
        values = {**model.fixed, **{str(name): each.to_numpy() for name, each in own.items()}}
        for name, free in free_values(unknowns, values).items():
            dims = built.named_vars_to_dims.get(name, ())
            own[name] = ("chain", "draw", *dims), free
            own = own.assign_coords({d: list(built.coords[d]) for d in dims if d not in own.coords})
        return own

    def targets(group: str, suffix: str) -> xr.Dataset:
        saved = tree[group].to_dataset()[list(model.targets)]
        saved = thinned(saved, draws) if "draw" in saved.dims else saved
        for name in (name for name, target in model.targets.items() if target.log):
            if group == "log_likelihood":  # It is saved per unit of the data, not of their logs.
                saved[name] = saved[name] + np.log(tree["observed_data"][name])
            else:
                saved[name] = np.log(saved[name])
        return saved.rename({name: f"{name}_{suffix}" for name in model.targets})

    posterior = parameters(thinned(tree["posterior"].to_dataset(), draws))
    groups = ("observed_data", "posterior_predictive", "log_likelihood")
    known = {group: targets(group, "observed") for group in groups}
    return Sampled(
        built,
        posterior.merge(targets("fitted", "predicted"), compat="override"),
        logged={f"{name}_observed": True for name, target in model.targets.items() if target.log},
        known=known | {"prior": parameters(tree["prior"].to_dataset())},
    )
