"""The unified growth model: its targets and experiments."""

from functools import partial

import numpy as np
import pandas as pd

from bayes_demo.demography import model_life_table
from bayes_demo.structural.calibration.description import StructuralModel, Target, around
from bayes_demo.structural.unified.equations import PERIOD_YEARS
from bayes_demo.structural.unified.history import (
    HORIZON,
    PRICES,
    RESPONSES,
    History,
)
from bayes_demo.structural.unified.inputs import BASE_YEAR
from bayes_demo.structural.unified.priors import price_coefficients, structural_parameters

CREDIT = (
    'Foreman-Peck, J. and P. Zhou (2019), "The Demographic Transition in a Unified Growth Model of '
    'the English Economy", Cardiff Economics Working Papers E2019/8.'
)


# Per target: the output that it is compared with, the discrepancy's prior median, and a label.
_TARGETS = {
    "population_growth": ("explained_population_growth", 0.06, "Population growth over 15 years"),
    "wage_growth": ("explained_wage_growth", 0.1, "Wage growth over 15 years"),
    "cbr": ("cbr", 2.5, "Births per 1,000"),
    "cdr": ("cdr", 2.5, "Deaths per 1,000"),
    "first_birth_age": ("first_birth_age", 1.0, "Age at first birth"),
    "childlessness": ("childlessness", 0.04, "Share of women childless"),
}


def unified_model(table: pd.DataFrame, drag: bool) -> StructuralModel:
    history = History(table)
    targets = {
        name: Target(
            table.loc[table["fitted"] if name.endswith("growth") else ~table["e0_assumed"], name],
            around(size, 0.5),
            memory=around(30, 0.7),
            log=name.endswith("growth"),
            output=output,
            label=label,
        )
        for name, (output, size, label) in _TARGETS.items()
        if name in table
    }
    causes = ("mortality", *history.held)
    held: dict[str, tuple[str, ...]] = {"prices": PRICES}
    held |= {name: (name,) for name in (*PRICES, *causes)} | {"all_causes": causes}
    return StructuralModel(
        "england",
        parameters=structural_parameters() | price_coefficients(history.held),
        fixed={"drag": float(drag), "shock_year": float(BASE_YEAR)},
        solve=history.solve,
        coords={
            "year": history.years,
            "pattern": model_life_table.PATTERNS,
            "shock": list(PRICES),
            "years_after": PERIOD_YEARS * np.arange(HORIZON),
        },
        dims={f"{name}_response": ["shock", "years_after"] for name in RESPONSES},
        targets=targets,
        experiments={
            **{f"{k}_{BASE_YEAR}": partial(history.held_from_1850, v) for k, v in held.items()},
            "price_shocks": history.price_shocks,
        },
    )
