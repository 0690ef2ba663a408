"""The bundled countries as a `Record`. `scripts/bundling/populations.py` rebuilds their file."""

from functools import cache

import numpy as np
import pandas as pd
import xarray as xr

from bayes_demo.arrays import FloatArray, IntArray
from bayes_demo.data import bundled
from bayes_demo.data.bundled_ages import unpack
from bayes_demo.data.countries import ASSETS
from bayes_demo.demography import cohorts
from bayes_demo.demography.life_table import ABRIDGED_AGES, life_table
from bayes_demo.demography.survival import interpolate
from bayes_demo.futures.record import AGES, MOTHERS_AGES, STEP, Record
from bayes_demo.futures.revisions import MEASURES, Revisions

FILE = ASSETS / "populations.npz"
FIRST_BASE, LAST_BASE = 1980, 2020  # The mortality projection needs four tables.
PANDEMIC = 2020

_ADULT_BANDS = ((15, 45), (45, 65), (65, 85), (85, np.inf))
_OLDEST_MIGRANT = 70  # Beyond it, errors in the death rates swamp migration.


@cache
def un_populations() -> xr.DataArray:
    """The 2024 revision by code, year, sex and age. After `LAST_BASE` it is the medium variant."""
    with np.load(FILE) as stored:
        coords = {"code": stored["codes"], "year": stored["years"], "sex": ["female", "male"]}
        return xr.DataArray(unpack(stored["people"]), coords | {"age": AGES})


@cache
def bundled_record(base: int | None = None) -> Record:
    """What was known by `base`. Without one, that is everything, and the base is the latest."""
    panel, populations = bundled(), un_populations().sel(year=slice(base or LAST_BASE))
    codes, years = [str(code) for code in populations["code"].values], populations["year"].values
    frame = panel.frame.set_index(["code", "year"])
    tfr = frame["tfr"].unstack().loc[codes, years[0] : base].dropna(axis="columns")

    times, rates = _by_age(panel.tables["life_tables"], "mx", codes)
    rates, times = _without_pandemic(times, rates)[:, times <= years[-1]], times[times <= years[-1]]
    surveyed, asfr = _by_age(panel.tables["fertility_by_age"], "asfr", codes)
    shares = birth_shares(asfr[:, surveyed <= years[-1], 0], np.arange(10, 55, STEP))
    return Record(
        units=panel.units.loc[codes, ["name", "region", "subregion"]],
        years=years,
        people=populations.to_numpy(),
        migrants=_migrants(populations.to_numpy(), years, times, rates),
        table_times=times,
        death_rates=rates,
        tfr_times=tfr.columns.to_numpy()[::-STEP][::-1],
        tfr=tfr.to_numpy()[:, ::-STEP][:, ::-1],
        birth_shares=shares[:, -1],
        sex_ratio=frame["sex_ratio_at_birth"].unstack().loc[codes, times[-1]].to_numpy(),
    )


def bundled_revisions() -> Revisions:
    """What the 2024 revision made of the 2012 revision's estimates for 2010."""
    with np.load(FILE) as stored:
        return Revisions(pd.DataFrame(stored["revised"], MEASURES, stored["codes"]), 2024 - 2012)


def birth_shares(rates: FloatArray, ages: IntArray) -> FloatArray:
    """From rates in groups of one width. The few births under 15 and over 49 join the nearest."""
    group = (np.searchsorted(MOTHERS_AGES, ages, side="right") - 1).clip(0)
    summed = rates @ np.eye(len(MOTHERS_AGES))[group]
    return summed / summed.sum(axis=-1, keepdims=True)


def _by_age(table: pd.DataFrame, measure: str, codes: list[str]) -> tuple[FloatArray, FloatArray]:
    """The years, and the values by unit, year, sex and age."""
    values = table.set_index(["code", "year", "sex", "age"])[measure].to_xarray().sel(code=codes)
    return values["year"].to_numpy(), values.to_numpy()


def _without_pandemic(times: FloatArray, rates: FloatArray) -> FloatArray:
    """Adults' death rates of 2020, lowered to where the UN's tables for 2030 and 2040 lead back.

    The UN resumes from the trend of the years before the pandemic, which no bundled table covers.
    """
    at = int(np.searchsorted(times, PANDEMIC))
    observed, next_one, later = np.moveaxis(rates[:, at : at + 3], 1, 0)
    adjusted = rates.copy()
    for first, end in _ADULT_BANDS:
        band = (first <= ABRIDGED_AGES) & (end > ABRIDGED_AGES)
        now, soon, far = (table[..., band].sum(axis=-1) for table in (observed, next_one, later))
        adjusted[:, at][..., band] *= np.minimum(soon**2 / far / now, 1)[..., None]
    return adjusted


def _migrants(
    people: FloatArray, years: IntArray, times: FloatArray, rates: FloatArray
) -> FloatArray:
    """Those in each cohort whom survival does not account for.

    The births come from another revision than the people, so the remainder under five would be
    mostly their disagreement. Those children lived half the period, and move half as much as the
    next group.
    """
    logs = np.log(np.maximum(rates, 1e-6)).swapaxes(0, 1)
    middles = years[:-1].astype(float) + STEP / 2
    by_period = np.exp(interpolate(times, logs, middles)).swapaxes(0, 1)
    survival = cohorts.survival_ratios(life_table(by_period, ABRIDGED_AGES), STEP)
    migrants = people[:, 1:] - cohorts.survivors(people[:, :-1], survival)
    migrants[..., 0] = migrants[..., 1] / 2
    migrants[..., AGES > _OLDEST_MIGRANT] = 0
    return migrants
