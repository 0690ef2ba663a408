"""`calibrate("dynastic")`: Sweden, then England and France under each hypothesis."""

from functools import partial
from typing import Any

import pandas as pd
import xarray as xr

from bayes_demo.files import PathLike
from bayes_demo.inference import options
from bayes_demo.inference.inputs import Data
from bayes_demo.inference.priors import PriorOverrides, merge_priors
from bayes_demo.inference.sampling import Sampling
from bayes_demo.structural.calibration import stages
from bayes_demo.structural.calibration.description import StructuralModel, Values, default_priors
from bayes_demo.structural.calibration.sensitivity import with_refits
from bayes_demo.structural.dynastic import hypotheses, inputs, published
from bayes_demo.structural.dynastic.model import (
    CLOSURES,
    HYPOTHESES,
    OTHERS,
    country_model,
    sweden_model,
)
from bayes_demo.structural.dynastic.report import NARRATOR
from bayes_demo.structural.dynastic.result import DynasticCalibration

NEEDS = inputs.NEEDS

_PATH_DRAWS = 1000  # The comparison of hypotheses is an average over them.


def build(data: Data = None, *, closure: str = "consistent") -> StructuralModel:
    """Sweden's model."""
    closure = options.choice("closure", closure, CLOSURES)
    increase = inputs.natural_increase(data)[0]["SWE"]
    return sweden_model(increase, published.PRODUCTIVITY_GROWTH["SWE"], closure)


def fit(
    data: Data = None,
    *,
    closure: str = "consistent",
    stage: str = "countries",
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
) -> DynasticCalibration:
    """Calibrate to the paper's tables, with natural increase from `data` wherever it has it.

    `closure` is "consistent" or "paper" (appendix B's start, which is not an equilibrium).
    `stage="sweden"` leaves out experiments 2 and 3.
    """
    settings = {
        "closure": (closure := options.choice("closure", closure, CLOSURES)),
        "stage": (stage := options.choice("stage", stage, ("sweden", "countries"))),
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
    increase, notes, credits = inputs.natural_increase(data)
    productivity = published.PRODUCTIVITY_GROWTH
    built = [sweden_model(increase["SWE"], productivity["SWE"], closure)] + [
        country_model(country, hypothesis, increase[code], closure)
        for country, code in OTHERS.items()
        for hypothesis in HYPOTHESES
    ]
    chosen = merge_priors(default_priors(*built) | hypotheses.PRIORS, priors)
    scoring = {name: chosen.pop(name) for name in hypotheses.PRIORS}
    hypotheses.sizes(scoring)  # A prior that cannot serve is refused before the sampling.
    first, *others = stages.configure(built, chosen, fixed)
    done = [sweden := stages.run_stage(first, sampling, path_draws=_PATH_DRAWS)]
    for model in others if stage == "countries" else ():
        done.append(stages.run_stage(model, sampling, carried=sweden, path_draws=_PATH_DRAWS))
    years = published.FIRST_YEARS[published.OBSERVED]
    observed = pd.concat(
        pd.DataFrame({"code": code, "year": years, "natural_increase": rates}).assign(
            productivity_growth=productivity[code]
        )
        for code, rates in increase.items()
    )
    tree = stages.assemble(
        "dynastic",
        done,
        settings | sampling.specification() | {"priors": scoring if stage == "countries" else {}},
        tables={"data": observed},
        notes=notes,
        credits=[published.CREDIT, *credits],
    )
    result = restore(tree)
    return with_refits(result, partial(fit, data), sampling) if sensitivity else result


def restore(tree: xr.DataTree) -> DynasticCalibration:
    return DynasticCalibration(tree)._told_by(NARRATOR)
