"""The UN's revisions of 2008 to 2012 as the projection takes them, and what came to pass."""

from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from bayes_demo.futures.record import AGES, STEP, Record
from bayes_demo.futures.revisions import MEASURES, Revisions, revised
from scripts.common import reference_file

SEXES = ["female", "male"]
UNCHANGED = 2e-4  # To within the files' rounding.


def table(name: str) -> pd.DataFrame:
    return pd.read_csv(
        reference_file("projections", f"{name}.csv.gz"), keep_default_na=False, na_values=""
    )


def countries(revision: int) -> pd.DataFrame:
    return table("countries").query("revision == @revision").set_index("iso3")


def by_sex_and_age(name: str, codes: list[str]) -> xr.DataArray:
    """By country, year or period, sex and age up to 100."""
    rows = table(name).query("age <= 100")
    values = rows.set_index(list(rows.columns[:3]))[SEXES].to_xarray().to_dataarray("sex")
    return values.reindex(iso3=codes).transpose("iso3", ..., "sex", "age")


def indicator(name: str, column: str, codes: list[str]) -> pd.DataFrame:
    """With countries down, and the first years of periods across."""
    return table(name).set_index(["iso3", "start"])[column].unstack().reindex(codes)


def record_of_2012(base: int = 2010) -> Record:
    units = countries(2012)[["name", "region", "subregion"]]
    units = units.loc[sorted(table("wpp2012_known_population")["iso3"].unique())]
    codes, periods = list(units.index), slice(base - STEP)
    people = by_sex_and_age("wpp2012_known_population", codes).sel(year=slice(base))
    rates = by_sex_and_age("wpp2012_known_mx", codes).sel(start=periods)
    migrants = by_sex_and_age("wpp2012_known_migration", codes).sel(start=periods)
    shares = table("wpp2012_known_fertility_pattern").query("start == @base - @STEP")
    middles = rates["start"].to_numpy() + STEP / 2
    return Record(
        units=units,
        years=people["year"].to_numpy(),
        people=1000 * people.fillna(0).to_numpy(),
        migrants=1000 * migrants.fillna(0).to_numpy(),
        table_times=middles,
        death_rates=rates.to_numpy(),
        tfr_times=middles,
        tfr=indicator("wpp2012_known_indicators", "tfr", codes).loc[:, periods].to_numpy(),
        birth_shares=shares.pivot(index="iso3", columns="age")["percent"].loc[codes].values / 100,
        sex_ratio=indicator("wpp2012_known_indicators", "srb", codes)[base - STEP].to_numpy(),
    )


def revisions_known_in_2012(codes: list[str]) -> Revisions:
    """What the 2012 revision made of the 2008 revision's last estimates, which were for 2005."""
    people, tfr, expectancy = [], [], []
    for revision in ("wpp2008", "wpp2012"):
        counted = by_sex_and_age(f"{revision}_known_population", codes).sel(year=2005)
        people.append(counted.reindex(age=AGES).fillna(0).to_numpy())
        rate = partial(indicator, f"{revision}_known_indicators", codes=codes)
        tfr.append(rate("tfr")[2000].to_numpy())
        expectancy.append((rate("e0_female") + rate("e0_male"))[2000].to_numpy() / 2)
    with np.errstate(divide="ignore", invalid="ignore"):  # Some countries are new in 2012.
        changes = revised(tuple(people), tuple(tfr), tuple(expectancy))
    # An estimate that was carried over unchanged has yet to be revised, and says nothing.
    changes[np.abs(changes) < UNCHANGED] = np.nan
    borders = [countries(revision)["parts_2024"].reindex(codes) for revision in (2008, 2012)]
    changes[:, (borders[0] != borders[1]).to_numpy()] = np.nan
    return Revisions(pd.DataFrame(changes, MEASURES, codes), 2012 - 2008)
