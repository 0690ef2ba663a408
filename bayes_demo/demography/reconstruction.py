"""`reconstruct_deaths`: a panel's missing death rates, by inverse projection."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayes_demo.data import Panel, bundled, credits, read, reconstructed
from bayes_demo.data.phrases import counted, listing
from bayes_demo.data.reading import Source
from bayes_demo.demography import inverse_projection
from bayes_demo.errors import InputError

NEEDS = ("cbr", "cdr", "e0", "imr")

# Gapminder's "trend data" are rough estimates, and come without standard errors.
_ROUGH_SOURCE, _ROUGH_ERROR = "gapminder_approximate", 0.1
_FARTHEST_BIRTHS = 100  # Years. The people alive then were all born under other rates.
_OBSERVED = "observed"  # The source of death rates that came without one.

# The values that each input may take, and what to give instead.
_RANGES = {
    "cbr": (1.0, 80.0, "births per 1,000 people, such as 35"),
    "cdr": (0.5, 800.0, "deaths per 1,000 people, such as 25"),
    "e0": (*inverse_projection.LIFE_EXPECTANCIES, "life expectancy at birth in years, such as 40"),
    "imr": (1.0, 600.0, "deaths under age one per 1,000 births, such as 150"),
    "e0_se": (0.0, 30.0, "a standard error in years, or leave it empty"),
}


def reconstruct_deaths(
    data: Source | None = None, *, countries: str | Sequence[str] | None = None
) -> Panel:
    """Fill in crude death rates from birth rates and life expectancy, by inverse projection.

    A year gets a value if it has a life expectancy at birth or an infant mortality rate, and no
    death rate. The population is taken to be closed to migration. See docs/reconstruction.md.

    Parameters
    ----------
    data
        A panel, a DataFrame or a path; None is the bundled data. It needs `cbr`, and `e0` or `imr`
        (per 1,000 births), in any years. `e0_se` widens the errors. Values of `cdr` are kept. Those
        of years with an `e0` or an `imr` also correct the reconstruction in the years near them.
    countries
        Names or codes. By default, every unit except aggregates.

    Returns
    -------
    Panel
        The data with the new values in `cdr`, their standard errors in `cdr_se`, and
        "reconstructed" in `cdr_source`. Its `notes` name the units that got none.
    """
    given = bundled() if data is None else read(data, needs=NEEDS)
    panel = reconstructed.observed_only(given).select(countries)
    _require_inputs(panel)
    frame = panel.frame.set_index(["code", "year"])
    values = frame.reindex(columns=list(_RANGES))
    _check_ranges(values, panel.units["name"])
    if "e0_source" in frame:
        rough = (_ROUGH_ERROR * values["e0"]).where(frame["e0_source"] == _ROUGH_SOURCE)
        values["e0_se"] = values["e0_se"].fillna(rough)

    found, notes = _reconstruct_units(values, panel.units["name"])
    frame = frame.reindex(columns=frame.columns.union(["cdr", "cdr_se", "cdr_source"], sort=False))
    sources = frame["cdr_source"].astype("str").fillna("")
    frame["cdr_source"] = sources.mask(frame["cdr"].notna() & (sources == ""), _OBSERVED)
    frame.loc[found.index, found.columns] = found
    earlier = [note for note in panel.notes if note != reconstructed.LEFT_OUT]
    return Panel(
        frame.reset_index(),
        panel.units,
        notes=[*earlier, reconstructed.NOTE, *notes],
        credits=[*panel.credits, credits.MODEL_LIFE_TABLE],
        tables=_with_observations(panel, found),
    )


def _require_inputs(panel: Panel) -> None:
    panel.require("cbr", purpose="reconstructing death rates")
    if not panel.frame.filter(items=["e0", "imr"]).notna().any(axis=None):
        raise InputError(
            "Reconstructing death rates needs e0 (life expectancy at birth) or imr (deaths under "
            f"age one per 1,000 births); the data hold {listing(panel.indicators, 10)}. Add one, "
            "or name its column with bd.read(..., indicator='COLUMN=e0')."
        )


def _check_ranges(values: pd.DataFrame, names: pd.Series) -> None:
    for name, (low, high, wanted) in _RANGES.items():
        given = values[name].dropna()
        if name == "cdr":  # A small parish can have a year without a death.
            given = given[given != 0]
        if len(wrong := given[~given.between(low, high)]):
            code, year = wrong.index[0]
            raise InputError(
                f"{names[code]} {year:g}: {name} is {wrong.iloc[0]:g}, outside the {low:g} to "
                f"{high:g} that death rates can be reconstructed from. Give {wanted}."
            )


def _reconstruct_units(values: pd.DataFrame, names: pd.Series) -> tuple[pd.DataFrame, list[str]]:
    """The new values by code and year, and notes on what was not reconstructed."""
    found, unmeasured, birthless = {}, [], []
    for code, rows in values.groupby("code"):
        rows = rows.droplevel("code")
        measured = rows[["e0", "imr"]].notna().any(axis="columns")
        wanted, births = rows.index[measured & rows["cdr"].isna()], rows["cbr"].dropna()
        apart = np.abs(wanted.to_numpy()[:, None] - births.index.to_numpy())
        near = apart.min(axis=1, initial=np.inf) <= _FARTHEST_BIRTHS
        if not measured.any():
            unmeasured.append(names[code])
        elif not near.all():
            birthless.append(f"{names[code]} ({counted(int((~near).sum()), 'year')})")
        if near.any():
            record = inverse_projection.Record(
                birth_rate=births,
                death_rate=rows["cdr"][rows["cdr"] > 0],
                infant_mortality=rows["imr"].dropna(),
                life_expectancy=rows["e0"].dropna(),
                life_expectancy_se=rows["e0_se"].dropna(),
            )
            found[code] = inverse_projection.death_rates(record).loc[wanted[near]]

    reasons = {
        "there is no life expectancy or infant mortality": unmeasured,
        f"no birth rate lies within {_FARTHEST_BIRTHS} years": birthless,
    }
    notes = [
        f"No death rate is reconstructed where {reason}: {listing(units, 40)}."
        for reason, units in reasons.items()
        if units
    ]
    if not found:
        raise InputError(
            " ".join([*notes, "Add the missing values."])
            if notes
            else "Every year with a life expectancy or infant mortality has a death rate already, "
            "so there is nothing to reconstruct. To check those, leave the column cdr out."
        )
    rates = pd.concat(found, names=["code", "year"]).round(2)
    return rates.assign(cdr_source=reconstructed.SOURCE), notes


def _with_observations(panel: Panel, found: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Where a year can have several death rates, dating reads them from a table of their own."""
    tables = dict(panel.tables)
    several = tables.get("observations")
    if several is not None and (several["indicator"] == "cdr").any():
        labels = {"cdr": "value", "cdr_se": "se", "cdr_source": "source"}
        added = found.rename(columns=labels).reset_index().assign(indicator="cdr")
        tables["observations"] = pd.concat([several, added], ignore_index=True)
    return tables
