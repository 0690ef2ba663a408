"""`calibrate("unified")`."""

from functools import partial
from typing import Any

import pandas as pd
import xarray as xr

from bayes_demo.data import credits
from bayes_demo.errors import InputError
from bayes_demo.files import PathLike
from bayes_demo.inference import options
from bayes_demo.inference.inputs import Data, as_panel
from bayes_demo.inference.priors import PriorOverrides
from bayes_demo.inference.sampling import Sampling
from bayes_demo.structural.calibration import stages
from bayes_demo.structural.calibration.description import StructuralModel, Values
from bayes_demo.structural.calibration.sensitivity import with_refits
from bayes_demo.structural.unified import inputs, simulated
from bayes_demo.structural.unified.model import CREDIT, unified_model
from bayes_demo.structural.unified.report import NARRATOR, SIMULATED_NARRATOR
from bayes_demo.structural.unified.result import SimulatedCalibration, UnifiedCalibration

NEEDS = (
    "population",
    "real_wage",
    "e0",
    "schooling_pct",
    "primary_enrolment_pct",
    "female_literacy_pct",
    "literacy_pct",
    "urban_pct",
    "wage_premium",
    "craftsman_labourer_wage_ratio",
    "cbr",
    "cdr",
    "first_birth_age",
    "childless_pct",
)


def build(
    data: Data = None, *, smoothing: int = 3, selection: str = "annual", drag: bool = False
) -> StructuralModel:
    return unified_model(_periods(data, smoothing, selection)[0], options.flag("drag", drag))


def fit(
    data: Data = None,
    *,
    smoothing: int = 3,
    selection: str = "annual",
    drag: bool = False,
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
) -> UnifiedCalibration:
    """Recover the prices of children and of their quality, explain them, and hold them at 1850.

    `smoothing` is the number of periods in the moving average of growth that defines a steady
    state. `selection` says whether "annual" or only "generational" falls in population raise the
    elasticity of substitution. `drag` lets population growth lower wage growth.
    Without `data` it runs on a simulated country, and says so throughout.
    """
    settings = {
        "smoothing": smoothing,
        "selection": selection,
        "drag": options.flag("drag", drag),
        "sensitivity": options.flag("sensitivity", sensitivity),
        "fixed": fixed,
        "interval": options.probability("interval", interval),
    }
    sampling = Sampling.checked(
        draws=draws,
        chains=chains,
        seed=seed,
        workers=workers,
        progress=progress,
        scheduler=scheduler,
        checkpoint=checkpoint,
    )
    table, notes, sources = _periods(data, smoothing, selection)
    [model] = stages.configure([unified_model(table, drag)], priors, fixed)
    tree = stages.assemble(
        "unified",
        [stages.run_stage(model, sampling)],
        settings | sampling.specification(),
        tables={"periods": table.reset_index()}
        | ({"simulated": pd.DataFrame([simulated.TRUTH])} if data is None else {}),
        notes=notes,
        credits=[CREDIT, *sources, f"The model life table is fitted to: {credits.UN}"],
    )
    result = restore(tree)
    return with_refits(result, partial(fit, data), sampling) if sensitivity else result


def restore(tree: xr.DataTree) -> UnifiedCalibration:
    if "table_simulated" in tree:
        return SimulatedCalibration(tree)._told_by(SIMULATED_NARRATOR)
    return UnifiedCalibration(tree)._told_by(NARRATOR)


def _periods(
    data: Data, smoothing: int, selection: str
) -> tuple[pd.DataFrame, list[str], tuple[str, ...]]:
    if options.whole_number("smoothing", smoothing, 1) % 2 == 0:
        raise InputError(f"smoothing is {smoothing}. Give an odd number of periods, such as 3.")
    selection = options.choice("selection", selection, inputs.SELECTIONS)
    panel = simulated.panel() if data is None else as_panel(data, NEEDS)
    return *inputs.periods(panel, smoothing, selection), panel.credits
