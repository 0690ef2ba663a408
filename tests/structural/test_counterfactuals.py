"""Every parameter of every built-in stage moves what theory says that it moves, and which way."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import bayes_demo as bd
from bayes_demo.structural.calibration.description import published_values
from bayes_demo.structural.dynastic import model as dynastic
from bayes_demo.structural.growth import model as growth
from bayes_demo.structural.growth.solvers import World
from bayes_demo.structural.mortality import model as mortality
from bayes_demo.structural.unified import inputs
from bayes_demo.structural.unified import model as unified
from bayes_demo.structural.unified.history import History
from tests.structural.mortality.reference import YEARS, simulated_society
from tests.structural.unified import simulated

# By stage: the year looked at, then what a small rise in each parameter does. "+" raises an output,
# "-" lowers it, "~" moves it either way, and "=" leaves it. An empty entry moves no output at all.
THEORY = {
    "britain": (1950, {
        # Subsistence adjusts to keep 1690's steady state, which leaves most signs open.
        "gamma": "~cbr ~schooling", "phi": "+schooling", "n_bar": "~cbr", "tau1": "~cbr",
        "tau2": "-schooling", "v": "~gdp_per_head ~cbr", "xi": "~gdp_per_head ~cbr",
        "alpha": "~schooling ~ancient_share", "beta": "~schooling ~ancient_share",
        "mu_a": "+ancient_share -schooling", "mu_b": "-ancient_share +schooling +gdp_per_head -cbr",
        "mu_m": "-cdr +e0", "delta": "+cdr -e0", "l0": "-ancient_share +schooling",
    }),
    "growth world": (1950, {
        "lambda": "+world_cdr -world_gdp_per_head", "ln_d_a": "~world_gdp_per_head",
        "ln_d_b": "+world_cbr -world_gdp_per_head", "ln_d_m": "+world_cdr",
        "varphi": "-world_cdr +world_gdp_per_head", "theta": "-world_cdr +world_gdp_per_head",
    }),
    "swedish mortality": (1870, {
        "initial_share": "-cdr +modern_share", "obsolete_hazard": "+cdr",
        "efficiency": "-cdr +modern_share", "chance_ceiling": "-cdr +modern_share",
        "alpha_y": "+modern_share", "theta": "~modern_share", "sigma": "~modern_share",
        "subsistence": "-modern_share",
    }),
    "no adoption": (1870, {
        "no_adoption_initial_share": "-cdr +modern_share =adoption_rate",
        "no_adoption_obsolete_hazard": "+cdr +modern_share =adoption_rate",
    }),
    "world mortality": (1870, {
        "world_initial_share": "-cdr +population", "world_obsolete_hazard": "+cdr -population",
    }),
    "swedish dynasty": (1880, {
        "beta": "+natural_increase", "epsilon": "~natural_increase",
        "child_cost": "-natural_increase", "technology_growth": "+productivity_growth",
        "child_cost_step": "", "technology_step": "",  # They only shape the priors of the paths.
    }),
    "child_cost": (1880, {"france_child_cost_ratio": "-natural_increase +child_cost"}),
    "technology": (1880, {"france_technology_ratio": "-natural_increase +productivity_growth"}),
    "unified": (1850, {
        "alpha": "+births +cbr +children +population_growth =child_price =quality_price",
        # Quality takes weight from consumption, so spending on children as a whole may rise.
        "beta_over_alpha": "+quality +wage_growth ~children", "theta2": "+wage_growth",
        "spillover": "-wage_growth", "initial_elasticity": "+elasticity ~children",
        "base_age": "+first_birth_age +childlessness -births",
        "age_on_births": "~first_birth_age ~births",
        "base_childless": "+childlessness -births -population_growth",
        "childless_on_age": "~childlessness ~births", "childless_on_wage": "+childlessness -births",
        "life_table_error": "~child_mortality ~cdr", "early_e0_gap": "=births",
        "theta1": "", "age_persistence": "", "childless_persistence": "",
        **{
            f"child_price_{term}": "+child_price =quality_price -births -population_growth"
            for term in ("constant", "schooling", "urbanisation")
        },
        **{
            f"quality_price_{term}": "+quality_price =child_price -quality -wage_growth"
            for term in ("constant", "schooling", "literacy", "urbanisation")
        },
    }),
}  # fmt: skip
SIGNS = {"+": {1}, "-": {-1}, "~": {1, -1}, "=": {0}}


@cache
def periods():
    return inputs.periods(simulated.panel(), 3, "annual")[0]


def stage_model(stage):
    society, yearly = simulated_society(10), pd.DataFrame({"cdr": 20.0, "population": 1e9}, YEARS)
    world = World(np.array([1000.0, 5000, 12000]), np.full((3, 3), 1 / 3))
    return {
        "britain": lambda: growth.britain_model({}),
        "growth world": lambda: growth.world_model(world, {}),
        "swedish mortality": lambda: mortality.sweden_model(society, yearly["cdr"]),
        "no adoption": lambda: mortality.no_adoption_model(society, yearly["cdr"]),
        "world mortality": lambda: mortality.world_model(society, yearly),
        "swedish dynasty": lambda: dynastic.sweden_model(np.zeros(7), np.ones(7), "consistent"),
        "unified": lambda: unified.unified_model(periods(), False),
    }.get(stage, lambda: dynastic.country_model("france", stage, np.zeros(7), "consistent"))()


@pytest.mark.parametrize("stage", THEORY)
def test_each_parameter_moves_what_theory_says(stage):
    model, (year, theory) = stage_model(stage), THEORY[stage]
    assert set(theory) == set(model.parameters)
    values = {"world_obsolete_hazard": 1.0, f"france_{stage}_ratio": np.ones(7)}
    values |= published_values(model)
    solve = History(periods()).solve_changed if stage == "unified" else lambda _, p: model.solve(p)
    before, place = solve(values, values), list(model.coords["year"]).index(year)
    wrong = []
    for name, claims in theory.items():
        step = 0.005 * np.where(values[name] == 0, 1, np.abs(values[name]))
        after = solve(values, values | {name: values[name] + step})
        moved = [k for k in before if not np.allclose(after[k], before[k], 1e-9, 0, equal_nan=True)]
        assert bool(moved) == bool(claims), name
        for claim in claims.split():
            change = after[claim[1:]][place] - before[claim[1:]][place]
            if np.sign(change) * (abs(change) > 1e-9) not in SIGNS[claim[0]]:
                wrong.append((name, claim, change))
    assert not wrong


@pytest.mark.parametrize(
    ("model", "assumed", "scored"), [("growth", 6, 6), ("dynastic", 10, 14), ("mortality", 0, 14)]
)
def test_files_that_record_no_assumptions_still_set_them_apart(model, assumed, scored, request):
    fit = bd.load(request.config.rootpath / f"tests/fixtures/format_1/{model}.nc")
    assert (fit._targets()["assumed"].sum(), len(fit._held_out().observations)) == (assumed, scored)
