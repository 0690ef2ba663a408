"""Calibrating the growth model: Britain first, then diffusion given each of Britain's draws."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_demo.data import Panel, credits, published_dates
from bayes_demo.errors import InputError
from bayes_demo.files import PathLike
from bayes_demo.inference import options
from bayes_demo.inference.inputs import Countries, Data, as_panel
from bayes_demo.inference.priors import PriorOverrides
from bayes_demo.inference.sampling import Sampling
from bayes_demo.structural.calibration import stages
from bayes_demo.structural.calibration.description import StructuralModel, Values
from bayes_demo.structural.calibration.sensitivity import with_refits
from bayes_demo.structural.growth import checks, inputs, model, solvers
from bayes_demo.structural.growth.model import BRITAIN, STAGES, WORLD
from bayes_demo.structural.growth.priors import PUBLISHED
from bayes_demo.structural.growth.report import NARRATOR
from bayes_demo.structural.growth.result import GrowthCalibration, find_countries

NEEDS = (
    "cbr",
    "cdr",
    "population",
    "gdp_per_head",
    "years_schooling",
    "ancient_share",
    "e0",
    "pairs",
)


def _panel(data: Data) -> Panel | None:
    if data is None:
        return None
    inputs.check_useful(panel := as_panel(data, NEEDS))
    return panel


def build(data: Data = None, *, stage: str = BRITAIN) -> StructuralModel:
    """One stage's model. The world's has Britain's parameters fixed at their published values."""
    stage, panel = options.choice("stage", stage, STAGES), _panel(data)
    britain = inputs.british_data(panel)
    if stage == BRITAIN:
        return model.britain_model(britain.targets, britain.unit_year)
    return _world_model(inputs.world_data(panel, britain))


def _world_model(world: inputs.WorldData) -> StructuralModel:
    return model.world_model(inputs.solver_for(world.countries, world.unit_year), world.targets)


def fit(
    data: Data = None,
    *,
    stage: str = WORLD,
    countries: Countries = None,
    sensitivity: bool = False,
    fixed: Values | None = None,
    priors: PriorOverrides | None = None,
    seed: int | None = None,
    draws: int = 500,
    chains: int = 4,
    interval: float = options.DEFAULT_INTERVAL,
    workers: int | None = None,
    progress: bool = True,
    scheduler: Any = None,
    checkpoint: PathLike | None = None,
) -> GrowthCalibration:
    """`stage` is the last to run. `countries` are those that the report draws; all are fitted."""
    stage, interval = (
        options.choice("stage", stage, STAGES),
        options.probability("interval", interval),
    )
    sampling = Sampling.checked(
        draws=draws,
        chains=chains,
        seed=seed,
        workers=workers,
        progress=progress,
        scheduler=scheduler,
        checkpoint=checkpoint,
    )
    panel = _panel(data)
    britain, sensitivity = inputs.british_data(panel), options.flag("sensitivity", sensitivity)
    notes = [*(panel.notes if panel else ()), *britain.notes]
    sources = [inputs.PAPER, *(panel.credits if panel else ()), *britain.credits]
    built = [model.britain_model(britain.targets, britain.unit_year)]
    unit_years, tables = {BRITAIN: britain.unit_year}, {}
    if stage == WORLD:
        world = inputs.world_data(panel, britain)
        built.append(_world_model(world))
        countries = None if countries is None else find_countries(world.countries, countries)
        notes += world.notes
        sources += [*world.credits, credits.PUBLISHED_DATES]
        unit_years[WORLD] = world.unit_year
    elif countries is not None:
        raise InputError("Countries belong to the world stage. Leave out countries, or the stage.")

    built = stages.configure(built, priors, fixed)
    if fixed and "c_tilde" in fixed:  # It decides l0, whose own value is then never read.
        fixed = {"l0": PUBLISHED["l0"], **fixed}
        built = stages.configure(built, None, fixed)
    done = [stages.run_stage(built[0], sampling)]
    if stage == WORLD:
        done.append(stages.run_stage(built[1], sampling, carried=done[0]))
        tables = _world_tables(world, done[0], notes)
    specification = {"stage": stage, "countries": countries, "sensitivity": sensitivity}
    tree = stages.assemble(
        "growth",
        done,
        specification | {"fixed": fixed, "interval": interval} | sampling.specification(),
        tables=tables | {"unit_years": pd.DataFrame([unit_years])},
        notes=notes,
        credits=list(dict.fromkeys(sources)),
    )
    result = restore(tree)
    return with_refits(result, partial(fit, data), sampling) if sensitivity else result


def _world_tables(
    world: inputs.WorldData, britain: stages.Stage, notes: list[str]
) -> dict[str, pd.DataFrame]:
    """The countries' data, with incomes in units of Britain's in 1690 as in the model's paths."""
    income = britain.groups["paths"]["gdp_per_head"].median(["chain", "draw"])
    rise = np.exp(np.interp(world.unit_year, income["year"], np.log(income)))
    series = world.series
    if world.unit_year != solvers.FIRST_YEAR:
        series = series.assign(gdp_per_head=rise * series["gdp_per_head"])
        notes.append(
            f"No data link Britain's income in {world.unit_year:.0f} to 1690's. Countries' incomes "
            f"are drawn in units of 1690's with the model's own median rise, {rise:.1f}-fold."
        )
    return {
        "countries": world.countries,
        "series": series,
        "dispersion": world.dispersion,
        "transitions": checks.observed_transitions(published_dates(), series),
    }


def restore(tree: xr.DataTree) -> GrowthCalibration:
    return GrowthCalibration(tree)._told_by(NARRATOR)
