"""`calibrate("mortality")`: Sweden with and without adoption, then the rest of the world."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_demo.data.phrases import listing
from bayes_demo.demography.single_ages import single_ages
from bayes_demo.errors import InputError
from bayes_demo.files import PathLike
from bayes_demo.inference import options
from bayes_demo.inference.inputs import Countries, Data, as_panel
from bayes_demo.inference.priors import PriorOverrides
from bayes_demo.inference.sampling import Sampling
from bayes_demo.structural.calibration import stages
from bayes_demo.structural.calibration.description import StructuralModel, Values
from bayes_demo.structural.calibration.outputs import spaced
from bayes_demo.structural.calibration.sensitivity import with_refits
from bayes_demo.structural.mortality.countries import fit_countries
from bayes_demo.structural.mortality.inputs import GET_THE_FILES, Inputs, Series
from bayes_demo.structural.mortality.model import (
    CREDIT,
    EARLY,
    census_years,
    no_adoption_model,
    sweden_model,
    world_model,
)
from bayes_demo.structural.mortality.report import NARRATOR
from bayes_demo.structural.mortality.result import MortalityCalibration

NEEDS = (
    "cbr",
    "cdr",
    "population",
    "gdp_per_head",
    "life_tables",
    "deaths_by_age",
    "exposure_by_age",
    "population_by_age",
)

# The paper says 1, at which its own parameters leave nobody adopting until 1886.
INCOME_SCALE = 10.0
_DRAWS_PER_COUNTRY_DRAW = 20
_LEAST_SOLVED = 0.9


def build(data: Data = None, *, income_scale: float = INCOME_SCALE) -> StructuralModel:
    """Sweden's model."""
    given = _inputs(data, income_scale)
    society = given.sweden.society(given.obsolete, given.modern)
    return sweden_model(society, given.sweden.yearly["cdr"])


def fit(
    data: Data = None,
    *,
    income_scale: float = INCOME_SCALE,
    stage: str = "countries",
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
) -> MortalityCalibration:
    """Calibrate to Sweden's death rates, and carry the result to `countries` and the world.

    `income_scale` is Sweden's wage before 1800. `stage="sweden"` stops after Sweden.
    """
    if not (countries is None or isinstance(countries, str)):
        countries = [str(name) for name in np.ravel(countries)]
    settings = {
        "income_scale": income_scale,
        "stage": (stage := options.choice("stage", stage, ("sweden", "countries"))),
        "countries": countries,
        "sensitivity": options.flag("sensitivity", sensitivity),
        "fixed": fixed,
        "interval": options.probability("interval", interval),
    }
    if stage == "sweden" and countries is not None:
        raise InputError('stage is "sweden", which fits no other country. Drop one of the two.')
    sampling = Sampling.checked(
        draws=draws,
        chains=chains,
        seed=seed,
        workers=workers,
        progress=progress,
        scheduler=scheduler,
        checkpoint=checkpoint,
    )
    given = _inputs(data, income_scale)
    sample, long, world = given.others(countries) if stage == "countries" else ([], [], None)
    technologies = given.obsolete, given.modern
    swedish = given.sweden.society(*technologies), given.sweden.yearly["cdr"]
    built = [sweden_model(*swedish), no_adoption_model(*swedish)]
    if world is not None:
        built.append(world_model(world.society(*technologies), world.yearly))
    built = stages.configure(built, priors, fixed)
    if min(built[0].fixed[f"country_{part}"] for part in ("discrepancy", "memory", "noise")) <= 0:
        raise InputError("country_discrepancy, _memory and _noise must be above zero. Raise them.")
    done = [stages.run_stage(model, sampling) for model in built[:2]]
    done += [stages.run_stage(model, sampling, carried=done[0]) for model in built[2:]]

    kept = spaced(sampling.draws, sampling.draws // _DRAWS_PER_COUNTRY_DRAW)
    values = [
        {**built[0].fixed, **built[1].fixed, **ours[draw], **rival[draw]}
        for ours, rival in zip(done[0].draws, done[1].draws, strict=True)
        for draw in kept
    ]
    groups = {"swedish_ages": _observed_ages(given)}
    for name, series in (("sample", sample), ("long_series", long)):
        if series:
            groups[name] = fit_countries(series, technologies, values, kept, sampling)
            if not _keep_solved(groups, name, given):
                del groups[name]
    calibrated = [given.sweden] + ([world] if world else [])
    tree = stages.assemble(
        "mortality",
        done,
        settings | sampling.specification(),
        groups=groups,
        tables=_input_tables(given, calibrated, sample + long),
        notes=given.closing_notes(),
        credits=list(dict.fromkeys([CREDIT, *given.credits])),
    )
    result = restore(tree)
    return with_refits(result, partial(fit, data), sampling) if sensitivity else result


def restore(tree: xr.DataTree) -> MortalityCalibration:
    return MortalityCalibration(tree)._told_by(NARRATOR)


def _inputs(data: Data, income_scale: float) -> Inputs:
    if options.number("income_scale", income_scale) <= 0:
        raise InputError(f"income_scale is {income_scale!r}. Give a number above zero, such as 10.")
    given = Inputs(as_panel(data, NEEDS), income_scale)
    if (first := given.sweden.yearly.index[0]) > EARLY:
        given.notes.append(f"Sweden's series begins in {first}. {GET_THE_FILES}")
    return given


def _keep_solved(groups: dict[str, xr.Dataset], name: str, given: Inputs) -> bool:
    """Drop, with a note, the countries that often have no equilibrium. Whether any are left."""
    group = groups[name]
    solved = group["cdr"].notnull().any("year").all("variant").mean(["chain", "draw"])
    if len(lost := group["code"].to_numpy()[solved < _LEAST_SOLVED]):
        given.notes.append(
            f"Left out {listing(lost, 30)}: in over {1 - _LEAST_SOLVED:.0%} of draws there is no "
            "equilibrium, as happens when income is too low for utility to be positive. A larger "
            "income_scale may help."
        )
    groups[name] = group.drop_sel(code=lost)
    return len(lost) < group.sizes["code"]


def _observed_ages(given: Inputs) -> xr.Dataset:
    counts = given.swedish_ages
    years = [y for y in census_years(given.sweden.yearly.index) if y in counts.index]
    people = np.array([single_ages(counts.loc[year]) for year in years]).reshape(
        -1, len(given.modern)
    )
    shares = people / people.sum(axis=1, keepdims=True)
    return xr.Dataset({"age_share": (["census_year", "age"], shares)}, {"census_year": years})


def _input_tables(
    given: Inputs, calibrated: list[Series], others: list[Series]
) -> dict[str, pd.DataFrame]:
    """Enough to solve Sweden and the world again, and the other countries' names."""
    names = given.panel.units["name"][sorted({series.code for series in others})]
    by_age = {"obsolete": given.obsolete, "modern": given.modern}
    return {
        "yearly": pd.concat(s.yearly.reset_index().assign(code=s.code) for s in calibrated),
        "by_age": pd.DataFrame(by_age | {series.code: series.ages for series in calibrated}),
        "names": pd.DataFrame({"code": names.index, "name": names.to_numpy()}),
    }
