"""The two stages as structural models: their solvers, targets and discrepancies."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import pandas as pd

from bayes_demo.structural.calibration.description import StructuralModel, Target, around
from bayes_demo.structural.growth import equations, solvers
from bayes_demo.structural.growth.inputs import LAST_YEAR
from bayes_demo.structural.growth.priors import (
    FIXED,
    OF_BRITAIN,
    OF_WORLD,
    PUBLISHED,
    parameters_of,
)
from bayes_demo.structural.growth.solvers import FIRST_YEAR

BRITAIN, WORLD = STAGES = ("britain", "world")


# Label, and the prior median of the discrepancy (in logarithms for income).
_TARGETS = {
    "cbr": ("Births per 1,000", 2.0),
    "cdr": ("Deaths per 1,000", 2.0),
    "gdp_per_head": ("GDP per head (1690 = 1)", 0.12),
    "ancient_share": ("Ancient sector's share of labour (%)", 4.0),
    "schooling": ("Years of schooling", 0.6),
    "e0": ("Life expectancy at birth", 3.0),
    "world_cbr": ("World births per 1,000", 2.5),
    "world_cdr": ("World deaths per 1,000", 2.5),
    "world_gdp_per_head": ("World GDP per head (Britain in 1690 = 1)", 0.2),
    "share_below_25": ("People in countries below 25 births per 1,000 (%)", 8.0),
}
LABELS = {name: label for name, (label, _) in _TARGETS.items()}


def _targets(observed: Mapping[str, pd.Series], unit_year: float) -> dict[str, Target]:
    """Incomes are in units of Britain's in `unit_year`. Values past the data are assumptions."""
    targets = {}
    for name, series in observed.items():
        income = name.endswith("gdp_per_head")
        targets[name] = Target(
            series,
            discrepancy=around(_TARGETS[name][1], 0.5),
            memory=around(50, 0.5),
            log=income,
            output=f"relative_{name}" if income and unit_year != FIRST_YEAR else None,
            label=LABELS[name].replace("1690", f"{unit_year:.0f}"),
            assumed=series.index[series.index > LAST_YEAR + 1],
        )
    return targets


def britain_model(
    observed: Mapping[str, pd.Series], unit_year: float = FIRST_YEAR
) -> StructuralModel:
    relative = partial(solvers.britain_relative_to, unit_year)
    return StructuralModel(
        BRITAIN,
        parameters=parameters_of(OF_BRITAIN),
        fixed=FIXED,
        solve=solvers.britain if unit_year == FIRST_YEAR else relative,
        coords={"year": equations.YEARS},
        targets=_targets(observed, unit_year),
        experiments={"no_skill_premium": solvers.no_skill_premium},
    )


def world_model(world: solvers.World, observed: Mapping[str, pd.Series]) -> StructuralModel:
    """Britain's parameters are at their published values until stage one's draws replace them."""
    fixed: dict[str, Any] = FIXED | {name: PUBLISHED[name] for name in OF_BRITAIN}
    return StructuralModel(
        WORLD,
        parameters=parameters_of(OF_WORLD),
        fixed=fixed,
        solve=world,
        coords={"year": equations.YEARS, "decade": solvers.DECADES},
        dims={"share_below_25": ["decade"]},
        targets=_targets(observed, world.unit_year),
    )
