"""The tables that ship with the package. The scripts in `scripts/bundling/` rebuild them."""

from functools import cache

import numpy as np
import pandas as pd

from bayes_demo.data import bundled_ages, credits, reconstructed
from bayes_demo.data.countries import ASSETS, country_table
from bayes_demo.data.panel import Panel

EARTH_RADIUS_KM = 6371.0
HISTORY = ASSETS / "history.csv.gz"
RECONSTRUCTED = ASSETS / "reconstructed.csv.gz"

_RECENT_SOURCES = {
    "cbr": "wpp2022_derived",
    "cdr": "wpp2024_derived",
    "tfr": "wpp2022_derived",
    "population": "wpp2022_derived",
    "gdp_per_head": "pwt9.1",
    "e0": "wpp2024_derived",
    "imr": "wpp2024_derived",
    "u5mr": "wpp2024_derived",
}

_LIMITS = (
    "Using the bundled data. Before 1950 they hold Gapminder's observed years for some countries, "
    "and no observed death rates: many earlier transitions are not observed.",
    "From 1950 the bundled birth rates are annual, and the observed death rates and life tables "
    "are for every tenth year. They are derived from the UN's estimates by age, which are modelled "
    "where registration is poor.",
    reconstructed.NOTE,
)
_CREDITS = (
    credits.BUNDLED_UN,
    credits.PENN_WORLD_TABLE,
    credits.BUNDLED_HISTORY,
    credits.BUNDLED_PLACES,
)


@cache
def bundled() -> Panel:
    """The offline panel: 187 countries and the world in 1950-2021, and earlier years for some.

    It holds `cbr`, `tfr`, `population`, `gdp_per_head`, `human_capital` and `years_schooling`,
    and a `pairs` table of distances and languages. For every tenth year from 1950 it also has
    `cdr`, `e0` (life expectancy at birth), `imr` and `u5mr` (deaths under one and under five per
    1,000 live births), `sex_ratio_at_birth` and the tables `life_tables` (with the UN's
    projection to 2100, marked as such), `population_by_age` and `fertility_by_age`.

    `cbr`, `tfr`, `e0`, `imr`, `population` and `gdp_per_head` go back before 1950 where they were
    observed. `<indicator>_source` says where each of their values comes from. Other years with an
    `e0` or an `imr` have a `cdr` whose source is "reconstructed", with its standard error in
    `cdr_se`: see `reconstruct_deaths`.
    """
    recent = recent_frame().set_index(["code", "year"])
    history = pd.read_csv(HISTORY, index_col=["code", "year"])
    deaths = pd.read_csv(RECONSTRUCTED, index_col=["code", "year"])
    others = history.join(deaths.assign(cdr_source=reconstructed.SOURCE))
    frame = recent.combine_first(others)[[*recent.columns, "cdr_se"]].reset_index()
    codes = country_table().index.intersection(frame["code"].unique()).sort_values()
    return Panel(
        frame,
        notes=_LIMITS,
        credits=_CREDITS,
        tables={"pairs": country_pairs(codes), **bundled_ages.tables_by_age()},
    )


def recent_frame() -> pd.DataFrame:
    """What comes from the UN and the Penn World Table, all of it from 1950, with its sources."""
    frame = pd.read_csv(ASSETS / "panel.csv.gz").merge(bundled_ages.indicators(), how="left")
    for name, source in _RECENT_SOURCES.items():
        frame[f"{name}_source"] = pd.Series(source, frame.index).where(frame[name].notna())
    return frame


def country_pairs(codes: pd.Index) -> pd.DataFrame:
    """Kilometres between capitals, and whether an official language is shared, for all pairs."""
    places = country_table().loc[codes]
    latitude, longitude = np.radians(places[["latitude", "longitude"]].to_numpy()).T
    haversine = (
        np.sin((latitude[:, None] - latitude) / 2) ** 2
        + np.outer(np.cos(latitude), np.cos(latitude))
        * np.sin((longitude[:, None] - longitude) / 2) ** 2
    )
    speaks = places["languages"].str.get_dummies(" ").to_numpy()
    return pd.DataFrame(
        {
            "origin": codes.repeat(len(codes)),
            "destination": np.tile(codes, len(codes)),
            "distcap": 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(haversine.clip(0, 1))).ravel(),
            "comlang_off": (speaks @ speaks.T > 0).astype(float).ravel(),
        }
    )


def published_dates() -> pd.DataFrame:
    """The dates in appendix C of Delventhal, Fernández-Villaverde and Guner (2022).

    One row per country and rate: `code`, `name`, `rate`, `start`, `end` (NaN where the paper
    has none) and `start_projected`, true where the start was projected back from later data.
    """
    return pd.read_csv(ASSETS / "published_dates.csv", dtype={"start": float, "end": float})
